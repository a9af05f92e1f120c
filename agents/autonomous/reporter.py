"""What an agent has to tell the coordinator, kept in bounded space until it has a receipt."""

import math
from collections import Counter, deque
from collections.abc import Mapping, Sequence

import msgpack
from msgspec import Struct, field

from matsnet.agents.autonomous.track import Track
from matsnet.core.model.ledger import SetAside
from matsnet.core.wire.news import DIGEST_BYTES, Measured, Page, add_readings, pack_readings

PAGE_ROUNDS = 500
MOST_KEPT_BYTES = 16_000_000
"""At least two million readings. The oldest pages are then dropped, and only their sums are kept."""
LATEST_KEPT = 20


class Tally(Struct):
    """The part of a reporter that changes in every round."""

    first: int = 0
    last: int = -1
    contexts: list[Measured | None] = field(default_factory=list)
    readings: dict[str, list[float]] = field(default_factory=dict)
    """These four are the page that is being written."""
    sums: dict[str, tuple[int, float]] = field(default_factory=dict)
    dropped: dict[str, int] = field(default_factory=dict)
    change_count: int = 0
    changes: list[tuple[int, str]] = field(default_factory=list)
    note_count: int = 0
    notes: list[tuple[int, str]] = field(default_factory=list)
    worst_ms: int = 0
    set_aside: dict[str, SetAside] = field(default_factory=dict)


class Reporter:
    def __init__(self, tally: Tally, pages: Sequence[Page]) -> None:
        self.tally = tally
        self.unsaved: dict[int, Page | None] = {}
        """By first round: pages that are new, and None for those that are gone."""
        self.has_dropped = False
        self._pages = deque((page, len(msgpack.packb(page))) for page in pages)
        self._bytes = sum(size for _, size in self._pages)
        self._sent: deque[tuple[int, int]] = deque(maxlen=LATEST_KEPT)
        """The number of each of the latest digests, and the last round in its pages."""

    @property
    def pages(self) -> list[Page]:
        return [page for page, _ in self._pages]

    def write(self, first: int, rounds: int, readings: Mapping[str, Sequence[float]], track: Track) -> None:
        tally = self.tally
        if first - tally.first >= PAGE_ROUNDS:
            self.seal(track)
        if tally.last < tally.first:
            tally.first = first
        for name, values in readings.items():
            column = tally.readings.setdefault(name, [])
            column += [math.nan] * (first - tally.first - len(column))
            column += values
        tally.last = first + rounds - 1

    def write_context(self, number: int, context: Measured) -> None:
        """Of a round that has been written."""
        self.tally.contexts += [*[None] * (number - self.tally.first - len(self.tally.contexts)), context]

    def drop(self, reason: str, count: int = 1) -> None:
        self.tally.dropped = dict(Counter(self.tally.dropped) + Counter({reason: count}))

    def note_change(self, number: int, label: str) -> None:
        self.tally.change_count += 1
        self.tally.changes = [*self.tally.changes, (number, label[:500])][-LATEST_KEPT:]

    def note_set_aside(self, label: str, found: SetAside) -> None:
        self.tally.set_aside = self.tally.set_aside | {label[:500]: found.after(self.tally.set_aside.get(label[:500]))}

    def note_trouble(self, number: int, text: str) -> None:
        self.tally.note_count += 1
        self.tally.notes = [*self.tally.notes, (number, text[:500])][-LATEST_KEPT:]

    def seal(self, track: Track) -> None:
        """Makes a page of the rounds that have ended."""
        tally = self.tally
        if (rounds := min(tally.last, track.through) + 1 - tally.first) <= 0:
            return
        last, padding = tally.first + rounds - 1, [math.nan] * rounds
        readings = {name: pack_readings((column + padding)[:rounds]) for name, column in tally.readings.items()}
        moves = [move for move in track.since(tally.first) if move[0] <= last]
        page = Page(tally.first, last, moves, tally.contexts[:rounds], readings, tally.sums)
        tally.first, tally.sums, tally.contexts = last + 1, add_readings(tally.sums, page), tally.contexts[rounds:]
        tally.readings = {name: column[rounds:] for name, column in tally.readings.items() if len(column) > rounds}
        self._pages.append((page, size := len(msgpack.packb(page))))
        self._bytes, self.unsaved[page.first] = self._bytes + size, page
        while self._bytes > MOST_KEPT_BYTES and len(self._pages) > 1:
            self._discard()
            self.has_dropped = True

    def send(self, number: int, room: int) -> tuple[list[Page], bool]:
        """The oldest pages for a digest that has `room` bytes left, and whether they are all."""
        pages, size = list[Page](), 0
        for page, its_size in self._pages:
            if (size := size + its_size) > (min(room, DIGEST_BYTES) if pages else room):
                break
            pages.append(page)
        self._sent.append((number, pages[-1].last if pages else -1))
        return pages, len(pages) == len(self._pages)

    def confirm(self, number: int) -> None:
        last = max((last for sent, last in self._sent if sent == number), default=-1)
        while self._pages and self._pages[0][0].last <= last:
            self._discard()
            self.has_dropped = False

    def _discard(self) -> None:
        page, size = self._pages.popleft()
        self._bytes, self.unsaved[page.first] = self._bytes - size, None
