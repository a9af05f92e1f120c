"""The coordinator as a state machine. It opens sweeps and collects arms; it never chooses one."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from enum import Enum, auto

from matsnet.coordinator.protocol.addresses import Addresses
from matsnet.coordinator.protocol.outgoing import Outgoing
from matsnet.coordinator.protocol.patience import Costs, Patience
from matsnet.coordinator.site import admission
from matsnet.coordinator.site.admission import Verdict
from matsnet.coordinator.site.intake import Intake
from matsnet.coordinator.site.poll import Poll
from matsnet.coordinator.site.roster import Roster, checked_traffic
from matsnet.coordinator.store.events import APPLY, Counted, EpisodeEnded, EpochBegun, Played, Swept
from matsnet.coordinator.store.run_state import RunState
from matsnet.core.errors import BadMessage, RunError, printable
from matsnet.core.network.links import COORDINATOR
from matsnet.core.wire.messages import (
    CONTEXT,
    IN_PLACE,
    READING,
    Action,
    Applied,
    Failure,
    Hello,
    Message,
    Report,
    Sensed,
    encode,
)
from matsnet.core.wire.party import Packet, Party
from matsnet.experiment.experiment import Source
from matsnet.scenarios.problem import Pull, Round

REPEAT_MS = 1000.0
"""How often a `Setup` or a `Stop` is sent until it is answered."""
ABSENCE_MS = 3000.0
"""How long a missing agent is waited for where the run can do without it."""
NUDGE_ALL_EVERY = 4
"""An agent that acted and then restarted may hold what others need, so some reminders go to everyone."""


class Phase(Enum):
    """What the coordinator is waiting for. `_go_on` says which comes next."""

    GATHER = auto()
    """Every agent to confirm its setup."""
    PAUSE = auto()
    """The least time between rounds to pass."""
    LOOK = auto()
    """The driver to pass the round's context to `see`."""
    CHOOSE = auto()
    """Every agent's arm."""
    APPLY = auto()
    """The agents that apply their own arms to go to those of a round that has no sweep."""
    PULL = auto()
    """The driver to play what is `due` and pass it to `observe`."""
    POLL = auto()
    """Some agents' answers: the context, their readings, or that they stayed at their arms through the round."""
    CLOSE = auto()
    """Every agent's report."""


