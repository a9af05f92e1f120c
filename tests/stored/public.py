"""Lists what the installed matsnet offers to programs: its names, flags and scenario keys."""

import inspect
import json
import subprocess
import sys

import typer.main

import matsnet
from matsnet.cli import app

NOT_CALLED = "Environment", "Scenario", "Table"
INTERNAL = "given", "located", "problem", "resolved"
"""Like the members whose docstrings begin with "Internal:", these are not in the API reference."""


def _parameters(function):
    found = inspect.signature(function).parameters.values()
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in found
        if each.name not in INTERNAL
    ]


def _members(kind):
    own = [base for base in kind.__mro__ if base.__module__.startswith("matsnet")]
    found = {name for base in own for name in [*vars(base), *inspect.get_annotations(base)]}
    for name in sorted(found - set(INTERNAL)):
        member = getattr(kind, name, None)
        if not name.startswith("_") and not (member.__doc__ or "").startswith("Internal:"):
            yield name, _parameters(member) if inspect.isroutine(member) else None


def _is_error(value):
    return isinstance(value, type) and issubclass(value, BaseException)


def names():
    """Each name and member, with its parameters if it is called."""
    found = {}
    for name in matsnet.__all__:
        value = getattr(matsnet, name)
        found[name] = None if _is_error(value) or name in NOT_CALLED else _parameters(value)
        if isinstance(value, type):
            found |= {f"{name}.{member}": parameters for member, parameters in _members(value)}
    return found


def errors():
    """What catches each error."""
    values = {name: getattr(matsnet, name) for name in matsnet.__all__}
    return {name: [base.__name__ for base in value.__mro__] for name, value in values.items() if _is_error(value)}


def flags():
    """The arguments and options of each command."""
    main = typer.main.get_command(app)
    return {
        name: [flag for each in command.params for flag in [*each.opts, *each.secondary_opts]]
        for name, command in {"": main, **main.commands}.items()
    }


def scenario_keys():
    """The path of each key, with the words that it may be if it is a choice. `0` is a list's entry, and `*` a name."""
    printed = subprocess.run([sys.executable, "-m", "matsnet", "schema"], capture_output=True, check=True).stdout
    schema, found = json.loads(printed), {}

    def visit(part, path, within):
        if (name := part.get("$ref", "").rpartition("/")[2]) and name not in within:
            visit(schema["$defs"][name], path, [*within, name])
        for option in [*part.get("anyOf", ()), *part.get("oneOf", ()), *part.get("allOf", ())]:
            visit(option, path, within)
        for step, inner in ("0", part.get("items")), ("*", part.get("additionalProperties")):
            if isinstance(inner, dict):
                visit(inner, [*path, step], within)
        for key, inner in part.get("properties", {}).items():
            found.setdefault(".".join([*path, key]), [])
            visit(inner, [*path, key], within)
        if words := part.get("enum", [part["const"]] if "const" in part else []):
            found.setdefault(".".join(path), []).extend(words)

    visit(schema, [], [])
    return found


def key_paths(data, prefix=""):
    """Those of a summary. The entries of a list share theirs."""
    if isinstance(data, list):
        return {path for entry in data for path in key_paths(entry, prefix)}
    if isinstance(data, dict):
        return {path for key, value in data.items() for path in [prefix + key, *key_paths(value, f"{prefix}{key}.")]}
    return set()
