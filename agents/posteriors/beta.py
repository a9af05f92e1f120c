"""Bernoulli rewards under a Beta(1, ½) prior. Each pull counts as 1/c of one.

The prior is hopeful on purpose, so that a few early failures do not bury the best arm.
"""

from matsnet.core.model.randomness import branch, gamma

SUPPORT = 0.0, 1.0
WINS, LOSSES = 1.0, 0.5


def sample(bits: int, pulls: float, mean: float, c: float, prior: tuple[float, ...]) -> float:
    wins = gamma(branch(bits, 1), WINS + pulls * mean / c)
    losses = gamma(branch(bits, 2), LOSSES + pulls * (1.0 - mean) / c)
    return wins / (wins + losses)


def estimate(pulls: float, mean: float, prior: tuple[float, ...]) -> float:
    return (WINS + pulls * mean) / (WINS + LOSSES + pulls)
