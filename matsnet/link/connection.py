"""What a connection to the broker offers, and how it fails, whichever MQTT library makes it."""

import ssl
from collections.abc import Callable
from typing import Protocol

from matsnet.core.errors import RunError
from matsnet.link.access import Broker
from matsnet.link.tls import distrusted

KEEPALIVE_SECONDS = 10
TIMEOUT_SECONDS = 5
BAD_CREDENTIALS = {4, 5, 134, 135}  # CONNACK codes, as MQTT 3.1.1 and paho number them

Deliver = Callable[[str, bytes, bool], None]
"""Gets a topic, a payload, and whether the broker had retained it from earlier."""
Will = tuple[str, bytes] | None
"""The topic and the payload that the broker publishes if the connection breaks."""


class LinkDown(Exception):
    """The broker cannot be reached just now. Unlike a `RunError`, this is worth another try."""


class Refused(RunError):
    """The broker does not accept this user name and password."""


class Connection(Protocol):
    @property
    def idle(self) -> bool:
        """Whether everything published has been written."""

    def publish(self, topic: str, payload: bytes) -> None: ...

    async def publish_acknowledged(self, topic: str, payload: bytes) -> None: ...


def refused(broker: Broker) -> Refused:
    who = f"the password of '{broker.username}'" if broker.username else "a connection with no user name"
    return Refused(f"the broker at {broker} refused {who}")


def unreachable(cause: BaseException | None, broker: Broker, otherwise: str) -> Exception:
    if isinstance(cause, ssl.SSLCertVerificationError):
        return distrusted(cause, broker)
    return LinkDown(cause.strerror if isinstance(cause, OSError) and cause.strerror else otherwise)
