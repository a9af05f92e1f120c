"""What a scenario builds: the hypergraphs to learn on, and the world that names contexts and pays rewards."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Protocol

from matsnet.core.limits import FOREVER
from matsnet.core.model.charter import Gauge
from matsnet.core.model.hypergraph import Arm, Family, Hypergraph, JointArm, Prior, Restriction
from matsnet.scenarios.advice import Advice, Adviser
from matsnet.scenarios.reading.account import Account
from matsnet.scenarios.spec.given import Given


class Pull(NamedTuple):
    """One round of one trial, about to be played. `round` counts from 0 within its episode."""

    trial: int
    round: int
    context: int
    arms: JointArm
    held: int = 1
    """For how many of this context's rounds the arms stay, this one included."""
    before: tuple[int, JointArm] | None = None
    """The context and the arms of the trial's last round."""
    advice: Advice | None = None

    def observed(self, rewards: Sequence[float], notes: Sequence[float] = ()) -> Observation:
        return Observation(self.trial, self.context, self.arms, rewards, notes)

    def paid(self, rewards: Sequence[float]) -> Round:
        """A round whose reward is the sum of its groups'."""
        total = sum(reward for reward in rewards if not math.isnan(reward))
        return self.observed(rewards), Score(float(total), math.nan)


class Observation(NamedTuple):
    """The only thing that teaches: the joint arm really played in a context, and each group's reward."""

    trial: int
    context: int
    arms: JointArm
    rewards: Sequence[float]
    """NaN where a reading is missing."""
    notes: Sequence[float] = ()
    """For an adviser: all that was measured in the round."""


class Score(NamedTuple):
    """How one round counts in the results. Nothing learns from it."""

    reward: float
    regret: float
    """NaN where it is unknown."""
    measures: Sequence[float] = ()
    """Whatever else the problem wants summed over the rounds."""
    size: float = 1.0
    """What the reward grows with whatever the arms, such as the demand. NaN if `reward` lacks a part."""


Round = tuple[Observation, Score]


class Sight(NamedTuple):
    """What is known of a round before it is played."""

    context: int
    closed: Restriction = {}  # noqa: RUF012 - never changed
    advice: Advice | None = None

    @classmethod
    def of(cls, context: int, measurement: Sequence[float], adviser: Adviser | None) -> Sight:
        return cls((advice := adviser.advise(measurement)).context, advice=advice) if adviser else cls(context)


class CompiledWorld(NamedTuple):
    """A simulated world as arrays, so that whole rounds can be played in compiled code."""

    pay: Callable[..., float]
    """(truth, keys, choice, table of each group, round, rewards to fill) → the true mean of their sum."""
    truths: dict[int, Any]
    """By the number of rounds after which each holds."""
    keys: Callable[[int], Any]
    """The random streams of a trial."""


class World(Protocol):
    """Pays the rewards of one context. A simulated world's rewards depend on the seed and the `Pull` alone."""

    def pull(self, pulls: Sequence[Pull]) -> list[Round]:
        """The context fills in each regret."""

    def mean_reward(self, arms: JointArm) -> float:
        """The true mean of the sum of the rewards. Asked only if the context has an optimum."""
        return math.nan

    def compiled(self) -> CompiledWorld | None:
        return None


class Schedule(Protocol):
    """Says which context each round is in."""

    def context(self, trial: int, number: int) -> int: ...

    def measurement(self, trial: int, number: int) -> Sequence[float]:
        """For an adviser. It is asked just after `context`."""
        return ()


