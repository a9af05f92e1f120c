"""Measurements, and how they become a verdict on a claim."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from matsnet.api import run
from matsnet.results.report.series import Chart, half_interval
from matsnet.results.result import Floats

HELD, FAILED, UNCLEAR = "held", "failed", "unclear"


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


@dataclass(frozen=True)
class Effort:
    trials: int
    mauce_trials: int
    theory_rounds: int
    seed: int
    jobs: int | None

    def regret(self, scenario: Any, **options: Any) -> Curve:
        trials = self.mauce_trials if options.get("policy") == "mauce" else self.trials
        result = run(scenario, engine="fast", jobs=self.jobs, **{"trials": trials, "seed": self.seed, **options})
        assert result.regret is not None
        return Curve(result.round_numbers, result.regret)


def lower(pairs: Sequence[tuple[Curve, Curve]]) -> str:
    """Whether in every pair the first has less regret, beyond both 95% intervals taken together."""
    margins = [
        (other.final.mean() - one.final.mean())
        / (math.hypot(half_interval(one.final), half_interval(other.final)) or 1e-12)
        for one, other in pairs
    ]
    return HELD if min(margins) > 1 else FAILED if min(margins) < -1 else UNCLEAR
