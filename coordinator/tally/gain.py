"""The gain over a baseline, measured from rewards alone.

Each round plays the baseline with a known chance, so weighting by that chance gives an unbiased estimate of what
either side would have earned in every round, although the learner changes and the world drifts. Only the part of a
reward that earlier rounds did not predict is weighted, which keeps the interval narrow. This is the augmented
inverse-propensity estimator (Robins, Rotnitzky and Zhao, 1994).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

LEAST_ROUNDS = 20
"""With fewer rounds than this on either side, no gain is given."""
_MEMORY_ROUNDS = 50


class Interval(NamedTuple):
    value: float
    low: float
    high: float


@dataclass
class Side:
    """The learner's rounds, or the baseline's."""

    rounds: int = 0
    total: float = 0.0
    """What this side would have earned in all the rounds counted."""
    variance: float = 0.0
    levels: dict[str, list[float]] = field(default_factory=dict)
    """By context: the rounds seen, and a moving mean of the reward over its size."""

    def follow(self, context: str, level: float) -> None:
        seen, mean = self.levels.get(context, (0, 0.0))
        self.levels[context] = [seen + 1, mean + (level - mean) / min(seen + 1, _MEMORY_ROUNDS)]


@dataclass
class Gain:
    learner: Side = field(default_factory=Side)
    baseline: Side = field(default_factory=Side)
    counted: int = 0
    left_out: int = 0
    """Rounds with anything missing or in doubt, and the first of each context, which nothing predicts."""
    stuck: list[str] = field(default_factory=list)
    """The groups whose stuck sensors have had rounds left out."""

    def add(self, context: str, reward: float, size: float, share: float, *, is_baseline: bool) -> None:
        """`share` is the chance that this round had of playing the baseline; 0 if there was nothing to decide."""
        played, other = (self.baseline, self.learner) if is_baseline else (self.learner, self.baseline)
        if math.isnan(reward + size):
            self.left_out += 1
        elif not share:
            self.counted += 1
            played.total += reward
            other.total += reward
        else:
            if level := played.levels.get(context) or other.levels.get(context):
                surprise = (reward - size * level[1]) / (share if is_baseline else 1 - share)
                self.counted += 1
                played.rounds += 1
                played.total += size * level[1] + surprise
                played.variance += surprise**2
                other.total += size * other.levels.get(context, level)[1]
            else:
                self.left_out += 1
            played.follow(context, reward / size)

    def per_round(self) -> Interval | None:
        """With its 95% interval."""
        if (t := self._quantile()) is None:
            return None
        total = self.learner.total - self.baseline.total
        half = t * math.sqrt(self.learner.variance + self.baseline.variance)
        return Interval(*(each / self.counted for each in (total, total - half, total + half)))

    def percent(self) -> Interval | None:
        """With Fieller's interval for a ratio. None also if the baseline's reward cannot be told from zero."""
        learner, baseline, t = self.learner, self.baseline, self._quantile()
        if t is None or (room := baseline.total**2 - t**2 * baseline.variance) <= 0:
            return None
        middle = learner.total * baseline.total / room
        half = t * math.sqrt(learner.variance * room + baseline.variance * learner.total**2) / room
        value, *ends = (
            math.copysign(100, baseline.total) * (ratio - 1)
            for ratio in (learner.total / baseline.total, middle - half, middle + half)
        )
        return Interval(value, min(ends), max(ends))

    def _quantile(self) -> float | None:
        fewest = min(self.learner.rounds, self.baseline.rounds)
        if fewest < LEAST_ROUNDS:
            return None
        from scipy.special import stdtrit  # slow to import, and most runs never ask

        return float(stdtrit(fewest - 1, 0.975))

    @classmethod
    def load(cls, saved: Sequence[Any]) -> Self:
        """From what `dataclasses.astuple` gives."""
        return cls(Side(*saved[0]), Side(*saved[1]), *saved[2:])
