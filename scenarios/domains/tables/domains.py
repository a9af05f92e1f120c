"""One domain for each key. The first line of its docstring describes that key."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from matsnet.core.errors import BadKey
from matsnet.core.model.hypergraph import Hypergraph
from matsnet.scenarios.domain import Domain
from matsnet.scenarios.domains.tables import generators, schema
from matsnet.scenarios.domains.tables.instance_files import SUFFIXES, read_instance
from matsnet.scenarios.problem import Problem
from matsnet.scenarios.reading.account import Account
from matsnet.scenarios.worlds.tables import TrueTables
from matsnet.scenarios.written.contexts import table_problem


class Written(Domain):
    """Each agent's name and its arms."""

    def build(self) -> Problem:
        return table_problem(self.settings)


class _Generated(Domain):
    generate: Callable[[Any], tuple[Hypergraph, TrueTables]]

    def build(self) -> Problem:
        return table_problem(self.settings, self.generate(self.keys))


class Chain(_Generated):
    """The paper's 0101-chain."""

    Keys, generate = schema.ChainSection, staticmethod(generators.chain)


class GemMining(_Generated):
    """The paper's Gem Mining."""

    Keys, generate = schema.GemMiningSection, staticmethod(generators.gem_mining)


class Grid(_Generated):
    """Agents on a grid, with a random table of rewards for each pair of neighbours."""

    Keys, generate = schema.GridSection, staticmethod(generators.grid)


class LowerBound(_Generated):
    """The instance of the paper's Theorem 3."""

    Keys, generate = schema.LowerBoundSection, staticmethod(generators.lower_bound)


class Instance(Domain):
    """A .wcsp or .uai file of costs."""

    Keys, file_keys = schema.InstanceKeys, ("instance", "file")

    @classmethod
    def keys_for(cls, path: Path, data: Any) -> Any:
        return {"file": path.name} if path.suffix.lower() in SUFFIXES else None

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
        problem.account.add(account)
        return problem
