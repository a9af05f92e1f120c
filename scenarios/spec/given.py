"""Names as a Python program gave them. Inside matsnet, on the wire and in files, every name is text."""

import json
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from matsnet.core.errors import InputError
from matsnet.core.model.hypergraph import Arm

_KINDS = "agents", "groups", "contexts"


def _native(name: Any) -> Any:
    """Without NumPy's types, and with a tuple for the list that a file makes of one."""
    if isinstance(name, tuple | list):
        return tuple(map(_native, name))
    return name.tolist() if hasattr(name, "dtype") and hasattr(name, "tolist") else name


def as_text(name: Any) -> str:
    return str(_native(name)).strip()


class ByName(dict[Any, Any]):
    """Has the names as they were given, and also answers to their text."""

    def __missing__(self, name: Any) -> Any:
        text = as_text(name)
        for key, value in self.items():
            if as_text(key) == text:
                return value
        raise KeyError(name)

    def __contains__(self, name: Any) -> bool:
        return super().__contains__(name) or as_text(name) in map(as_text, self)

    def get(self, name: Any, default: Any = None) -> Any:
        return self[name] if name in self else default  # noqa: SIM401 - this is that method


@dataclass(frozen=True)
class Given:
    """Each mapping is from the text of a name that was something else."""

    agents: Mapping[str, Any] = field(default_factory=dict)
    groups: Mapping[str, Any] = field(default_factory=dict)
    contexts: Mapping[str, Any] = field(default_factory=dict)
    booleans: Collection[str] = ()

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> Self:
        names = {kind: {text: _native(name) for text, name in data.get(kind, {}).items()} for kind in _KINDS}
        return cls(**names, booleans=frozenset(data.get("booleans", ())))

    def storable(self) -> dict[str, Any]:
        """What JSON and YAML can hold. Any other name comes back from a file as its text."""
        data = {kind: {text: _stored(name, text) for text, name in getattr(self, kind).items()} for kind in _KINDS}
        return {key: value for key, value in {**data, "booleans": sorted(self.booleans)}.items() if value}

    def agent(self, text: str) -> Any:
        return self.agents.get(text, text)

    def context(self, text: str | None) -> Any:
        return None if text is None else self.contexts.get(text, text)

    def arm(self, agent: str, arm: Arm) -> Arm:
        return arm == "true" if agent in self.booleans and arm in ("true", "false") else arm

    def arms(self, joint: Mapping[str, Arm]) -> dict[Any, Arm]:
        if not (self.agents or self.booleans):
            return dict(joint)
        return renamed(self.agents, ((agent, self.arm(agent, arm)) for agent, arm in joint.items()))


def _stored(name: Any, text: str) -> Any:
    try:
        return json.loads(json.dumps(name, allow_nan=False))
    except (TypeError, ValueError):
        return text


def renamed(names: Mapping[str, Any], pairs: Iterable[tuple[str, Any]]) -> dict[Any, Any]:
    return ByName((names.get(text, text), value) for text, value in pairs) if names else dict(pairs)


def by_text(named: Any) -> dict[str, Any]:
    """A mapping or a pandas Series, under the text of its names. Raises ValueError."""
    found: dict[str, Any] = {}
    for name, value in named.items():
        if (text := as_text(name)) in found:
            raise ValueError(f"the name '{text}' is given twice")
        found[text] = value
    return found


def with_text_names(scenario: Mapping[str, Any]) -> dict[str, Any]:
    """A scenario from Python with text for every name, and under `as_given` what they were."""
    given: dict[str, dict[str, Any]] = {kind: {} for kind in _KINDS}

    def noted(kind: str, name: Any) -> str:
        if type(native := _native(name)) is not str:
            given[kind][as_text(name)] = native
        return as_text(name)

    def keyed(kind: str, section: Mapping[Any, Any]) -> dict[str, Any]:
        found = {name if type(name) is str else noted(kind, name): each for name, each in section.items()}
        if len(found) < len(section):
            raise InputError(f"scenario: {kind}: two names have the same text, as 1 and '1' do")
        return found

    def group(section: Any) -> Any:
        if not isinstance(section, Mapping) or section.get("name") is None or isinstance(section["name"], list | dict):
            return section
        return {**section, "name": noted("groups", section["name"])}

    def with_groups(section: Any) -> Any:
        if isinstance(section, Mapping) and isinstance(section.get("groups"), list | tuple):
            return {**section, "groups": list(map(group, section["groups"]))}
        return section

    data, booleans = dict(with_groups(scenario)), []
    if isinstance(data.get("agents"), Mapping):
        data["agents"] = keyed("agents", data["agents"])
        booleans = [name.strip() for name, arms in data["agents"].items() if _has_booleans(arms)]
    if isinstance(data.get("contexts"), Mapping):
        data["contexts"] = {name: with_groups(each) for name, each in keyed("contexts", data["contexts"]).items()}
    return data | {"as_given": given | {"booleans": booleans}} if booleans or any(given.values()) else data


def _has_booleans(arms: Any) -> bool:
    return isinstance(arms, Collection) and any(isinstance(_native(arm), bool) for arm in arms)
