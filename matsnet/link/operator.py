"""An operator's command and the coordinator's answer, as JSON; and how a command is given."""

import asyncio
import contextlib
from collections.abc import Callable
from typing import Annotated, Literal

import msgspec

from matsnet.core.network.links import COORDINATOR
from matsnet.core.records import Record
from matsnet.link.access import Access, sender_of
from matsnet.link.connection import LinkDown
from matsnet.link.mqtt import connect

REPEAT_SECONDS = 0.25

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


async def give(access: Access, command: Command, seconds: float, on_trouble: Callable[[str], None]) -> Answer | None:
    """Repeats it until it is refused, all have confirmed, or the time is up. Returns the last answer, if any came."""
    answer, news = None, asyncio.Event()

    def deliver(topic: str, payload: bytes, retained: bool) -> None:
        nonlocal answer
        with contextlib.suppress(msgspec.DecodeError):
            found = msgspec.json.decode(payload, type=Answer)
            if sender_of(topic) == COORDINATOR and found.id == command.id:
                answer = found
                if found.refusal or not found.unconfirmed:
                    news.set()

    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            while not news.is_set():
                try:
                    async with connect(access, deliver, None) as connection:
                        while not news.is_set():
                            connection.publish(access.topic(COORDINATOR), msgspec.json.encode(command))
                            await asyncio.sleep(REPEAT_SECONDS)
                except LinkDown as error:
                    on_trouble(f"the broker at {access.broker} cannot be reached ({error})")
                    await asyncio.sleep(1)
    return answer
