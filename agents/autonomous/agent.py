"""The agent of an autonomous run, as a state machine. It plays on whoever else is there."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from matsnet.agents.autonomous.paces import BLIND_ROUNDS, Equipment, OwnPace, Pace, WorldsPace
from matsnet.agents.autonomous.player import Kept, Player, SavedPlayer
from matsnet.agents.autonomous.situation import SavedSituation
from matsnet.agents.swept import HELLO_EVERY_MS, Move, Question, check_scenario, refusal
from matsnet.core.errors import BadMessage, InputError
from matsnet.core.limits import MAX_MESSAGE_BYTES
from matsnet.core.model.charter import Charter
from matsnet.core.model.role import Duties
from matsnet.core.network.links import COORDINATOR
from matsnet.core.process.health import Trouble
from matsnet.core.process.own_policy import OwnPolicy
from matsnet.core.records import from_plain
from matsnet.core.wire.messages import (
    Appoint,
    Digest,
    Failure,
    Hello,
    Message,
    News,
    Outlook,
    Paid,
    Plain,
    Receipt,
    Scene,
    Stop,
)
from matsnet.core.wire.news import EXIT, FINISH, REPORT, Page, Summing
from matsnet.core.wire.party import Party

FIRST_REPORT_MS = 2000.0
"""The time between reports doubles from this, so that a new site is soon seen to work."""
DIGEST_ROOM = MAX_MESSAGE_BYTES - 100_000


class AutonomousAgent(Party):
    """What `unsaved` returns must be on disk before anything is sent or moved."""

    def __init__(
        self,
        number: int,
        scenario: str,
        *,
        actuates: bool = False,
        senses: Sequence[str] = (),
        policy: OwnPolicy | None = None,
    ) -> None:
        super().__init__(number)
        self.pace: Pace | None = None
        """None until it has a charter."""
        self.equipment = Equipment(actuates=actuates, senses=list(senses))
        self.troubles: list[Trouble] = []
        self.unanswered_ms = math.inf
        """Since when the coordinator has owed it a receipt."""
        self._scenario, self._policy = scenario, policy
        self._began_ms = self._heard_ms = self._report_ms = self._reported_ms = 0.0
        self._settle_by_ms: float | None = None
        """Set while it asks its neighbours for their arms, so as to report every reading."""
        self._is_ending, self._final_number, self._receipt = False, math.inf, -1
        self._is_new = self._has_backlog = False
        self._saved_through = -1

    @property
    def to_apply(self) -> Move | None:
        return self.equipment.to_apply

    @property
    def to_sense(self) -> Question | None:
        return self.equipment.to_sense

    @property
    def duties(self) -> Duties | None:
        return self.pace.player.charter.duties if self.pace else None

    def stalest_ms(self, now_ms: float) -> float:
        """The longest that it has now gone without hearing one of its neighbours."""
        return (
            max((now_ms - link.heard_ms for link in self.pace.player.links.values()), default=0.0) if self.pace else 0.0
        )

    def applied(self, move: Move, now_ms: float) -> None:
        self.now_ms = now_ms
        if self.pace and move is self.equipment.to_apply:
            self.equipment.at, self.equipment.to_apply = move.arm, None
            self.pace.moved(self._clock_ms(self.pace))
            self.go_on(now_ms)

    def sensed(self, question: Question, answer: Plain, now_ms: float) -> None:
        self.now_ms = now_ms
        if question is self.equipment.to_sense and isinstance(self.pace, OwnPace):
            self.equipment.to_sense = None
            self.pace.sensed(question, answer, self._clock_ms(self.pace), now_ms)
            self.go_on(now_ms)

    def restore(self, rows: Mapping[str, Any], now_ms: float) -> None:
        """From all that `unsaved` has returned. Raises BadMessage."""

        def named(kind: str) -> dict[str, Any]:
            return {key.partition(" ")[2]: row for key, row in rows.items() if key.startswith(f"{kind} ")}

        self.now_ms = now_ms
        charter, abilities = from_plain(tuple[Charter, list[str]], rows.get("charter"))
        player, traffic, self.garbage = from_plain(tuple[SavedPlayer, list[list[int]], int], rows.get("agent"))
        check_scenario(charter.scenario, self._scenario)
        if lacking := [ability for ability in abilities if ability not in self._abilities]:
            flag = "--apply" if "apply" in lacking else "--sense"
            raise InputError(f"this agent has been playing with {flag}; give it again, or delete this file")
        pages = sorted(from_plain(list[Page], list(named("page").values())), key=lambda page: page.first)
        self._appoint(charter, Kept(player, from_plain(dict[str, SavedSituation], named("context")), pages))
        self._restore_traffic(traffic)
        self.wake_ms = now_ms

    def unsaved(self) -> tuple[dict[str, Any], bool]:
        """Rows by key, with None for those to delete; and whether they replace all the others."""
        player = self.pace and self.pace.player
        if not (
            player and (self._is_new or self._outbox or player.unsaved or player.track.through > self._saved_through)
        ):
            return {}, False
        is_new, self._is_new, self._saved_through = self._is_new, False, player.track.through
        rows: dict[str, Any] = {"agent": (player.save(), self._traffic(), self.garbage)}
        rows |= {"charter": (player.charter, self._abilities)} if is_new else {}
        situations = (player.situations[context] for context in player.unsaved)
        rows |= {f"context {situation.post.context}": situation.save() for situation in situations}
        pages = {page.first: page for page in player.reporter.pages} if is_new else player.reporter.unsaved
        rows |= {f"page {first}": page for first, page in pages.items()}
        player.unsaved.clear()
        player.reporter.unsaved.clear()
        return rows, is_new

    def go_on(self, now_ms: float) -> None:
        """Does all that is due after any event."""
        self.now_ms = now_ms
        if not (pace := self.pace):
            return
        player, timing, clock_ms = pace.player, pace.player.charter.timing, self._clock_ms(pace)
        due_ms = self._mind_safety(pace)
        round_due_ms = now_ms + pace.advance(clock_ms, now_ms) - clock_ms
        if pace.is_over and not self._is_ending:
            self._finish(pace)
        link_due_ms = player.speak(
            self.send, now_ms, int(1000 * clock_ms / timing.round_ms) * player.charter.keeps_time
        )
        self._mind_troubles(pace)
        if self._settle_by_ms is not None and (player.is_settled or now_ms >= self._settle_by_ms):
            self._settle_by_ms, self._report_ms = None, now_ms
        if self._settle_by_ms is None and now_ms >= self._report_ms:
            self._report(player)
        self.wake_ms = min(due_ms, round_due_ms, link_due_ms, self._settle_by_ms or self._report_ms)

    @property
    def _abilities(self) -> list[str]:
        return ["apply"] * self.equipment.actuates + self.equipment.senses

    def _clock_ms(self, pace: Pace) -> float:
        """Since round 0 began."""
        if pace.player.charter.keeps_time:
            self.clock_zero_ms = pace.player.charter.timing.zero_ms - self.unix_ms
        return self.clock_ms

    def _on_connected(self) -> None:
        self._say_hello()
        if self.pace and self.unanswered_ms < math.inf:
            self._report_ms = self.now_ms
        self.go_on(self.now_ms)

    def _say_hello(self) -> None:
        charter, equipment = self.pace and self.pace.player.charter, self.equipment
        token = charter.epoch + charter.edition if charter else -1
        self.send(COORDINATOR, Hello(token, 0, self._scenario, equipment.actuates, equipment.senses or None))
        self.wake_ms = self.wake_ms if charter else self.now_ms + HELLO_EVERY_MS

    def _on_wake(self) -> None:
        if self.pace:
            self.go_on(self.now_ms)
        else:
            self._say_hello()

    def _on_message(self, sender: int, message: Message) -> None:
        pace = self.pace
        kinds = (Appoint, Failure, Stop, Receipt, Scene, Paid) if sender == COORDINATOR else (News, Outlook)
        if not isinstance(message, kinds):
            raise BadMessage("a kind that this sender never sends")
        if isinstance(message, Failure):
            raise refusal(message)
        if isinstance(message, Appoint):
            self._on_appoint(from_plain(Charter, message.charter))
        elif not pace or message[0] != pace.player.charter.epoch:
            if sender == COORDINATOR:
                self._say_hello()
            return
        elif isinstance(message, News):
            clock = int(1000 * self._clock_ms(pace) / pace.player.charter.timing.round_ms)
            pace.player.hear(sender, message, self.now_ms, clock)
        elif isinstance(message, Receipt):
            self._on_receipt(pace, message)
        elif isinstance(message, Outlook) and isinstance(pace, OwnPace) and sender in pace.player.names:
            pace.hear(sender, message)
        elif isinstance(message, Scene) and isinstance(pace, WorldsPace):
            pace.see(message)
            self.clock_zero_ms = self.now_ms - message.round * pace.player.charter.timing.round_ms
        elif isinstance(message, Paid) and isinstance(pace, WorldsPace):
            pace.hear(message, self.now_ms)
        else:
            raise BadMessage("a kind that this run does not use")
        self._heard_ms = self.now_ms
        self.go_on(self.now_ms)

    def _on_appoint(self, charter: Charter) -> None:
        check_scenario(charter.scenario, self._scenario)
        player = self.pace.player if self.pace and self.pace.player.charter.epoch == charter.epoch else None
        if player is None:
            self._appoint(charter, None)
            self._restore_traffic(())
            self.garbage = 0
        elif charter.edition > player.charter.edition:
            situations = {str(situation.post.context): situation.save() for situation in player.situations}
            self._appoint(charter, Kept(player.save(), situations, player.reporter.pages))
        self._say_hello()

    def _appoint(self, charter: Charter, kept: Kept | None) -> None:
        player = Player(charter, self.number, self._policy, kept, self.now_ms)
        self.pace = (OwnPace if charter.keeps_time else WorldsPace)(player, self.equipment, self.send)
        self._use_network(charter.network, charter.settings, player.number)
        self.clock_zero_ms = self._began_ms = self._heard_ms = self._reported_ms = self.now_ms
        self._report_ms = self.now_ms + (0.0 if kept else FIRST_REPORT_MS)
        self._is_new, self._is_ending, self._final_number, self._settle_by_ms = True, False, math.inf, None
        self.unanswered_ms, self._receipt = math.inf, -1

    def _on_receipt(self, pace: Pace, receipt: Receipt) -> None:
        player, is_new = pace.player, receipt.number > self._receipt
        if receipt.number > player.number:
            raise BadMessage("a receipt for nothing that was sent")
        self._receipt, self.unanswered_ms = max(self._receipt, receipt.number), math.inf
        player.reporter.confirm(receipt.number)
        player.unreported.confirm(receipt.number)
        if receipt.wants == EXIT:
            self.finished = True
        elif receipt.wants == FINISH and not self._is_ending:
            pace.is_over = True
        elif receipt.wants == REPORT and self._settle_by_ms is None:
            player.ask_for_arms()
            self._settle_by_ms = self.now_ms + 2 * player.charter.timing.resend_ms
        elif self._has_backlog and is_new:
            self._report_ms = self.now_ms
        elif self._receipt >= self._final_number:
            self._report_ms = self.now_ms + player.charter.timing.silence_ms / 2

    def _finish(self, pace: Pace) -> None:
        pace.player.ask_for_arms()
        self._is_ending, self._settle_by_ms = True, self.now_ms + pace.player.charter.timing.gone_after_ms

    def _report(self, player: Player) -> None:
        charter, reporter, now_ms = player.charter, player.reporter, self.now_ms
        player.settle(give_up=self._is_ending)
        reporter.seal(player.track)
        player.forget()
        player.number += 1
        accounts = (
            (each, player.situations[each].accounts[book]) for each, book in player.unreported.send(player.number)
        )
        books = [(context, account.book.table.stream, account.settled().pack()) for context, account in accounts]
        pages, is_all = reporter.send(player.number, DIGEST_ROOM - sum(len(totals) for _, _, totals in books))
        through = player.track.through if is_all else pages[-1].last if pages else -1
        self._has_backlog, is_final = not is_all, self._is_ending and is_all
        if self._is_ending:  # like all that ends a run, the last reports suffer no emulated faults
            self._channels, self._final_number = None, min(self._final_number, player.number if is_all else math.inf)
        header = charter.epoch, charter.edition, player.number, through, is_final
        self.send(COORDINATOR, Digest(*header, pages, books, list(self._summing(player))))
        self.unanswered_ms, self._reported_ms = min(self.unanswered_ms, now_ms), now_ms
        wait_ms = now_ms - (self.unanswered_ms if self._is_ending else self._began_ms)
        self._report_ms = now_ms + min(max(wait_ms, FIRST_REPORT_MS), charter.timing.silence_ms / 2)

    def _summing(self, player: Player) -> Summing:
        tally = player.reporter.tally
        stalest_ms = int(self.stalest_ms(self.now_ms))
        tally.worst_ms = max(tally.worst_ms, stalest_ms)
        events = tally.change_count, tally.changes, tally.note_count, tally.notes
        troubles = [(kind, text[:500]) for kind, text in self.troubles[:20]]
        return Summing(
            list(self._traffic()), self.garbage, tally.dropped, *events, troubles, stalest_ms, tally.worst_ms
        )

    def _mind_safety(self, pace: Pace) -> float:
        """An agent that has neighbours goes to its safe arm while it hears nobody. Returns when it would."""
        duties, equipment = pace.player.charter.duties, self.equipment
        if duties.safe_arm is None or not pace.player.links:
            equipment.safe_arm = None
            return math.inf
        due_ms = self._heard_ms + 1000 * duties.safe_after_seconds
        was_safe, equipment.safe_arm = (
            equipment.safe_arm is not None,
            duties.safe_arm if self.now_ms >= due_ms else None,
        )
        if equipment.safe_arm is not None and not was_safe and equipment.at != equipment.safe_arm:
            pace.disturb()
            equipment.go_to(equipment.safe_arm)
        return due_ms if equipment.safe_arm is None else math.inf

    def _mind_troubles(self, pace: Pace) -> None:
        if (troubles := _troubles(pace)) == self.troubles:
            return
        for trouble in troubles:
            if trouble not in self.troubles:
                pace.player.reporter.note_trouble(pace.player.round + 1, trouble.text)
        self.troubles, self._report_ms = troubles, min(self._report_ms, self._reported_ms + FIRST_REPORT_MS)


def _troubles(pace: Pace) -> list[Trouble]:
    player, found = pace.player, []
    name = player.names[player.agent]
    for peer, link in player.links.items():
        if link.is_gone:
            found.append(Trouble("absent", f"{name} goes on without {player.names[peer]}, which does not answer"))
        if link.is_skewed:
            clocks = f"the clocks of {name} and {player.names[peer]} differ by more than a tenth of a round"
            found.append(Trouble("clock", f"{clocks}, so the readings that depend on both are dropped"))
    if pace.equipment.safe_arm is not None:
        found.append(Trouble("safe", f"{name} hears nobody, and is at its safe arm {pace.equipment.safe_arm!r}"))
    if pace.blind_rounds >= BLIND_ROUNDS:
        found.append(Trouble("context", f"{name} is not given the context in time, and learns nothing"))
    if player.reporter.has_dropped:
        found.append(Trouble("coordinator", f"{name} has no room for its oldest reports, and keeps only their sums"))
    return found
