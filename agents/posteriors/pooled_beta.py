"""Bernoulli rewards under a Beta prior that is centred a little above the group's level. See `pooling.py`."""

import math
from collections.abc import Sequence

from matsnet.agents.posteriors.pooling import DRAW, bonus, level_and_share
from matsnet.core.model.hypergraph import BERNOULLI
from matsnet.core.model.randomness import branch, gamma

FAMILY = BERNOULLI
SUPPORT = 0.0, 1.0
HOPE, DOUBT, BONUS = 0.6, 0.05, 0.51
"""The wins and the losses that the prior adds to one pull at the group's level; and the weight of `bonus`."""


def fit(
    pulls: Sequence[float], means: Sequence[float], squares: Sequence[float], start: int, stop: int
) -> tuple[float, float, float]:
    """The prior's wins and losses, and an equal share of the pulls."""
    level, share = level_and_share(pulls, means, start, stop, 0.5)
    return level + HOPE, 1.0 - level + DOUBT, share


def sample(bits: int, pulls: float, mean: float, c: float, prior: tuple[float, ...]) -> float:
    wins, losses, share = prior[0] + pulls * mean, prior[1] + pulls * (1.0 - mean), prior[2]
    centre = wins / (wins + losses)
    if share == 0.0:
        return centre
    drawn = gamma(branch(bits, 1), wins)
    gap = drawn / (drawn + gamma(branch(bits, 2), losses)) - centre
    sd = math.sqrt(centre * (1.0 - centre) / (wins + losses + 1.0))
    hope = DRAW * max(gap, 0.0) + BONUS * bonus(pulls, share, True) * sd
    return min(centre + math.sqrt(c) * hope, 1.0) + 1e-6 * gap  # the last term breaks ties at 1


def estimate(pulls: float, mean: float, prior: tuple[float, ...]) -> float:
    return (prior[0] + pulls * mean) / (prior[0] + prior[1] + pulls)
