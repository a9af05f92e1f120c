"""How a party reaches its run: the broker's address, a credential, and the topics."""

import json
import os
import re
from functools import lru_cache
from pathlib import Path
from urllib.parse import unquote, urlsplit

from msgspec import structs

from matsnet.core.errors import BadMessage, InputError, log
from matsnet.core.network.links import COORDINATOR
from matsnet.core.process.files import read_versioned
from matsnet.core.records import Record, from_plain, to_plain

WATCHER, EQUIPMENT, OPERATOR = -2, -3, -4
"""Their numbers as parties, after `COORDINATOR`."""
ACCESS_FILE = "access.json"
ACCESS_FORMAT = 1

CERTIFICATE_FILE, KEY_FILE = "client.pem", "client.key"

PARTY_NAMES = {
    COORDINATOR: "the coordinator",
    WATCHER: "the watcher",
    EQUIPMENT: "the equipment",
    OPERATOR: "the operator",
}
"""The parties that are not agents, as errors and logs name them."""

_LABELS = {COORDINATOR: "coordinator", WATCHER: "watch", EQUIPMENT: "equipment", OPERATOR: "operator"}
_PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}


class Broker(Record, frozen=True, omit_defaults=True):
    host: str
    port: int
    tls: bool
    ca_file: str | None
    """None trusts the system's authorities."""
    username: str | None
    password: str | None
    websocket_path: str | None = None
    cert_file: str | None = None
    """A client certificate, for a broker that demands one."""
    key_file: str | None = None

    def __repr__(self) -> str:
        """Without the password."""
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'ws' if self.websocket_path else 'mqtt'}{'s' * self.tls}://{host}:{self.port}"


class Access(Record, frozen=True):
    broker: Broker
    run: str
    scenario: str
    """The fingerprint of the scenario as it was deployed, which names the site through later edits."""
    party: int
    name: str

    def topic(self, receiver: int) -> str:
        return f"matsnet/{self.run}/{label(receiver)}/{label(self.party)}"

    @property
    def inbox(self) -> str:
        return f"matsnet/{self.run}/{label(self.party)}/+"

    @property
    def equipment_topics(self) -> dict[str, str]:
        root = f"matsnet/{self.run}"
        inbound = {kind: f"{root}/coordinator/{kind}" for kind in ("readings", "context")}
        return {"setpoints": f"{root}/setpoints/coordinator", **inbound}

    def to_json(self) -> str:
        return json.dumps({"format": ACCESS_FORMAT, **to_plain(self)}, indent=2) + "\n"


def label(party: int) -> str:
    """Topics hold numbers, never names, so that no name can act as a wildcard or a level."""
    return _LABELS.get(party) or str(party)


@lru_cache(maxsize=4096)
def sender_of(topic: str) -> int | None:
    last = topic.rpartition("/")[2]
    if last.isascii() and last.isdecimal() and len(last) < 10:
        return int(last)
    return COORDINATOR if last == _LABELS[COORDINATOR] else None


def parse_url(url: str) -> Broker:
    """A password may also come from MATSNET_PASSWORD, which keeps it out of the list of processes."""
    expected = "--broker: expected embedded, mosquitto, or a URL such as mqtt://host:1883 (or mqtts, ws or wss)"
    scheme, _, rest = url.strip().partition("://")
    scheme = scheme.lower()
    # The credential is cut off first, since a URL parser would end the host at a '/' or a '#' in the password.
    credential, _, place = rest.rpartition("@")
    username, _, password = credential.partition(":")
    websockets = scheme in ("ws", "wss")
    if re.search("[/?#]", credential if websockets else username):
        raise InputError(
            "--broker: it is not clear where the password ends; in a user name, a password or a path, "
            "write / as %2F, ? as %3F, # as %23 and @ as %40, or put the password in MATSNET_PASSWORD"
        )
    try:
        parts = urlsplit(f"//{place}")
        port = parts.port
        (parts.hostname or "").encode("idna")
    except ValueError:
        raise InputError(expected) from None
    if scheme not in _PORTS or not parts.hostname or port == 0:
        raise InputError(expected)
    path = parts.path + (f"?{parts.query}" if parts.query else "")
    if parts.fragment or (path.strip("/") and not websockets):
        log.warning("warning: --broker: what follows the host and the port is ignored")
    return Broker(
        parts.hostname,
        port or _PORTS[scheme],
        scheme in ("mqtts", "wss"),
        os.environ.get("MATSNET_CA_FILE"),
        unquote(username) or None,
        unquote(password) or os.environ.get("MATSNET_PASSWORD"),
        (path or "/mqtt") if websockets else None,
        os.environ.get("MATSNET_CERT_FILE"),
        os.environ.get("MATSNET_KEY_FILE"),
    )


def read_access(folder: Path) -> Access:
    path = folder / ACCESS_FILE
    try:
        data = read_versioned(path, ACCESS_FORMAT)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; give a folder that `matsnet deploy` made") from None
    except ValueError as error:
        raise InputError(f"{path}: damaged ({error}); copy the folder again") from None
    try:
        access = from_plain(Access, data)
    except BadMessage:
        raise InputError(f"{path}: a key is missing or wrong; copy the folder again") from None

    def beside(name: str | None, usual: str | None = None) -> str | None:
        name = name or (usual if usual and (folder / usual).exists() else None)
        return name and str(folder / name)

    broker = access.broker
    cert_file, key_file = beside(broker.cert_file, CERTIFICATE_FILE), beside(broker.key_file, KEY_FILE)
    broker = structs.replace(broker, ca_file=beside(broker.ca_file), cert_file=cert_file, key_file=key_file)
    return structs.replace(access, broker=broker)


def access_for(folder: Path, command: str) -> Access:
    """Refuses a folder that is for another command."""
    access = read_access(folder)
    belongs_to = "agent" if access.party >= 0 else "site" if access.party == OPERATOR else label(access.party)
    if belongs_to != command:
        hint = "; `matsnet credential add SITE operator` makes the operator's, if there is none" * (command == "site")
        raise InputError(f"{folder}: this folder is for `matsnet {belongs_to}`{hint}")
    return access
