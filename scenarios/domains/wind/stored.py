"""What a run took from FLORIS before its first round. It resumes with this, whatever FLORIS would say now."""

import hashlib
import json
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import msgpack

from matsnet.core.errors import InputError
from matsnet.core.process.files import write_file
from matsnet.core.records import from_plain, to_plain
from matsnet.scenarios.domains.wind.model.steering import Steering
from matsnet.scenarios.reading.yaml_file import read_yaml

GROUPS_FILE, GROUPS_FORMAT = "groups.bin", 1


@dataclass(frozen=True)
class Derived:
    steerings: tuple[Steering, ...] = ()
    """For each context."""
    free_mw: tuple[float, ...] = ()
    """The model's power curve, if readings are relative to it."""
    released: bool = False
    fingerprint: str | None = None
    old_readers: bool = False
    """Only `matsnet/compat/` sets these three, and reads them."""
    is_advised: bool = False
    """Whether the contexts are of the corrected direction, and have no priors."""


def write_derived(folder: Path, derived: Derived) -> None:
    plain = {key: value for key, value in to_plain(derived).items() if value or key != "is_advised"}
    record = [GROUPS_FORMAT, _identity(read_yaml(folder / "scenario.yaml").data), plain]
    write_file(folder / GROUPS_FILE, zlib.compress(msgpack.packb(record), 1))


def read_derived(folder: Path, scenario: Mapping[str, Any]) -> tuple[Derived | None, bool]:
    """What is stored, if anything; and whether it was derived from the keys that `scenario` has now."""
    if not (path := folder / GROUPS_FILE).exists():
        return None, False
    try:
        version, identity, plain = msgpack.unpackb(zlib.decompress(path.read_bytes()))
        if version > GROUPS_FORMAT:
            raise InputError(f"{path}: written in format {version}, and this matsnet reads {GROUPS_FORMAT}; upgrade it")
        return from_plain(Derived, plain), identity == _identity(scenario)
    except (OSError, ValueError, TypeError, zlib.error, msgpack.UnpackException):
        raise InputError(f"{path}: damaged; restore it from a copy, or delete it to derive the groups again") from None


def _identity(scenario: Mapping[str, Any]) -> str:
    return hashlib.sha256(json.dumps([scenario["wind_farm"], scenario.get("forbid")]).encode()).hexdigest()
