"""The two kinds of agent. One that has been told nothing is swept, until the coordinator says otherwise."""

from matsnet.agents.autonomous.agent import AutonomousAgent
from matsnet.agents.swept import Agent
from matsnet.core.wire.messages import CODES, Appoint, Setup

AnyAgent = Agent | AutonomousAgent

_KINDS: dict[bytes, type[AnyAgent]] = {bytes([CODES[Setup]]): Agent, bytes([CODES[Appoint]]): AutonomousAgent}


def kind_for(payload: bytes) -> type[AnyAgent] | None:
    """That a message from the coordinator sets up, if it sets up any. Its third byte is its code."""
    return _KINDS.get(payload[2:3])
