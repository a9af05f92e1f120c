"""What the solvers, exact elimination and max-sum, have in common."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import accumulate
from typing import Any, Protocol

from matsnet.agents.methods.arithmetic import LISTS, FlatTable, arithmetic_for
from matsnet.core.model.hypergraph import Rule, Scope, entries, masks, penalties, projection
from matsnet.core.model.randomness import Purpose, stream
from matsnet.core.model.role import Role, Settings
from matsnet.core.wire.messages import Exchange


class Solver(Protocol):
    """One agent's share of a sweep, as steps that each wait for some peers and then write to others."""

    steps: int
    slots: int
    """Into how many message hops a deadline is divided."""
    arms: list[int]
    """After the last step, the agent's arm in each trial."""

    def needs(self, step: int) -> Collection[int]:
        """The peers that `step` waits for."""

    def due(self, step: int) -> int:
        """The slot at which `step` stops waiting, under a deadline."""

    def kind(self, step: int) -> type[Exchange]:
        """The kind of message that `step` waits for."""

    def parse(self, step: int, sender: int, data: bytes) -> Any:
        """Check a message from one of `needs(step)` and return its content."""

    def begin(self, sweep: int, theta: Sequence[float]) -> None: ...

    def advance(self, step: int, heard: Mapping[int, Any]) -> list[tuple[int, int, bytes]]:
        """Take `step` with the content heard from each peer, if any. Returns (peer, its step, data)."""


def tie_keys(role: Role, settings: Settings) -> list[int]:
    return [stream(settings.seed, Purpose.TIE, settings.context, trial, role.agent) for trial in settings.trial_numbers]


def repeated(indices: Sequence[int], start: int, stride: int, trials: int) -> list[int]:
    """Indices into one trial's row, for every trial."""
    return [start + trial * stride + index for trial in range(trials) for index in indices]


class OwnTerms:
    """Adds up, over the axes `scope`, the θ of some of an agent's tables and some of its rules."""

    def __init__(self, role: Role, trials: int, scope: Scope, tables: Iterable[int], rules: Iterable[Rule]) -> None:
        self.sums = sums = arithmetic_for(trials * entries(scope, role.sizes))
        starts = [0, *accumulate(entries(table.scope, role.sizes) for table in role.tables)]
        self._indices = [
            sums.indices(
                repeated(projection(scope, role.tables[table].scope, role.sizes), starts[table], starts[-1], trials)
            )
            for table in tables
        ]
        total = [0.0] * entries(scope, role.sizes)
        for members, mask in masks(rules, role.sizes).items():
            total = LISTS.plus(total, penalties(mask), projection(scope, members, role.sizes))
        self._penalties = sums.table(total * trials)

    def total(self, theta: Sequence[float]) -> FlatTable:
        total, values = self._penalties, self.sums.table(theta)
        for indices in self._indices:
            total = self.sums.plus(total, values, indices)
        return total
