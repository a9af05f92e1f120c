"""An autonomous run in one process, in virtual time. Arms and rewards pass between agents and their world directly.

An agent to which nothing is happening *dozes*: it is handed those rounds all at once, when something next does. That
changes only how sums are rounded, because it is woken in the very round in which its hold ends or its rewards change.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import cast

import numpy as np

from matsnet.agents.autonomous.agent import AutonomousAgent
from matsnet.agents.autonomous.paces import WorldsPace
from matsnet.coordinator.autonomous.collector import Collector
from matsnet.coordinator.protocol.addresses import Addresses
from matsnet.coordinator.protocol.session import Phase
from matsnet.coordinator.store.run_state import RunState
from matsnet.core.wire.party import Party
from matsnet.engines.sim import COSTS, Simulation

LONGEST_DOZE = 256
_NEVER = 0.0, 1.0, 0.0, 0.0, *(0.0,) * 6, math.inf


class _Alarms:
    """The test of `forgetting.has_changed`, for every dozing agent's ledgers at once."""

    def __init__(self, groups: Sequence[Sequence[int]]) -> None:
        """By agent, the group of each of its books."""
        self._groups = np.array([group for some in groups for group in some], int)
        self._agents = np.repeat(np.arange(len(groups)), list(map(len, groups)))
        self._starts = np.cumsum([0, *map(len, groups)]).tolist()
        self._columns = np.tile(np.array(_NEVER)[:, None], len(self._groups))

    def set(self, agent: int, watches: Sequence[Sequence[float] | None]) -> None:
        for book, watch in enumerate(watches, self._starts[agent]):
            self._columns[:, book] = watch or _NEVER

    def evidence(self, agent: int) -> list[list[float] | None]:
        """For each of its books: the two sums, unless they show a change."""
        columns = self._columns[:, self._starts[agent] : self._starts[agent + 1]].T.tolist()
        return [each[2:4] if max(each[2:4]) <= each[-1] else None for each in columns]

    def ringing(self, rewards: Sequence[float]) -> list[int]:
        offset, scale, rise, fall, mean, reach, up, up_offset, down, down_offset, limit = self._columns
        away = (np.array(rewards)[self._groups] - offset) / scale - mean
        gap = np.minimum(np.maximum(away, -reach), reach)
        np.maximum(rise + up * gap - up_offset, 0.0, out=rise)
        np.maximum(fall + down * gap - down_offset, 0.0, out=fall)
        may_be_wild = (gap != away) & (reach > 0)  # which only the ledger can judge
        return list(self._agents[(np.maximum(rise, fall) > limit) | may_be_wild].tolist())


