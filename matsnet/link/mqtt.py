"""One connection to the broker. This is the only file that knows aiomqtt."""

from __future__ import annotations

import asyncio
import logging
import secrets
import socket
import ssl
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager

import aiomqtt

from matsnet.core.errors import RunError
from matsnet.link.access import Access, Broker, label
from matsnet.link.tls import certificate_refusal, distrusted, tls_context

KEEPALIVE_SECONDS = 10
TIMEOUT_SECONDS = 5

_BAD_CREDENTIALS = {4, 5, 134, 135}  # CONNACK codes, as MQTT 3.1.1 and paho number them
_LONGEST_CLIENT_ID = 23  # all that MQTT 3.1.1 promises to accept

_quiet = logging.getLogger("matsnet.mqtt")
_quiet.disabled = True


class LinkDown(Exception):
    """The broker cannot be reached just now. Unlike a `RunError`, this is worth another try."""


class Connection:
    """Publishes through the paho client inside aiomqtt's.

    aiomqtt's own `publish` waits for the socket to be writable and then for a confirmation, which takes
    a task, several turns of the loop and as many system calls. Writing at once takes a fifth off a round.
    """

    def __init__(self, client: aiomqtt.Client) -> None:
        self._client, self._paho = client, client._client
        self._paho.on_socket_register_write = None
        if stream := self._paho.socket():  # aiomqtt's `socket_options` would leave a websocket out
            with socket.socket(fileno=socket.dup(stream.fileno())) as twin:
                twin.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._loop = asyncio.get_running_loop()
        self._waiting: list[tuple[str, bytes]] = []

    @property
    def idle(self) -> bool:
        """Whether everything published has been written."""
        return not (self._waiting or self._paho.want_write())

    def publish(self, topic: str, payload: bytes) -> None:
        if not self._waiting:
            self._loop.call_soon(self._write)  # paho cannot write from within its own callback
        self._waiting.append((topic, payload))

    async def publish_acknowledged(self, topic: str, payload: bytes) -> None:
        await self._client.publish(topic, payload, qos=1)

    def _write(self) -> None:
        waiting, self._waiting = self._waiting, []
        for topic, payload in waiting:
            self._paho.publish(topic, payload)
        if self._paho.want_write() and (stream := self._paho.socket()):
            self._loop.add_writer(stream, self._paho.loop_write)


@asynccontextmanager
async def connect(
    access: Access, deliver: Callable[[str, bytes, bool], None], will: tuple[str, bytes] | None
) -> AsyncIterator[Connection]:
    """Subscribed to the party's inbox. If the connection breaks, the block is left with `LinkDown`.

    `deliver` gets a topic, a payload, and whether the broker had retained it from earlier.
    """

    class Direct(asyncio.Queue[aiomqtt.Message]):
        # Delivering at once saves the two tasks that aiomqtt's iterator makes for every message.
        def put_nowait(self, item: aiomqtt.Message) -> None:
            deliver(item.topic.value, item.payload, item.retain)

    broker, connected = access.broker, False
    client = aiomqtt.Client(
        broker.host,
        broker.port,
        username=broker.username,
        password=broker.password,
        # Unique, so that a party started twice is noticed instead of the two evicting each other for ever.
        identifier=f"matsnet{label(access.party)[:5]}x{secrets.token_hex(8)}"[:_LONGEST_CLIENT_ID],
        transport="websockets" if broker.websocket_path else "tcp",
        websocket_path=broker.websocket_path,
        queue_type=Direct,
        will=aiomqtt.Will(*will) if will else None,
        timeout=TIMEOUT_SECONDS,
        keepalive=KEEPALIVE_SECONDS,
        tls_context=tls_context(broker) if broker.tls else None,
        logger=_quiet,
    )
    try:
        async with client, asyncio.TaskGroup() as group:
            connected = True
            await client.subscribe(access.inbox)
            # Messages bypass aiomqtt's queue, so its iterator only ever yields the connection's failure.
            watcher = group.create_task(_first(client.messages))
            yield Connection(client)
            watcher.cancel()
    except* aiomqtt.MqttError as errors:
        failure = _explained(errors.exceptions[0], broker)
    except* Exception as errors:
        failure = errors.exceptions[0]
    else:
        return
    if broker.tls and not connected and isinstance(failure, LinkDown):
        refusal = await asyncio.to_thread(certificate_refusal, broker)
        failure = refusal or failure
    raise failure from None


async def _first(messages: AsyncIterator[aiomqtt.Message]) -> None:
    await anext(messages)


def _explained(error: Exception, broker: Broker) -> Exception:
    code, cause = getattr(error, "rc", None), error.__context__
    if isinstance(error, aiomqtt.exceptions.MqttConnectError) and getattr(code, "value", code) in _BAD_CREDENTIALS:
        who = f"the password of '{broker.username}'" if broker.username else "a connection with no user name"
        return RunError(f"the broker at {broker} refused {who}")
    if isinstance(cause, ssl.SSLCertVerificationError):
        return distrusted(cause, broker)
    return LinkDown(cause.strerror if isinstance(cause, OSError) and cause.strerror else str(error))
