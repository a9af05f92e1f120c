"""What `auto` adds to a posterior's θ, so that no local arm is given up too soon or for ever.

A neglected local arm's θ is at least an upper confidence limit, whose level rises with the logarithm of the neglect
as in KL-UCB+ (Garivier and Cappé, 2011). That keeps the growth of regret logarithmic. One that its ledger owes a pull
gets a θ above the rest of its group.
"""

import math
from collections.abc import MutableSequence, Sequence
from typing import Any

from matsnet.core.limits import MAX_THETA
from matsnet.core.model.hypergraph import BERNOULLI, POISSON

Column = Sequence[float]

SLOPE, GRACE, LONG_GRACE = 1.2, 8.0, 200.0
"""The limit fails with a chance of (grace · pulls / an equal share of the pulls) to the power of the slope. With a
slope below 1, regret would grow like a power of the rounds."""
TAIL = 0.5
NEARLY_SURE = 0.99
"""The θ of a chance that is owed a pull. It is not played in place of one that has never failed."""


def raise_the_neglected(family: int, arms: Any, start: int, stop: int) -> None:
    pulls, means, squares, theta = arms.pulls, arms.means, arms.squares, arms.theta
    total = freedom = within = 0.0
    for arm in range(start, stop):
        total, freedom, within = total + pulls[arm], freedom + max(pulls[arm] - 1.0, 0.0), within + squares[arm]
    enough = total / (GRACE * (stop - start))
    for arm in range(start, stop):
        if 0.0 < pulls[arm] < enough:
            mean, neglect = means[arm], math.log(enough / pulls[arm])
            level = SLOPE * max(arms.doubt * neglect, neglect - math.log(LONG_GRACE / GRACE)) / pulls[arm]
            if family == BERNOULLI:
                limit = min(
                    mean + math.sqrt(2.0 * level * mean * (1.0 - mean)) + TAIL * level * (1.0 - mean), NEARLY_SURE
                )
            elif family == POISSON:
                limit = mean + math.sqrt(2.0 * level * mean) + TAIL * level
            else:
                limit = mean + math.sqrt(2.0 * level * max(within / max(freedom, 1.0), squares[arm] / pulls[arm]))
            theta[arm] = max(theta[arm], limit)


def raise_the_owed(
    family: int, pulls: Column, means: Column, owed: Column, theta: MutableSequence[float], start: int, stop: int
) -> None:
    """By as much as the group's local arms differ, so that what is far worse for other groups is still not played."""
    top, least, most, is_any = -math.inf, math.inf, -math.inf, False
    for arm in range(start, stop):
        top, is_any = max(top, theta[arm]), is_any or owed[arm] > 0.0
        if pulls[arm] > 0.0:
            least, most = min(least, means[arm]), max(most, means[arm])
    if is_any:
        raised = (
            NEARLY_SURE if family == BERNOULLI else min(top + max(most - least, 1e-6 * abs(top), 1e-100), MAX_THETA)
        )
        for arm in range(start, stop):
            if owed[arm] > 0.0:
                theta[arm] = max(theta[arm], raised)