class AutonomousSimulation(Simulation):
    agent_kind = AutonomousAgent
    coordinator: Collector
    dozes = True

    def start_coordinator(self, state: RunState, addresses: Addresses | None = None) -> None:
        self.coordinator = Collector(state, COSTS, 0, addresses)
        self.coordinator.carries_world = False
        self._begin_trial()

    def step(self) -> None:
        collector = self.coordinator
        if collector.phase is Phase.APPLY:
            self._play_round()
            return
        position = collector.state.position
        super().step()
        if collector.state.position != position and not collector.finished:
            self.now_ms = 0.0  # so that a trial is the same whichever trials came before it
            self._events.clear()
            self._begin_trial()
            for agent in collector.agents:
                self.start_agent(agent)

    def party(self, number: int) -> Party:
        if number in self._dozing:
            self._wake(number)
        return self.parties[number]

    def _begin_trial(self) -> None:
        collector, experiment = self.coordinator, self._job.experiment
        is_steady = experiment.simulated and not (experiment.looks or experiment.baseline or experiment.site.guard)
        self._groups = [collector.stage.groups(0, agent) for agent in collector.agents]
        self._alarms_of_change = _Alarms(self._groups) if self.dozes and is_steady else None
        self._awake = set(collector.agents)
        self._dozing: dict[int, tuple[int, int]] = {}
        """The first round that each has not been handed, and the last for which it may doze."""
        self._due: dict[int, list[int]] = defaultdict(list)
        self._rewards: dict[int, Sequence[float]] = {}
        """Of the latest rounds."""
        self._start(collector)

    def _play_round(self) -> None:
        collector, stage = self.coordinator, self.coordinator.stage
        context, number = collector.context, collector.experience.played[0]
        agents = (self.parties[each] for each in sorted(self._awake))
        paces = [(agent, agent.pace) for agent in agents if isinstance(agent, AutonomousAgent)]
        playing = [(agent, pace) for agent, pace in paces if isinstance(pace, WorldsPace)]
        for agent, pace in playing:
            agent.now_ms, agent.clock_zero_ms = self.now_ms, collector.clock_zero_ms
            pace.begin(number, context, collector.experience.closed.get(agent.number, ()))
        if self._job.actuators:
            self._move([agent for agent, _ in playing])
        for agent, pace in playing:
            if (arm := pace.stance) >= 0:
                stage.stances[agent.number] = arm
        collector.go_on()
        ((observation, _),) = rounds = self._job.experiment.play(collector.due())
        collector.observe(rounds, self.now_ms)
        stage.stances.clear()
        self._rewards[number] = observation.rewards
        self._rewards.pop(number - LONGEST_DOZE, None)
        ringing = self._alarms_of_change.ringing(observation.rewards) if self._alarms_of_change and self._dozing else []
        due = (each for each in self._due.pop(number, ()) if self._dozing.get(each, (0, -1))[1] == number)
        woken = [self.party(each) for each in sorted(self._dozing.keys() & {*ringing, *due})]
        for agent, pace in playing:
            rewards = enumerate(stage.rewards(context, agent.number, observation.rewards))
            pace.pay(
                number, number, observation.arms[agent.number], {book: [each] for book, each in rewards}, self.now_ms
            )
        for each in sorted([*woken, *(agent for agent, _ in playing)], key=lambda party: party.number):
            self._after_round(each, number)
        self._collect(collector)

    def _move(self, agents: list[AutonomousAgent]) -> None:
        """Moves take no time, but those that a rule names have to be agreed."""
        for agent in agents:
            while move := agent.to_apply:
                self._job.actuators[agent.number](move.arm)
                agent.equipment.arrive(move)
                agent.mind()
            if agent.equipment.interlock:
                self._collect(agent)
        while any(agent.equipment.is_busy for agent in agents):
            super().step()

    def _after_round(self, agent: Party, number: int) -> None:
        assert isinstance(agent, AutonomousAgent)
        pace = cast(WorldsPace, agent.pace)
        if pace.player.stirred or pace.is_over:
            agent.go_on(self.now_ms)
            self._collect(agent)
        elif self._alarms_of_change and (rounds := min(pace.quiet_rounds(), LONGEST_DOZE)) > 1:
            self._alarms_of_change.set(agent.number, [account.watch() for account in pace.situation.accounts])
            self._awake.remove(agent.number)
            self._dozing[agent.number] = number + 1, number + rounds
            self._due[number + rounds].append(agent.number)

    def _wake(self, number: int) -> None:
        agent, (first, _), end = self.parties[number], self._dozing.pop(number), self.coordinator.experience.played[0]
        assert isinstance(agent, AutonomousAgent)
        pace = cast(WorldsPace, agent.pace)
        self._awake.add(number)
        if first < end and self._alarms_of_change:
            for account, evidence in zip(pace.situation.accounts, self._alarms_of_change.evidence(number), strict=True):
                account.tested = evidence
            rows = [self._rewards[each] for each in range(first, end)]
            rewards = {book: [row[group] for row in rows] for book, group in enumerate(self._groups[number])}
            pace.pay(first, end - 1, pace.stance, rewards, self.now_ms)
