"""One connection to the broker. This is the only file that knows an MQTT library.

aiomqtt is the default. `MATSNET_MQTT=gmqtt` chooses gmqtt on uvloop, which is quicker and has no websockets.
"""

from __future__ import annotations

import asyncio
import logging
import os
import secrets
import socket
import ssl
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import asynccontextmanager, suppress
from typing import Any, Protocol, TypeVar

import aiomqtt

from matsnet.core.errors import InputError, RunError, suggestion
from matsnet.link.access import Access, Broker, label
from matsnet.link.tls import certificate_refusal, distrusted, tls_context

KEEPALIVE_SECONDS = 10
TIMEOUT_SECONDS = 5
LIBRARIES = "aiomqtt", "gmqtt"

_BAD_CREDENTIALS = {4, 5, 134, 135}  # CONNACK codes, as MQTT 3.1.1 and paho number them
_LONGEST_CLIENT_ID = 23  # all that MQTT 3.1.1 promises to accept
_READ_BYTES = 65_536

log = logging.getLogger("matsnet")
_quiet = logging.getLogger("matsnet.mqtt")
_quiet.disabled = True

T = TypeVar("T")
Deliver = Callable[[str, bytes, bool], None]
"""Gets a topic, a payload, and whether the broker had retained it from earlier."""
Will = tuple[str, bytes] | None


class LinkDown(Exception):
    """The broker cannot be reached just now. Unlike a `RunError`, this is worth another try."""


class Connection(Protocol):
    @property
    def idle(self) -> bool:
        """Whether everything published has been written."""

    def publish(self, topic: str, payload: bytes) -> None: ...

    async def publish_acknowledged(self, topic: str, payload: bytes) -> None: ...


def library() -> str:
    name = os.environ.get("MATSNET_MQTT", "").strip().lower() or LIBRARIES[0]
    if name not in LIBRARIES:
        raise InputError(f"MATSNET_MQTT: unknown library '{name}'; {suggestion(name, LIBRARIES)}")
    return name


def run_loop(work: Coroutine[Any, Any, T]) -> T:
    """`asyncio.run`, on the event loop that suits the library."""
    try:
        new_loop = _uvloop() if library() == "gmqtt" else None
    except InputError:
        work.close()
        raise
    with asyncio.Runner(loop_factory=new_loop) as runner:
        return runner.run(work)


def _uvloop() -> Callable[[], asyncio.AbstractEventLoop]:
    try:
        import gmqtt  # noqa: F401
        import uvloop
    except ModuleNotFoundError as error:
        raise InputError(f"MATSNET_MQTT=gmqtt needs {error.name}; run `pip install gmqtt uvloop`") from None
    return uvloop.new_event_loop


@asynccontextmanager
async def connect(access: Access, deliver: Deliver, will: Will) -> AsyncIterator[Connection]:
    """Subscribed to the party's inbox. If the connection breaks, the block is left with `LinkDown`."""
    broker, connected = access.broker, False
    if library() == "gmqtt" and broker.websocket_path:
        raise InputError(f"MATSNET_MQTT=gmqtt cannot reach {broker}, since it has no websockets; unset it")
    # Unique, so that a party started twice is noticed instead of the two evicting each other for ever.
    name = f"matsnet{label(access.party)[:5]}x{secrets.token_hex(8)}"[:_LONGEST_CLIENT_ID]
    opened = _with_gmqtt if library() == "gmqtt" else _with_aiomqtt
    try:
        async with opened(access, name, deliver, will) as connection:
            connected = True
            yield connection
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


def _explained(error: Exception, broker: Broker) -> Exception:
    code = getattr(error, "rc", None)
    if isinstance(error, aiomqtt.exceptions.MqttConnectError) and getattr(code, "value", code) in _BAD_CREDENTIALS:
        return _refused(broker)
    return _unreachable(error.__context__, broker, str(error))


def _refused(broker: Broker) -> RunError:
    who = f"the password of '{broker.username}'" if broker.username else "a connection with no user name"
    return RunError(f"the broker at {broker} refused {who}")


def _unreachable(cause: BaseException | None, broker: Broker, otherwise: str) -> Exception:
    if isinstance(cause, ssl.SSLCertVerificationError):
        return distrusted(cause, broker)
    return LinkDown(cause.strerror if isinstance(cause, OSError) and cause.strerror else otherwise)


class _Aiomqtt:
    """Uses only what aiomqtt makes public."""

    def __init__(self, client: aiomqtt.Client, group: asyncio.TaskGroup) -> None:
        self._client, self._group = client, group
        self._waiting: list[tuple[str, bytes]] = []
        self._writer: asyncio.Task[None] | None = None

    @property
    def idle(self) -> bool:
        return self._writer is None

    def publish(self, topic: str, payload: bytes) -> None:
        self._waiting.append((topic, payload))
        if self.idle:
            with suppress(RuntimeError):  # the connection has just broken
                self._writer = self._group.create_task(self._write_all())

    async def publish_acknowledged(self, topic: str, payload: bytes) -> None:
        await self._client.publish(topic, payload, qos=1)

    async def _write_all(self) -> None:
        while self._waiting:
            waiting, self._waiting = self._waiting, []
            for topic, payload in waiting:
                await self._client.publish(topic, payload)
        self._writer = None


