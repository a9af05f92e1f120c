"""What a scenario builds: the hypergraph to learn on and the plant that pays the rewards."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from matsnet.core.hypergraph import Hypergraph, JointArm


class Pull(NamedTuple):
    """One round of one trial. `round` counts from 0 within its context."""

    trial: int
    round: int
    arms: JointArm


class Plant(Protocol):
    """Pays rewards. A simulated plant's rewards depend on the seed and the `Pull` alone."""

    def pull(self, pulls: Sequence[Pull]) -> list[list[float]]:
        """For each pull, one reward for each group; NaN where a reading is missing."""

    def mean_reward(self, arms: JointArm) -> float:
        """The true mean of the sum of the rewards. Asked only if the context has an optimum."""


@dataclass(frozen=True)
class Optimum:
    """What regret is measured against."""

    value: float
    arms: JointArm | None
    """None for a reference that is not one of the joint arms."""
    label: str = "true optimum"


@dataclass(frozen=True)
class Context:
    """One bandit problem. Changing wind makes one for each direction bin; all else makes just one."""

    graph: Hypergraph
    plant: Plant | None
    """None if the scenario gives no means, so that the user must bring an environment."""
    rounds: int
    optimum: Optimum | None
    offsets: tuple[float, ...] | None = None
    scale: float = 1.0
    """Agents learn from (reward − its group's offset) / scale, since Algorithm 1 expects unit scale."""
    costs: tuple[tuple[float, ...], ...] | None = None
    """For each agent and arm, the reward that it must gain to be worth recommending."""

    def gap(self, arms: JointArm) -> float:
        """One round's regret; NaN where it is unknown."""
        return self.optimum.value - self.plant.mean_reward(arms) if self.optimum and self.plant else math.nan


class Farm(Protocol):
    """What a wind farm adds to inspection and to results."""

    def describe(self, context: int) -> list[str]:
        """Sentences for `matsnet inspect`."""

    def assess(self, recommended: Sequence[JointArm]) -> dict[str, Any]:
        """The recommended arm of each context in the whole model, as plain JSON data."""

    def wake_fields(self, context: int, yaws: Sequence[float]) -> dict[str, Any]:
        """Wind speeds on a grid, at zero yaw and at `yaws`, as plain JSON data."""

    def keep_inputs(self, folder: Path) -> dict[str, Any]:
        """Copy the input files into a run folder, and return the `wind_farm` keys that then repeat it."""


@dataclass(frozen=True)
class Problem:
    """Every context has the same agents, in the same order."""

    contexts: tuple[Context, ...]
    main: int = 0
    """The context that stands for all, where only one can be shown: the commonest wind."""
    assumptions: tuple[str, ...] = ()
    """Defaults that the user should be told about."""
    unit: str = ""
    farm: Farm | None = None

    @property
    def agents(self) -> tuple[str, ...]:
        return self.contexts[0].graph.agents

    @property
    def rounds(self) -> int:
        return sum(context.rounds for context in self.contexts)
