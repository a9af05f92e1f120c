"""The problems that a few numbers describe: the paper's, and a grid."""

import random
from itertools import product

import numpy as np

from matsnet.core.errors import BadKey
from matsnet.core.limits import MAX_AGENTS, MAX_LOCAL_ARMS
from matsnet.core.model.hypergraph import Group, Hypergraph, Rule
from matsnet.core.model.randomness import Purpose, stream
from matsnet.scenarios.domains.tables.schema import ChainSection, GemMiningSection, GridSection, LowerBoundSection
from matsnet.scenarios.worlds.tables import TrueTables

# From the paper's appendix.
_PAIR_MEANS = {"bernoulli": [[0.75, 1.0], [0.25, 0.9]], "poisson": [[0.1, 0.3], [0.2, 0.1]]}
_TRIPLE_MEANS = [[[0.5, 0.2], [0.8, 0.4]], [[0.9, 0.3], [0.6, 1.0]]]


def chain(section: ChainSection) -> tuple[Hypergraph, TrueTables]:
    count, size = section.agents, section.group_size
    if count < size:
        raise BadKey(("chain", "agents"), f"groups of {size} need at least {size} agents")
    table = np.array(_PAIR_MEANS[section.reward] if size == 2 else _TRIPLE_MEANS)
    rotations = [table.transpose(np.roll(range(size), shift)).ravel().tolist() for shift in range(size)]
    firsts = range(count - size + 1)
    groups = tuple(Group(f"g{first}", tuple(range(first, first + size)), section.reward) for first in firsts)
    graph = Hypergraph(tuple(f"a{agent}" for agent in range(count)), ((0, 1),) * count, groups)
    return graph, TrueTables([rotations[first % size] for first in firsts], [0.0] * len(groups))


def gem_mining(section: GemMiningSection) -> tuple[Hypergraph, TrueTables]:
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
    return graph, TrueTables(means, [0.0] * len(groups))


def grid(section: GridSection) -> tuple[Hypergraph, TrueTables]:
    rows, columns, count = section.rows, section.columns, section.rows * section.columns
    if not 2 <= count <= MAX_AGENTS or 2 * count * section.arms**2 > MAX_LOCAL_ARMS:
        raise BadKey(("grid",), f"a grid has 2 to {MAX_AGENTS:,} agents and at most {MAX_LOCAL_ARMS:,} local arms")
    chance = random.Random(stream(section.seed, Purpose.INSTANCE)).random
    names = tuple(f"r{row}c{column}" for row in range(rows) for column in range(columns))
    pairs = [(agent, agent + 1) for agent in range(count) if (agent + 1) % columns]
    pairs += [(agent, agent + columns) for agent in range(count - columns)]
    groups = tuple(Group(f"{names[one]}-{names[other]}", (one, other), "bernoulli") for one, other in pairs)
    means = [[chance() for _ in range(section.arms**2)] for _ in pairs]
    return Hypergraph(names, (tuple(range(section.arms)),) * count, groups), TrueTables(means, [0.0] * len(pairs))


def lower_bound(section: LowerBoundSection) -> tuple[Hypergraph, TrueTables]:
    """Theorem 3's instance: the best arms may be played only all together."""
    agents, decoys, best = range(section.groups), tuple(range(section.decoys)), (section.decoys,)
    rules = tuple(Rule((agent, agent + 1), arms) for agent in agents[:-1] for arms in ((best, decoys), (decoys, best)))
    arms = (*(f"decoy{decoy}" for decoy in decoys), "best")
    groups = tuple(Group(f"g{agent}", (agent,)) for agent in agents)
    graph = Hypergraph(tuple(f"a{agent}" for agent in agents), (arms,) * len(agents), groups, rules)
    means = [section.mean] * section.decoys + [section.mean + section.gap]
    return graph, TrueTables([means] * len(agents), [1.0] * len(agents))
