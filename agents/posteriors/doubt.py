"""What `auto` adds to a posterior's θ, so that no local arm is given up too soon or for ever.

A neglected local arm's θ is at least an upper confidence limit, whose level rises with the logarithm of the neglect
as in KL-UCB+ (Garivier and Cappé, 2011). That keeps the growth of regret logarithmic. One that its ledger owes a pull
gets a θ above the rest of its group. Both functions take `Arms`, and the span of one group in them.
"""

import math
from typing import Any

from matsnet.core.limits import MAX_THETA
from matsnet.core.model.hypergraph import BERNOULLI, GAUSSIAN, POISSON
from matsnet.core.model.randomness import branch, uniform

SLOPE, GRACE = 1.2, 2.0
"""The limit fails with a chance of (grace · pulls / an equal share of the pulls) to the power of the slope. With a
slope below 1, regret would grow like a power of the rounds."""
LONG_SLOPE, LONG_GRACE = 2.5, 150.0
"""Groups that share their allowance have less slope and more grace. These apply to each, however many they are."""
BOLD_SLOPE, BOLD_GRACE, BOLD_GRACE_OF_COUNTS = 1.5, 5.0, 1.0
"""These apply to a group in a few of its draws, since one unlucky local arm can hide the best joint arm by itself.
That is likelier with counts, where bad luck is a run of zeros."""
POOLED = 2.0
"""The group's noise counts for this many of a local arm's own readings."""
NEARLY_SURE = 0.99
"""The most that a chance is raised to. It is then not played in place of one that has never failed."""


def raise_the_neglected(family: int, arms: Any, start: int, stop: int, sweep: int) -> None:
    pulls, means, squares, theta = arms.pulls, arms.means, arms.squares, arms.theta
    total = freedom = within = 0.0
    for arm in range(start, stop):
        total, freedom, within = total + pulls[arm], freedom + max(pulls[arm] - 1.0, 0.0), within + squares[arm]
    share, weight = total / (stop - start), arms.doubt * arms.doubt
    slope, grace = SLOPE * weight, GRACE / (weight * arms.doubt)
    if uniform(branch(branch(arms.keys[start], 2 * sweep), 1)) < arms.boldness:
        slope, grace = BOLD_SLOPE, BOLD_GRACE if family == GAUSSIAN else BOLD_GRACE_OF_COUNTS
    for arm in range(start, stop):
        if 0.0 < pulls[arm] * min(grace, LONG_GRACE) < share:
            mean, neglect = means[arm], share / pulls[arm]
            level = max(slope * math.log(neglect / grace), LONG_SLOPE * math.log(neglect / LONG_GRACE)) / pulls[arm]
            if family == BERNOULLI:
                limit = min(mean + _above_a_count(level, mean * (1.0 - mean), 1.0 - mean), NEARLY_SURE)
            elif family == POISSON:
                limit = mean + _above_a_count(level, mean, 1.0)
            else:
                noise = (squares[arm] + POOLED * within / max(freedom, 1.0)) / (pulls[arm] - 1.0 + POOLED)
                limit = mean + math.sqrt(2.0 * level * noise)
            theta[arm] = max(theta[arm], limit)


def raise_the_owed(family: int, arms: Any, start: int, stop: int) -> None:
    """By as much as the group's local arms differ, so that what is far worse for other groups is still not played."""
    pulls, means, owed, theta = arms.pulls, arms.means, arms.owed, arms.theta
    is_any = False
    for arm in range(start, stop):
        is_any = is_any or owed[arm] > 0.0
    if not is_any:
        return
    top, least, most = -math.inf, math.inf, -math.inf
    for arm in range(start, stop):
        top = max(top, theta[arm])
        if pulls[arm] > 0.0:
            least, most = min(least, means[arm]), max(most, means[arm])
    raised = NEARLY_SURE if family == BERNOULLI else min(top + max(most - least, 1e-6 * abs(top), 1e-100), MAX_THETA)
    for arm in range(start, stop):
        if owed[arm] > 0.0:
            theta[arm] = max(theta[arm], raised)


def _above_a_count(level: float, variance: float, step: float) -> float:
    """About how far a mean must rise for the divergence of one reading to be `level`."""
    return max(math.sqrt(2.0 * level * max(variance, 0.0)) + 0.5 * level * step, level * step)
