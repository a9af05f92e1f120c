"""Where the coordinator stands in an episode, and how it asks agents and waits for them, whatever the phase."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from enum import Enum
from typing import NamedTuple

from matsnet.coordinator.events import Counted, EpochBegun
from matsnet.coordinator.protocol.addresses import Addresses
from matsnet.coordinator.protocol.outgoing import Outgoing
from matsnet.coordinator.protocol.patience import Costs, Patience
from matsnet.coordinator.protocol.testbed import Testbed
from matsnet.coordinator.site.admission import required
from matsnet.coordinator.site.control import Control
from matsnet.coordinator.site.intake import Intake, Poll
from matsnet.coordinator.site.logbook import Logbook
from matsnet.coordinator.site.roster import Roster
from matsnet.coordinator.store.run_state import RunState
from matsnet.core.network.links import COORDINATOR
from matsnet.core.wire.messages import PROTOCOL, READING, Hello, Message
from matsnet.core.wire.party import Party
from matsnet.experiment.feed import Feed
from matsnet.scenarios.problem import Round, Sight

REPEAT_MS = 1000.0
"""How often a `Setup` or a `Stop` is sent until it is answered."""


class Phase(Enum):
    """What the coordinator is waiting for. `phases.py` has the table of what each does, and which comes next."""

    GATHER, CLOSE, HALT, CHOOSE, APPLY, PAUSE, CONTEXT, LOOK, CONFIRM, READ, PULL = range(11)


class Row(NamedTuple):
    phase: Phase
    is_next: Callable[[Session], object]
    begin: Callable[[Session], None] | None = None
    request: Callable[[Session, int], Message] | None = None
    """What an agent is sent, until it has answered."""
    on_wake: Callable[[Session], None] | None = None
    on_answers: Callable[[Session], None] | None = None
    """Everyone has answered."""
    on_join: Callable[[Session, int, Hello, bool], None] | None = None
    """An agent has been admitted; for the first time since it was lost, if the last argument is true."""


class Session(Party):
    """`nonce` must differ between starts, so that agents can tell a restarted coordinator."""

    table: Sequence[Row]

    def __init__(self, state: RunState, costs: Costs, nonce: int, addresses: Addresses | None = None) -> None:
        super().__init__(COORDINATOR)
        self.state, self._costs, self._nonce = state, costs, nonce
        self.names = state.experiment.problem.agents
        self.is_deployed = addresses is not None
        self.addresses = addresses or Addresses(state.experiment.fingerprint, self.names)
        self.agents, self.sensed = range(len(self.names)), state.experiment.feed is Feed.SENSORS
        self.intake, self.poll = Intake(state), Poll(READING, 0, ())
        self.context_unknown_since_ms, self.next_pull_ms = math.inf, -math.inf
        self.rejoined: set[int] = set()
        """Agents that must confirm their arms before the next pull."""
        self.speaks = dict.fromkeys(self.agents, PROTOCOL)
        """The newest version of the protocol that each agent knows. One that is not here cannot be set up yet."""
        self.control, self.logbook = Control(state, self.speaks, self.send), Logbook(state.experiment, self.intake)
        self.planned_peer_messages = 0
        self.begin_episode()
        self.finished = state.complete

    def begin_episode(self) -> None:
        state, experiment, episode = self.state, self.state.experiment, self.state.episode
        state.enter(EpochBegun())
        self.experience = state.experience
        self.roster = Roster(self.experience, [required(state, agent) for agent in self.agents])
        self.outgoing = Outgoing(
            state, self._nonce + state.epoch, self.addresses, self.speaks, may_pin=self.is_deployed
        )
        self._patience = {context: Patience(experiment, context, self._costs) for context in episode.plans}
        self._use_network(experiment.network, episode.settings, self.experience.opened)
        self.testbed = Testbed(state, self._fault_seed, self._is_away, self.round_at)
        self.world_waits, self.side_ms = experiment.world_waits, math.inf
        self.sweeping: int | None = None
        """The context of the sweep that is open. Where the world does not wait, it may not be the round's."""
        self.context, self._looks, self._moving = episode.settings.context, experiment.looks, episode.moving
        self.interrupted = False
        self.nudges = self.resends = 0
        self.row, self.phase = self.table[0], Phase.GATHER
        self.phase_began_ms = self._repeat_ms = self.sweep_began_ms = self.remind_ms = math.inf
        self.next_round()

    def next_round(self) -> None:
        self.seen, self.placed = not self._looks, not self._moving
        """Whether this round's context is known, and whether agents have had their chance to apply its arms."""
        self.rounds: Sequence[Round] = ()
        """Played, and not yet credited."""
        self.unsure: list[int] = []
        """Groups that learn nothing from this round."""
        if self.seen and (self.control.pins or self.experience.is_ordered):
            self.restrict(Sight(self.context))

    def restrict(self, sight: Sight) -> None:
        """The round's own closed arms, and those of the pins. Autonomous agents keep to their pins by themselves."""
        experience, is_swept = self.experience, not self.state.experiment.autonomous
        # Messages that number no contexts cannot end a hold early, so there a pin waits for its last round.
        may_pin = is_swept and (experience.episode.numbered or not experience.holds(sight.context)[0].left)
        experience.is_ordered = bool(may_pin and self.control.pins)
        pinned = self.control.closed(sight.context) if experience.is_ordered else None
        self.state.restrict(sight._replace(closed={**sight.closed, **pinned}) if pinned else sight)

    @property
    def patience(self) -> Patience:
        return self._patience[self.context if self.sweeping is None else self.sweeping]

    @property
    def waited_ms(self) -> float:
        return self.now_ms - self.phase_began_ms

    def round_at(self, now_ms: float) -> int:
        """Counted from 1."""
        return min(min(self.experience.played) + 1, self.state.episode.rounds)

    def go_on(self) -> None:
        for row in self.table:
            if row.is_next(self):
                self._enter(row)
                return

    def enter(self, phase: Phase) -> None:
        self._enter(next(row for row in self.table if row.phase is phase))

    def _enter(self, row: Row) -> None:
        self.row, self.phase, self.phase_began_ms, self.wake_ms = row, row.phase, self.now_ms, math.inf
        if row.begin:
            row.begin(self)

    def ask(self, agents: Sequence[int]) -> None:
        self.remind_at(self.now_ms + (self.network.deadline_ms or self.patience.first_ms()))
        self.nudges = self.resends = 0
        self.roster.unheard = set(agents)
        self.request(agents, again=False)
        self._recall_unready()

    def remind_at(self, due_ms: float) -> None:
        self.remind_ms, self.wake_ms = due_ms, due_ms if self.world_waits else min(due_ms, self.next_pull_ms)

    def request(self, agents: Iterable[int], *, again: bool = True) -> None:
        for agent in agents:
            if self.row.request and agent not in self.roster.unready:
                self.resends += again
                self.send(agent, self.row.request(self, agent), again=again)

    def nudge(self, agents: Iterable[int]) -> None:
        self.nudges += 1
        self.remind_at(self.now_ms + self.patience.again_ms(self.waited_ms))
        self.request(sorted(agents))
        self._recall_unready()

    def hear(self, agent: int) -> None:
        if agent in self.roster.unheard:
            self.roster.unheard.remove(agent)
            if not self.roster.unheard and self.row.on_answers:
                self.roster.last_to_act[agent] += 1
                self.row.on_answers(self)

    def set_up(self, agents: Iterable[int]) -> None:
        clock_ms = self.state.clock_ms if self.phase is Phase.GATHER else self.clock_ms
        self._repeat_ms = self.now_ms + REPEAT_MS
        for agent in sorted(self.speaks.keys() & agents):
            self.send(agent, self.outgoing.setup(agent, clock_ms))

    def record_counts(self) -> None:
        self.intake.record_rejections()
        self.testbed.record()
        self.state.enter(Counted(COORDINATOR, self._traffic(), self.garbage))
        self._sent.clear()
        self.garbage = 0

    def _is_away(self, party: int) -> bool:
        return party in self.roster.unready

    def _recall_unready(self) -> None:
        if self.roster.unready and self.now_ms >= self._repeat_ms:
            self.set_up(self.roster.unready)
