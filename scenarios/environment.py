"""A user's own simulator or hardware behind the coordinator."""

from __future__ import annotations

import math
from collections.abc import Awaitable, Callable, Mapping, Sequence
from itertools import count
from typing import Any, Protocol

from matsnet.core.errors import RunError, suggestion
from matsnet.core.hypergraph import Arm, Hypergraph, JointArm
from matsnet.scenarios.problem import Plant, Pull

Rewards = Sequence[float | None] | Mapping[str, float | None]


class Environment(Protocol):
    """Anything with this one method, which may be `async`."""

    def pull(self, arms: dict[str, Arm], /) -> Rewards | Awaitable[Rewards]:
        """Play one round of a joint arm (agent name → arm) and return each group's reward.

        Return a list in the scenario's order of groups, or a mapping by group name. A reading that is
        None, NaN or absent from the mapping is skipped. An exception stops the run; its rounds are kept.
        """


Resolve = Callable[[Any], Any]
"""Gives the result of an awaitable, from outside its event loop. Anything else it returns as it is."""


def reward_row(graph: Hypergraph, readings: Any) -> list[float]:
    """A user's `Rewards` in the order of the groups, with NaN for what is missing. Raises ValueError."""
    names = dict.fromkeys(group.name for group in graph.groups)
    if isinstance(readings, Mapping):
        for name in readings.keys() - names.keys():
            raise ValueError(f"there is no group '{name}'; {suggestion(name, names)}")
        readings = [readings.get(name) for name in names]
    if not hasattr(readings, "__len__") or len(readings) != len(names):
        raise ValueError(f"expected one for each of the {len(names)} groups, not {readings!r:.80}")
    try:
        return [math.nan if reading is None else float(reading) for reading in readings]
    except TypeError as error:
        raise ValueError(error) from None


class UserPlant:
    """An `Environment` as a `Plant`."""

    def __init__(self, graph: Hypergraph, environment: Environment, resolve: Resolve) -> None:
        self._graph, self._environment, self._resolve = graph, environment, resolve

    def pull(self, pulls: Sequence[Pull]) -> list[list[float]]:
        return [self._pull(pull) for pull in pulls]

    def mean_reward(self, arms: JointArm) -> float:
        return math.nan

    def _pull(self, pull: Pull) -> list[float]:
        try:
            readings = self._resolve(self._environment.pull(self._graph.named(pull.arms)))
        except Exception as error:
            raise RunError(
                f"the environment failed in round {pull.round + 1}: {type(error).__name__}: {error}"
            ) from error
        try:
            return reward_row(self._graph, readings)
        except ValueError as error:
            raise RunError(f"the environment's rewards in round {pull.round + 1} are not usable: {error}") from None


class Simulator:
    """A `Plant` as an `Environment`: its n-th pull pays what round n of an engine's trial would."""

    def __init__(self, graph: Hypergraph, plant: Plant, trial: int) -> None:
        self._graph, self._plant, self._trial, self._rounds = graph, plant, trial, count()

    def pull(self, arms: Mapping[str, Arm], /) -> list[float]:
        graph = self._graph
        joint = tuple(options.index(arms[name]) for name, options in zip(graph.agents, graph.arms, strict=True))
        return self._plant.pull([Pull(self._trial, next(self._rounds), joint)])[0]
