"""Names the keys of a windIO file that are not used."""

from __future__ import annotations

import warnings
from collections.abc import Collection
from difflib import get_close_matches
from functools import cache
from typing import Any

from matsnet.core.errors import listed
from matsnet.scenarios.domains.wind.files.documents import Node
from matsnet.scenarios.reading.account import Account


def tell_ignored(section: Node, used: Collection[str], account: Account) -> None:
    others = section.others([*used, "name", "description"])
    for key in others:
        if (near := get_close_matches(key, used, 1, 0.75)) and key not in _windio_keys():
            account.warnings.append(
                f"{section.file}: '{key}' is not a key of windIO, and is ignored; did you mean '{near[0]}'?"
            )
    if others:
        account.read.append(f"{section.file}: ignored {listed(others, 30)}" + f" in {section.key}" * bool(section.key))


@cache
def _windio_keys() -> set[str]:
    with warnings.catch_warnings(action="ignore"):
        import windIO

    def keys(schema: Any) -> set[str]:
        inner = schema.values() if isinstance(schema, dict) else schema if isinstance(schema, list) else []
        return set(schema.get("properties", ()) if isinstance(schema, dict) else ()).union(*map(keys, inner))

    names = "common", "energy_resource", "site", "turbine", "wind_farm"
    return keys([windIO.load_yaml(windIO.schemas.schemaPath / "plant" / f"{name}.yaml") for name in names])
