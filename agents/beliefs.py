"""What one agent knows about the groups that it owns, in each context and each of the trials played together."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate, groupby
from typing import TYPE_CHECKING, Any, NamedTuple

from matsnet.agents.posteriors import POSTERIORS, support
from matsnet.agents.sampling import Arms, Draw, make_draw
from matsnet.agents.tables import AgentTable, agent_tables, unknown_posterior
from matsnet.core.errors import BadMessage, CannotPlay
from matsnet.core.limits import FOREVER
from matsnet.core.own_policy import OwnPolicy
from matsnet.core.randomness import branch
from matsnet.core.role import Part, Settings
from matsnet.core.statistics import Statistics, plausible

if TYPE_CHECKING:
    from matsnet.agents.posteriors.whole_table import WholeTables

_RECORD_TYPES = {(int, float), (int, int, float, float)}


class _Run(NamedTuple):
    """Neighbouring tables with one posterior. `draw` is None for one that sees whole tables."""

    draw: Draw | None
    first: int
    end: int


class Beliefs:
    """Flat rows run over contexts, then trials, then tables, then local arms."""

    def __init__(
        self, parts: Sequence[Part], settings: Settings, policy: OwnPolicy | None = None, *, numbered: bool = False
    ) -> None:
        """If `numbered`, the rewards of each hold come with the number of their context."""
        self._settings, self.numbered = settings, numbered
        by_context = [agent_tables(part, settings, context) for context, part in enumerate(parts)]
        tables = [table for some in by_context for table in some]
        self._first_tables = [0, *accumulate(map(len, by_context))]
        self._lengths = [table.length for table in tables]
        self._starts = [0, *accumulate(self._lengths)]
        self._supports = [support(table.posterior) for table in tables]
        self._runs = [_runs(some, first) for some, first in zip(by_context, self._first_tables, strict=False)]
        keys = [branch(table.key, arm) for table in tables for arm in range(table.length)]
        table_of = [index for index, table in enumerate(tables) for _ in range(table.length)]
        size = len(keys)
        self.statistics = known = Statistics(size)
        self.credited = 0
        """The number of holds whose rewards are in `statistics`."""
        scratch = [0.0] * size, [0] * size, [0.0] * (3 * len(tables))
        self._arms = Arms(known.pulls, known.means, known.squares, keys, table_of, self._starts, *scratch)
        self._whole = _whole_tables(tables, known, settings, policy)

    def draw(self, sweep: int, context: int = 0, played: int = 0) -> Sequence[float]:
        """θ for every local arm of a context, in which `played` rounds have been played."""
        theta, starts = self._arms.theta, self._starts
        for draw, first, end in self._runs[context]:
            if draw:
                draw(self._arms, first, end, sweep, self._settings.epsilon, self._settings.c)
            elif self._whole:
                theta[starts[first] : starts[end]] = self._whole.draw(range(first, end), sweep, played)
        return theta[starts[self._first_tables[context]] : starts[self._first_tables[context + 1]]]

    def catch_up(self, ended: int, since: int, rewards: list[Any] | bytes) -> None:
        """Take the rewards of the holds from number `since` on, or the totals of all `ended` holds."""
        if not 0 <= since <= ended - (0 if isinstance(rewards, bytes) else len(rewards)) or ended > FOREVER:
            raise BadMessage("rewards of holds not yet played")
        if isinstance(rewards, bytes):
            self._restore(ended, rewards)
        else:
            self._credit(since, rewards)

    def _credit(self, since: int, rewards: list[Any]) -> None:
        """Each hold counts once, and none after a gap."""
        if since > self.credited:
            return
        fresh = rewards[self.credited - since :]
        for summary in [summary for records in fresh for summary in self._checked(records)]:
            self.statistics.add(*summary)
        self.credited += len(fresh)

    def _restore(self, ended: int, totals: bytes) -> None:
        """Replace the statistics with the totals of the first `ended` holds, if those are newer."""
        if ended <= self.credited:
            return
        restored, known = Statistics.unpack(totals, len(self._arms.keys)), self.statistics
        for table, mean in zip(self._arms.table_of, restored.means, strict=True):
            if not self._supports[table][0] <= mean <= self._supports[table][1]:
                raise BadMessage("totals out of range")
        if totals:
            known.pulls[:], known.means[:], known.squares[:] = restored.pulls, restored.means, restored.squares
        self.credited = ended

    def _checked(self, records: Any) -> list[tuple[int, float, float, float]]:
        context = 0
        if type(records) is not list:
            raise BadMessage("not a list of rewards")
        if self.numbered:
            if not (records and type(records[0]) is int and 0 <= records[0] < len(self._runs)):
                raise BadMessage("rewards of no known context")
            context, *records = records
        first = self._first_tables[context]
        if len(records) != self._first_tables[context + 1] - first:
            raise BadMessage("rewards for the wrong number of tables")
        summaries = []
        for table, record in enumerate(records, first):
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


def _runs(tables: Sequence[AgentTable], first: int) -> list[_Run]:
    runs = []
    for name, alike in groupby(table.posterior for table in tables):
        draw = make_draw(POSTERIORS[name]) if name in POSTERIORS else None
        runs.append(_Run(draw, first, first := first + len(list(alike))))
    return runs


def _whole_tables(
    tables: Sequence[AgentTable], statistics: Statistics, settings: Settings, policy: OwnPolicy | None
) -> WholeTables | None:
    others = [table for table in tables if table.posterior not in POSTERIORS]
    for table in others:
        if table.facts is None:
            raise unknown_posterior(table.posterior)
    if not others:
        return None
    try:
        from matsnet.agents.posteriors.whole_table import WholeTables  # other agents do without NumPy
    except ModuleNotFoundError:
        raise CannotPlay(
            f"the posterior '{others[0].posterior:.80}' needs NumPy; run `pip install numpy` on the agent's machine"
        ) from None
    return WholeTables(tables, statistics, settings, policy)
