"""A policy that the user wrote: where it comes from, and what it is called.

Messages and scenario files carry only its name. The code comes from a Python argument, a flag or an entry point.
"""

from __future__ import annotations

import importlib
import os
import re
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from matsnet.core.errors import InputError

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

ENTRY_POINTS = "matsnet.policies"
OWN = "own:"
"""Before its name, this makes the name of its posterior, which no built-in one can then share."""

PolicyFunction = Callable[..., Any]
"""(table, rng) → θ for the table."""


@dataclass(frozen=True)
class OwnPolicy:
    name: str
    function: PolicyFunction
    reference: str | None
    """MODULE:NAME, if another process could import it."""

    def for_a_child(self) -> list[Any]:
        """What `policy_from_parent` takes in a process that this one starts."""
        return [self.name, self.reference, [os.path.abspath(entry) for entry in sys.path]]  # noqa: PTH100


def policy_from_parent(name: str, reference: str, path: list[str]) -> OwnPolicy:
    sys.path[:] = path
    return OwnPolicy(name, imported("--policy", reference), reference)


def own_policy(function: PolicyFunction, reference: str | None = None) -> OwnPolicy:
    inner = getattr(function, "func", function)  # a partial has no name of its own
    name = str(getattr(inner, "__name__", type(inner).__name__))
    return OwnPolicy(policy_name(name.strip("<>")), function, reference or _reference(function))


def policy_name(text: str) -> str:
    return text.strip().lower().replace("_", "-")


def _reference(function: PolicyFunction) -> str | None:
    name, module = getattr(function, "__qualname__", ""), getattr(function, "__module__", None) or "__main__"
    # A script or a notebook would run again if it were imported.
    if module == "__main__" or getattr(sys.modules.get(module), name, None) is not function:
        return None
    package = module.partition(".")[0]
    loaded = getattr(sys.modules.get(package), "__spec__", None)
    found = next(filter(None, (finder.find_spec(package, None) for finder in sys.meta_path)), None)
    return f"{module}:{name}" if loaded and found and found.origin == loaded.origin else None


def imported(option: str, reference: str) -> Any:
    """An object of the user's, named on the command line. A class is called to make one."""
    module, colon, name = reference.partition(":")
    if not (module and colon and name):
        raise InputError(f"{option} {reference}: expected MODULE:NAME, such as mine:Thing for Thing in mine.py")
    if str(Path.cwd()) not in sys.path:
        sys.path.insert(0, str(Path.cwd()))
    try:
        found = getattr(importlib.import_module(module.removesuffix(".py").replace("/", ".")), name)
        return found() if isinstance(found, type) else found
    except Exception as error:
        raise InputError(f"{option} {reference}: {type(error).__name__}: {error}") from None


def imported_policy(reference: str) -> OwnPolicy:
    function = imported("--policy", reference)
    if not callable(function):
        raise InputError(f"--policy {reference}: expected a function of (table, rng), not {type(function).__name__}")
    if not re.fullmatch(r"[\w./:-]+", reference):  # `matsnet deploy` writes it into commands
        raise InputError(f"--policy {reference}: the module's name may hold only letters, digits, '_', '-' and '.'")
    return own_policy(function, reference)


def installed_policies() -> dict[str, EntryPoint]:
    from importlib.metadata import entry_points  # slow to import, and most runs never ask

    return {policy_name(entry.name): entry for entry in entry_points(group=ENTRY_POINTS)}


def installed_policy(name: str) -> OwnPolicy | None:
    entry = installed_policies().get(name)
    if entry is None:
        return None
    try:
        found = entry.load()
        return OwnPolicy(name, found() if isinstance(found, type) else found, None)
    except Exception as error:
        raise InputError(f"the installed policy '{name}' cannot be loaded: {type(error).__name__}: {error}") from None
