"""Algorithm 1 of the paper: θ ~ N(mean, c / (pulls + 1)). It expects rewards of unit scale near zero."""

import math

from matsnet.core.model.randomness import normal

SUPPORT = -math.inf, math.inf


def sample(bits: int, pulls: float, mean: float, c: float, prior: tuple[float, ...]) -> float:
    return mean + normal(bits) * math.sqrt(c / (pulls + 1.0))


def estimate(pulls: float, mean: float, prior: tuple[float, ...]) -> float:
    return mean
