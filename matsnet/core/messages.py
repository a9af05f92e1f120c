"""The messages and their bytes. docs/protocol.md is the full description."""

from __future__ import annotations

from typing import Any, NamedTuple

import msgpack

from matsnet.core.errors import BadMessage
from matsnet.core.limits import MAX_MESSAGE_BYTES

PROTOCOL = 1


class Hello(NamedTuple):
    """Agent to coordinator: which setup it holds, and for how many sweeps it has the rewards."""

    token: int
    credited: int
    scenario: str
    actuates: bool


class Setup(NamedTuple):
    token: int
    epoch: int
    sweep: int
    clock_ms: float
    scenario: str
    role: dict[str, Any]
    settings: dict[str, Any]
    network: dict[str, Any]


class Open(NamedTuple):
    """Starts `sweep`. `rewards` has a list for each sweep from `since`, or is the totals of all so far."""

    epoch: int
    sweep: int
    since: int
    rewards: list[Any] | bytes


class Stop(NamedTuple):
    """Ends an episode, with the rewards still due. After the `last` one an agent exits."""

    epoch: int
    sweep: int
    since: int
    rewards: list[Any] | bytes
    last: bool


class Exchange(NamedTuple):
    """Agent to agent: what the receiver needs for its `step` of a sweep."""

    epoch: int
    sweep: int
    step: int
    data: bytes


class Up(Exchange):
    __slots__ = ()


class Down(Exchange):
    __slots__ = ()


class Belief(Exchange):
    __slots__ = ()


class Ask(NamedTuple):
    """Agent to agent: send that step again."""

    epoch: int
    sweep: int
    step: int


class Action(NamedTuple):
    epoch: int
    sweep: int
    credited: int
    arms: list[int]


class Report(NamedTuple):
    """Answers `Stop` with what the agent has sent, and how much garbage it was sent."""

    epoch: int
    traffic: list[Any]
    garbage: int


Message = Hello | Setup | Open | Stop | Exchange | Ask | Action | Report

_FIELD_TYPES: dict[Any, set[tuple[type, ...]]] = {
    Hello: {(int, int, str, bool)},
    Setup: {(int, int, int, float, str, dict, dict, dict)},
    Open: {(int, int, int, list), (int, int, int, bytes)},
    Up: {(int, int, int, bytes)},
    Down: {(int, int, int, bytes)},
    Belief: {(int, int, int, bytes)},
    Ask: {(int, int, int)},
    Action: {(int, int, int, list)},
    Stop: {(int, int, int, list, bool), (int, int, int, bytes, bool)},
    Report: {(int, list, int)},
}
_CLASSES = list(_FIELD_TYPES)  # a kind's code on the wire is its position here
CODES = {kind: code for code, kind in enumerate(_CLASSES)}
KINDS = [kind.__name__.lower() for kind in _CLASSES]
MANAGEMENT = frozenset({Hello, Setup, Stop, Report})
"""These start and end a run. Emulated faults leave them alone, and round figures leave them out."""


class OtherVersion(BadMessage):
    def __init__(self, version: int) -> None:
        super().__init__(f"protocol version {version}")
        self.version = version


def encode(message: Message) -> bytes:
    payload: bytes = msgpack.packb((PROTOCOL, CODES[type(message)], *message))
    return payload


def decode(payload: bytes) -> Message:
    """Checks size, version and field types. The receiver checks the values against its own state."""
    if len(payload) > MAX_MESSAGE_BYTES:
        raise BadMessage("too large")
    try:
        fields = msgpack.unpackb(payload)
    except (ValueError, TypeError, msgpack.UnpackException):
        raise BadMessage("not msgpack") from None
    if type(fields) is not list or len(fields) < 2 or type(fields[0]) is not int or type(fields[1]) is not int:
        raise BadMessage("no header")
    version, code, *body = fields
    if version != PROTOCOL:
        raise OtherVersion(version)
    if not 0 <= code < len(_CLASSES) or tuple(map(type, body)) not in _FIELD_TYPES[_CLASSES[code]]:
        raise BadMessage("unknown kind or wrong fields")
    message: Message = tuple.__new__(_CLASSES[code], body)
    return message
