"""Poisson rewards under a Gamma prior that is centred a little above the group's level. See `pooling.py`."""

import math
from collections.abc import Sequence

from matsnet.agents.posteriors.pooling import DRAW, bonus, level_and_share
from matsnet.core.randomness import gamma

SUPPORT = 0.0, math.inf
SHAPE, HOPE, BONUS = 3.2, 1.4, 0.65
LEAST_GUESS = 0.45
CEILING = 1.05
"""A tried local arm is not hoped to pay more than this many times the group's best estimate."""
UNTRIED = 2.0


def fit(
    pulls: Sequence[float], means: Sequence[float], squares: Sequence[float], start: int, stop: int
) -> tuple[float, float, float]:
    """The prior's rate, an equal share of the pulls, and a ceiling."""
    guess = LEAST_GUESS
    for arm in range(start, stop):  # so that counts in the hundreds do not make untried local arms look hopeless
        guess = max(guess, 0.5 * (means[arm] - math.sqrt(means[arm] / max(pulls[arm], 1.0))))
    level, share = level_and_share(pulls, means, start, stop, guess)
    rate, best = SHAPE / (HOPE * level), 0.0
    for arm in range(start, stop):
        best = max(best, (SHAPE + pulls[arm] * means[arm]) / (rate + pulls[arm]))
    return rate, share, CEILING * best


def sample(bits: int, pulls: float, mean: float, c: float, prior: tuple[float, ...]) -> float:
    shape, rate, share, ceiling = SHAPE + pulls * mean, prior[0] + pulls, prior[1], prior[2]
    if share == 0.0:
        return shape / rate
    gap = gamma(bits, shape) - shape
    hope = (DRAW if pulls else UNTRIED) * max(gap, 0.0) + BONUS * bonus(pulls, share, True) * math.sqrt(shape)
    return min((shape + math.sqrt(c) * hope) / rate, ceiling if pulls else math.inf) + 1e-6 * gap / rate


def estimate(pulls: float, mean: float, prior: tuple[float, ...]) -> float:
    return (SHAPE + pulls * mean) / (prior[0] + pulls)
