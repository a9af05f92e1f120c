"""Dataclasses to plain data and back, checking every field. Agents use it instead of loading pydantic."""

from __future__ import annotations

import math
from dataclasses import field, fields, is_dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Any, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

from matsnet.core.errors import BadMessage

T = TypeVar("T")


def later(default: T) -> T:
    """A field that the first release did not have. It is left out at its default, so that release can read the rest."""
    return field(default=default, metadata={"later": True})


def to_plain(value: Any) -> Any:
    """Dataclasses become maps; dictionaries become lists of pairs, since their keys are numbers."""
    if is_dataclass(value):
        kept = (each for each in fields(value) if not (each.metadata and getattr(value, each.name) == each.default))
        return {each.name: to_plain(getattr(value, each.name)) for each in kept}
    if isinstance(value, dict):
        return [list(pair) for pair in value.items()]
    return [to_plain(item) for item in value] if isinstance(value, tuple) else value


def from_plain(kind: type[T], value: Any) -> T:
    result: T = _read(kind, value)
    return result


_hints: Any = cache(get_type_hints)
_needed: Any = cache(lambda kind: {each.name for each in fields(kind) if not each.metadata})


def _read(kind: Any, value: Any) -> Any:
    origin, arguments = get_origin(kind), get_args(kind)
    if origin in (UnionType, Union):
        for option in arguments:
            try:
                return _read(option, value)
            except BadMessage:
                continue
    elif is_dataclass(kind):
        hints = _hints(kind)
        if type(value) is dict and _needed(kind) <= value.keys() <= hints.keys():
            return kind(**{name: _read(hints[name], item) for name, item in value.items()})  # type: ignore[operator]
    elif origin is tuple and type(value) is list:
        return tuple(_read(arguments[0], item) for item in value)
    elif origin is dict and type(value) is list:
        if all(type(pair) is list and len(pair) == 2 for pair in value):
            return {_read(arguments[0], key): _read(arguments[1], item) for key, item in value}
    elif origin is Literal and type(value) is str and value in arguments:
        return value
    elif kind is float and type(value) in (int, float) and not math.isnan(value):
        return float(value)
    elif kind in (int, str, bytes, bool, NoneType) and type(value) is kind:
        return value
    raise BadMessage(f"not a {kind}")
