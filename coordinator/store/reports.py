"""What each autonomous agent has reported so far, so that a report is counted once however often it comes."""

from collections.abc import Sequence
from typing import NamedTuple, TypeVar

from msgspec import Struct, field

from matsnet.coordinator.events import Reported
from matsnet.core.model.charter import LIFE
from matsnet.core.model.ledger import SetAside
from matsnet.core.wire.news import Page, Summing, add_readings, unpack_readings

T = TypeVar("T")
_NOTHING = Summing([], 0, {}, 0, [], 0, [], [], 0, 0, {})


class Fresh(NamedTuple):
    """What one report adds."""

    readings: int
    total: float
    late: int
    late_total: float
    dropped: dict[str, int]
    changes: list[tuple[int, str]]
    change_count: int
    notes: list[tuple[int, str]]
    set_aside: dict[str, SetAside]


class Heard(Struct):
    """From one agent."""

    lives: int = 0
    """How often it has been appointed afresh."""
    number: int = -1
    through: int = -1
    is_final: bool = False
    paged: int = -1
    """The last round in its pages."""
    sums: dict[str, tuple[int, float]] = field(default_factory=dict)
    summing: Summing = _NOTHING
    pages: list[Page] = field(default_factory=list)
    """Those with rounds that wait for the other agents' reports."""

    def counted_in(self, number: int) -> Summing:
        """What has been taken from the life that sent the digest of this number."""
        return self.summing if number // LIFE == self.number // LIFE else _NOTHING

    def take(self, report: Reported, played: int | None) -> Fresh:
        """`played` is how many rounds the results have, if they are made of reports."""
        before, now = self.counted_in(report.number), report.summing
        if before is _NOTHING:
            self.sums = {}
        start, late, late_total = _overall(self.sums), 0, 0.0
        for page in (page for page in report.pages if page.last > self.paged):
            (known, known_total), (told, told_total) = _overall(self.sums), _overall(page.before)
            missed = [value for data in page.readings.values() for value in _before(data, page.first, played)]
            late += told - known + len(missed)
            late_total += (told_total - known_total if told != known else 0.0) + sum(missed)
            self.sums, self.paged = add_readings(page.before, page), page.last
            self.pages += [page] if played is not None else []
        self.pages = [page for page in self.pages if page.last >= (played or 0)]
        self.number, self.through, self.summing = report.number, max(self.through, report.through), now
        self.is_final, end = report.is_final, _overall(self.sums)
        dropped = {why: count - before.dropped.get(why, 0) for why, count in now.dropped.items()}
        change_count = max(now.change_count - before.change_count, 0)
        changes, notes = _last(now.changes, change_count), _last(now.notes, now.note_count - before.note_count)
        added = end[0] - start[0], end[1] - start[1]
        set_aside = {
            label: SetAside(outlier - was[0], stuck - was[1], correlated - was[2], latest)
            for label, (outlier, stuck, correlated, latest) in now.set_aside.items()
            if (was := before.set_aside.get(label, SetAside())[:3]) != (outlier, stuck, correlated)
        }
        return Fresh(*added, late, late_total, dropped, changes, change_count, notes, set_aside)


class Reports(Struct):
    """Of one trial."""

    epoch: int | None = None
    """None until the agents have been given charters."""
    edition: int = 0
    is_edited: bool = False
    """Whether the scenario has changed since."""
    zero_ms: float = 0.0
    round_ms: float = 0.0
    rounds: int = 0
    agents: dict[str, Heard] = field(default_factory=dict)
    """By name, which lasts through edits."""

    @property
    def newest(self) -> int:
        """The last round that any agent has reported."""
        return max((heard.through for heard in self.agents.values()), default=-1)

    def of(self, agent: str) -> Heard:
        if agent not in self.agents:
            self.agents[agent] = Heard()
        return self.agents[agent]


def _overall(sums: dict[str, tuple[int, float]]) -> tuple[int, float]:
    return sum(count for count, _ in sums.values()), sum(total for _, total in sums.values())


def _before(data: bytes, first: int, played: int | None) -> list[float]:
    rounds = (played or 0) - first
    return [value for value in unpack_readings(data)[:rounds] if value == value] if rounds > 0 else []


def _last(items: Sequence[T], count: int) -> list[T]:
    return list(items[-count:]) if count > 0 else []
