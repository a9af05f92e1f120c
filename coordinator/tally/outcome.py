"""What an engine hands back."""

from dataclasses import dataclass, field

from matsnet.coordinator.learning.learnt import Learnt
from matsnet.coordinator.tally.gain import Gain
from matsnet.coordinator.tally.network_counts import NetworkCounts
from matsnet.coordinator.tally.reading_counts import ReadingCounts
from matsnet.coordinator.tally.trial_record import TrialRecord
from matsnet.core.errors import RunError
from matsnet.experiment.experiment import Experiment

ALL_CURVE_POINTS = 1_000_000


@dataclass
class Outcome:
    records: list[TrialRecord]
    learnt: dict[int, Learnt]
    """For each context that the first trial reached."""
    counts: NetworkCounts
    gain: Gain = field(default_factory=Gain)
    readings: ReadingCounts = field(default_factory=ReadingCounts)
    edits: list[str] = field(default_factory=list)
    failure: RunError | None = None


def new_records(experiment: Experiment) -> list[TrialRecord]:
    problem, trials = experiment.problem, experiment.trials
    points = min(problem.rounds, experiment.curve_points, ALL_CURVE_POINTS // trials)
    return [TrialRecord(problem, points, keeps_arms=trial == 0) for trial in range(trials)]
