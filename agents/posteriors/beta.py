"""Bernoulli rewards under Jeffreys' prior, Beta(½, ½). Each pull counts as 1/c of one."""

from matsnet.core.randomness import branch, gamma

SUPPORT = 0.0, 1.0


def sample(bits: int, pulls: float, mean: float, c: float, prior: tuple[float, ...]) -> float:
    wins = gamma(branch(bits, 1), 0.5 + pulls * mean / c)
    losses = gamma(branch(bits, 2), 0.5 + pulls * (1.0 - mean) / c)
    return wins / (wins + losses)


def estimate(pulls: float, mean: float, prior: tuple[float, ...]) -> float:
    return (0.5 + pulls * mean) / (1.0 + pulls)