class Interpreter(Protocol):
    """Makes contexts and rewards of what a user's environment says. Raises ValueError."""

    measurement: Sequence[float] = ()
    """All that it keeps of the last context that it was given."""
    tolerance: float = 0.0
    """A number that is within this of an arm counts as that arm."""
    measured: str = ""
    """What a context is, if it is measured and not named; and then the numbers that make it up."""
    parts: Sequence[str] = ()
    log_words: Mapping[str, str] = {}
    """Its own words for `arm` and `reward` in the titles of a log."""
    gauge: Gauge | None = None
    """If contexts are measured: how an autonomous agent, which has no domain, makes contexts and rewards."""

    def context(self, given: Any) -> int: ...

    def context_in_doubt(self) -> int | None:
        """What to play when nobody knows the context. None means that the round has to wait."""
        return None

    def paid(self, pull: Pull, readings: Any) -> Round: ...

    @property
    def names(self) -> Collection[str]:
        """Every name that a reading may have, in any context."""

    def wanted(self, context: int, agent: int | None = None) -> Sequence[str]:
        """The readings that make a round; or those of them that one agent's sensor may give."""

    def paid_by(self, context: int, group: int) -> Sequence[str]:
        """The readings whose sum is a group's reward."""

    def can_read(self, context: int, member: int, group: int) -> bool:
        return set(self.paid_by(context, group)) <= set(self.wanted(context, member))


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
    """Agents learn from (reward − its group's offset) / scale, since Algorithm 1 expects unit scale.

    It is negative where the groups are paid costs, so that agents always look for the most.
    """
    costs: tuple[tuple[float, ...], ...] | None = None
    """For each agent and arm, the reward that it must gain to be worth recommending."""
    rest: JointArm | None = None
    """What is played until agents are heard, and recommended unless another joint arm has been seen to do better."""
    changes: tuple[tuple[int, Context], ...] = ()
    """What it becomes after so many rounds, in order."""

    def offset(self, group: int) -> float:
        return self.offsets[group] if self.offsets else 0.0

    def after(self, rounds: int) -> Context:
        """As it is in the round that follows so many."""
        return next((later for start, later in reversed(self.changes) if start <= rounds), self)

    @cached_property
    def families(self) -> list[Family]:
        """Of each group's rewards as they are learnt. A count with its sign turned is no longer a count."""
        groups = self.graph.groups
        return ["gaussian" if self.scale < 0 and group.family == "poisson" else group.family for group in groups]

    @cached_property
    def rests(self) -> bool:
        """Whether there is nothing to decide, so that no sweep is played."""
        return self.name is not None and (not self.graph.groups or max(self.graph.sizes) == 1)

    def gap(self, arms: JointArm) -> float:
        """One round's regret; NaN where it is unknown."""
        if not (self.optimum and self.world):
            return math.nan
        best, mean = self.optimum.value, self.world.mean_reward(arms)
        return mean - best if self.scale < 0 else best - mean

    def scored(self, played: Round) -> Round:
        observation, (reward, _, measures, size) = played
        return (observation, Score(reward, self.gap(observation.arms), measures, size)) if self.optimum else played


@dataclass(frozen=True)
class Problem:
    """Every context has the same agents, in the same order."""

    contexts: tuple[Context, ...]
    turns: tuple[int, ...]
    """The rounds of each context, which are played one after another; or with a schedule, of all together."""
    schedule: Schedule | None = None
    main: int = 0
    """The context that stands for all where only one can be shown."""
    account: Account = field(default_factory=Account)
    unit: str = ""
    usual_arm: Arm | None = None
    """What an agent plays in the baseline, unless the scenario says."""
    measures: int = 0
    """The length of each `Score.measures`."""
    interpreter: Callable[[], Interpreter] | None = None
    """Makes one, if an environment does not simply name contexts and pay groups."""
    simulator: Callable[[int], Any] | None = None
    """Makes a simulated environment of that kind, for the trial that it is given."""
    adviser: Callable[[int, bytes], Adviser] | None = None
    """Makes one for a trial, from what one has saved or from no bytes. Raises ValueError."""
    shifted_by: str = ""
    """The key with which the adviser gives `shifts`, if it does."""
    fingerprint: str | None = None
    """What its agents were deployed with, if that was another problem."""
    given: Given = field(default_factory=Given)

    @property
    def agents(self) -> tuple[str, ...]:
        return self.contexts[0].graph.agents

    @property
    def rounds(self) -> int:
        return sum(self.turns)

    @property
    def forever(self) -> bool:
        return self.rounds == FOREVER

    @property
    def priors(self) -> list[Prior]:
        return [group.prior for context in self.contexts for group in context.graph.groups if group.prior]
