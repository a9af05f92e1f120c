"""The coordinator as a state machine. It opens sweeps and collects arms; it never chooses one."""

from __future__ import annotations

import math
from collections.abc import Sequence
from enum import Enum, auto

from matsnet.coordinator.books import Books
from matsnet.coordinator.patience import Costs, Patience
from matsnet.coordinator.roster import Roster, checked_traffic
from matsnet.core.errors import BadMessage
from matsnet.core.limits import MAX_MESSAGE_BYTES
from matsnet.core.messages import Action, Hello, Message, Open, Report, Setup, Stop, encode
from matsnet.core.network import COORDINATOR
from matsnet.core.party import Party
from matsnet.core.records import to_plain
from matsnet.scenarios.problem import Pull

REPEAT_MS = 1000.0
"""How often a `Setup` or a `Stop` is sent until it is answered."""
ABSENCE_MS = 3000.0
"""How long a missing agent is waited for where the run can do without it."""
NUDGE_ALL_EVERY = 4
"""An agent that acted and then restarted may hold what others need, so some reminders go to everyone."""


class Phase(Enum):
    GATHER = auto()
    CHOOSE = auto()
    PAUSE = auto()
    PULL = auto()
    CLOSE = auto()


class Coordinator(Party):
    """`nonce` must differ between starts, so that agents can tell a restarted coordinator."""

    def __init__(self, books: Books, costs: Costs, nonce: int) -> None:
        super().__init__(COORDINATOR)
        self.books, self._costs, self._nonce = books, costs, nonce
        self._next_pull_ms = -math.inf
        self.planned_peer_messages = 0
        self._begin_episode()
        self.finished = books.complete

    def due(self) -> list[Pull]:
        """The pulls that the driver should now play and pass to `observe`."""
        return self.books.ledger.due() if self.phase is Phase.PULL else []

    def observe(self, rewards: Sequence[Sequence[float]], now_ms: float) -> None:
        self._now_ms = now_ms
        self.books.round(rewards)
        if self.books.checkpoint_due:
            self._book_own_traffic()
            self.books.checkpoint()
        self._go_on()

    def interrupt(self, now_ms: float) -> None:
        """End the run early: collect the agents' counts and let them go."""
        self._now_ms, self._interrupted = now_ms, True
        self._close()

    def _begin_episode(self) -> None:
        books, experiment = self.books, self.books.experiment
        _, plan, settings = books.episode
        books.new_epoch()
        self.roster = Roster(plan.graph, books.ledger.arms)
        self._token = self._nonce + books.epoch
        messages = experiment.sweep_messages(settings.context)
        self._peer_messages = sum(message.times for message in messages) - 2 * len(plan.roles)
        self._patience = Patience(plan, experiment.network, messages, self._costs)
        self._use_network(experiment.network, settings, books.ledger.sweep)
        self._interrupted = False
        self._nudges = self._resends = 0
        self._phase_ms = self._repeat_ms = math.inf
        self.phase = Phase.GATHER

    def _enter(self, phase: Phase, wake_in_ms: float = math.inf) -> None:
        self.phase, self._phase_ms, self.wake_ms = phase, self._now_ms, self._now_ms + wake_in_ms

    def _on_connected(self) -> None:
        if self.finished:
            return
        if self.phase is Phase.GATHER and self.books.ledger.complete:
            self._close()  # agents may have been told to stop already, so they cannot be waited for
        elif self.phase is Phase.GATHER:
            self._enter(Phase.GATHER, REPEAT_MS)
            self._set_up(self.roster.unready)

    def _on_wake(self) -> None:
        waited_ms, deadline = self._now_ms - self._phase_ms, self._network.deadline_ms is not None
        if self.phase is Phase.GATHER:
            # The first round waits for everyone; later, a deadline means going on without them.
            if deadline and self.books.pulls and waited_ms >= ABSENCE_MS:
                self._start()
            else:
                self.wake_ms = self._now_ms + REPEAT_MS
                self._set_up(self.roster.unready)
        elif self.phase is Phase.CHOOSE and deadline:
            self._play()
        elif self.phase is Phase.CHOOSE:
            self._nudge(waited_ms)
        elif self.phase is Phase.PAUSE:
            self._go_on()
        elif self.phase is Phase.CLOSE and waited_ms >= (REPEAT_MS if self._interrupted else ABSENCE_MS):
            self._end_episode()
        elif self.phase is Phase.CLOSE:
            self._send_stops()

    def _on_message(self, sender: int, message: Message) -> None:
        if not 0 <= sender < len(self.roster.credited):
            raise BadMessage("no such agent")
        if isinstance(message, Action):
            if message.epoch == self.books.epoch:
                self._on_action(sender, message)
        elif isinstance(message, Hello):
            self._on_hello(sender, message)
        elif not isinstance(message, Report):
            raise BadMessage("a kind that agents never send to the coordinator")
        elif message.epoch == self.books.epoch and self.phase is Phase.CLOSE and sender in self.roster.unheard:
            self.books.traffic(sender, checked_traffic(message, len(self.roster.credited)), message.garbage)
            self.roster.unheard.remove(sender)
            if not self.roster.unheard:
                self._end_episode()

    def _on_hello(self, agent: int, hello: Hello) -> None:
        roster, sweep = self.roster, self.books.ledger.sweep
        if hello.token != self._token or hello.scenario != self.books.experiment.fingerprint:
            if hello.scenario != self.books.experiment.fingerprint:
                roster.complain(agent, "was deployed for another scenario")
            roster.unready.add(agent)
            self._set_up([agent])
            return
        if not 0 <= hello.credited <= sweep:
            raise BadMessage("rewards of sweeps not yet played")
        if hello.actuates and (obstacle := self.books.experiment.obstacle_to_applying()):
            roster.complain(agent, f"cannot take part: {obstacle}")
            return
        rejoined = roster.welcome(agent, hello)
        if self.phase is Phase.GATHER and not roster.unready:
            self._start()
        elif self.phase is Phase.CHOOSE and (rejoined or hello.credited < sweep):
            roster.unheard.add(agent)
            self._open(agent, again=True)
        elif self.phase is Phase.CLOSE and agent in roster.unheard:
            self._stop(agent)
        if self.phase is Phase.CHOOSE and self._nudges:
            self.wake_ms = min(self.wake_ms, self._now_ms + self._patience.again_ms(0))

    def _on_action(self, agent: int, action: Action) -> None:
        sweep = self.books.ledger.sweep
        self.roster.take(agent, action, sweep)
        if self.phase is Phase.CHOOSE and action.sweep == sweep and agent in self.roster.unheard:
            self.roster.unheard.remove(agent)
            if not self.roster.unheard:
                self.roster.last_to_act[agent] += 1
                self._play()

    def _set_up(self, agents: Sequence[int] | set[int]) -> None:
        books, experiment = self.books, self.books.experiment
        _, plan, settings = books.episode
        clock_ms = books.clock_ms if self.phase is Phase.GATHER else self._clock_ms
        self._repeat_ms = self._now_ms + REPEAT_MS
        for agent in sorted(agents):
            parts = map(to_plain, (plan.roles[agent], settings, experiment.network.seen_by(agent)))
            self._send(
                agent, Setup(self._token, books.epoch, books.ledger.sweep, clock_ms, experiment.fingerprint, *parts)
            )

    def _start(self) -> None:
        self._clock_zero_ms = self._now_ms - self.books.clock_ms
        if self._network.cuts:
            self._set_up(range(len(self.roster.credited)))  # sets their clocks
        self._go_on()

    def _go_on(self) -> None:
        ledger = self.books.ledger
        if ledger.holding and self._now_ms < self._next_pull_ms:
            self.phase, self.wake_ms = Phase.PAUSE, self._next_pull_ms
        elif ledger.holding:
            self._next_pull_ms = self._now_ms + self._network.round_ms
            self._enter(Phase.PULL)
        elif ledger.complete:
            self._close()
        else:
            self._enter(Phase.CHOOSE, self._network.deadline_ms or self._patience.first_ms())
            self._nudges = self._resends = 0
            for agent in self.roster.expect_all():
                self._open(agent, again=False)
            self._recall_unready()

    def _recall_unready(self) -> None:
        if self.roster.unready and self._now_ms >= self._repeat_ms:
            self._set_up(self.roster.unready)

    def _news(self, agent: int) -> tuple[int, list[object] | bytes]:
        since, ledger = self.roster.credited[agent], self.books.ledger
        rewards = ledger.news(agent, since)
        if ledger.sweep - since > 1 and len(encode(Stop(0, 0, 0, rewards, False))) > MAX_MESSAGE_BYTES // 2:
            return since, ledger.totals(agent)
        return since, rewards

    def _open(self, agent: int, *, again: bool) -> None:
        if agent in self.roster.unready:
            return
        message = Open(self.books.epoch, self.books.ledger.sweep, *self._news(agent))
        if isinstance(message.rewards, list) and len(message.rewards) > 1:
            limit = self._network.between(COORDINATOR, agent).max_message_bytes or math.inf
            while len(message.rewards) > 1 and len(encode(message)) > limit:
                message.rewards.pop()
        self._resends += again
        self._send(agent, message, again=again)

    def _nudge(self, waited_ms: float) -> None:
        self._nudges += 1
        self.wake_ms = self._now_ms + self._patience.again_ms(waited_ms)
        everyone = self._nudges % NUDGE_ALL_EVERY == 0
        for agent in range(len(self.roster.credited)) if everyone else sorted(self.roster.unheard):
            self._open(agent, again=True)
        self._recall_unready()

    def _play(self) -> None:
        roster, latency_ms = self.roster, self._now_ms - self._phase_ms
        self._patience.learn(latency_ms)
        self.planned_peer_messages += self._peer_messages
        arms, declined = roster.joint_arms(self.books.ledger.arms)
        facts = self._clock_ms, latency_ms, len(roster.unheard), declined, self._resends
        self.books.sweep(arms, roster.unsure_groups(), facts)
        self._go_on()

    def _close(self) -> None:
        self._enter(Phase.CLOSE)
        self.roster.expect_all()
        self._send_stops()

    def _send_stops(self) -> None:
        self.wake_ms = self._now_ms + REPEAT_MS
        for agent in sorted(self.roster.unheard):
            self._stop(agent)

    def _stop(self, agent: int) -> None:
        books = self.books
        last = self._interrupted or books.position == len(books.experiment.episodes) - 1
        self._send(agent, Stop(books.epoch, books.ledger.sweep, *self._news(agent), last))

    def _book_own_traffic(self) -> None:
        self.books.traffic(COORDINATOR, self._traffic(), self.garbage)
        self._counts.clear()
        self.garbage = 0

    def _end_episode(self) -> None:
        self._book_own_traffic()
        if not self._interrupted:
            self.books.next_episode()
        self.finished = self._interrupted or self.books.complete
        if self.finished:
            self.roster.unheard.clear()
            self.wake_ms = math.inf
        else:
            self._begin_episode()
            self._on_connected()
