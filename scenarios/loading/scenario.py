"""Loads a scenario, applies overrides to it and builds its problem."""

from __future__ import annotations

import operator
import os
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

from matsnet.core.errors import BadKey, InputError, MatsnetError
from matsnet.core.model.hypergraph import Arm, Hypergraph
from matsnet.core.process.own_code import NAME_KEYS, Own, OwnCode, as_own, is_code
from matsnet.scenarios.domain import Domain
from matsnet.scenarios.loading.installed import domain_entries, find_domain, scenario_model
from matsnet.scenarios.loading.sources import read_source
from matsnet.scenarios.problem import Problem
from matsnet.scenarios.reading.yaml_file import Document
from matsnet.scenarios.spec.given import Given, renamed, with_text_names
from matsnet.scenarios.spec.overrides import plain_data, with_overrides
from matsnet.scenarios.spec.validation import validate
from matsnet.scenarios.worlds.simulator import ContextSimulator, Simulator

Source = str | os.PathLike[str] | Mapping[str, Any]


class Scenario:
    """A checked scenario: what is to be learned, by which policy, and over what network.

    Do not call the constructor. Get a scenario from `matsnet.load` or `matsnet.from_networkx`, and pass it to
    `matsnet.run`, `matsnet.compare` or `matsnet.Learner`. To change a key, make a copy with `overridden`.

    Attributes:
        name: The scenario's `name` key, or else its file's name without the suffix.
    """

    def __init__(
        self, document: Document, folder: Path, overrides: Mapping[str, Any], begun_by: type[Domain] | None = None
    ) -> None:
        """Internal: the paths in `document` start from `folder`. If its run goes on, `begun_by` builds its problem."""
        self._document, self._folder, self._overrides, self._begun_by = document, folder, dict(overrides), begun_by
        with self.located():
            data, entries = with_overrides(document.data, self._overrides, _file_keys), domain_entries()
            self.code = OwnCode(*(_take_code(data, *keys) for keys in NAME_KEYS.values()))
            key = next((key for key in data if key in entries), "agents")
            kind = begun_by or find_domain(key)
            self.settings = validate(data, scenario_model(**{key: kind}), list(entries))
            self.domain = kind(key, self.settings, folder, document.data if begun_by else None)
            self.domain.check()
        self.name: str = self.settings.name or Path(document.name).stem

    @property
    def agents(self) -> dict[Any, list[Arm]]:
        """Each agent's name and the list of its arms.

        In some domains an agent has fewer arms in some contexts. This gives its longest list.
        """
        by_agent = zip(*(context.graph.arms for context in self.problem.contexts), strict=True)
        given, named = self.problem.given, zip(self.problem.agents, by_agent, strict=True)
        longest = ((name, [given.arm(name, arm) for arm in max(arms, key=len)]) for name, arms in named)
        return renamed(given.agents, longest)

    @property
    def groups(self) -> dict[Any, list[Any]]:
        """Each group's name and the list of its agents, in the order in which an environment returns rewards.

        With contexts, these are the groups of the commonest context that has something to decide. `contexts` has
        the groups of every context.
        """
        return _groups(self.problem.contexts[self.problem.main].graph, self.problem.given)

    @property
    def contexts(self) -> dict[Any, dict[Any, list[Any]]]:
        """Each context's name and its groups, as in `groups`. Empty if the scenario has no contexts."""
        given, named = self.problem.given, (each for each in self.problem.contexts if each.name is not None)
        return renamed(given.contexts, ((str(each.name), _groups(each.graph, given)) for each in named))

    def simulator(self, trial: int = 0) -> Any:
        """Make an environment that pays the scenario's simulated rewards.

        Use it to try a `Learner`, or in place of real equipment. Its n-th `pull` pays what the same joint arm would
        be paid in round n of that trial of a run.

        Args:
            trial: Which trial's random numbers to use, counted from 0.

        Returns:
            A new `Environment`, at its first round. Its `pull(arms)` returns a list with each group's reward. If the
            scenario has contexts, its `context()` names the context of the next pull. In a domain that measures
            its contexts, both methods give what an `Environment` must give there.

        Raises:
            InputError: The groups have no `means`, or `trial` is not a whole number from 0 on.
        """
        if self.problem.contexts[self.problem.main].world is None:
            raise InputError(f"{self._document.name}: the groups have no 'means' to simulate")
        trial = trial_number(trial)
        if self.problem.simulator:
            return self.problem.simulator(trial)
        return (ContextSimulator if self.problem.schedule else Simulator)(self.problem, trial)

    @property
    def written(self) -> Any:
        """Internal: the file's own data, without overrides or defaults."""
        return self._document.data

    def __repr__(self) -> str:
        return f"<Scenario {self.name}>"

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy builds its problem again, which holds caches that cannot be sent to another process."""
        return Scenario, (self._document, self._folder, self._overrides, self._begun_by)

    @property
    def warm_start(self) -> Path | None:
        """Internal: the path that the `warm_start` key names, if it is given."""
        return self._folder / self.settings.warm_start if self.settings.warm_start else None

    @property
    def replay(self) -> Path | None:
        """Internal: likewise for `network.replay`."""
        return self._folder / name if (name := self.settings.network.replay) else None

    def overridden(self, overrides: Mapping[str, Any]) -> Scenario:
        """Make a copy with some keys changed. This scenario stays as it is.

        Args:
            overrides: New values by dotted key, as in `{"rounds": 500, "groups.0.sd": 0.5}`. They are applied on top
                of any earlier overrides. A file that a dotted key names is looked for in the current folder first.

        Returns:
            The changed scenario, or this one if `overrides` is empty.

        Raises:
            InputError: A key is unknown, or a value is not allowed for its key. A mistake that involves several keys,
                such as a table of the wrong shape, may be raised only when the copy is first used.
        """
        if not overrides:
            return self
        kept = {key: value for key, value in self._overrides.items() if key not in overrides}
        return Scenario(self._document, self._folder, {**kept, **overrides}, self._begun_by)

    def as_begun(self, kind: type[Domain]) -> Scenario:
        """Internal: a run folder's scenario with what its domain derived when the run began, to go on with that run."""
        return Scenario(self._document, self._folder, self._overrides, kind)

    def with_rounds(self, rounds: int | str) -> Scenario:
        """Internal: as if the file had been edited to give these rounds."""
        value = self.overridden({"rounds": rounds}).settings.rounds
        data, lines = self.written | {"rounds": value}, self._document.lines.get(id(self.written), {})
        document = Document(self._document.name, data, self._document.lines | {id(data): lines})
        return Scenario(document, self._folder, {**self._overrides, "rounds": value}, self._begun_by)

    def is_overridden(self, key: str) -> bool:
        """Internal: whether an override gave this dotted key, a part of it, or what it is a part of."""
        return any(f"{key}.".startswith(f"{name}.") or name.startswith(f"{key}.") for name in self._overrides)

    def error(self, error: BadKey) -> InputError:
        """Internal: the same error, naming the file and the line."""
        given = self.is_overridden(".".join(map(str, error.place)))
        where = f"{self._document.name}, as overridden" if given else self._document.where(error.place)
        return InputError(": ".join(filter(None, [where, error.dotted, error.cause])))

    @contextmanager
    def located(self) -> Iterator[None]:
        """Internal: does that for a `BadKey` raised in the block."""
        try:
            yield
        except BadKey as error:
            raise self.error(error) from None

    @cached_property
    def problem(self) -> Problem:
        """Internal: the hypergraphs and the simulated world, built on first use."""
        try:
            with self.located():
                problem = self.domain.build()
            if not isinstance(problem, Problem):
                raise TypeError(f"build returned {problem!r:.40}, and not what self.tables() returns")
        except MatsnetError:
            raise
        except Exception as error:
            cause = f"the problem could not be built: {type(error).__name__}: {error}"
            raise self.error(BadKey((self.domain.key,), cause)) from error
        return problem

    def resolved(self, folder: Path) -> dict[str, Any]:
        """Internal: every key, as data that repeats the run from `folder`. Input files are copied there."""
        keys, own = self.settings.model_dump(exclude_none=True), self.domain.key
        data = {key: keys[key] for key in ("version", "name", "description", own) if key in keys} | keys
        data |= {"name": self.name, "rounds": "forever" if self.problem.forever else self.problem.rounds}
        data[own] = self.domain.keep_inputs(folder, keys[own])
        if self.warm_start:
            data["warm_start"] = str(self.warm_start)
        if self.replay:
            data["network"]["replay"] = f"inputs/measured-links{self.replay.suffix}"
            (folder / "inputs").mkdir(exist_ok=True)
            shutil.copyfile(self.replay, folder / data["network"]["replay"])
        if self.settings.as_given:
            data["as_given"] = self.problem.given.storable()
        return data


