"""Gives an operator's command to the coordinator."""

import asyncio
import contextlib
from collections.abc import Callable

import msgspec

from matsnet.core.network.links import COORDINATOR
from matsnet.core.wire.commands import Answer, Command
from matsnet.link.access import Access, sender_of
from matsnet.link.connection import LinkDown
from matsnet.link.mqtt import connect

REPEAT_SECONDS = 0.25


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
