"""Poisson rewards under a Gamma prior. Each pull counts as 1/c of one.

The prior is hopeful on purpose. With Jeffreys' shape of ½, a few early zeros can bury the best arm for
thousands of rounds; and with a fixed rate, counts in the hundreds would make untried arms look hopeless.
"""

import math
from collections.abc import Sequence

from matsnet.core.model.randomness import gamma

SUPPORT = 0.0, math.inf
SHAPE = 1.5


def fit(
    pulls: Sequence[float], means: Sequence[float], squares: Sequence[float], start: int, stop: int
) -> tuple[float, float, float]:
    """The prior's rate: 1, or less if the group's best mean is above 1."""
    level = 1.0
    for arm in range(start, stop):
        level = max(level, means[arm])
    return 1.0 / level, 0.0, 0.0


def sample(bits: int, pulls: float, mean: float, c: float, prior: tuple[float, ...]) -> float:
    return gamma(bits, SHAPE + pulls * mean / c) / (prior[0] + pulls / c)


def estimate(pulls: float, mean: float, prior: tuple[float, ...]) -> float:
    return (SHAPE + pulls * mean) / (prior[0] + pulls)
