"""Algorithm 1's draw of θ, and its tie-break. Agents run these as they are; the fast engine compiles them."""

from __future__ import annotations

from collections.abc import Callable, MutableSequence, Sequence
from typing import NamedTuple

from matsnet.agents.posteriors import Column, Fit, Posterior
from matsnet.core.randomness import branch, uniform


class Arms(NamedTuple):
    """Flat rows over the local arms of several tables."""

    pulls: Column
    means: Column
    squares: Column
    keys: Sequence[int]
    """The random stream of each local arm."""
    table_of: Sequence[int]
    starts: Sequence[int]
    theta: MutableSequence[float]
    explored: MutableSequence[int]
    priors: MutableSequence[float]
    """Scratch space, like `explored`: three numbers for each table."""


Draw = Callable[[Arms, int, int, int, float, float], None]


def _no_prior(pulls: Column, means: Column, squares: Column, start: int, stop: int) -> Fit:
    return 0.0, 0.0, 0.0


def make_draw(posterior: Posterior) -> Draw:
    sample, estimate, fit = posterior.sample, posterior.estimate, posterior.fit or _no_prior
    fits = posterior.fit is not None

    def draw(arms: Arms, first_table: int, end_table: int, sweep: int, epsilon: float, c: float) -> None:
        """Fill in θ for a run of tables."""
        pulls, means, squares, keys, table_of, starts, theta, explored, priors = arms
        if fits:
            for table in range(first_table, end_table):
                at = 3 * table
                priors[at], priors[at + 1], priors[at + 2] = fit(
                    pulls, means, squares, starts[table], starts[table + 1]
                )
        # Listing the explored arms first spares the processor a coin flip that it cannot predict.
        count = 0
        for arm in range(starts[first_table], starts[end_table]):
            at = 3 * table_of[arm]
            theta[arm] = estimate(pulls[arm], means[arm], (priors[at], priors[at + 1], priors[at + 2]))
            explored[count] = arm
            count += epsilon >= 1.0 or uniform(branch(keys[arm], 2 * sweep)) < epsilon
        for index in range(count):
            arm = explored[index]
            at = 3 * table_of[arm]
            prior = priors[at], priors[at + 1], priors[at + 2]
            theta[arm] = sample(branch(keys[arm], 2 * sweep + 1), pulls[arm], means[arm], c, prior)

    return draw


def best_arm(values: Sequence[float], start: int, arms: int, key: int, sweep: int) -> int:
    """The position of the largest of `arms` values from `start`; among equals, the seed chooses."""
    best, top = 0, values[start]
    for arm in range(1, arms):
        value = values[start + arm]
        if value == top and branch(branch(key, sweep), arm) > branch(branch(key, sweep), best):
            best = arm
        best = arm if value > top else best
        top = max(top, value)
    return best
