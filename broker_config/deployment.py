"""`matsnet deploy`: one small folder for each machine."""

import ipaddress
import json
import math
import re
import secrets
import shlex
import sysconfig
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import yaml

from matsnet.broker_config.agent_numbers import write_numbers
from matsnet.broker_config.certificates import Certificates
from matsnet.broker_config.mosquitto import (
    ACL_FILE,
    BROKER_CERTIFICATE,
    BROKER_KEY,
    acl,
    new_password,
    write_config,
    write_secret,
)
from matsnet.core.errors import InputError
from matsnet.core.model.role import Duties
from matsnet.core.process.files import slug, write_file
from matsnet.link.access import ACCESS_FILE, EQUIPMENT, PARTY_NAMES, Access, Broker, label
from matsnet.link.duties_file import write_duties

AUTHORITY_FILE, EQUIPMENT_FILE, ALERTS_FILE = "ca.pem", "equipment.env", "alerts.yaml"
STOP_SECONDS = 30
SERVICE_PATH = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"

_HOST_NAME = re.compile(r"(?=.{1,253}$)[A-Za-z0-9_-]{1,63}(\.[A-Za-z0-9_-]{1,63})*")


def check_host(host: str) -> str:
    if _address(host) is None and not _HOST_NAME.fullmatch(host):
        raise InputError(f"--broker-host: expected a host name or an IP address with no port, not '{host}'")
    return host


def _address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


class Site(NamedTuple):
    agents: Sequence[str]
    fingerprint: str
    host: str
    port: int
    agent_flags: Sequence[str]
    duties: Sequence[Duties]
    equipment: bool


def deploy(site: Site, certificates: Certificates, out: Path) -> list[str]:
    """Everything but the coordinator's scenario. Returns the agents' folders."""
    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise InputError(f"{out}: is not an empty folder, and nothing is ever overwritten; choose another --out")
    agents, host, port, run = site.agents, site.host, site.port, secrets.token_hex(6)
    others = [party for party in PARTY_NAMES if party != EQUIPMENT or site.equipment]
    agent_folders = _agent_folders(agents)
    holders = [(folder, number, agents[number]) for number, folder in enumerate(agent_folders)]
    holders += [(label(party), party, PARTY_NAMES[party]) for party in others]
    authority = AUTHORITY_FILE if certificates.authority else None
    accesses = {
        folder: Access(Broker(host, port, True, authority, folder, new_password()), run, site.fingerprint, party, name)
        for folder, party, name in holders
    }
    try:
        out.mkdir(parents=True, exist_ok=True)
        _write_broker(out / "broker", site, certificates, list(accesses.values()))
        for folder, access in accesses.items():
            write_access(out / folder, access, certificates.authority)
        for folder, duties in zip(agent_folders, site.duties, strict=True):
            write_duties(out / folder, duties)
        write_numbers(out / "coordinator", run, {name: number for number, name in enumerate(agents)})
    except OSError as error:
        raise InputError(f"{error.filename}: cannot be written: {error.strerror}") from None
    stop_seconds = max(map(seconds_to_stop, site.duties))
    commands = {"broker": ["broker"], "coordinator": ["coordinator"]}
    commands |= {folder: ["agent", *site.agent_flags] for folder in agent_folders}
    for folder, command in commands.items():
        write_unit(out / folder, command, stop_seconds)
    write_file(out / ALERTS_FILE, Path(__file__).with_name(ALERTS_FILE).read_bytes())
    write_file(
        out / "compose.yaml",
        "# Needs an image built from matsnet's Dockerfile: docker build -t matsnet .\n"
        + yaml.safe_dump(_compose(commands, host, port, stop_seconds), sort_keys=False, default_flow_style=None),
    )
    return agent_folders


def write_access(folder: Path, access: Access, authority: bytes | None) -> None:
    folder.mkdir(mode=0o700, exist_ok=True)
    if authority:
        write_file(folder / AUTHORITY_FILE, authority)
    if access.party != EQUIPMENT:
        write_secret(folder / ACCESS_FILE, access.to_json())
        return
    broker = access.broker
    values = {"HOST": broker.host, "PORT": broker.port, "USER": broker.username, "PASSWORD": broker.password}
    values |= {kind.upper(): topic for kind, topic in access.equipment_topics.items()}
    write_secret(folder / EQUIPMENT_FILE, "".join(f"MQTT_{key}={shlex.quote(str(values[key]))}\n" for key in values))


def _agent_folders(agents: Sequence[str]) -> list[str]:
    slugs = list(map(slug, agents))
    uses = Counter(name.lower() for name in slugs)
    return [f"agent-{name}" + (f"_{number}" if uses[name.lower()] > 1 else "") for number, name in enumerate(slugs)]


def _write_broker(folder: Path, site: Site, certificates: Certificates, accesses: Sequence[Access]) -> None:
    folder.mkdir(mode=0o700)
    host, port = site.host, site.port
    address = _address("127.0.0.1" if host.lower() == "localhost" else host)
    listener = f"listener {port} {address}" if address and address.is_loopback else f"listener {port}"
    passwords = {access.broker.username or "": access.broker.password or "" for access in accesses}
    lines = [f"acl_file {ACL_FILE}", "", listener, f"certfile {BROKER_CERTIFICATE}", f"keyfile {BROKER_KEY}"]
    write_config(folder, passwords, lines)
    write_secret(folder / ACL_FILE, acl(accesses))
    write_secret(folder / BROKER_KEY, certificates.key)
    write_file(folder / BROKER_CERTIFICATE, certificates.certificate)


def seconds_to_stop(duties: Duties) -> int:
    return STOP_SECONDS + math.ceil(duties.guard.wait_seconds if duties.guard else 0)


def write_unit(folder: Path, command: Sequence[str], stop_seconds: int) -> None:
    template = Path(__file__).with_name("service.jinja").read_text(encoding="utf-8")
    unit = jinja2.Template(template, keep_trailing_newline=True)
    name = f"matsnet-{folder.name}.service"
    path = json.dumps(f"PATH={sysconfig.get_path('scripts')}:{SERVICE_PATH}", ensure_ascii=False).replace("%", "%%")
    words = {"folder": folder.name, "command": " ".join(command), "unit": name, "path": path}
    write_file(folder / name, unit.render(words, stop_seconds=stop_seconds))


def _compose(commands: dict[str, list[str]], host: str, port: int, stop_seconds: int) -> dict[str, Any]:
    services: dict[str, dict[str, Any]] = {
        folder.lower(): {
            "image": "${MATSNET_IMAGE:-matsnet}",
            "command": [*command, *["--stay"] * (folder == "coordinator"), "/data"],
            "volumes": [f"./{folder}:/data"],
            "working_dir": "/data",
            "restart": "unless-stopped",
            "stop_grace_period": f"{stop_seconds}s",
        }
        for folder, command in commands.items()
    }
    for name in services.keys() - {"broker"}:  # so that the broker stops last, and agents can agree on their last moves
        services[name]["depends_on"] = ["broker"]
    if _address(host) or host.lower() == "localhost":
        for service in services.values():
            service["network_mode"] = "host"
    else:
        services["broker"] |= {"ports": [f"{port}:{port}"], "networks": {"default": {"aliases": [host]}}}
    return {"services": services}
