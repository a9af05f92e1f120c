"""Algorithm 1's draw of θ, and its tie-break. Agents run these as they are; the fast engine compiles them."""

from collections.abc import Callable, MutableSequence, Sequence
from typing import NamedTuple

from matsnet.agents.posteriors import Column, Posterior
from matsnet.agents.posteriors.doubt import raise_the_neglected, raise_the_owed
from matsnet.core.model.randomness import branch, uniform


class Arms(NamedTuple):
    """Flat rows over the local arms of several tables."""

    pulls: Column
    means: Column
    squares: Column
    keys: Sequence[int]
    """The random stream of each local arm."""
    starts: Sequence[int]
    theta: MutableSequence[float]
    explored: MutableSequence[int]
    """Scratch space."""
    owed: Column
    """The pulls that ledgers owe each local arm."""
    doubt: float
    boldness: float
    """Both as in `Settings`, with 0 for none."""


Draw = Callable[[Arms, int, int, int, float, float], None]


def make_draw(posterior: Posterior) -> Draw:
    """What it makes fills in θ for a run of tables."""
    sample, estimate, fit = posterior.sample, posterior.estimate, posterior.fit
    family = -1 if posterior.family is None else posterior.family

    def draw(arms: Arms, first_table: int, end_table: int, sweep: int, epsilon: float, c: float) -> None:
        pulls, means, _, keys, starts, theta, explored, _, _, _ = arms
        if epsilon >= 1.0:
            for arm in range(starts[first_table], starts[end_table]):
                theta[arm] = sample(branch(keys[arm], 2 * sweep + 1), pulls[arm], means[arm], c, (0.0,))
            return
        # Listing the explored arms first spares the processor a coin flip that it cannot predict.
        count = 0
        for arm in range(starts[first_table], starts[end_table]):
            theta[arm] = estimate(pulls[arm], means[arm], (0.0,))
            explored[count] = arm
            count += explores(keys[arm], sweep, epsilon)
        for index in range(count):
            arm = explored[index]
            theta[arm] = sample(branch(keys[arm], 2 * sweep + 1), pulls[arm], means[arm], c, (0.0,))

    if fit is None:
        return draw

    def fit_and_draw(arms: Arms, first_table: int, end_table: int, sweep: int, epsilon: float, c: float) -> None:
        pulls, means, squares, keys, starts, theta, _, _, doubt, _ = arms
        for table in range(first_table, end_table):
            start, stop = starts[table], starts[table + 1]
            prior = fit(pulls, means, squares, start, stop)
            for arm in range(start, stop):
                if explores(keys[arm], sweep, epsilon):
                    theta[arm] = sample(branch(keys[arm], 2 * sweep + 1), pulls[arm], means[arm], c, prior)
                else:
                    theta[arm] = estimate(pulls[arm], means[arm], prior)
            if family >= 0 and doubt:
                if epsilon:
                    raise_the_neglected(family, arms, start, stop, sweep)
                raise_the_owed(family, arms, start, stop)

    return fit_and_draw


def explores(key: int, sweep: int, epsilon: float) -> bool:
    return epsilon >= 1.0 or uniform(branch(key, 2 * sweep)) < epsilon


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
