"""When an autonomous agent reports to the coordinator, and what it makes of the receipts."""

import math
import zlib
from collections import deque
from collections.abc import Sequence

from matsnet.agents.autonomous.player import Player
from matsnet.core.errors import BadMessage
from matsnet.core.limits import MAX_MESSAGE_BYTES
from matsnet.core.process.health import Trouble
from matsnet.core.wire.messages import Digest, Receipt
from matsnet.core.wire.news import REPORT, Page, Summing
from matsnet.core.wire.party import TrafficRow

SOONEST_MS = 2000.0
"""The time between reports doubles from this, so that a new site is soon seen to work."""
SOONEST_RATIONS = 20
ROOM_BYTES = MAX_MESSAGE_BYTES - 100_000


class Correspondence:
    """A digest that is lost is not repeated. A later one has all that it had."""

    def __init__(self, player: Player, now_ms: float, *, is_new: bool) -> None:
        self._player, self._timing = player, player.charter.timing
        self.unanswered_ms = math.inf
        """Since when the coordinator has owed it a receipt."""
        self._began_ms = self._sent_ms = now_ms
        self._soonest_ms = max(SOONEST_MS, self._timing.resend_ms, SOONEST_RATIONS * self._timing.ration_ms)
        self._report_ms = now_ms + self._soonest_ms * is_new
        self._settle_by_ms: float | None = None
        """Set while it asks its neighbours for their arms, so as to report what every reading has taught."""
        self._receipt, self._final_number = -1, math.inf
        self._is_ending = self._has_backlog = False
        self._with_books = deque[int](maxlen=20)
        """The numbers of the latest digests that were more than a knock."""
        self._counts = deque[tuple[int, int, int]](maxlen=20)
        """The number of each of the latest digests, and the changes and the notes that it counted."""
        self._confirmed = 0, 0

    @property
    def due_ms(self) -> float:
        return self._report_ms if self._settle_by_ms is None else self._settle_by_ms

    def is_due(self, now_ms: float) -> bool:
        return now_ms >= self.due_ms or (self._settle_by_ms is not None and self._player.is_settled)

    def hasten(self) -> None:
        self._report_ms = min(self._report_ms, self._sent_ms + self._soonest_ms)

    def finish(self, now_ms: float) -> None:
        if not self._is_ending:
            self._is_ending = True
            self._settle(now_ms + self._timing.answer_ms)

    def take(self, receipt: Receipt, now_ms: float) -> None:
        player, is_new = self._player, receipt.number > self._receipt
        if receipt.number > player.number:
            raise BadMessage("a receipt for nothing that was sent")
        self._receipt, self.unanswered_ms = max(self._receipt, receipt.number), math.inf
        player.reporter.confirm(receipt.number)
        self._confirmed = next((each[1:] for each in self._counts if each[0] == receipt.number), self._confirmed)
        if receipt.number in self._with_books:
            player.unreported.confirm(receipt.number)
        if receipt.wants == REPORT and self._settle_by_ms is None:
            self._settle(now_ms + 2 * self._timing.resend_ms)
        elif self._has_backlog and is_new:
            self._report_ms = now_ms
        elif self._receipt >= self._final_number:
            self._report_ms = now_ms + self._timing.silence_ms / 2

    def digest(self, traffic: Sequence[TrafficRow], garbage: int, troubles: Sequence[Trouble], now_ms: float) -> Digest:
        player, reporter, tally = self._player, self._player.reporter, self._player.reporter.tally
        player.settle(give_up=self._is_ending)
        reporter.seal(player.track)
        player.forget()
        player.number += 1
        pages, books, is_all = ([], [], False) if self._is_knocking else self._contents()
        through = player.track.through if is_all else pages[-1].last if pages else -1
        self._sent(now_ms, is_all=is_all)
        tally.worst_ms = max(tally.worst_ms, stalest_ms := int(player.stalest_ms(now_ms)))
        self._counts.append((player.number, tally.change_count, tally.note_count))
        changes = tally.changes[max(len(tally.changes) - tally.change_count + self._confirmed[0], 0) :]
        notes = tally.notes[max(len(tally.notes) - tally.note_count + self._confirmed[1], 0) :]
        events = tally.change_count, changes, tally.note_count, notes
        told = [(kind, text[:500]) for kind, text in troubles[:20]]
        summing = Summing(
            list(traffic), garbage, tally.dropped, *events, told, stalest_ms, tally.worst_ms, tally.set_aside
        )
        header = player.charter.epoch, player.charter.edition, player.number, through, self._is_ending and is_all
        return Digest(*header, pages, books, list(summing))

    @property
    def _is_knocking(self) -> bool:
        """While the coordinator does not answer, sending it the backlog would be a waste."""
        return self.unanswered_ms < math.inf and not self._is_ending

    def _contents(self) -> tuple[list[Page], list[tuple[int, int, bytes]], bool]:
        player = self._player
        self._with_books.append(player.number)
        accounts = ((at, player.situations[at].accounts[book]) for at, book in player.unreported.send(player.number))
        books = [(at, account.book.table.stream, zlib.compress(account.settled().pack())) for at, account in accounts]
        pages, is_all = player.reporter.send(player.number, ROOM_BYTES - sum(len(totals) for _, _, totals in books))
        return pages, books, is_all

    def _settle(self, by_ms: float) -> None:
        self._player.ask_for_arms()
        self._settle_by_ms = by_ms

    def _sent(self, now_ms: float, *, is_all: bool) -> None:
        if self._is_ending and is_all:
            self._final_number = min(self._final_number, self._player.number)
        self.unanswered_ms, self._sent_ms = min(self.unanswered_ms, now_ms), now_ms
        wait_ms = now_ms - (self.unanswered_ms if self._is_ending else self._began_ms)
        soonest_ms = SOONEST_MS if self._is_ending else self._soonest_ms
        self._report_ms = now_ms + min(max(wait_ms, soonest_ms), self._timing.silence_ms / 2)
        self._settle_by_ms, self._has_backlog = None, not is_all
