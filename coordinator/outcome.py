"""What an engine hands back."""

from __future__ import annotations

from dataclasses import dataclass

from matsnet.coordinator.experiment import Experiment
from matsnet.coordinator.scorecard import Scorecard
from matsnet.coordinator.tally import Tally
from matsnet.core.errors import RunError
from matsnet.core.statistics import Statistics

CURVE_POINTS = 10_000
ALL_CURVE_POINTS = 1_000_000


@dataclass
class Outcome:
    cards: list[Scorecard]
    estimates: list[Statistics]
    """The first trial's statistics in each context that it reached."""
    tally: Tally
    failure: RunError | None = None


def new_scorecards(experiment: Experiment) -> list[Scorecard]:
    problem, trials = experiment.problem, experiment.trials
    points = min(problem.rounds, CURVE_POINTS, ALL_CURVE_POINTS // trials)
    return [Scorecard(points, len(problem.agents) if trial == 0 else 0) for trial in range(trials)]