class _Paho(_Aiomqtt):
    """Goes straight to the paho client inside aiomqtt's, which takes a third off a round.

    aiomqtt's `publish` takes a task and several turns of the loop, and paho makes three system calls for each message
    that it reads. Here one turn of the loop reads all that has come, and writes all the answers.
    """

    def __init__(self, client: aiomqtt.Client, group: asyncio.TaskGroup, paho: Any, deliver: Deliver) -> None:
        super().__init__(client, group)
        self._paho, self._loop, self._stream = paho, asyncio.get_running_loop(), paho.socket()
        self._unread, self._reading = bytearray(), False
        self._failure: asyncio.Task[None] | None = None
        paho.on_socket_register_write = None
        # Preparing the arguments of this callback takes longer than publishing does.
        self._on_publish, paho.on_publish = paho.on_publish, None
        paho.on_message = lambda _, __, message: deliver(message.topic, message.payload, message.retain)
        paho.disable_logger()
        is_plain = type(self._stream) is socket.socket  # TLS and websockets have buffers of their own
        if is_plain and hasattr(paho, "_sock_recv"):
            paho._sock_recv = self._receive
            self._loop.add_reader(self._stream.fileno(), self._read)
        elif self._stream:  # aiomqtt's `socket_options` leave a websocket out
            with socket.socket(fileno=socket.dup(self._stream.fileno())) as twin:
                twin.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    @property
    def idle(self) -> bool:
        return not (self._waiting or self._paho.want_write())

    def publish(self, topic: str, payload: bytes) -> None:
        if not (self._waiting or self._reading):
            self._loop.call_soon(self._write)  # paho cannot write from within its own callback
        self._waiting.append((topic, payload))

    async def publish_acknowledged(self, topic: str, payload: bytes) -> None:
        self._paho.on_publish = self._on_publish
        try:
            await super().publish_acknowledged(topic, payload)
        finally:
            self._paho.on_publish = None

    def _receive(self, size: int) -> bytearray:
        if not (unread := self._unread):
            unread += self._stream.recv(_READ_BYTES)
        data = unread[:size]
        del unread[:size]
        return data

    def _read(self) -> None:
        self._reading = True
        try:
            while not self._paho.loop_read() and self._unread:
                pass
        except Exception as error:
            self._failure = self._failure or self._group.create_task(_raising(LinkDown(str(error))))
        self._reading = False
        if self._waiting:
            self._write()

    def _write(self) -> None:
        waiting, self._waiting = self._waiting, []
        for topic, payload in waiting:
            self._paho.publish(topic, payload)
        if self._paho.want_write() and (stream := self._paho.socket()):
            self._loop.add_writer(stream, self._paho.loop_write)


async def _raising(error: Exception) -> None:
    raise error


def _paho_in(client: aiomqtt.Client) -> Any:
    """None if this aiomqtt keeps it elsewhere."""
    paho = getattr(client, "_client", None)
    return paho if all(hasattr(paho, name) for name in ("publish", "socket", "want_write", "loop_write")) else None


@asynccontextmanager
async def _with_aiomqtt(access: Access, name: str, deliver: Deliver, will: Will) -> AsyncIterator[Connection]:
    broker = access.broker
    client = aiomqtt.Client(
        broker.host,
        broker.port,
        username=broker.username,
        password=broker.password,
        identifier=name,
        transport="websockets" if broker.websocket_path else "tcp",
        websocket_path=broker.websocket_path,
        will=aiomqtt.Will(*will) if will else None,
        timeout=TIMEOUT_SECONDS,
        keepalive=KEEPALIVE_SECONDS,
        tls_context=tls_context(broker) if broker.tls else None,
        socket_options=None if broker.websocket_path else [(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        logger=_quiet,
    )

    async def listen() -> None:
        """It also raises the connection's failure."""
        async for message in client.messages:
            deliver(message.topic.value, message.payload, message.retain)

    async with client, asyncio.TaskGroup() as group:
        await client.subscribe(access.inbox)
        listener, paho = group.create_task(listen()), _paho_in(client)
        if paho is None:
            log.warning("warning: this release of aiomqtt is used through its slower, public interface")
        yield _Paho(client, group, paho, deliver) if paho else _Aiomqtt(client, group)
        listener.cancel()


class _Gmqtt:
    idle = True  # its transport writes what is left before it closes

    def __init__(self, client: Any, unacknowledged: Any) -> None:
        self.publish, self._unacknowledged = client.publish, unacknowledged

    async def publish_acknowledged(self, topic: str, payload: bytes) -> None:
        self.publish(topic, payload, qos=1)
        async with asyncio.timeout(TIMEOUT_SECONDS):
            await self._unacknowledged.wait_empty()


@asynccontextmanager
async def _with_gmqtt(access: Access, name: str, deliver: Deliver, will: Will) -> AsyncIterator[Connection]:
    import gmqtt
    from gmqtt.storage import PersistentStorage

    class Client(gmqtt.Client):  # type: ignore[misc]
        async def reconnect(self, delay: bool = False) -> None:
            """The driver does that."""

    logging.getLogger("gmqtt").setLevel(logging.CRITICAL + 1)
    broker, lost, subscribed, unacknowledged = access.broker, asyncio.Event(), asyncio.Event(), PersistentStorage()
    client = Client(name, will_message=will and gmqtt.Message(*will), persistent_storage=unacknowledged)
    client.on_message = lambda _, topic, payload, qos, more: deliver(str(topic), payload, bool(more["retain"]))
    client.on_subscribe = lambda *_: subscribed.set()
    client.on_disconnect = lambda *_: lost.set()
    if broker.username:
        client.set_auth_credentials(broker.username, broker.password)

    async def listen() -> None:
        await lost.wait()
        await asyncio.sleep(0)  # a refusal, which comes just before, says more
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
                is_refusal = any(str(error).startswith(f"code {code} ") for code in _BAD_CREDENTIALS)
                raise _refused(broker) if is_refusal else LinkDown(str(error)) from None
            except OSError as error:
                raise _unreachable(error, broker, str(error) or "timed out") from None
            yield _Gmqtt(client, unacknowledged)
            listener.cancel()
    finally:
        with suppress(OSError):
            async with asyncio.timeout(1):
                await client.disconnect()
