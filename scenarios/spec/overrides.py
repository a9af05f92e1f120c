"""Copies a scenario's data as plain values, and sets dotted keys in it."""

import os
from collections.abc import Callable, Collection, Hashable, Mapping
from pathlib import Path
from typing import Any

from matsnet.core.errors import BadKey, InputError
from matsnet.core.limits import MAX_NESTING
from matsnet.core.process.own_code import as_own, is_code, plain_name
from matsnet.scenarios.spec.given import as_text

_NAME_LISTS = "agents", "reverse_arms", "apply", "sense", "between"
_SCALARS = str, int, float, bool, type(None)


def plain_data(value: Any, depth: int = 0, key: str = "") -> Any:
    """A copy made of dictionaries, lists and scalars, whatever containers and NumPy types it came in."""
    if depth > 2 * MAX_NESTING:
        raise InputError(f"the scenario is nested deeper than the limit of {MAX_NESTING} levels")
    if isinstance(value, Mapping):
        names = (name if type(name) is str else as_text(name) for name in value)
        return {name: plain_data(item, depth + 1, name) for name, item in zip(names, value.values(), strict=True)}
    if key in _NAME_LISTS and depth > 1 and isinstance(value, list | tuple):
        return [plain_data(name, depth + 1, "agent") for name in value]
    if key == "agent" and isinstance(value, Hashable) and type(value) not in _SCALARS:
        return as_text(value)
    if isinstance(value, list | tuple | range):
        return [plain_data(item, depth + 1) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.tolist() if hasattr(value, "tolist") else value


def with_overrides(
    original: dict[str, Any], overrides: Mapping[str, Any], file_keys: Callable[[str], Collection[str]]
) -> dict[str, Any]:
    """A copy, with each dotted key set in turn. `file_keys` gives those within a top-level key that may name files."""
    data: dict[str, Any] = plain_data(original)
    # A file's settings for a policy belong to the policy that it names.
    policy = data.get("policy")
    named = policy.get("name") if isinstance(policy, dict) else None
    if named and _policy_name(overrides.get("policy.name", named)) != _policy_name(named):
        data["policy"] = {}
    if "coordination.method" in overrides and isinstance(data.get("coordination"), dict):
        data["coordination"].pop("own", None)
    for key, value in overrides.items():
        if not isinstance(data.get("policy"), dict | list | None):
            data["policy"] = {"name": data["policy"]}
        if isinstance(data.get("instance"), str):
            data["instance"] = {"file": data["instance"]}
        steps, plain = key.replace("[", ".").replace("]", "").split("."), plain_data(value)
        # Paths in a file start from that file, but one typed as an override starts from here.
        is_file = isinstance(plain, str) and os.path.isfile(plain)  # noqa: PTH113 - never raises
        names_a_file = is_file and steps[-1] in file_keys(steps[0])
        if names_a_file or (key == "warm_start" and plain and isinstance(plain, str)):
            plain = str(Path(plain).absolute())
        _assign(data, steps, plain)
    return data


def _policy_name(policy: Any) -> str:
    return as_own(policy).name if is_code(policy) else plain_name(str(policy))


def _assign(data: Any, steps: list[str], value: Any) -> None:
    for depth, step in enumerate(steps):
        key: str | int = step
        if isinstance(data, list) and step.isdecimal() and int(step) < len(data):
            key = int(step)
        elif not isinstance(data, dict):
            raise BadKey(tuple(steps[: depth + 1]), f"'{'.'.join(steps[:depth])}' has no such part")
        if depth == len(steps) - 1:
            data[key] = value
            return
        if isinstance(data, dict) and data.get(key) is None:
            data[key] = {}
        data = data[key]
