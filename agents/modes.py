"""The two kinds of agent. One that has been told nothing is swept, until a message shows that the site is not."""

from matsnet.agents.autonomous.agent import AutonomousAgent
from matsnet.agents.swept import Agent
from matsnet.core.network.links import COORDINATOR
from matsnet.core.wire.messages import CODES, Appoint, News, Outlook, Receipt, Scene, Setup

AnyAgent = Agent | AutonomousAgent

_ORDERS: dict[bytes, type[AnyAgent]] = {bytes([CODES[Setup]]): Agent, bytes([CODES[Appoint]]): AutonomousAgent}
_SIGNS = {bytes([CODES[kind]]) for kind in (News, Outlook, Receipt, Scene)}


def kind_for(agent: AnyAgent, sender: int, payload: bytes) -> type[AnyAgent]:
    """That the agent must be to take a message, whose third byte is its code."""
    code = payload[2:3]
    if code in _SIGNS and isinstance(agent, Agent) and not agent.assignment:
        return AutonomousAgent
    return _ORDERS[code] if sender == COORDINATOR and code in _ORDERS else type(agent)
