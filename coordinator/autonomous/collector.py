"""The coordinator of an autonomous run, as a state machine."""

import math
from collections.abc import Collection, Iterable, Sequence
from functools import cached_property
from typing import Any

from matsnet.coordinator import events
from matsnet.coordinator.autonomous.assembly import assembled
from matsnet.coordinator.autonomous.digests import checked_report
from matsnet.coordinator.autonomous.stage import Stage
from matsnet.coordinator.protocol import episodes, sweeps
from matsnet.coordinator.protocol.machine import Coordinator
from matsnet.coordinator.protocol.session import REPEAT_MS, Phase, Row
from matsnet.coordinator.site import admission
from matsnet.coordinator.site.admission import Verdict
from matsnet.core.errors import BadMessage, listed, log, printable
from matsnet.core.process.health import Trouble
from matsnet.core.model.charter import Appointment
from matsnet.core.model.role import OwnedTable
from matsnet.core.records import to_plain
from matsnet.core.wire.messages import (
    Appoint,
    Digest,
    Failure,
    Hello,
    Message,
    Paid,
    Receipt,
    Scene,
    Stance,
    Stop,
    encode,
)
from matsnet.core.wire.news import EXIT, FINISH, NOTHING, REPORT
from matsnet.experiment.charters import Charters
from matsnet.scenarios.problem import Pull, Round

LEAD_MS = 500.0
"""From the sending of the charters to the first round."""
ROUNDS_AT_ONCE = 200
"""A backlog is entered in the results in parts, between which messages are answered."""
MOST_WAITING_ROUNDS = 200_000
ROLL_CALL = Stop(-1, 0, 0, [], False)
"""It is of no episode, so an agent of either mode answers it with `Hello`."""


