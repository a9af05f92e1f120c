"""An operator's command and the coordinator's answer. Both travel as JSON."""

from typing import Annotated, Literal

import msgspec

from matsnet.core.records import Record

Text = Annotated[str, msgspec.Meta(max_length=1000)]
Action = Literal["pause", "resume", "safe", "pin", "unpin"]


class Command(Record, frozen=True):
    id: Text
    """It is carried out once, however often it is repeated."""
    action: Action
    agent: Text = ""
    arm: Text = ""


class Answer(msgspec.Struct, frozen=True):
    id: str
    refusal: str = ""
    mode: str = ""
    pins: dict[str, str] = {}
    confirmed: tuple[str, ...] = ()
    unconfirmed: dict[str, str] = {}
    """By agent, why."""
    notes: tuple[str, ...] = ()