class Coordinator(Party):
    """`nonce` must differ between starts, so that agents can tell a restarted coordinator."""

    def __init__(self, state: RunState, costs: Costs, nonce: int, addresses: Addresses | None = None) -> None:
        super().__init__(COORDINATOR)
        self.state, self._costs, self._nonce = state, costs, nonce
        self._names = state.experiment.problem.agents
        self.addresses = addresses or Addresses(state.experiment.fingerprint, self._names)
        self._agents, self._sensed = range(len(self._names)), state.experiment.source is Source.SENSORS
        self.intake, self.poll = Intake(state), Poll(READING, 0, ())
        self._poll_ends_ms = self.context_unknown_since_ms = math.inf
        self._rounds: Sequence[Round] = ()
        """Played, and not yet credited."""
        self._rejoined: set[int] = set()
        """Agents that must confirm their arms before the next pull."""
        self._next_pull_ms = -math.inf
        self._unsure: list[int] = []
        """Groups that learn nothing from this round."""
        self._dismissals: list[Packet] = []
        """For agents that an edit has removed, which have a number on the wire and no position."""
        self.planned_peer_messages = 0
        self._begin_episode()
        self.finished = state.complete

    @property
    def phase_began_ms(self) -> float:
        return self._phase_ms

    @property
    def next_round(self) -> tuple[int, int]:
        """The trial and the round whose context is wanted."""
        return self.state.episode.settings.first_trial, self.state.experience.played[0]

    def see(self, context: int, now_ms: float) -> None:
        self._now_ms, self._context, self._seen = now_ms, context, True
        self._go_on()

    def due(self) -> list[Pull]:
        return self.state.experience.due(self._context) if self.phase is Phase.PULL else []

    def observe(self, rounds: Sequence[Round], now_ms: float) -> None:
        self._now_ms, self._rounds = now_ms, rounds
        safe_arms = self.state.experiment.site.safe_arms
        # An agent with a safe arm can leave its place unasked, so a round counts only once it has said that it did not.
        if safe_arms and (guarded := [agent for agent in self.roster.able_to(APPLY) if agent in safe_arms]):
            self._poll(IN_PLACE, guarded)
        else:
            self._credit()

    def lose(self, agent: int, now_ms: float) -> None:
        """The agent has gone. Under a deadline, polls stop waiting for it."""
        self._now_ms = now_ms
        if self._network.deadline_ms is not None and self.state.episode.live and self.phase is not Phase.CLOSE:
            self.roster.lose(agent)
            if self.phase is Phase.POLL:
                self._hear(agent)

    def take(self) -> list[Packet]:
        packets, numbers = super().take(), self.addresses.numbers
        if self.addresses.moved:
            packets = [(numbers[receiver], payload, delay_ms) for receiver, payload, delay_ms in packets]
        if self._dismissals:
            packets, self._dismissals = packets + self._dismissals, []
        return packets

    def setup_bytes(self) -> int:
        return max(len(encode(self._outgoing.setup(agent, 0.0))) for agent in self._agents)

    def interrupt(self, now_ms: float) -> None:
        """End the run early: collect the agents' counts and let them go."""
        self._now_ms, self._interrupted = now_ms, True
        self._close()

    def record_counts(self) -> None:
        self.intake.record_rejections()
        self.state.enter(Counted(COORDINATOR, self._traffic(), self.garbage))
        self._sent.clear()
        self.garbage = 0

    def _begin_episode(self) -> None:
        state, experiment, episode = self.state, self.state.experiment, self.state.episode
        state.enter(EpochBegun())
        self.roster = Roster(state.experience, [admission.required(state, agent) for agent in self._agents])
        self._outgoing = Outgoing(state, self._nonce + state.epoch, self.addresses)
        self._patience = {
            context: Patience(plan, experiment.network, experiment.sweep_messages(context), self._costs)
            for context, plan in episode.plans.items()
        }
        self._use_network(experiment.network, episode.settings, state.experience.opened)
        self._context, self._changing = episode.settings.context, episode.changing
        self._moving = episode.changing or episode.live
        self._seen, self._placed = not self._changing, not self._moving
        """Whether this round's context is known, and whether agents have had their chance to apply its arms."""
        self._unsure = []
        self._interrupted = False
        self._nudges = self._resends = 0
        self._phase_ms = self._repeat_ms = math.inf
        self.phase = Phase.GATHER

    def _enter(self, phase: Phase, wake_in_ms: float = math.inf) -> None:
        self.phase, self._phase_ms, self.wake_ms = phase, self._now_ms, self._now_ms + wake_in_ms

    def _go_on(self) -> None:
        experience, roster = self.state.experience, self.roster
        if experience.complete:
            self._close()
        elif self._seen and experience.needs_sweep(self._context):
            self._ask(Phase.CHOOSE, self._agents)
        elif self._seen and not self._placed and (agents := roster.out_of_place(self._context)):
            self._ask(Phase.APPLY, sorted(agents))
        elif self._now_ms < self._next_pull_ms:
            self.phase, self.wake_ms = Phase.PAUSE, self._next_pull_ms
        elif not self._seen and self._sensed:
            self._poll(CONTEXT, roster.able_to(CONTEXT))
        elif not self._seen:
            self._enter(Phase.LOOK)
        elif self._rejoined:  # what they have confirmed may be from before they left, and have been overtaken
            self._poll(IN_PLACE, sorted(self._rejoined))
            self._rejoined = set()
        else:
            self._next_pull_ms = self._now_ms + self._network.round_ms
            if self._sensed:
                self._poll(READING, roster.able_to(READING))
            else:
                self._enter(Phase.PULL)

    def _credit(self) -> None:
        self.state.enter(Played(self._rounds, self._unsure))
        self._next_round()
        if self.state.compaction_due:
            self.record_counts()
            self.state.compact()
        self._go_on()

    def _next_round(self) -> None:
        self._seen, self._placed, self._unsure, self._rounds = not self._changing, not self._moving, [], ()
        self.intake.record_rejections()

    def _poll(self, wanted: str, agents: Sequence[int]) -> None:
        self.poll, deadline_ms = Poll(wanted, self.poll.ticket + 1, agents), self._network.deadline_ms
        self._poll_ends_ms = self._now_ms + self.poll.limit_ms(self.state.experiment)
        self._ask(Phase.POLL, [agent for agent in agents if not (deadline_ms and agent in self.roster.unready)])
        # With nobody to ask, time must still pass.
        first_ms = self._patience[self._context].first_ms() if self.roster.unheard else REPEAT_MS
        self.wake_ms = min(self._now_ms + first_ms, self._poll_ends_ms)

    def _end_poll(self) -> None:
        poll, roster = self.poll, self.roster
        if poll.wanted == READING:
            (pull,) = self.state.experience.due(self._context)
            self.observe([poll.round(self.intake, self._names, pull)], self._now_ms)
        elif poll.wanted == IN_PLACE:
            self._on_places(poll.out_of_place().union(agent for agent in poll.agents if not roster.is_placed(agent)))
        elif (context := poll.context(self.intake, self._names)) is not None:
            self.context_unknown_since_ms = math.inf
            self.see(context, self._now_ms)
        else:
            self.context_unknown_since_ms = min(self.context_unknown_since_ms, self._now_ms)
            self._enter(Phase.PAUSE, REPEAT_MS)

    def _on_places(self, away: set[int]) -> None:
        """`away` were not at their arms, either before the pull or after it."""
        for agent in away:
            self.roster.displace(agent)
        if self._network.deadline_ms is not None:
            self._unsure = sorted({*self._unsure, *self.roster.groups_of(self._context, away)})
        elif away and self._rounds:
            self.intake.reject(self._names[min(away)], "displaced", "it left its arm, so the round is played again")
            self._next_round()
        elif away:
            self._placed, self._rejoined = False, self._rejoined | away
        if self._rounds:
            self._credit()
        else:
            self._go_on()

    def _on_connected(self) -> None:
        if self.finished:
            return
        if self.phase is Phase.GATHER and self.state.experience.complete:
            self._close()  # agents may have been told to stop already, so they cannot be waited for
        elif self.phase is Phase.GATHER:
            self._enter(Phase.GATHER, REPEAT_MS)
            self._set_up(self.roster.unready)

    def _on_wake(self) -> None:
        waited_ms, deadline = self._now_ms - self._phase_ms, self._network.deadline_ms is not None
        match self.phase:
            # The first round waits for everyone; later, a deadline means going on without them.
            case Phase.GATHER if deadline and self.state.pulls and waited_ms >= ABSENCE_MS:
                self._start()
            case Phase.GATHER:
                self.wake_ms = self._now_ms + REPEAT_MS
                self._set_up(self.roster.unready)
            case Phase.CHOOSE | Phase.APPLY if deadline:
                self._stop_waiting()
            case Phase.CHOOSE | Phase.APPLY:
                self._nudge(waited_ms)
            case Phase.POLL if not self.roster.unheard or self._now_ms >= self._poll_ends_ms:
                self._end_poll()
            case Phase.POLL:
                self._nudge(waited_ms)
                self.wake_ms = min(self.wake_ms, self._poll_ends_ms)
            case Phase.PAUSE:
                self._go_on()
            case Phase.CLOSE if waited_ms >= (REPEAT_MS if self._interrupted else ABSENCE_MS):
                self._end_episode()
            case Phase.CLOSE:
                self._send_stops()

    def _on_message(self, number: int, message: Message) -> None:
        state, roster = self.state, self.roster
        if (sender := self.addresses.positions.get(number)) is None:
            if number not in self.addresses.retired:
                raise BadMessage("no such agent")
            cause = f"the scenario has no agent '{self.addresses.retired[number]}'"
            self._dismissals.append((number, encode(Failure(cause)), 0.0))
        elif isinstance(message, Action):
            if message.epoch == state.epoch and sender not in roster.complaints:
                roster.take(sender, message, context := self._outgoing.context_of(message))
                if self.phase is Phase.CHOOSE and (message.sweep, context) == (state.experience.opened, self._context):
                    self._hear(sender)
        elif isinstance(message, Applied):
            if self.phase is Phase.APPLY and message == (state.epoch, state.experience.played[0]):
                self._hear(sender)
        elif isinstance(message, Sensed):
            is_current = self.phase is Phase.POLL and message[:2] == (state.epoch, self.poll.ticket)
            if is_current and sender in roster.unheard:
                self.poll.answers[sender] = message.answer
                self._hear(sender)
        elif isinstance(message, Hello):
            self._on_hello(sender, message)
        elif isinstance(message, Failure):
            raise RunError(f"{self._names[sender]} stopped: {printable(message.cause[:1000])}")
        elif not isinstance(message, Report):
            raise BadMessage("a kind that agents never send to the coordinator")
        elif message.epoch == state.epoch and self.phase is Phase.CLOSE and sender in roster.unheard:
            state.enter(Counted(sender, checked_traffic(message, self.addresses.positions), message.garbage))
            roster.unheard.remove(sender)
            if not roster.unheard:
                self._end_episode()

    def _on_hello(self, agent: int, hello: Hello) -> None:
        fingerprint, token = self.addresses.fingerprint, self._outgoing.token
        match admission.admit(self.state, self.roster, agent, hello, fingerprint=fingerprint, token=token):
            case Verdict.REFUSED:
                self._send(agent, Failure(f"{self._names[agent]} {self.roster.complaints[agent]}"))
            case Verdict.NEEDS_SETUP:
                self._set_up([agent])
            case verdict:
                self._bring_in(agent, hello, rejoined=verdict is Verdict.JOINED)

    def _bring_in(self, agent: int, hello: Hello, *, rejoined: bool) -> None:
        """Gives an agent that has been admitted its part in whatever the phase is waiting for."""
        roster, ended = self.roster, self.state.experience.ended
        if rejoined and hello.actuates and self.state.episode.live and self.phase is not Phase.GATHER:
            self._rejoined.add(agent)
        if rejoined and self.phase is Phase.CHOOSE and self._network.deadline_ms is not None:
            roster.in_doubt.add(agent)  # under a deadline it may choose differently the second time
        if self.phase is Phase.GATHER and not roster.unready:
            self._start()
        elif (self.phase is Phase.CHOOSE and (rejoined or hello.credited < ended)) or (
            self.phase is Phase.APPLY and rejoined and hello.actuates
        ):
            roster.unheard.add(agent)
            self._request(agent, again=True)
        elif self.phase is Phase.APPLY and agent in roster.unheard and not hello.actuates:
            self._hear(agent)
        elif self.phase is Phase.POLL and agent in roster.unheard and rejoined:
            self._request(agent, again=True)
        elif self.phase is Phase.CLOSE and agent in roster.unheard:
            self._stop(agent)
        if self.phase is Phase.CHOOSE and self._nudges:
            self.wake_ms = min(self.wake_ms, self._now_ms + self._patience[self._context].again_ms(0))

    def _hear(self, agent: int) -> None:
        if agent in self.roster.unheard:
            self.roster.unheard.remove(agent)
            if not self.roster.unheard:
                self.roster.last_to_act[agent] += 1
                self._stop_waiting()

    def _set_up(self, agents: Iterable[int]) -> None:
        clock_ms = self.state.clock_ms if self.phase is Phase.GATHER else self._clock_ms
        self._repeat_ms = self._now_ms + REPEAT_MS
        for agent in sorted(agents):
            self._send(agent, self._outgoing.setup(agent, clock_ms))

    def _start(self) -> None:
        if self._sensed:
            admission.check_sensors(self.roster, needs_context=self._changing)
        self._clock_zero_ms = self._now_ms - self.state.clock_ms
        if self._network.cuts:
            self._set_up(self._agents)  # sets their clocks
        self._go_on()

    def _ask(self, phase: Phase, agents: Sequence[int]) -> None:
        self._enter(phase, self._network.deadline_ms or self._patience[self._context].first_ms())
        self._nudges = self._resends = 0
        self.roster.unheard = set(agents)
        for agent in agents:
            self._request(agent, again=False)
        self._recall_unready()

    def _recall_unready(self) -> None:
        if self.roster.unready and self._now_ms >= self._repeat_ms:
            self._set_up(self.roster.unready)

    def _request(self, agent: int, *, again: bool) -> None:
        if agent in self.roster.unready:
            return
        self._resends += again
        if self.phase is Phase.APPLY:
            self._send(agent, self._outgoing.apply(agent, self._context), again=again)
        elif self.phase is Phase.POLL:
            question = self._outgoing.sense(agent, self._context, self.poll.wanted, self.poll.ticket)
            self._send(agent, question, again=again)
        else:
            self._send(agent, self._outgoing.open(agent, self._context, self.roster.credited[agent]), again=again)

    def _nudge(self, waited_ms: float) -> None:
        self._nudges += 1
        self.wake_ms = self._now_ms + self._patience[self._context].again_ms(waited_ms)
        everyone = self.phase is Phase.CHOOSE and self._nudges % NUDGE_ALL_EVERY == 0
        for agent in self._agents if everyone else sorted(self.roster.unheard):
            self._request(agent, again=True)
        self._recall_unready()

    def _stop_waiting(self) -> None:
        """Everyone has answered, or the deadline has come."""
        roster, context = self.roster, self._context
        if self.phase is Phase.POLL:
            self._end_poll()
            return
        if self.phase is Phase.APPLY:
            self._unsure = roster.settle(context, self.state.experience.next_arms(context))
        else:
            patience, latency_ms = self._patience[context], self._now_ms - self._phase_ms
            patience.learn(latency_ms)
            self.planned_peer_messages += patience.peer_messages
            arms, declined = roster.joint_arms(context)
            sweep = Swept(
                context,
                arms,
                declined,
                unsure=roster.settle(context, arms[0]),
                clock_ms=self._clock_ms,
                latency_ms=latency_ms,
                unheard=len(roster.unheard),
                resends=self._resends,
            )
            self.state.enter(sweep)
        self._placed = True
        self._go_on()

    def _close(self) -> None:
        self._enter(Phase.CLOSE)
        self.roster.unheard = set(self._agents)
        self._send_stops()

    def _send_stops(self) -> None:
        self.wake_ms = self._now_ms + REPEAT_MS
        for agent in sorted(self.roster.unheard):
            self._stop(agent)

    def _stop(self, agent: int) -> None:
        last = self._interrupted or self.state.position == len(self.state.experiment.episodes) - 1
        self._send(agent, self._outgoing.stop(agent, self.roster.credited[agent], last=last))

    def _end_episode(self) -> None:
        self.record_counts()
        if not self._interrupted:
            self.state.enter(EpisodeEnded())
        self.finished = self._interrupted or self.state.complete
        if self.finished:
            self.roster.unheard.clear()
            self.wake_ms = math.inf
        else:
            self._begin_episode()
            self._on_connected()
