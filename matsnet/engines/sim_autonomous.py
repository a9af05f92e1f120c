"""An autonomous run in one process, in virtual time. Arms and rewards pass between agents and their world directly."""

from matsnet.agents.autonomous.agent import AutonomousAgent
from matsnet.agents.autonomous.paces import WorldsPace
from matsnet.coordinator.autonomous.collector import Collector
from matsnet.coordinator.protocol.addresses import Addresses
from matsnet.coordinator.protocol.session import Phase
from matsnet.coordinator.store.run_state import RunState
from matsnet.engines.sim import COSTS, Simulation


class AutonomousSimulation(Simulation):
    agent_kind = AutonomousAgent
    coordinator: Collector

    def start_coordinator(self, state: RunState, addresses: Addresses | None = None) -> None:
        self.coordinator = Collector(state, COSTS, 0, addresses)
        self.coordinator.carries_world = False
        self._start(self.coordinator)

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
            self._start(collector)
            for agent in collector.agents:
                self.start_agent(agent)

    def _play_round(self) -> None:
        collector, now_ms = self.coordinator, self.now_ms
        context, number, stage = collector.context, collector.experience.played[0], collector.stage
        agents = [(agent, agent.pace) for agent in self.parties.values() if isinstance(agent, AutonomousAgent)]
        playing = [(agent, pace) for agent, pace in agents if isinstance(pace, WorldsPace)]
        for agent, pace in playing:
            agent.clock_zero_ms = collector.clock_zero_ms
            pace.begin(number, context, collector.experience.closed.get(agent.number, ()))
            if move := agent.to_apply:
                self._job.actuators[agent.number](move.arm)
                agent.equipment.at, agent.equipment.to_apply = move.arm, None
            if (arm := pace.stance) >= 0:
                stage.stances[agent.number] = arm
        collector.go_on()
        ((observation, _),) = rounds = self._job.experiment.play(collector.due())
        collector.observe(rounds, now_ms)
        stage.stances.clear()
        for agent, pace in playing:
            rewards = stage.rewards(context, agent.number, observation.rewards)
            pace.pay(
                number,
                number,
                observation.arms[agent.number],
                {book: [each] for book, each in enumerate(rewards)},
                now_ms,
            )
            if pace.player.stirred or pace.is_over:
                agent.go_on(now_ms)
                self._collect(agent)
        self._collect(collector)
