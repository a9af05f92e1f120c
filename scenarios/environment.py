"""A user's own simulator or hardware behind the coordinator."""

from __future__ import annotations

import inspect
import math
from collections.abc import Awaitable, Callable, Mapping, Sequence
from typing import Any, Protocol

from matsnet.core.errors import RunError, suggestion
from matsnet.core.hypergraph import Arm, Hypergraph, JointArm
from matsnet.scenarios.problem import Pull

Rewards = Sequence[float | None] | Mapping[str, float | None]


class Environment(Protocol):
    """Anything with this one method, which may be `async`."""

    def pull(self, arms: dict[str, Arm], /) -> Rewards | Awaitable[Rewards]:
        """Play one round of a joint arm (agent name → arm) and return each group's reward.

        Return a list in the scenario's order of groups, or a mapping by group name. A reading that is
        None, NaN or absent from the mapping is skipped. An exception stops the run; its rounds are kept.
        """


Resolve = Callable[[Awaitable[Any]], Any]
"""Waits for an awaitable from outside its event loop."""


class UserPlant:
    def __init__(self, graph: Hypergraph, environment: Environment, resolve: Resolve) -> None:
        self._graph, self._environment, self._resolve = graph, environment, resolve
        self._names = dict.fromkeys(group.name for group in graph.groups)

    def pull(self, pulls: Sequence[Pull]) -> list[list[float]]:
        return [self._pull(pull) for pull in pulls]

    def mean_reward(self, arms: JointArm) -> float:
        return math.nan

    def _pull(self, pull: Pull) -> list[float]:
        try:
            readings: Any = self._environment.pull(self._graph.named(pull.arms))
            if inspect.isawaitable(readings):
                readings = self._resolve(readings)
        except Exception as error:
            raise RunError(
                f"the environment failed in round {pull.round + 1}: {type(error).__name__}: {error}"
            ) from error
        try:
            return [math.nan if reading is None else float(reading) for reading in self._in_order(readings)]
        except (TypeError, ValueError) as error:
            raise RunError(f"the environment's rewards in round {pull.round + 1} are not usable: {error}") from None

    def _in_order(self, readings: Any) -> list[Any]:
        if isinstance(readings, Mapping):
            for name in readings.keys() - self._names.keys():
                raise ValueError(f"there is no group '{name}'; {suggestion(name, self._names)}")
            return [readings.get(name) for name in self._names]
        if not hasattr(readings, "__len__") or len(readings) != len(self._names):
            raise ValueError(f"expected one for each of the {len(self._names)} groups, not {readings!r:.80}")
        return list(readings)
