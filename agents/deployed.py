"""An agent on a machine of its own."""

import asyncio
import signal
from collections.abc import Sequence
from typing import Any

from matsnet.agents.autonomous.agent import AutonomousAgent
from matsnet.agents.autonomous.memory import MEMORY_FILE, Memory
from matsnet.agents.hardware import Actuator, apply_safe_arms
from matsnet.agents.process import AgentDriver, Hosted, run_together
from matsnet.agents.swept import Agent
from matsnet.core.errors import BadMessage, InputError, MatsnetError, RunError, log
from matsnet.core.model.role import Duties
from matsnet.core.network.links import COORDINATOR
from matsnet.core.process.callbacks import UserCalls, stalled
from matsnet.core.process.health import Health, Trouble
from matsnet.core.process.own_code import OwnCode
from matsnet.link.driver import now_ms
from matsnet.link.duties_file import read_duties, write_duties
from matsnet.link.presence import Presence

LOOK_EVERY_SECONDS = 0.25
KNOCK_EVERY_MS = 4000.0
MOVE_ENDS_SECONDS = 2.0
"""How long an agent that is stopping lets a move finish, before it applies its safe arm."""


class DeployedAgent(AgentDriver):
    """It reports a move or a measurement that hangs.

    An autonomous one keeps its ledgers. Any other goes to its safe arm when the coordinator is silent.
    """

    def __init__(self, hosted: Hosted, code: OwnCode, health: Health, calls: UserCalls) -> None:
        super().__init__(hosted, code, health)
        assert hosted.folder
        self._folder, self._calls = hosted.folder, calls
        self.duties = read_duties(self._folder)
        self.is_safe = self.has_moved = False
        self._heard_ms = self._knocked_ms = now_ms()
        self._memory = Memory(self._folder) if (self._folder / MEMORY_FILE).exists() else None
        if self._memory and (rows := self._memory.read()):
            self._restore(self._memory, rows)

    async def run(self) -> None:
        self.spawn(self._look_around())
        if isinstance(self._agent, AutonomousAgent):
            self.act(self._agent.tick)  # it does not wait for the broker
        try:
            await super().run()
        finally:
            if self._memory:
                self._memory.close()

    def on_heard(self, sender: int, payload: bytes) -> None:
        super().on_heard(sender, payload)
        if sender == COORDINATOR:
            self._heard_ms = now_ms()

    def before_sending(self) -> None:
        agent = self._agent
        if isinstance(agent, AutonomousAgent) and agent.pace:
            self._memory = self._memory or Memory(self._folder)
            self._memory.write(*agent.unsaved())
        elif self._memory and isinstance(agent, Agent) and agent.assignment:
            self._memory.erase()
            self._memory = None

    def _restore(self, memory: Memory, rows: dict[str, Any]) -> None:
        self.party = self._agent = agent = self.new_agent(AutonomousAgent, self.access)
        try:
            agent.restore(rows, now_ms())
        except BadMessage as error:
            raise memory.damaged(error) from None
        except MatsnetError as error:
            raise InputError(f"{memory.path}: {error}") from None
        log.info("%s goes on from its stored ledgers", self.access.name)

    def on_presence(self, sender: int, presence: Presence) -> None:
        super().on_presence(sender, presence)
        calls = [call for call in self._calls.running if call.who == self.access.name]
        if presence.word == "ping" and calls:
            longest = min(calls, key=lambda call: call.started)
            self.send(sender, Presence("busy", f"{longest.seconds:.0f} {longest.what}").encode())

    def after_act(self) -> None:
        agent = self._agent
        if agent.duties and agent.duties is not self.duties:
            self._keep(agent.duties)
        self.is_safe, self.has_moved = self.is_safe and not agent.to_apply, self.has_moved or bool(agent.to_apply)
        super().after_act()

    def _keep(self, duties: Duties) -> None:
        changed, self.duties = duties != self.duties, duties
        try:
            if changed:
                write_duties(self._folder, duties)
        except RunError as error:
            log.warning("%s; after a restart, the agent will not know its safe arm until the coordinator is up", error)

    async def _look_around(self) -> None:
        name, figures = self.access.name, self.health.figures
        while True:
            await asyncio.sleep(LOOK_EVERY_SECONDS)
            agent, stall_seconds = self._agent, self.duties.stall_seconds
            calls = [call for call in self._calls.running if call.who == name and call.seconds > stall_seconds]
            troubles = [stalled(call.what) for call in calls]
            own = {"seconds_since_coordinator": (now_ms() - self._heard_ms) / 1000}
            if isinstance(agent, AutonomousAgent) and agent.pace and agent.reports:
                troubles += agent.troubles
                if min(now_ms() - agent.reports.unanswered_ms, now_ms() - self._heard_ms) > 1000 * stall_seconds:
                    troubles.append(Trouble("coordinator", f"{name} keeps its reports until the coordinator answers"))
                own["at_safe_arm"] = agent.equipment.safe_arm is not None
                own["seconds_since_neighbour"] = agent.pace.player.stalest_ms(now_ms()) / 1000
            else:
                troubles += self._mind_coordinator(own["seconds_since_coordinator"])
                own["at_safe_arm"] = self.is_safe
            self.health.report(f"agent {self.access.party}", troubles)
            for figure, value in own.items():
                by_agent = figures.setdefault(figure, {})
                assert isinstance(by_agent, dict)
                by_agent[name] = float(value)

    def _mind_coordinator(self, silence: float) -> list[Trouble]:
        """For an agent that cannot play without it."""
        is_up = self.down_since_ms is None
        if is_up and now_ms() > max(self._heard_ms, self._knocked_ms) + KNOCK_EVERY_MS:
            self._knocked_ms = now_ms()
            self.act(self._agent.connected)  # a coordinator that has dropped this agent speaks only if spoken to
        if silence > self.duties.safe_after_seconds and not (self.is_safe or self.applying):
            self._go_safe(self.duties)
        is_waiting = is_up and silence > self.duties.stall_seconds
        return [Trouble("coordinator", f"{self.access.name}: waiting for the coordinator")] * is_waiting

    def _go_safe(self, duties: Duties) -> None:
        async def move(actuator: Actuator) -> None:
            await self._mover.run(actuator, duties.safe_arm)
            self.applying = False
            self.after_act()

        if self.actuator and duties.safe_arm is not None:
            lost = f"{self.access.name} has not heard from the coordinator for {duties.safe_after_seconds:g} s"
            log.warning("%s, and applies its safe arm %r", lost, duties.safe_arm)
            self.is_safe = self.applying = True
            if isinstance(self._agent, Agent):
                self.act(self._agent.leave_place)
            self.spawn(move(self.actuator))


async def host_deployed(agents: Sequence[Hosted], code: OwnCode, health: Health, calls: UserCalls) -> bool:
    """Whether the run finished, or a signal stopped these agents. Either way they end at their safe arms."""
    drivers, signalled = [DeployedAgent(hosted, code, health, calls) for hosted in agents], False

    def stop() -> None:
        nonlocal signalled
        signalled = True
        for driver in drivers:
            driver.end()

    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, stop)
    try:
        await run_together(drivers)
    finally:
        give_up_ms = now_ms() + 1000 * MOVE_ENDS_SECONDS
        # One that never took part may be a second copy, whose equipment is in other hands.
        moves = {
            driver.access.name: (driver.actuator, arm)
            for driver in drivers
            if driver.actuator and (arm := driver.duties.safe_arm) is not None
            if (driver.ever_connected or driver.has_moved or signalled) and not driver.is_twin
        }
        while moves and calls.running and any(driver.applying for driver in drivers) and now_ms() < give_up_ms:
            await asyncio.sleep(0.01)
        apply_safe_arms(moves)
    return not signalled
