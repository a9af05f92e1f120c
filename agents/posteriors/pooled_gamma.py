"""Poisson rewards under a Gamma prior that is centred a little above the group's level. See `pooling.py`."""

import math
from collections.abc import Sequence

from matsnet.agents.posteriors.pooling import DRAW, bonus, level_and_share
from matsnet.core.model.hypergraph import POISSON
from matsnet.core.model.randomness import gamma

FAMILY = POISSON
SUPPORT = 0.0, math.inf
SHAPE, HOPE, BONUS = 3.2, 1.4, 0.65
"""The prior's usual shape; its mean, as a multiple of the group's level; and the weight of `bonus`."""
LEAST_GUESS, USUAL_BEST = 0.45, 2.6
"""The least first guess at the level; and the multiple of the level beyond which a local arm widens the prior."""
CEILING, PATIENCE = 1.05, 200.0
"""A tried local arm is not hoped to pay more than this many times the group's best estimate, until it is this many
times short of an equal share of the pulls."""
UNTRIED = 2.0
"""What takes the place of `DRAW` for an untried local arm."""


def fit(
    pulls: Sequence[float], means: Sequence[float], squares: Sequence[float], start: int, stop: int
) -> tuple[float, float, float, float]:
    """The prior's shape and rate, an equal share of the pulls, and a ceiling."""
    surely = surely_paid(pulls, means, start, stop)
    # So that counts in the hundreds do not make untried local arms look hopeless.
    level, share = level_and_share(pulls, means, start, stop, max(LEAST_GUESS, 0.5 * surely))
    # One local arm far above the level shows that others may be, so the prior is then wider.
    shape = max(SHAPE / max(1.0, surely / (USUAL_BEST * level)) ** 3.0, 1.0)
    rate = shape / (HOPE * level)
    return shape, rate, share, CEILING * best_estimate(pulls, means, start, stop, shape, rate)


def surely_paid(pulls: Sequence[float], means: Sequence[float], start: int, stop: int) -> float:
    """About what the best local arm is known to pay."""
    surely = 0.0
    for arm in range(start, stop):
        surely = max(surely, means[arm] - math.sqrt(means[arm] / max(pulls[arm], 1.0)))
    return surely


def best_estimate(
    pulls: Sequence[float], means: Sequence[float], start: int, stop: int, shape: float, rate: float
) -> float:
    best = 0.0
    for arm in range(start, stop):
        best = max(best, (shape + pulls[arm] * means[arm]) / (rate + pulls[arm]))
    return best


def sample(bits: int, pulls: float, mean: float, c: float, prior: tuple[float, ...]) -> float:
    shape, rate, share, ceiling = prior[0] + pulls * mean, prior[1] + pulls, prior[2], prior[3]
    if share == 0.0:
        return shape / rate
    gap = gamma(bits, shape) - shape
    hope = (DRAW if pulls else UNTRIED) * max(gap, 0.0) + BONUS * bonus(pulls, share, True) * math.sqrt(shape)
    capped = pulls > 0.0 and share < PATIENCE * (pulls + 1.0)
    return min((shape + math.sqrt(c) * hope) / rate, ceiling if capped else math.inf) + 1e-6 * gap / rate


def estimate(pulls: float, mean: float, prior: tuple[float, ...]) -> float:
    return (prior[0] + pulls * mean) / (prior[1] + pulls)
