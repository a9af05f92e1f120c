"""What an engine hands back."""

from __future__ import annotations

from dataclasses import dataclass

from matsnet.coordinator.experiment import Experiment
from matsnet.coordinator.scorecard import Scorecard, curve_stride
from matsnet.coordinator.tally import Tally
from matsnet.core.errors import RunError
from matsnet.core.statistics import Statistics


@dataclass
class Outcome:
    cards: list[Scorecard]
    estimates: list[Statistics]
    """The first trial's statistics in each context that it reached."""
    tally: Tally
    failure: RunError | None = None


def new_scorecards(experiment: Experiment) -> list[Scorecard]:
    rounds, trials = experiment.problem.rounds, experiment.trials
    return [Scorecard(rounds, curve_stride(rounds, trials), keeps_arms=trial == 0) for trial in range(trials)]
