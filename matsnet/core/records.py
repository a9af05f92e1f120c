"""Records to plain data and back, with every field checked."""

from contextlib import suppress
from typing import Any, TypeVar

import msgspec

from matsnet.core.errors import BadMessage

T = TypeVar("T")


class Record(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """A field that the reader does not know is refused, since it may be one that matters."""


def to_plain(value: Any) -> Any:
    return msgspec.to_builtins(value, builtin_types=[bytes])


def from_plain(kind: type[T], value: Any) -> T:
    try:
        return msgspec.convert(value, kind, builtin_types=[bytes], dec_hook=_one_of_its_kinds)
    except (msgspec.ValidationError, UnicodeError) as error:
        raise BadMessage(str(error)) from None


def _one_of_its_kinds(base: type[Any], value: Any) -> Any:
    """msgspec tells the kinds of a record apart only by a tag, and the wire has none."""
    for kind in base.__subclasses__():
        with suppress(BadMessage):
            return from_plain(kind, value)
    raise BadMessage(f"not a {base.__name__}")
