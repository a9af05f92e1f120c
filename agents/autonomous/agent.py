"""The agent of an autonomous run, as a state machine. It plays on whoever else is there."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from matsnet.agents.autonomous.conversation import hear, speak
from matsnet.agents.autonomous.correspondence import Correspondence
from matsnet.agents.autonomous.own_pace import OwnPace
from matsnet.agents.autonomous.paces import Equipment, Pace, WorldsPace
from matsnet.agents.autonomous.player import Kept, Player, SavedPlayer
from matsnet.agents.autonomous.situation import SavedSituation
from matsnet.agents.swept import HELLO_EVERY_MS, Move, Question, check_scenario, refusal
from matsnet.core.errors import BadMessage, InputError
from matsnet.core.model.charter import Charter
from matsnet.core.model.role import Duties
from matsnet.core.network.links import COORDINATOR
from matsnet.core.process.health import Trouble, stuck_sensor
from matsnet.core.process.own_code import NO_CODE, OwnCode
from matsnet.core.records import from_plain
from matsnet.core.wire.messages import (
    Appoint,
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
from matsnet.core.wire.news import FINISH, Page
from matsnet.core.wire.party import Party


class AutonomousAgent(Party):
    """What `unsaved` returns must be on disk before anything is sent or moved."""

    def __init__(
        self,
        number: int,
        scenario: str,
        *,
        actuates: bool = False,
        senses: Sequence[str] = (),
        code: OwnCode = NO_CODE,
    ) -> None:
        super().__init__(number)
        self.pace: Pace | None = None
        """None until it has a charter."""
        self.equipment = Equipment(actuates=actuates, senses=list(senses))
        self.troubles: list[Trouble] = []
        self.reports: Correspondence | None = None
        self._scenario, self._code = scenario, code
        self._heard_ms, self._is_new, self._saved_through = 0.0, False, -1

    @property
    def to_apply(self) -> Move | None:
        return self.equipment.to_apply

    @property
    def to_sense(self) -> Question | None:
        return self.equipment.to_sense

    @property
    def duties(self) -> Duties | None:
        return self.pace.player.charter.duties if self.pace else None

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
        has_changed = player and (player.unsaved or player.track.through > self._saved_through)
        if not (player and (self._is_new or self._outbox or has_changed)):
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
        self.now_ms, pace, reports = now_ms, self.pace, self.reports
        if not (pace and reports):
            return
        clock_ms, safe_ms = self._clock_ms(pace), self._mind_safety(pace)
        round_ms = now_ms + pace.advance(clock_ms, now_ms) - clock_ms
        if pace.is_over:
            reports.finish(now_ms)
        link_ms = speak(pace.player, self.send, now_ms, clock_ms)
        self._mind_troubles(pace, reports)
        if reports.is_due(now_ms):
            self._channels = None if pace.is_over else self._channels  # what ends a run suffers no emulated faults
            self.send(COORDINATOR, reports.digest(self._traffic(), self.garbage, self.troubles, now_ms))
        self.wake_ms = min(safe_ms, round_ms, link_ms, reports.due_ms)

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
        if self.reports and self.reports.unanswered_ms < math.inf:
            self.reports.hasten()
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
        pace, reports = self.pace, self.reports
        kinds = (Appoint, Failure, Stop, Receipt, Scene, Paid) if sender == COORDINATOR else (News, Outlook)
        if not isinstance(message, kinds):
            raise BadMessage("a kind that this sender never sends")
        if isinstance(message, Failure):
            raise refusal(message)
        if isinstance(message, Appoint):
            self._on_appoint(from_plain(Charter, message.charter))
        elif not (pace and reports) or message[0] != pace.player.charter.epoch:
            if sender == COORDINATOR:
                self._say_hello()
            return
        elif isinstance(message, News):
            hear(pace.player, sender, message, self.now_ms, self._clock_ms(pace))
        elif isinstance(message, Receipt):
            reports.take(message, self.now_ms)
            pace.is_over |= message.wants == FINISH
        elif isinstance(message, Stop):
            self.finished = message.last
            if not message.last:  # another trial follows
                self._say_hello()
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
        player = Player(charter, self.number, self._code, kept, self.now_ms)
        self.pace = (OwnPace if charter.keeps_time else WorldsPace)(player, self.equipment, self.send)
        self._use_network(charter.network, charter.settings, player.number)
        self.reports = Correspondence(player, self.now_ms, is_new=kept is None)
        self.clock_zero_ms = self._heard_ms = self.now_ms
        self._is_new = True

    def _mind_safety(self, pace: Pace) -> float:
        """An agent that has neighbours goes to its safe arm while it hears nobody. Returns when it would."""
        duties, equipment = pace.player.charter.duties, self.equipment
        if duties.safe_arm is None or not pace.player.links:
            equipment.safe_arm = None
            return math.inf
        due_ms = self._heard_ms + 1000 * duties.safe_after_seconds
        equipment.safe_arm = None if self.now_ms < due_ms else duties.safe_arm
        if equipment.safe_arm is None:
            return due_ms
        if equipment.at != equipment.safe_arm:
            pace.disturb()
            equipment.go_to(equipment.safe_arm)
        return math.inf

    def _mind_troubles(self, pace: Pace, reports: Correspondence) -> None:
        if (troubles := _troubles(pace)) == self.troubles:
            return
        for trouble in troubles:
            if trouble not in self.troubles:
                pace.player.reporter.note_trouble(pace.player.round + 1, trouble.text)
        self.troubles = troubles
        reports.hasten()


def _troubles(pace: Pace) -> list[Trouble]:
    player, found = pace.player, pace.troubles()
    name = player.names[player.agent]
    for peer, link in player.links.items():
        if link.is_gone:
            found.append(Trouble("absent", f"{name} goes on without {player.names[peer]}, which does not answer"))
        if link.is_skewed:
            clocks = f"the clocks of {name} and {player.names[peer]} differ by more than a tenth of a round"
            found.append(Trouble("clock", f"{clocks}, so the readings that depend on both are dropped"))
    for situation in player.situations if player.reporter.tally.set_aside else ():
        found += [stuck_sensor(situation.label(account)) for account in situation.accounts if account.is_stuck]
    if pace.equipment.safe_arm is not None:
        found.append(Trouble("safe", f"{name} hears nobody, and is at its safe arm {pace.equipment.safe_arm!r}"))
    if player.reporter.has_dropped:
        found.append(Trouble("coordinator", f"{name} has no room for its oldest reports, and keeps only their sums"))
    return found
