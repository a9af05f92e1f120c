"""`pooled_gamma.py` with a wider prior. It gives up a poor local arm sooner, and leaves the rest to `doubt.py`."""

from collections.abc import Sequence

from matsnet.agents.posteriors import pooled_gamma
from matsnet.agents.posteriors.pooled_gamma import best_estimate, surely_paid
from matsnet.agents.posteriors.pooling import level_and_share

FAMILY, SUPPORT, sample, estimate = (
    pooled_gamma.FAMILY,
    pooled_gamma.SUPPORT,
    pooled_gamma.sample,
    pooled_gamma.estimate,
)
SHAPE, HOPE, LEAST_GUESS, CEILING = 1.3, 2.2, 0.25, 1.05


def fit(
    pulls: Sequence[float], means: Sequence[float], squares: Sequence[float], start: int, stop: int
) -> tuple[float, float, float, float]:
    guess = max(LEAST_GUESS, 0.5 * surely_paid(pulls, means, start, stop))
    level, share = level_and_share(pulls, means, start, stop, guess)
    rate = SHAPE / (HOPE * level)
    return SHAPE, rate, share, CEILING * best_estimate(pulls, means, start, stop, SHAPE, rate)
