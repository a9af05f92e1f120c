"""What a run took from FLORIS before its first round. It resumes with this, whatever FLORIS would say now."""

from __future__ import annotations

import hashlib
import json
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import msgpack

from matsnet.core.errors import InputError
from matsnet.core.process.files import write_file
from matsnet.core.records import from_plain, to_plain
from matsnet.scenarios.domains.wind.model.steering import Steering

GROUPS_FILE, GROUPS_FORMAT = "groups.bin", 1


@dataclass(frozen=True)
class Derived:
    steerings: tuple[Steering, ...] = ()
    """For each context. None yet, for a folder of release 0.1.0."""
    free_mw: tuple[float, ...] = ()
    """The model's power curve, if readings are relative to it."""
    released: bool = False
    """Whether the run is played as release 0.1.0 played it."""
    fingerprint: str | None = None
    """What its agents were deployed with, if that is not the fingerprint of these groups."""
    old_readers: bool = False
    """Whether its files are read as that release read them, too."""


def write_derived(folder: Path, derived: Derived, scenario: Mapping[str, Any]) -> None:
    """`scenario` is the data of the folder's scenario file."""
    record = [GROUPS_FORMAT, _identity(scenario), to_plain(derived)]
    write_file(folder / GROUPS_FILE, zlib.compress(msgpack.packb(record), 1))


def read_derived(folder: Path, scenario: Mapping[str, Any]) -> Derived | None:
    """None if the farm has to be derived afresh, as it has if its keys were edited before the first round."""
    path = folder / GROUPS_FILE
    if not path.exists():
        # Every later release writes this key.
        return (
            None
            if "in_order" in (scenario["wind_farm"].get("wind") or {})
            else Derived(released=True, old_readers=True)
        )
    try:
        version, identity, plain = msgpack.unpackb(zlib.decompress(path.read_bytes()))
        if version > GROUPS_FORMAT:
            raise InputError(f"{path}: written in format {version}, and this matsnet reads {GROUPS_FORMAT}; upgrade it")
        derived = from_plain(Derived, {"old_readers": False} | plain)
    except (OSError, ValueError, TypeError, zlib.error, msgpack.UnpackException):
        raise InputError(f"{path}: damaged; restore it from a copy, or delete it to derive the groups again") from None
    if identity == _identity(scenario):
        return derived
    return replace(derived, steerings=(), fingerprint=None) if derived.released else None


def _identity(scenario: Mapping[str, Any]) -> str:
    return hashlib.sha256(json.dumps([scenario["wind_farm"], scenario.get("forbid")]).encode()).hexdigest()