def with_shortcuts(overrides: Mapping[str, Any] | None, **shortcuts: Any) -> dict[str, Any]:
    """Arguments such as `epsilon=0.5` as the scenario keys that they stand for."""
    keys = {"policy": "policy.name", "method": "coordination.method", "epsilon": "policy.epsilon", "c": "policy.c"}
    given = {keys.get(name, name): value for name, value in shortcuts.items() if value is not None}
    return {**(overrides or {}), **given}


def trial_number(given: Any) -> int:
    if not hasattr(given, "__index__") or not 0 <= operator.index(given) < 2**63:
        raise InputError(f"trial: expected a whole number from 0 on, not {given!r:.60}")
    return operator.index(given)


def load_scenario(source: Source | Scenario, overrides: Mapping[str, Any]) -> Scenario:
    if isinstance(source, Scenario):
        return source.overridden(overrides)
    if isinstance(source, Mapping):
        return Scenario(Document("scenario", plain_data(with_text_names(source))), Path.cwd(), overrides)
    return Scenario(*read_source(os.fspath(source)), overrides)


def _file_keys(key: str) -> Sequence[str]:
    return find_domain(key).file_keys if key in domain_entries() else ["replay"] * (key == "network")


def _groups(graph: Hypergraph, given: Given) -> dict[Any, list[Any]]:
    members = ([given.agent(graph.agents[member]) for member in group.members] for group in graph.groups)
    return renamed(given.groups, zip((group.name for group in graph.groups), members, strict=True))


def _take_code(data: dict[str, Any], section: str, key: str) -> Own | None:
    """Where code stands for a name, puts its name there instead."""
    keys: dict[str, Any] = data[section] if isinstance(data.get(section), dict) else {key: data.get(section)}
    if not is_code(keys.get(key)):
        return None
    data[section] = keys | {key: (own := as_own(keys[key])).name, "own": True}
    return own
