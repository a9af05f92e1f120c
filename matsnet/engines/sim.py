"""The agents and the coordinator in one process, in virtual time, exchanging the same bytes as on MQTT."""

from __future__ import annotations

import heapq
import math
import time
from dataclasses import replace
from itertools import count
from typing import TYPE_CHECKING, cast

from matsnet.agents.equipment import Equipment
from matsnet.agents.swept import Agent
from matsnet.coordinator.events import Timed
from matsnet.coordinator.protocol.addresses import Addresses
from matsnet.coordinator.protocol.machine import Coordinator
from matsnet.coordinator.protocol.patience import Costs
from matsnet.coordinator.protocol.session import Phase
from matsnet.coordinator.store.run_state import RunState
from matsnet.coordinator.tally.outcome import Outcome
from matsnet.core.errors import RunError
from matsnet.core.network.links import COORDINATOR
from matsnet.core.wire.party import Party
from matsnet.engines.job import Job

if TYPE_CHECKING:
    from matsnet.agents.modes import AnyAgent

HOP_MS = 0.125
"""Every message takes this on top of its delay, so that time passes on a perfect network too."""
COSTS = Costs(hop_ms=2 * HOP_MS, message_ms=0.0, hiccup_ms=0.0)
_EVENTS_BETWEEN_LOOKS = 256
_PULL, _LOOK = Phase.PULL, Phase.LOOK  # looking up an enum's member is slow, and these are needed at every event


class Simulation:
    agent_kind: type[AnyAgent] = Agent

    def __init__(self, job: Job, state: RunState) -> None:
        self.now_ms = 0.0
        self._job = job
        self._events: list[tuple[float, int, int, int, bytes | None]] = []
        """Time, tie-break, receiver, sender, and the payload or None for an alarm."""
        self._order, self._lives = count(), count()
        self._alarms: dict[int, float] = {}
        self.parties: dict[int, Party] = {}
        self.start_coordinator(state)
        for agent in range(len(job.experiment.problem.agents)):
            self.start_agent(agent)

    def start_coordinator(self, state: RunState, addresses: Addresses | None = None) -> None:
        self.coordinator = Coordinator(state, COSTS, 0, addresses)
        self._start(self.coordinator)

    def start_agent(self, number: int) -> None:
        self._start(self.new_agent(number))

    def new_agent(self, number: int) -> AnyAgent:
        job, fingerprint = self._job, self.coordinator.addresses.fingerprint
        equipment = Equipment(actuates=number in job.actuators, senses=job.senses(number), life=next(self._lives))
        return self.agent_kind(number, fingerprint, equipment, job.code)

    def step(self) -> None:
        """Ask the world for a round or its context if one is due, or else deliver the next message or alarm."""
        coordinator = self.coordinator
        if coordinator.phase is _PULL:
            coordinator.observe(self._job.experiment.play(coordinator.due()), self.now_ms)
            self._collect(coordinator)
            return
        if coordinator.phase is _LOOK:
            coordinator.see(self._job.experiment.look(*coordinator.coming), self.now_ms)
            self._collect(coordinator)
            return
        self.now_ms, _, receiver, sender, payload = heapq.heappop(self._events)
        party = self.party(receiver)
        if payload is not None:
            party.receive(sender, payload, self.now_ms)
        elif self._alarms[receiver] == self.now_ms:
            self._alarms[receiver] = math.inf
            party.tick(self.now_ms)
        if receiver in self._job.actuators or receiver in self._job.sensors:
            self._work(cast("AnyAgent", party))
        self._collect(party)

    def party(self, number: int) -> Party:
        """Ready for an event."""
        return self.parties[number]

    def interrupt(self) -> None:
        self._job = replace(self._job, actuators={}, sensors={})  # one of them may be why the run is ending
        self.coordinator.interrupt(self.now_ms)
        self._collect(self.coordinator)
        while not self.coordinator.finished:
            self.step()

    def post(self, sender: int, receiver: int, payload: bytes, delay_ms: float) -> None:
        heapq.heappush(self._events, (self.now_ms + HOP_MS + delay_ms, next(self._order), receiver, sender, payload))

    def _work(self, agent: AnyAgent) -> None:
        """Its equipment and its sensor, which take no virtual time."""
        while (actuator := self._job.actuators.get(agent.number)) and (move := agent.to_apply):
            actuator(move.arm)
            agent.applied(move, self.now_ms)
        if (sensor := self._job.sensors.get(agent.number)) and (question := agent.to_sense):
            agent.sensed(question, sensor.answer(question), self.now_ms)

    def _start(self, party: Party) -> None:
        self.parties[party.number], self._alarms[party.number] = party, math.inf
        party.connected(self.now_ms)
        self._collect(party)

    def _collect(self, party: Party) -> None:
        number = party.number
        for receiver, payload, delay_ms in party.take():
            self.post(number, receiver, payload, delay_ms)
        # An alarm that has moved later is left to go off early and be set again, which keeps the heap small.
        if party.wake_ms < self._alarms[number] or party.side_ms < self._alarms[number]:
            self._alarms[number] = due_ms = max(min(party.wake_ms, party.side_ms), self.now_ms)
            heapq.heappush(self._events, (due_ms, next(self._order), number, COORDINATOR, None))


def run(job: Job, kind: type[Simulation] = Simulation) -> Outcome:
    state = job.state
    simulation, failure = kind(job, state), None
    coordinator, step = simulation.coordinator, simulation.step
    # A slow world must not delay Ctrl-C by hundreds of pulls.
    events = range(_EVENTS_BETWEEN_LOOKS if job.experiment.quick_world and not job.actuators else 1)
    started = time.perf_counter()
    try:
        while not (coordinator.finished or job.stop.is_set()):
            for _ in events:
                if not coordinator.finished:
                    step()
            job.progress(state.pulls)
    except RunError as error:
        failure = error
    try:
        state.enter(Timed(time.perf_counter() - started))
        if not coordinator.finished:
            simulation.interrupt()
    except RunError as error:
        failure = failure or error
    return replace(state.outcome(), failure=failure)
