"""Agents on MQTT, one or several to a process."""

from __future__ import annotations

import asyncio
from collections.abc import Callable, Sequence

from matsnet.agents.machine import Agent, Move
from matsnet.core.hypergraph import Arm
from matsnet.core.own_policy import OwnPolicy
from matsnet.link.access import Access
from matsnet.link.descriptors import raise_descriptor_limit
from matsnet.link.driver import Driver

Actuator = Callable[[Arm], None]

CONNECT_EVERY_SECONDS = 0.002
"""A broker's queue of new connections is short, so hosted agents do not all knock at once."""


class AgentDriver(Driver):
    def __init__(self, access: Access, actuator: Actuator | None, policy: OwnPolicy | None, *, deployed: bool) -> None:
        self._agent = Agent(access.party, access.scenario, actuates=actuator is not None, policy=policy)
        super().__init__(self._agent, access, deployed=deployed)
        self._actuator, self._applying = actuator, False

    def after_act(self) -> None:
        if self._agent.to_apply and self._actuator and not self._applying:
            self._applying = True
            self.spawn(self._apply(self._actuator, self._agent.to_apply))

    async def _apply(self, actuator: Actuator, move: Move) -> None:
        await asyncio.to_thread(actuator, move.arm)  # a blocked loop would answer no pings
        self._applying = False
        self.act(self._agent.applied, move)


async def host(agents: Sequence[tuple[Access, Actuator | None]], policy: OwnPolicy | None, *, deployed: bool) -> None:
    """Until the coordinator has stopped them all, or one of them fails."""
    raise_descriptor_limit()

    async def start(position: int, access: Access, actuator: Actuator | None) -> None:
        await asyncio.sleep(position * CONNECT_EVERY_SECONDS)
        await AgentDriver(access, actuator, policy, deployed=deployed).run()

    try:
        async with asyncio.TaskGroup() as group:
            for position, agent in enumerate(agents):
                group.create_task(start(position, *agent))
    except ExceptionGroup as errors:
        raise errors.exceptions[0] from None
