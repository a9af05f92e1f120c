"""Measurements, and how they become a verdict on a claim."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from matsnet.engines.spread.share import Run
from matsnet.experiment.experiment import Experiment
from matsnet.results.report.series import POINTS, Chart, half_interval
from matsnet.results.result import Floats
from matsnet.scenarios.scenario import load_scenario, with_shortcuts
from matsnet.studies.many_runs import Crew

HELD, FAILED, UNCLEAR = "held", "failed", "unclear"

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


class Finding(NamedTuple):
    name: str
    title: str
    charts: list[Chart]
    claims: list[Claim]


class Case(NamedTuple):
    scenario: Any
    keys: Mapping[str, Any]


def case(scenario: Any, overrides: Mapping[str, Any] | None = None, **shortcuts: Any) -> Case:
    return Case(scenario, with_shortcuts(overrides, **shortcuts))


@dataclass(frozen=True)
class Effort:
    trials: int
    mauce_trials: int
    theory_rounds: int
    seed: int
    crew: Crew

    def regrets(self, title: str, cases: Mapping[Key, Case]) -> dict[Key, Curve]:
        """All are asked for at once, so that a cluster can play them side by side."""
        results, ending = self.crew.play(title, list(map(self._run, cases.values())))
        if ending:
            raise ending
        return {
            key: Curve(result.round_numbers, result.regret)
            for key, result in zip(cases, results, strict=True)
            if result and result.regret is not None
        }

    def _run(self, case: Case) -> Run:
        trials = self.mauce_trials if case.keys.get("policy.name") == "mauce" else self.trials
        experiment = Experiment(load_scenario(case.scenario, {"trials": trials, "seed": self.seed, **case.keys}))
        experiment.curve_points = 2 * POINTS
        return Run(experiment, "fast")


def lower(pairs: Sequence[tuple[Curve, Curve]]) -> str:
    """Whether in every pair the first has less regret, beyond both 95% intervals taken together."""
    margins = [
        (other.final.mean() - one.final.mean())
        / (math.hypot(half_interval(one.final), half_interval(other.final)) or 1e-12)
        for one, other in pairs
    ]
    return HELD if min(margins) > 1 else FAILED if min(margins) < -1 else UNCLEAR
