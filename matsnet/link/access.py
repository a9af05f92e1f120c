"""How a party reaches its run: the broker's address, a credential, and the topics."""

from __future__ import annotations

import json
import os
from dataclasses import dataclass, field, replace
from pathlib import Path
from urllib.parse import unquote, urlsplit

from matsnet.core.errors import BadMessage, InputError
from matsnet.core.network import COORDINATOR
from matsnet.core.records import from_plain, to_plain

WATCHER = -2
ACCESS_FILE = "access.json"
ACCESS_FORMAT = 1

_LABELS = {COORDINATOR: "coordinator", WATCHER: "watch"}


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    tls: bool = False
    ca_file: str | None = None
    """None trusts the system's authorities."""
    username: str | None = None
    password: str | None = field(default=None, repr=False)

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"


@dataclass(frozen=True)
class Access:
    broker: Broker
    run: str
    scenario: str
    """The scenario's fingerprint."""
    party: int
    name: str

    def topic(self, receiver: int) -> str:
        return f"matsnet/{self.run}/{label(receiver)}/{label(self.party)}"

    @property
    def inbox(self) -> str:
        return f"matsnet/{self.run}/{label(self.party)}/+"

    def to_json(self) -> str:
        return json.dumps({"format": ACCESS_FORMAT, **to_plain(self)}, indent=2) + "\n"


def label(party: int) -> str:
    """Topics hold numbers, never names, so that no name can act as a wildcard or a level."""
    return _LABELS.get(party) or str(party)


def sender_of(topic: str) -> int | None:
    last = topic.rpartition("/")[2]
    if last.isascii() and last.isdecimal() and len(last) < 10:
        return int(last)
    return COORDINATOR if last == _LABELS[COORDINATOR] else None


def parse_url(url: str) -> Broker:
    """A password may also come from MATSNET_PASSWORD, which keeps it out of the list of processes."""
    expected = "--broker: expected embedded, mosquitto, or a URL such as mqtt://host:1883"
    try:
        parts = urlsplit(url)
        port = parts.port
        (parts.hostname or "").encode("idna")
    except ValueError:
        raise InputError(expected) from None
    if parts.scheme not in ("mqtt", "mqtts") or not parts.hostname or port == 0:
        raise InputError(expected)
    tls = parts.scheme == "mqtts"
    return Broker(
        parts.hostname,
        port or (8883 if tls else 1883),
        tls,
        os.environ.get("MATSNET_CA_FILE"),
        unquote(parts.username) if parts.username else None,
        unquote(parts.password) if parts.password else os.environ.get("MATSNET_PASSWORD"),
    )


def read_access(folder: Path) -> Access:
    path = folder / ACCESS_FILE
    try:
        data = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; give a folder that `matsnet deploy` made") from None
    except ValueError as error:
        raise InputError(f"{path}: not valid JSON: {error}") from None
    if not isinstance(data, dict) or data.pop("format", None) != ACCESS_FORMAT:
        raise InputError(f"{path}: not in format {ACCESS_FORMAT}; use the matsnet version that wrote it")
    try:
        access = from_plain(Access, data)
    except BadMessage:
        raise InputError(f"{path}: a key is missing or wrong; copy the folder again") from None
    ca_file = access.broker.ca_file
    return replace(access, broker=replace(access.broker, ca_file=ca_file and str(folder / ca_file)))
