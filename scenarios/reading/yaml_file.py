"""YAML to plain data, with line numbers and within limits.

libyaml does the parsing. Its events become values by YAML 1.2's core schema, so that `on`, `off` and
`no` stay text and `1e-3` is a number. Building from events is what lets a file be refused part-way.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from matsnet.core.errors import InputError
from matsnet.core.limits import MAX_NESTING, MAX_VALUES
from matsnet.scenarios.reading.text_file import read_text

_INTEGER = re.compile(r"[-+]?[0-9]{1,100}")
_FLOAT = re.compile(r"[-+]?(\.[0-9]+|[0-9]+(\.[0-9]*)?)([eE][-+]?[0-9]+)?")
_WORDS: dict[str, Any] = {"": None, "~": None, "null": None, "true": True, "false": False}
_WORDS |= {word: float(word.replace(".", "")) for word in (".nan", ".inf", "+.inf", "-.inf")}
_Parser = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


@dataclass
class Document:
    name: str
    data: Any = None
    lines: dict[int, Any] = field(default_factory=dict)
    """For each list and mapping, by identity, the line of each of its items."""
    included: dict[int, str] = field(default_factory=dict)
    """For each that was included from another file, that file's name."""

    def where(self, place: Sequence[str | int]) -> str:
        """The file, and the line of `place` or of the nearest thing around it that is in the file."""
        name, line, value = self.name, None, self.data
        for step in place:
            try:
                line, value = self.lines[id(value)][step], value[step]
            except (LookupError, TypeError):
                break
            if id(value) in self.included:
                name, line = self.included[id(value)], None
        return name if line is None else f"{name}, line {line}"


def read_yaml(path: Path, include: Callable[[str], Any] | None = None) -> Document:
    """`include` gives the value of an `!include` tag; without it, such a tag is an error."""
    return parse_yaml(read_text(path), str(path), include)


def parse_yaml(text: str, name: str, include: Callable[[str], Any] | None = None) -> Document:
    try:
        return _Builder(yaml.parse(text, Loader=_Parser), name, include).build()
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        line = mark.line if mark else 0
        cause = " ".join(filter(None, [error.context and f"{error.context}:", error.problem]))
        if "\t" in "".join(text.split("\n")[line : line + 1]):
            cause += " (indent with spaces, not tabs)"
        raise InputError(f"{name}, line {line + 1}: not valid YAML: {cause}") from None
    except yaml.reader.ReaderError as error:
        line = text.encode()[: error.position].count(b"\n") + 1
        raise InputError(f"{name}, line {line}: not valid YAML: {error.reason}") from None


def dump_yaml(data: Any) -> str:
    """Text that `parse_yaml` reads back as `data`."""
    return yaml.dump(data, Dumper=_Dumper, sort_keys=False, allow_unicode=True, default_flow_style=None, width=110)


def with_value(text: str, key: str, value: int | str) -> str | None:
    """`text` with one top-level key given a plain value, and its comments kept. None if that cannot be done."""
    wanted, depth, tops = parse_yaml(text, "").data | {key: value}, 0, list[Any]()
    for event in yaml.parse(text, Loader=yaml.SafeLoader):  # libyaml's marks may count bytes, not letters
        tops += [event] if depth == 1 and isinstance(event, yaml.NodeEvent) else []
        depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
    old = next(
        (old for name, old in zip(tops[::2], tops[1::2], strict=False) if getattr(name, "value", "") == key), None
    )
    if old is None:
        edited = f"{text.rstrip()}\n{key}: {value}\n"
    else:
        before, after = text[: old.start_mark.index], text[old.end_mark.index :]
        edited = before + " " * before.endswith(":") + str(value) + after
    with suppress(InputError):
        return edited if parse_yaml(edited, "").data == wanted else None
    return None


def _plain_value(text: str) -> Any:
    if _INTEGER.fullmatch(text):
        return int(text)
    if _FLOAT.fullmatch(text):
        return float(text)
    return _WORDS.get(text.lower(), text)


class _Dumper(yaml.SafeDumper):
    def represent_text(self, text: str) -> yaml.ScalarNode:
        style = None if isinstance(_plain_value(text), str) else "'"
        return self.represent_scalar("tag:yaml.org,2002:str", text, style)

    def ignore_aliases(self, data: Any) -> bool:
        return True


_Dumper.add_representer(str, _Dumper.represent_text)


class _Builder:
    def __init__(self, events: Iterator[Any], name: str, include: Callable[[str], Any] | None) -> None:
        self._events = events
        self._include = include
        self._document = Document(name)
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._count = 0

    def build(self) -> Document:
        for event in self._events:
            if isinstance(event, yaml.NodeEvent):
                if self._document.data is not None and getattr(event, "value", None) != "":
                    raise self._error(event, "a second YAML document starts here; keep one in a file")
                self._document.data = self._document.data or self._value(event, 0)
        return self._document

    def _error(self, event: Any, cause: str) -> InputError:
        return InputError(f"{self._document.name}, line {event.start_mark.line + 1}: {cause}")

    def _add(self, event: Any, count: int) -> None:
        self._count += count
        if self._count > MAX_VALUES:
            raise self._error(event, f"more than the limit of {MAX_VALUES:,} values, with aliases expanded")

    def _value(self, event: Any, depth: int) -> Any:
        if depth > MAX_NESTING:
            raise self._error(event, f"nested deeper than the limit of {MAX_NESTING} levels")
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._error(event, f"*{event.anchor} names no finished anchor above it")
            value, count = self._anchors[str(event.anchor)]
            self._add(event, count)
            return value
        before = self._count
        self._add(event, 1)
        if isinstance(event, yaml.ScalarEvent):
            value = self._scalar(event)
        elif event.tag and not event.tag.endswith((":seq", ":map")):
            raise self._error(event, f"the tag {event.tag} is not supported")
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self._list(depth + 1)
        else:
            value = self._mapping(depth + 1)
        if event.anchor:
            self._anchors[event.anchor] = value, self._count - before
        return value

    def _scalar(self, event: Any) -> Any:
        if not event.tag:
            return event.value if event.style else _plain_value(event.value)
        if event.tag == "!include" and self._include:
            return self._include(event.value)
        if event.tag.endswith(":str"):
            return event.value
        if event.tag.endswith((":int", ":float", ":bool", ":null")):
            return _plain_value(event.value)
        raise self._error(event, f"the tag {event.tag} is not supported")

    def _list(self, depth: int) -> list[Any]:
        items: list[Any] = []
        lines = self._document.lines[id(items)] = []
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            lines.append(event.start_mark.line + 1)
            items.append(self._value(event, depth))
        return items

    def _mapping(self, depth: int) -> dict[str, Any]:
        items: dict[str, Any] = {}
        lines = self._document.lines[id(items)] = {}
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            if not hasattr(event, "value"):
                raise self._error(event, "a key must be a plain name")
            key = event.value
            if key in lines:
                raise self._error(event, f"duplicate key '{key}', first given on line {lines[key]}")
            lines[key] = event.start_mark.line + 1
            value = self._value(next(self._events), depth)
            if key != "<<" or event.style:
                items[key] = value
                continue
            for merged in value if isinstance(value, list) else [value]:
                if not isinstance(merged, dict):
                    raise self._error(event, "<< merges mappings only")
                items.update({name: item for name, item in merged.items() if name not in items})
        return items
