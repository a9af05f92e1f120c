"""Learns nothing. Every joint arm ties and the seed breaks the tie, which is the `random` policy."""

import math

SUPPORT = -math.inf, math.inf


def sample(bits: int, pulls: float, mean: float, c: float, prior: tuple[float, ...]) -> float:
    return 0.0


def estimate(pulls: float, mean: float, prior: tuple[float, ...]) -> float:
    return 0.0
