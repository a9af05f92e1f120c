"""One domain for each key. The first line of its docstring describes that key."""

import random
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from matsnet.core.errors import BadKey
from matsnet.core.limits import MAX_AGENTS, MAX_LOCAL_ARMS
from matsnet.core.model.hypergraph import Group, Hypergraph, Rule
from matsnet.core.model.randomness import Purpose, stream
from matsnet.scenarios.domain import Domain
from matsnet.scenarios.domains.tables import schema
from matsnet.scenarios.domains.tables.instance_files import SUFFIXES, read_instance
from matsnet.scenarios.problem import Problem
from matsnet.scenarios.reading.account import Account
from matsnet.scenarios.reading.text_file import inner_suffix
from matsnet.scenarios.worlds.tables import TrueTables
from matsnet.scenarios.written.contexts import table_problem

# From the paper's appendix.
_PAIR_MEANS = {"bernoulli": [[0.75, 1.0], [0.25, 0.9]], "poisson": [[0.1, 0.3], [0.2, 0.1]]}
_TRIPLE_MEANS = [[[0.5, 0.2], [0.8, 0.4]], [[0.9, 0.3], [0.6, 1.0]]]


class Written(Domain):
    """Each agent's name and its arms."""

    def build(self) -> Problem:
        return table_problem(self.settings)


class Chain(Domain):
    """The paper's 0101-chain."""

    Keys = schema.ChainSection

    def build(self) -> Problem:
        section: schema.ChainSection = self.keys
        count, size = section.agents, section.group_size
        if count < size:
            raise BadKey(("chain", "agents"), f"groups of {size} need at least {size} agents")
        table = np.array(_PAIR_MEANS[section.reward] if size == 2 else _TRIPLE_MEANS)
        rotations = [table.transpose(np.roll(range(size), shift)).ravel().tolist() for shift in range(size)]
        firsts = range(count - size + 1)
        groups = tuple(Group(f"g{first}", tuple(range(first, first + size)), section.reward) for first in firsts)
        graph = Hypergraph(tuple(f"a{agent}" for agent in range(count)), ((0, 1),) * count, groups)
        means = [rotations[first % size] for first in firsts]
        return table_problem(self.settings, (graph, TrueTables(means, [0.0] * len(groups))))


class GemMining(Domain):
    """The paper's Gem Mining."""

    Keys = schema.GemMiningSection

    def build(self) -> Problem:
        section: schema.GemMiningSection = self.keys
        # Of Python's random methods, only random() is promised to stay the same between versions.
        chance = random.Random(stream(section.seed, Purpose.INSTANCE)).random
        villages = range(section.villages)
        workers = [1 + int(5 * chance()) for _ in villages]
        spans = [*(2 + int(3 * chance()) for _ in villages[:-1]), 4]
        reach = [range(village, village + spans[village]) for village in villages]
        groups, means = [], []
        for mine in range(section.villages + 3):
            members = tuple(village for village in villages[max(0, mine - 3) : mine + 1] if mine in reach[village])
            base = 0.5 * chance()
            crews = [
                sum(workers[village] for village, target in zip(members, targets, strict=True) if target == mine)
                for targets in product(*(reach[village] for village in members))
            ]
            groups.append(Group(f"mine{mine}", members, "bernoulli"))
            means.append([base * 1.03 ** (crew - 1) if crew else 0.0 for crew in crews])
        arms = tuple(tuple(f"mine{mine}" for mine in mines) for mines in reach)
        graph = Hypergraph(tuple(f"village{village}" for village in villages), arms, tuple(groups))
        return table_problem(self.settings, (graph, TrueTables(means, [0.0] * len(groups))))


class Grid(Domain):
    """Agents on a grid, with a random table of rewards for each pair of neighbours."""

    Keys = schema.GridSection

    def build(self) -> Problem:
        section: schema.GridSection = self.keys
        rows, columns, count = section.rows, section.columns, section.rows * section.columns
        if not 2 <= count <= MAX_AGENTS or 2 * count * section.arms**2 > MAX_LOCAL_ARMS:
            raise BadKey(("grid",), f"a grid has 2 to {MAX_AGENTS:,} agents and at most {MAX_LOCAL_ARMS:,} local arms")
        chance = random.Random(stream(section.seed, Purpose.INSTANCE)).random
        names = tuple(f"r{row}c{column}" for row in range(rows) for column in range(columns))
        pairs = [(agent, agent + 1) for agent in range(count) if (agent + 1) % columns]
        pairs += [(agent, agent + columns) for agent in range(count - columns)]
        groups = tuple(Group(f"{names[one]}-{names[other]}", (one, other), "bernoulli") for one, other in pairs)
        means = [[chance() for _ in range(section.arms**2)] for _ in pairs]
        graph = Hypergraph(names, (tuple(range(section.arms)),) * count, groups)
        return table_problem(self.settings, (graph, TrueTables(means, [0.0] * len(pairs))))


class LowerBound(Domain):
    """The instance of the paper's Theorem 3."""

    Keys = schema.LowerBoundSection

    def build(self) -> Problem:
        """The best arms may be played only all together."""
        section: schema.LowerBoundSection = self.keys
        agents, decoys, best = range(section.groups), tuple(range(section.decoys)), (section.decoys,)
        mixed = (best, decoys), (decoys, best)
        rules = tuple(Rule((agent, agent + 1), arms) for agent in agents[:-1] for arms in mixed)
        arms = (*(f"decoy{decoy}" for decoy in decoys), "best")
        groups = tuple(Group(f"g{agent}", (agent,)) for agent in agents)
        graph = Hypergraph(tuple(f"a{agent}" for agent in agents), (arms,) * len(agents), groups, rules)
        means = [section.mean] * section.decoys + [section.mean + section.gap]
        return table_problem(self.settings, (graph, TrueTables([means] * len(agents), [1.0] * len(agents))))


class Instance(Domain):
    """A .wcsp or .uai file of costs."""

    Keys, file_keys = schema.InstanceKeys, ("instance", "file")

    @classmethod
    def keys_for(cls, path: Path, data: Any) -> Any:
        return {"file": path.name} if inner_suffix(path) in SUFFIXES else None

    def check(self) -> None:
        if self.settings.objective == "max":
            raise BadKey(("objective",), "the numbers of an instance are costs, so its objective is min")

    def build(self) -> Problem:
        made = read_instance(self.folder / self.keys.file, self.keys.sd, account := Account())
        try:
            problem = table_problem(self.settings.model_copy(update={"objective": "min"}), made)
        except BadKey as error:
            is_its_own = error.place == ("forbid",) and not self.settings.forbid
            raise BadKey(("instance",), error.cause) if is_its_own else error from None
        return replace(problem, account=account + problem.account)