class Collector(Coordinator):
    """Where the rewards are simulated or come from an environment, it also stands in for the world."""

    carries_world = True
    """If not, whoever drives it fills in `stage.stances` and pays the agents."""
    _has_begun = False

    @cached_property
    def charters(self) -> Charters:
        return Charters(self.state.experiment, self.addresses.numbers)

    @property
    def quiet_ms(self) -> float:
        """A deployed agent is not pinged until its report is overdue."""
        return self.timing.silence_ms / 2 + 2 * REPEAT_MS if self.is_deployed and self.sensed else super().quiet_ms

    @property
    def goes_on_without(self) -> bool:
        return self.phase is not Phase.GATHER

    @property
    def rounds_begun(self) -> int:
        if not self.sensed or self.state.reports.epoch is None:
            return self.experience.played[0]
        return int(
            min(max((self.now_ms + self.unix_ms - self.timing.zero_ms) / self.timing.round_ms, 0), self.timing.rounds)
        )

    def staleness(self, now_ms: float) -> list[tuple[str, float, float]]:
        self.now_ms = max(self.now_ms, now_ms)
        ended, seconds = self.rounds_begun, self.timing.round_ms / 1000
        heard = ((name, self.state.reports.of(name)) for name in self.names)
        return [(name, max(ended - 1 - its.through, 0) * seconds, its.summing.stalest_ms / 1000) for name, its in heard]

    def reported_troubles(self, absent: Collection[int]) -> list[Trouble]:
        heard = (self.state.reports.of(name) for agent, name in enumerate(self.names) if agent not in absent)
        return [Trouble(*map(printable, trouble)) for each in heard for trouble in each.summing.troubles[:20]]

    def begin_episode(self) -> None:
        super().begin_episode()
        self.timing = self.charters.timing(self.state.reports.zero_ms)
        self.stage, self._has_begun = Stage(self.experience, self.charters), False
        self._tokens: dict[int, int] = {}
        self._progress_ms = math.inf

    def next_round(self) -> None:
        super().next_round()
        self.placed = False

    def set_up(self, agents: Iterable[int]) -> None:
        self._repeat_ms = self.now_ms + REPEAT_MS
        for agent in sorted(agents):
            self.send(agent, ROLL_CALL)

    def setup_bytes(self) -> int:
        return max(len(encode(self._charter(agent, 0))) for agent in self.agents)

    def due(self) -> list[Pull]:
        return [self.stage.pull(self.context)] if self.phase is Phase.PULL else []

    def observe(self, rounds: Sequence[Round], now_ms: float) -> None:
        self.now_ms, number, ((observation, _),) = now_ms, self.experience.played[0], rounds
        absent = [agent for agent in self.agents if agent not in self.stage.stances] if self.carries_world else []
        self._enter_round(events.Played(rounds, self.roster.groups_of(self.context, absent)))
        for agent in sorted(self.stage.stances) if self.carries_world else ():
            rewards = self.stage.rewards(self.context, agent, observation.rewards)
            self.send(agent, Paid(self._epoch, number, observation.arms[agent], rewards))
        self.next_round()
        self.go_on()

    def lose(self, agent: int, now_ms: float) -> None:
        self.now_ms = now_ms
        self.roster.lose(agent)
        if self.phase is Phase.APPLY and len(self.roster.unready) < len(self.agents):
            self.hear(agent)

    def _on_connected(self) -> None:
        if self.phase is Phase.GATHER and not self.finished:
            self.enter(Phase.GATHER)
        elif self.phase is not Phase.CLOSE:
            self._tell(self.agents, REPORT)

    def _on_message(self, number: int, message: Message) -> None:
        agent = self.addresses.positions.get(number)
        if agent is None or isinstance(message, Hello | Failure):
            super()._on_message(number, message)
        elif not isinstance(message, Digest | Stance):
            raise BadMessage("a kind that autonomous agents never send to the coordinator")
        elif not self._has_begun or message.epoch != self._epoch or agent in self.roster.complaints:
            self.send(agent, ROLL_CALL)
        elif isinstance(message, Digest):
            self._on_digest(agent, message)
        elif self.phase is Phase.APPLY and message.round == self.experience.played[0]:
            if not -1 <= message.arm < self.state.experiment.plans[self.context].graph.sizes[agent]:
                raise BadMessage("no such arm")
            self.stage.stances |= {agent: message.arm} if message.arm >= 0 else {}
            self.hear(agent)

    def _on_hello(self, agent: int, hello: Hello) -> None:
        fingerprint = self.addresses.fingerprint
        verdict = admission.admit(self.state, self.roster, agent, hello, fingerprint=fingerprint, token=hello.token)
        if verdict is Verdict.REFUSED:
            self.send(agent, Failure(f"{self.names[agent]} {self.roster.complaints[agent]}"))
        elif verdict is Verdict.NEEDS_SETUP:  # which makes it stop, and say why
            self.send(agent, self._charter(agent, 0))
        elif self._has_begun:
            self._appoint(agent, hello.token)
            if agent in self.roster.unheard:
                self.request([agent])
        elif self.phase is Phase.GATHER:
            self._tokens[agent], self._progress_ms = hello.token, min(self._progress_ms, self.now_ms)
            if not self.roster.unready:
                self._begin()

    def _on_digest(self, agent: int, digest: Digest) -> None:
        reports, heard = self.state.reports, self.state.reports.of(self.names[agent])
        if digest.number > heard.number:
            self.state.enter(report := checked_report(self.state, self.addresses, agent, digest, self.rounds_begun))
            self.planned_peer_messages += sum(row.messages for row in report.traffic if row.receiver != self.number)
            self._progress_ms = self.now_ms
        self.roster.unready.discard(agent)
        if digest.edition != reports.edition:
            self._appoint(agent, self._epoch + digest.edition)
        self._tell([agent], NOTHING)
        if self.phase is Phase.CLOSE and (heard.is_final or self._only_collects) and heard.through == digest.through:
            self.hear(agent)
        elif self.phase is Phase.PAUSE and self.sensed:
            self.wake_ms = self.now_ms

    @property
    def _epoch(self) -> int:
        return self.state.reports.epoch or 0

    @property
    def _only_collects(self) -> bool:
        """Deployed agents go on when their coordinator is stopped."""
        return self.interrupted and self.is_deployed

    def _tell(self, agents: Iterable[int], wants: int) -> None:
        for agent in sorted(agents):
            self.send(agent, Receipt(self._epoch, self.state.reports.of(self.names[agent]).number, wants))

    def _appoint(self, agent: int, token: int) -> None:
        """Unless it has the present charter. One that has an earlier edition keeps its life."""
        reports, name = self.state.reports, self.names[agent]
        if token == self._epoch + reports.edition:
            return
        if not 0 <= token - self._epoch < reports.edition:
            if reports.of(name).number >= 0:
                log.warning("%s has lost its ledgers, and starts afresh from what it last reported", name)
            self.state.enter(events.Appointed(name))
        self.send(agent, self._charter(agent, max(reports.of(name).lives - 1, 0)))

    def _charter(self, agent: int, life: int) -> Appoint:
        def totals(context: int, table: OwnedTable) -> bytes:
            span = self.state.experiment.plans[context].spans[table.stream]
            known = self.experience.statistics.part(self.experience.start_of(context, 0) + span.start, len(span))
            return known.pack() if any(known.pulls) else b""

        appointment = Appointment(self._epoch, self.state.reports.edition, life, self.timing)
        network = self.addresses.network(self.state.experiment.network.seen_by(agent))
        given = appointment, self.addresses.fingerprint, self.state.episode.settings, network, totals
        return Appoint(to_plain(self.charters.charter(agent, *given)))

    def _gather(self) -> None:
        """A site that has begun waits for nobody. Partners in a rule must all be there for its first round."""
        has_rules = any(plan.graph.rules for plan in self.state.experiment.plans)
        is_overdue = self.now_ms >= self._progress_ms + episodes.ABSENCE_MS and not has_rules
        if self.is_deployed and (self.state.reports.epoch is not None or is_overdue):
            self._begin()
        elif self.is_deployed or self.waited_ms:
            episodes.gather(self)
        else:  # agents that have just been started speak first
            self.wake_ms = self.now_ms + REPEAT_MS

    def _begin(self) -> None:
        reports = self.state.reports
        if self.sensed and not self.roster.unready:
            admission.check_sensors(self.roster, needs_context=self.state.episode.changing)
        goes_on = self.is_deployed and reports.epoch is not None
        if not goes_on:
            self._enter_reports(max((heard.through for heard in reports.agents.values()), default=-1))
        if reports.is_edited or not goes_on:
            epoch, edition = (self._epoch, reports.edition + 1) if goes_on else (self.outgoing.token, 0)
            self.state.enter(events.Chartered(epoch, edition, self._zero_ms(goes_on), self.timing.round_ms))
        self.timing, self._has_begun = self.charters.timing(self.state.reports.zero_ms), True
        self.next_pull_ms = self.now_ms + min(LEAD_MS, self.timing.round_ms)
        self.clock_zero_ms = self.timing.zero_ms - self.unix_ms
        for agent, token in sorted(self._tokens.items()):
            self._appoint(agent, token)
        if goes_on:
            self.set_up(self.roster.unready)
            self._tell(self.agents, REPORT)
        self.go_on()

    def _zero_ms(self, goes_on: bool) -> float:
        """Rounds go on from where they are, also if an edit has changed their length or has added some after the end."""
        reports, round_ms, unix_ms = self.state.reports, self.timing.round_ms, self.now_ms + self.unix_ms
        begun = (unix_ms - reports.zero_ms) / reports.round_ms if goes_on else 0.0
        if goes_on and round_ms == reports.round_ms and begun < reports.rounds:
            return reports.zero_ms
        first = max(min(math.ceil(begun) + 1, reports.rounds) if goes_on else 0, self.experience.played[0])
        return unix_ms + LEAD_MS * self.sensed - first * round_ms

    def _set_scene(self) -> None:
        self.placed, self.next_pull_ms = True, self.now_ms + self.timing.round_ms
        self.clock_zero_ms = self.now_ms - self.experience.played[0] * self.timing.round_ms
        if self.carries_world:
            self.stage.stances = {}
            self.ask([agent for agent in self.agents if agent not in self.roster.unready] or self.agents)

    def _scene(self, agent: int) -> Scene:
        closed = list(self.experience.closed.get(agent, ()))
        return Scene(self._epoch, self.experience.played[0], self.context, closed)

    def _pause(self) -> None:
        if not self.sensed:
            sweeps.pause(self)
            return
        played, heard = self.experience.played[0], [self.state.reports.of(name) for name in self.names]
        newest, patience = max(each.through for each in heard), 2 * self.timing.silence_ms / self.timing.round_ms
        # An agent that is away is waited for a while, since it may have the rounds on its disk.
        allowed = (patience if agent in self.roster.unready else MOST_WAITING_ROUNDS for agent in self.agents)
        whole = min(max(each.through, int(newest - lag)) for each, lag in zip(heard, allowed, strict=True))
        self._enter_reports(min(whole, played + ROUNDS_AT_ONCE - 1))
        end_ms = self.clock_zero_ms + self.timing.rounds * self.timing.round_ms
        self.wake_ms = self.now_ms if whole >= self.experience.played[0] or self.now_ms > end_ms else end_ms + 1

    def _enter_reports(self, last: int) -> None:
        if self.sensed and (last := min(last, self.timing.rounds - 1)) >= self.experience.played[0]:
            for first in range(self.experience.played[0], last + 1, ROUNDS_AT_ONCE):
                for event in assembled(self.state, self.intake, min(first + ROUNDS_AT_ONCE - 1, last)):
                    self._enter_round(event)

    def _enter_round(self, event: events.Played) -> None:
        self.state.enter(event)
        if self.state.compaction_due:
            self.record_counts()
            self.state.compact()

    def _close(self) -> None:
        reports, self._progress_ms = self.state.reports, self.now_ms
        waited = (agent for agent in self.agents if self._only_collects or not reports.of(self.names[agent]).is_final)
        self.roster.unheard = set(waited) if self._has_begun else set()
        self._close_again()

    def _close_again(self) -> None:
        """Agents first wait for their neighbours to confirm the last rounds."""
        patience_ms = REPEAT_MS if self._only_collects else episodes.ABSENCE_MS + self.timing.gone_after_ms
        if not self.roster.unheard or self.now_ms >= self._progress_ms + patience_ms:
            self._end()
            return
        self.wake_ms = self.now_ms + REPEAT_MS
        if self._only_collects or self.interrupted or self.waited_ms:
            self._tell(self.roster.unheard, REPORT if self._only_collects else FINISH)

    def _end(self) -> None:
        if self.roster.unheard:
            names = listed(self.names[agent] for agent in sorted(self.roster.unheard))
            log.warning("no last report came from %s, so the results lack what they have not reported before", names)
        if self.interrupted:
            throughs = [self.state.reports.of(name).through for name in self.names]
            self._enter_reports(min(throughs) if self._only_collects else max(throughs))
        else:
            self._enter_reports(self.timing.rounds - 1)
        is_last = self.interrupted or self.state.position == len(self.state.experiment.episodes) - 1
        if is_last and not self._only_collects:
            self._channels = None
            self._tell(self.agents, EXIT)
        episodes.end(self)


