"""What one agent knows about the groups that it owns, in each of the trials played together."""

from __future__ import annotations

from itertools import accumulate, groupby
from typing import Any

from matsnet.agents.posteriors import POSTERIORS
from matsnet.agents.sampling import Arms, make_draw
from matsnet.core.errors import BadMessage
from matsnet.core.hypergraph import entries
from matsnet.core.limits import MAX_ROUNDS
from matsnet.core.randomness import Purpose, branch, stream
from matsnet.core.role import Role, Settings
from matsnet.core.statistics import Statistics, plausible

_RECORD_TYPES = {(int, float), (int, int, float, float)}


class Beliefs:
    """Flat rows run over trials, then tables, then local arms."""

    def __init__(self, role: Role, settings: Settings) -> None:
        self._settings = settings
        tables = [(trial, table) for trial in settings.trial_numbers for table in role.tables]
        self._lengths = [entries(table.scope, role.sizes) for _, table in tables]
        self._starts = [0, *accumulate(self._lengths)]
        self._supports = [POSTERIORS[table.posterior].support for _, table in tables]
        keys, table_of = [], []
        for index, (trial, table) in enumerate(tables):
            key = stream(settings.seed, Purpose.POSTERIOR, settings.context, trial, table.stream)
            keys += [branch(key, arm) for arm in range(self._lengths[index])]
            table_of += [index] * self._lengths[index]
        self._draws = []
        for name, run in groupby(range(len(tables)), key=lambda index: tables[index][1].posterior):
            indices = list(run)
            self._draws.append((make_draw(POSTERIORS[name]), indices[0], indices[-1] + 1))
        size = len(keys)
        self.statistics = known = Statistics(size)
        self.credited = 0
        """The number of sweeps whose rewards are in `statistics`."""
        scratch = [0.0] * size, [0] * size, [0.0] * (3 * len(tables))
        self._arms = Arms(known.pulls, known.means, known.squares, keys, table_of, self._starts, *scratch)

    def draw(self, sweep: int) -> list[float]:
        """θ for every local arm."""
        for draw, first, end in self._draws:
            draw(self._arms, first, end, sweep, self._settings.epsilon, self._settings.c)
        return list(self._arms.theta)

    def catch_up(self, sweep: int, since: int, rewards: list[Any] | bytes) -> None:
        """Take the rewards that come with the opening of `sweep`: those from sweep `since` on, or totals."""
        if not 0 <= since <= sweep - (0 if isinstance(rewards, bytes) else len(rewards)) or sweep > MAX_ROUNDS:
            raise BadMessage("rewards of sweeps not yet played")
        if isinstance(rewards, bytes):
            self._restore(sweep, rewards)
        else:
            self._credit(since, rewards)

    def _credit(self, since: int, rewards: list[Any]) -> None:
        """Each sweep counts once, and none after a gap."""
        if since > self.credited:
            return
        fresh = rewards[self.credited - since :]
        for summary in [summary for records in fresh for summary in self._checked(records)]:
            self.statistics.add(*summary)
        self.credited += len(fresh)

    def _restore(self, sweeps: int, totals: bytes) -> None:
        """Replace the statistics with the totals of the first `sweeps` sweeps, if those are newer."""
        if sweeps <= self.credited:
            return
        restored, known = Statistics.unpack(totals, len(self._arms.keys)), self.statistics
        for table, mean in zip(self._arms.table_of, restored.means, strict=True):
            if not self._supports[table][0] <= mean <= self._supports[table][1]:
                raise BadMessage("totals out of range")
        known.pulls[:], known.means[:], known.squares[:] = restored.pulls, restored.means, restored.squares
        self.credited = sweeps

    def _checked(self, records: Any) -> list[tuple[int, float, float, float]]:
        if type(records) is not list or len(records) != len(self._lengths):
            raise BadMessage("rewards for the wrong number of tables")
        summaries = []
        for table, record in enumerate(records):
            if record is None:
                continue
            if type(record) is not list or tuple(map(type, record)) not in _RECORD_TYPES:
                raise BadMessage("not a reward")
            arm, pulls, mean, squares = record if len(record) == 4 else (record[0], 1, record[1], 0.0)
            low, high = self._supports[table]
            in_range = 0 <= arm < self._lengths[table] and pulls > 0 and low <= mean <= high
            if not (in_range and plausible(pulls, mean, squares)):
                raise BadMessage("a reward out of range")
            summaries.append((self._starts[table] + arm, float(pulls), mean, squares))
        return summaries
