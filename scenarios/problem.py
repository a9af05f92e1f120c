"""What a scenario builds: the hypergraphs to learn on, and the world that names contexts and pays rewards."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from matsnet.core.hypergraph import Hypergraph, JointArm


class Pull(NamedTuple):
    """One round of one trial, about to be played. `round` counts from 0 within its episode."""

    trial: int
    round: int
    context: int
    arms: JointArm
    held: int = 1
    """For how many of this context's rounds the arms stay, this one included."""

    def paid(self, rewards: Sequence[float]) -> Observation:
        return Observation(self.trial, self.context, self.arms, rewards)


class Observation(NamedTuple):
    """The only thing that teaches: the joint arm really played in a context, and each group's reward."""

    trial: int
    context: int
    arms: JointArm
    rewards: Sequence[float]
    """NaN where a reading is missing."""


class Score(NamedTuple):
    """How one round counts in the results. Nothing learns from it."""

    reward: float
    regret: float
    """NaN where it is unknown."""


class World(Protocol):
    """Pays the rewards of one context. A simulated world's rewards depend on the seed and the `Pull` alone."""

    def pull(self, pulls: Sequence[Pull]) -> list[Observation]: ...

    def mean_reward(self, arms: JointArm) -> float:
        """The true mean of the sum of the rewards. Asked only if the context has an optimum."""


class Schedule(Protocol):
    """Says which context each round is in."""

    def context(self, trial: int, number: int) -> int: ...


@dataclass(frozen=True)
class Optimum:
    """What regret is measured against."""

    value: float
    arms: JointArm | None
    """None for a reference that is not one of the joint arms."""
    label: str = "true optimum"


@dataclass(frozen=True)
class Context:
    """One bandit problem, with its own groups and statistics."""

    graph: Hypergraph
    world: World | None
    """None if the scenario gives no means, so that the user must bring an environment."""
    optimum: Optimum | None
    name: str | None = None
    """None unless contexts change from round to round."""
    offsets: tuple[float, ...] | None = None
    scale: float = 1.0
    """Agents learn from (reward − its group's offset) / scale, since Algorithm 1 expects unit scale."""
    costs: tuple[tuple[float, ...], ...] | None = None
    """For each agent and arm, the reward that it must gain to be worth recommending."""

    @cached_property
    def rests(self) -> bool:
        """Whether there is nothing to decide, so that no sweep is played."""
        return self.name is not None and (not self.graph.groups or max(self.graph.sizes) == 1)

    def gap(self, arms: JointArm) -> float:
        """One round's regret; NaN where it is unknown."""
        return self.optimum.value - self.world.mean_reward(arms) if self.optimum and self.world else math.nan

    def score(self, observation: Observation) -> Score:
        reward = sum(reading for reading in observation.rewards if not math.isnan(reading))
        return Score(float(reward), self.gap(observation.arms))


class Farm(Protocol):
    """What a wind farm adds to inspection and to results."""

    def describe(self, context: int) -> list[str]:
        """Sentences for `matsnet inspect`."""

    def assess(self, recommended: Sequence[JointArm | None]) -> dict[str, Any]:
        """The recommended arm of each context in the whole model, as plain JSON data."""

    def wake_fields(self, context: int, yaws: Sequence[float]) -> dict[str, Any]:
        """Wind speeds on a grid, at zero yaw and at `yaws`, as plain JSON data."""

    def keep_inputs(self, folder: Path) -> dict[str, Any]:
        """Copy the input files into a run folder, and return the `wind_farm` keys that then repeat it."""


@dataclass(frozen=True)
class Problem:
    """Every context has the same agents, in the same order."""

    contexts: tuple[Context, ...]
    turns: tuple[int, ...]
    """The rounds of each context, which are played one after another; or with a schedule, of all together."""
    schedule: Schedule | None = None
    main: int = 0
    """The context that stands for all where only one can be shown."""
    assumptions: tuple[str, ...] = ()
    """Defaults that the user should be told about."""
    unit: str = ""
    farm: Farm | None = None

    @property
    def agents(self) -> tuple[str, ...]:
        return self.contexts[0].graph.agents

    @property
    def rounds(self) -> int:
        return sum(self.turns)
