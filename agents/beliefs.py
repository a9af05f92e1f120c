"""What one agent knows about the groups that it owns, in each context and each of the trials played together."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from itertools import accumulate, groupby
from typing import TYPE_CHECKING, Any, NamedTuple

from matsnet.agents.posteriors import POSTERIORS, support
from matsnet.agents.posteriors.sampling import Arms, Draw, make_draw
from matsnet.agents.posteriors.tables import AgentTable, agent_tables, unknown_posterior
from matsnet.core.errors import BadMessage, CannotPlay
from matsnet.core.limits import FOREVER
from matsnet.core.model.randomness import branch
from matsnet.core.model.role import Part, Settings
from matsnet.core.model.statistics import Statistics, plausible
from matsnet.core.process.own_code import Own

if TYPE_CHECKING:
    from matsnet.agents.posteriors.whole_table import WholeTables

_RECORD_TYPES = {(int, float), (int, int, float, float), (int, int, float, float, float)}


class _Run(NamedTuple):
    """Neighbouring tables with one posterior. `draw` is None for one that sees whole tables."""

    draw: Draw | None
    first: int
    end: int


class Beliefs:
    """Flat rows run over contexts, then trials, then tables, then local arms."""

    def __init__(
        self, parts: Sequence[Part], settings: Settings, policy: Own | None = None, *, numbered: bool = False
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
        size = len(keys)
        self.statistics = known = Statistics(size)
        self.credited = 0
        """The number of holds whose rewards are in `statistics`."""
        self._owed = [0.0] * size if settings.doubt else []
        rows = keys, self._starts, [0.0] * size, [0] * size, self._owed, settings.doubt or 0.0, settings.boldness or 0.0
        self._arms = Arms(known.pulls, known.means, known.squares, *rows)
        self._whole = _whole_tables(tables, known, settings, policy)

    def draw(
        self, sweep: int, context: int = 0, played: int = 0, silent: Collection[int] = (), owed: Collection[int] = ()
    ) -> Sequence[float]:
        """θ for every local arm of a context, in which `played` rounds have been played.

        The `silent` tables, by position in the context, get no readings. Exploring them would teach nothing.
        The `owed` local arms, by position in the result, are owed a pull.
        """
        theta, starts, span = self._arms.theta, self._starts, self.span(context)
        for arm in owed:
            self._owed[span[arm]] = 1.0
        for draw, first, end in self._runs[context]:
            calm = [table for each in silent if first <= (table := self._first_tables[context] + each) < end]
            if draw:
                draw(self._arms, first, end, sweep, self._settings.epsilon, self._settings.c)
                for table in calm:
                    draw(self._arms, table, table + 1, sweep, 0.0, self._settings.c)
            elif self._whole:
                theta[starts[first] : starts[end]] = self._whole.draw(range(first, end), sweep, played, calm)
        for arm in owed:
            self._owed[span[arm]] = 0.0
        return theta[span.start : span.stop]

    def span(self, context: int) -> range:
        """Where its local arms are in `statistics`."""
        return range(self._starts[self._first_tables[context]], self._starts[self._first_tables[context + 1]])

    def start_of(self, context: int, table: int) -> int:
        """Where a table begins in `statistics`."""
        return self._starts[self._first_tables[context] + table]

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
        for table, keep, arm, pulls, mean, squares in [each for records in fresh for each in self._checked(records)]:
            if keep < 1:
                self.statistics.fade(self._starts[table], self._starts[table + 1], keep)
            if pulls:
                self.statistics.add(self._starts[table] + arm, pulls, mean, squares)
        self.credited += len(fresh)

    def _restore(self, ended: int, totals: bytes) -> None:
        """Replace the statistics with the totals of the first `ended` holds, if those are newer."""
        if ended <= self.credited:
            return
        restored = Statistics.unpack(totals, len(self._arms.keys))
        for (low, high), start, stop in zip(self._supports, self._starts, self._starts[1:], strict=False):
            if not all(low <= mean <= high for mean in restored.means[start:stop]):
                raise BadMessage("totals out of range")
        self.statistics.paste(0, restored)
        self.credited = ended

    def _checked(self, records: Any) -> list[tuple[int, float, int, float, float, float]]:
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
            arm, pulls, mean, squares = record[:4] if len(record) > 2 else (record[0], 1, record[1], 0.0)
            keep = record[4] if len(record) == 5 else 1.0
            low, high = self._supports[table]
            in_range = (
                0 <= arm < self._lengths[table] and (pulls > 0 or keep < 1) and 0 <= keep <= 1 and low <= mean <= high
            )
            if not (in_range and plausible(pulls, mean, squares)):
                raise BadMessage("a reward out of range")
            summaries.append((table, keep, arm, float(pulls), mean, squares))
        return summaries


def _runs(tables: Sequence[AgentTable], first: int) -> list[_Run]:
    runs = []
    for name, alike in groupby(table.posterior for table in tables):
        draw = make_draw(POSTERIORS[name]) if name in POSTERIORS else None
        runs.append(_Run(draw, first, first := first + len(list(alike))))
    return runs


def _whole_tables(
    tables: Sequence[AgentTable], statistics: Statistics, settings: Settings, policy: Own | None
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
