"""The status that a deployed coordinator publishes every second, and how to follow it."""

from __future__ import annotations

import asyncio
import contextlib
import json
from collections.abc import Callable
from dataclasses import dataclass

from matsnet.core.errors import RunError
from matsnet.core.messages import FIRST_PROTOCOL
from matsnet.core.records import from_plain, to_plain
from matsnet.link.access import Access
from matsnet.link.mqtt import LinkDown, connect

QUIET_SECONDS = 3


@dataclass(frozen=True)
class Status:
    scenario: str
    trial: int
    round: int
    rounds: int
    reward: float | None
    regret: float | None
    messages_per_second: float
    up: tuple[str, ...]
    down: tuple[str, ...]
    slowest: str | None
    """The agent that was most often the last to act, since the status before."""

    def encode(self) -> bytes:
        return json.dumps([FIRST_PROTOCOL, to_plain(self)]).encode()


def _decode(payload: bytes) -> Status | None:
    try:
        version, fields = json.loads(payload)
        if type(version) is int and version != FIRST_PROTOCOL:
            raise RunError(f"the coordinator speaks protocol version {version}, not {FIRST_PROTOCOL}")
        return from_plain(Status, fields)
    except (ValueError, TypeError, RecursionError, OverflowError):
        return None


async def follow(access: Access, show: Callable[[Status | str], bool]) -> None:
    """`show` gets each status, or the reason that there is none, and returns whether to go on."""
    inbox: asyncio.Queue[bytes] = asyncio.Queue(16)

    def deliver(topic: str, payload: bytes) -> None:
        with contextlib.suppress(asyncio.QueueFull):
            inbox.put_nowait(payload)

    async def next_news() -> Status | str | None:
        try:
            return _decode(await asyncio.wait_for(inbox.get(), QUIET_SECONDS))
        except TimeoutError:
            return "waiting for the coordinator"

    while True:
        try:
            async with connect(access, deliver, None):
                while (news := await next_news()) is None or show(news):
                    pass
            return
        except LinkDown as error:
            if not show(f"waiting for the broker at {access.broker} ({error})"):
                return
            await asyncio.sleep(1)
