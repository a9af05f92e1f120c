"""A connection made with gmqtt, and the uvloop that it runs on. Both are optional, so this is imported on demand."""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import Any

import gmqtt
import uvloop
from gmqtt.storage import PersistentStorage

from matsnet.link.access import Access
from matsnet.link.connection import (
    BAD_CREDENTIALS,
    KEEPALIVE_SECONDS,
    TIMEOUT_SECONDS,
    Connection,
    Deliver,
    LinkDown,
    Will,
    refused,
    unreachable,
)
from matsnet.link.tls import tls_context

new_event_loop = uvloop.new_event_loop

_REFUSAL_SECONDS = 0.2
"""gmqtt can report that the broker closed the connection before it reports the refusal that explains why."""


class _Client(gmqtt.Client):  # type: ignore[misc]
    async def reconnect(self, delay: bool = False) -> None:
        """The driver does that."""


class _Gmqtt:
    idle = True  # its transport writes what is left before it closes

    def __init__(self, client: Any, unacknowledged: Any) -> None:
        self.publish, self._unacknowledged = client.publish, unacknowledged

    async def publish_acknowledged(self, topic: str, payload: bytes) -> None:
        self.publish(topic, payload, qos=1)
        async with asyncio.timeout(TIMEOUT_SECONDS):
            await self._unacknowledged.wait_empty()


@asynccontextmanager
async def connected(access: Access, name: str, deliver: Deliver, will: Will) -> AsyncIterator[Connection]:
    logging.getLogger("gmqtt").setLevel(logging.CRITICAL + 1)
    broker, lost, subscribed, unacknowledged = access.broker, asyncio.Event(), asyncio.Event(), PersistentStorage()
    client = _Client(name, will_message=will and gmqtt.Message(*will), persistent_storage=unacknowledged)
    client.on_message = lambda _, topic, payload, qos, more: deliver(str(topic), payload, bool(more["retain"]))
    client.on_subscribe = lambda *_: subscribed.set()
    client.on_disconnect = lambda *_: lost.set()
    if broker.username:
        client.set_auth_credentials(broker.username, broker.password)

    async def listen() -> None:
        await lost.wait()
        if not subscribed.is_set():
            await asyncio.sleep(_REFUSAL_SECONDS)
        raise LinkDown("the connection was closed")

    try:
        async with asyncio.TaskGroup() as group:
            listener = group.create_task(listen())
            try:
                async with asyncio.timeout(TIMEOUT_SECONDS):
                    tls = tls_context(broker) if broker.tls else None
                    await client.connect(broker.host, broker.port, tls, KEEPALIVE_SECONDS, gmqtt.constants.MQTTv311)
                    client.subscribe(access.inbox)
                    await subscribed.wait()
            except gmqtt.MQTTConnectError as error:
                is_refusal = any(str(error).startswith(f"code {code} ") for code in BAD_CREDENTIALS)
                raise refused(broker) if is_refusal else LinkDown(str(error)) from None
            except OSError as error:
                raise unreachable(error, broker, str(error) or "timed out") from None
            yield _Gmqtt(client, unacknowledged)
            listener.cancel()
    finally:
        with suppress(OSError):
            async with asyncio.timeout(1):
                await client.disconnect()
