"""Poisson rewards under a Gamma(½, 1) prior. Each pull counts as 1/c of one."""

import math

from matsnet.core.randomness import gamma

SUPPORT = 0.0, math.inf


def sample(bits: int, pulls: float, mean: float, c: float, prior: tuple[float, ...]) -> float:
    return gamma(bits, 0.5 + pulls * mean / c) / (1.0 + pulls / c)


def estimate(pulls: float, mean: float, prior: tuple[float, ...]) -> float:
    return (0.5 + pulls * mean) / (1.0 + pulls)
