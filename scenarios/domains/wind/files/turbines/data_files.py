"""The files that a FLORIS turbine refers to, which FLORIS opens for itself."""

import hashlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import floris

from matsnet.core.limits import MAX_UNPACKED_BYTES
from matsnet.scenarios.domains.wind.files.documents import Node
from matsnet.scenarios.domains.wind.files.site import Definition
from matsnet.scenarios.reading.account import Account
from matsnet.scenarios.reading.text_file import read_bytes

LIBRARY = Path(floris.__file__).parent / "turbine_library"
_ENDING = "_data_file"


def locate(section: Node, copy: dict[str, Any], folder: Path, account: Account) -> None:
    """Gives `copy` the whole path of each file in `folder`, since FLORIS looks only in its library."""
    for key, value in section.value.items():
        if isinstance(value, dict):
            locate(section[key], copy[key], folder, account)
        elif str(key).endswith(_ENDING):
            if (path := folder / str(value)).is_file():
                account.files.append(path)
                copy[key] = str(path.absolute())
            elif not (LIBRARY / str(value)).is_file():
                raise section[key].error(f"there is no file {path}")


def digests(turbines: Iterable[Definition]) -> list[str]:
    """Of what the files hold now."""
    names = {name for turbine in turbines for name in _names(turbine["power_thrust_table"])}
    return [hashlib.sha256(read_bytes(LIBRARY / name, MAX_UNPACKED_BYTES)).hexdigest() for name in sorted(names)]


def _names(section: dict[str, Any]) -> Iterator[str]:
    for key, value in section.items():
        if isinstance(value, dict):
            yield from _names(value)
        elif str(key).endswith(_ENDING):
            yield str(value)