def _is_over(now: Any) -> bool:
    return bool(now.experience.complete or (now.sensed and now.clock_ms > now.timing.rounds * now.timing.round_ms))


def _row(phase: Phase, is_next: Any, **steps: Any) -> Row:
    return Row(phase, is_next, **steps)


# fmt: off
Collector.table = (
    # The agents say who they are, and are then given their charters.
    _row(Phase.GATHER, lambda now: False, begin=Collector._gather, on_wake=Collector._gather),
    # Each agent sends its last report.
    _row(Phase.CLOSE, _is_over, begin=Collector._close, on_wake=Collector._close_again, on_answers=Collector._end),
    # Rounds that every agent has reported are entered in the results. With a world, the rest of the round passes.
    _row(Phase.PAUSE, lambda now: now.sensed or (not now.placed and now.now_ms < now.next_pull_ms), begin=Collector._pause, on_wake=Collector.go_on),
    # The remaining phases are the world's. The driver passes the round's context to `see`.
    _row(Phase.LOOK, lambda now: not now.seen),
    # Each agent shows its arm.
    _row(Phase.APPLY, lambda now: not now.placed, begin=Collector._set_scene, request=Collector._scene,
         on_wake=lambda now: now.nudge(now.roster.unheard), on_answers=Collector.go_on),
    # The driver plays what is `due`, and passes it to `observe`.
    _row(Phase.PULL, lambda now: True),
)
# fmt: on
