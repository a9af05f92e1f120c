"""FLORIS and windIO files with their includes, as values that know their file, line and key."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np

from matsnet.core.errors import InputError
from matsnet.scenarios.domains.wind.files.netcdf import read_netcdf
from matsnet.scenarios.domains.wind.files.site import Floats
from matsnet.scenarios.reading.account import Account
from matsnet.scenarios.reading.yaml_file import Document, read_yaml
from matsnet.scenarios.spec.fields import as_number, describe

MAX_INCLUDES = 64
YAML_SUFFIXES = ".yaml", ".yml"


@dataclass(frozen=True)
class Node:
    document: Document
    value: Any
    place: tuple[str | int, ...] = ()

    @property
    def where(self) -> str:
        return self.document.where(self.place)

    @property
    def file(self) -> str:
        """Its name alone, for the account."""
        return Path(self.where.rpartition(", line ")[0] or self.where).name

    @property
    def key(self) -> str:
        return "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in self.place).lstrip(".")

    def error(self, cause: str) -> InputError:
        return InputError(": ".join(filter(None, [self.where, self.key, cause])))

    def keys(self) -> list[str]:
        if not isinstance(self.value, dict):
            raise self.error(f"expected keys and values, not {describe(self.value)}")
        return list(self.value)

    def __contains__(self, key: str) -> bool:
        return isinstance(self.value, dict) and self.value.get(key) is not None

    def __getitem__(self, key: str) -> Node:
        if key not in (keys := self.keys()):
            near = "".join(f"; is '{other}' meant to be it?" for other in get_close_matches(key, keys, 1, 0.85))
            raise self.error(f"the key '{key}' is missing{near}")
        return Node(self.document, self.value[key], (*self.place, key))

    def get(self, key: str) -> Node | None:
        return self[key] if key in self else None  # noqa: SIM401 - this is that method

    def others(self, known: Collection[str]) -> list[str]:
        return [key for key in self.keys() if key not in known]

    def entries(self) -> list[Node]:
        if not isinstance(self.value, list):
            raise self.error(f"expected a list, not {describe(self.value)}")
        return [Node(self.document, item, (*self.place, index)) for index, item in enumerate(self.value)]

    def number(self, low: float = -math.inf, high: float = math.inf) -> float:
        try:
            number: float = as_number(self.value)
        except ValueError as error:
            raise self.error(str(error)) from None
        if not low <= number <= high:
            bounds = f"at least {low:g}" if high == math.inf else f"between {low:g} and {high:g}"
            raise self.error(f"must be {bounds}, not {number:g}")
        return number

    def numbers(self, low: float = -math.inf, high: float = math.inf) -> list[float]:
        return [float(entry.number(low, high)) for entry in self.entries()]

    def array(self) -> Floats:
        """Of any shape, with NaN for a gap."""
        try:
            return np.asarray(self.value, float)
        except (TypeError, ValueError):
            for entry in self.entries() if isinstance(self.value, list) else ():
                entry.array()
            cause = "its rows differ in length" if isinstance(self.value, list) else None
            raise self.error(cause or f"expected a number, not {describe(self.value)}") from None


def read_document(path: Path, account: Account) -> Node:
    files: list[Path] = []
    document = _with_includes(path, files)
    account.files += files
    return Node(document, document.data)


def _with_includes(path: Path, files: list[Path]) -> Document:
    files.append(path)
    if len(files) > MAX_INCLUDES:
        raise InputError(f"{files[0]}: more than {MAX_INCLUDES} included files; does {path.name} include itself?")
    if path.suffix.lower() == ".nc":
        return Document(str(path), read_netcdf(path))
    parts: list[Document] = []

    def include(name: str) -> Any:
        if not name.lower().endswith((*YAML_SUFFIXES, ".nc")):
            raise InputError(f"{path}: !include {name}: only YAML and netCDF files can be included")
        if "://" in name:
            raise InputError(f"{path}: !include {name}: nothing is fetched from a network; download the file")
        parts.append(_with_includes(path.parent / name, files))
        return parts[-1].data

    document = read_yaml(path, include)
    for part in parts:
        document.lines |= part.lines
        document.included |= ({id(part.data): part.name} if isinstance(part.data, dict | list) else {}) | part.included
    return document
