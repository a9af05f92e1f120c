"""Measurements, and how they become a verdict on a claim."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeVar

from matsnet.core.model.policies import POLICIES
from matsnet.drawing.series import POINTS, Chart, Floats, half_interval
from matsnet.experiment.experiment import make_experiment
from matsnet.experiment.traits import Use
from matsnet.scenarios.loading.scenario import load_scenario, with_shortcuts
from matsnet.studies.many_runs import Crew

HELD, FAILED, UNCLEAR = "held", "failed", "unclear"
# A theorem with an unknown constant can be neither proved nor refuted by a run, so it never holds or fails.
CONSISTENT, NOT_TESTED = "consistent", "not tested"

Key = TypeVar("Key")


class Curve(NamedTuple):
    rounds: Any
    regret: Floats

    @property
    def final(self) -> Floats:
        return self.regret[:, -1]

    def __str__(self) -> str:
        return f"{self.final.mean():,.1f} ± {half_interval(self.final):,.1f}"


class Claim(NamedTuple):
    claim: str
    verdict: str
    evidence: str
    tested: str
    """What the verdict rests on, and how that differs from the paper. It is shown wherever the verdict is."""


class Finding(NamedTuple):
    name: str
    title: str
    charts: list[Chart]
    claims: list[Claim]
    part: str
    """`experiments` or `theory`. The two are never counted together."""
    paper_says: str


@dataclass(frozen=True)
class Effort:
    trials: int
    central_trials: int
    """For a policy that chooses centrally, which is slow."""
    theory_rounds: int
    seed: int
    crew: Crew

    def regrets(self, title: str, cases: Mapping[Key, Use]) -> dict[Key, Curve]:
        """All are asked for at once, so that a cluster can play them side by side."""
        results, ending = self.crew.play(title, list(cases.values()))
        if ending:
            raise ending
        return {
            key: Curve(result.round_numbers, result.regret)
            for key, result in zip(cases, results, strict=True)
            if result and result.regret is not None
        }

    def case(self, scenario: Any, overrides: Mapping[str, Any] | None = None, **shortcuts: Any) -> Use:
        trials = self.central_trials if POLICIES[shortcuts.get("policy", "auto")].is_central else self.trials
        keys = {"trials": trials, "seed": self.seed} | with_shortcuts(overrides, **shortcuts)
        return Use(replace(make_experiment(load_scenario(scenario, keys)), curve_points=2 * POINTS), "fast")


def all_of(verdicts: Iterable[str]) -> str:
    """The verdict on a claim that needs every one of several comparisons."""
    return min(verdicts, key=[FAILED, UNCLEAR, HELD].index)


def has_less_regret(one: Curve, other: Curve) -> str:
    """Held or failed only if the difference is beyond both 95% intervals taken together."""
    saved = other.final.mean() - one.final.mean()
    error = math.hypot(half_interval(one.final), half_interval(other.final))
    return HELD if saved > error else FAILED if saved < -error else UNCLEAR


def is_below_one(ratios: Floats) -> str:
    """A two-sided sign test at 95%, since a busy machine makes a few timings wild."""

    def is_too_many(count: int) -> bool:
        ways = sum(math.comb(len(ratios), more) for more in range(count, len(ratios) + 1))
        return ways / (1 << len(ratios)) <= 0.025

    return HELD if is_too_many(int(sum(ratios < 1))) else FAILED if is_too_many(int(sum(ratios > 1))) else UNCLEAR
