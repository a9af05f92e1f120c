"""How statistics are forgotten, and how a change in a local arm's rewards is noticed. The fast engine compiles these.

A change is noticed by a two-sided CUSUM test. It adds up the log likelihood ratio of a shifted mean to the known one,
and never lets the sum fall below zero. Within a hold the ratio is linear in the reward, so it costs little.
"""

import math
from collections.abc import MutableSequence, Sequence

from matsnet.core.model.hypergraph import BERNOULLI, POISSON

Row = MutableSequence[float]

LEAST_PULLS = 0.01
"""A local arm that has faded to fewer counts as untried."""
WATCHED_PULLS = 20.0
MARGIN = 6.0
"""An alarm needs odds of e to this power, times the number of groups and of the local arm's pulls."""

Watch = tuple[float, float, float, float, float, float, float]
"""The known mean; the furthest from it that a reward counts; the slope and offset of the ratio for a rise, and
likewise for a fall; and the sum at which to raise the alarm."""


def fade(pulls: Row, means: Row, squares: Row, start: int, stop: int, keep: float) -> None:
    """Keep this share of what is known about some neighbouring local arms."""
    for arm in range(start, stop):
        pulls[arm], squares[arm] = keep * pulls[arm], keep * squares[arm]
        if pulls[arm] < LEAST_PULLS:
            pulls[arm] = means[arm] = squares[arm] = 0.0


def share_kept(rounds: int, memory: float) -> float:
    """Over some rounds. An infinite `memory` keeps everything."""
    return math.exp(-rounds / memory)


def watch(family: int, pulls: float, mean: float, squares: float, groups: int, alike: float, spacing: float) -> Watch:
    """The known mean is given two standard errors of slack on each side, since it is only an estimate.

    Where noise is correlated, `alike` readings are worth one that is independent, and a pull stands for `spacing`.
    """
    if pulls < WATCHED_PULLS:
        return mean, 0.0, 0.0, 0.0, 0.0, 0.0, math.inf
    variance, readings = squares / (pulls - 1.0), pulls * max(spacing, 1.0)
    limit, pulls = alike * (MARGIN + math.log(groups * readings)), readings / alike
    if family == BERNOULLI:
        (up, up_offset), (down, down_offset) = more_wins(pulls, mean), more_wins(pulls, 1.0 - mean)
        return mean, 1.0, up, up_offset, -down, down_offset, limit
    if family == POISSON:
        root, slack = math.sqrt(mean + 0.5 / pulls), 1.0 / math.sqrt(pulls)
        high, low = root + slack, max(root - slack, 0.1 * root)
        excess = max(1.0, variance / (root * root))  # real counts often vary more than Poisson's
        up, up_offset = other_rate(mean, high, high + 0.3 * math.sqrt(excess), excess)
        down, down_offset = other_rate(mean, low, max(low - 0.3 * math.sqrt(excess), 0.5 * low), excess)
        return mean, 1.0 + 3.0 * root * math.sqrt(excess), up, up_offset, down, down_offset, limit
    # No reward counts for more than three standard deviations, so that a few wild readings raise no alarm.
    sd, shift = max(math.sqrt(variance), 1e-9 * abs(mean), 1e-150), 0.75
    offset = shift * (0.5 * shift + 2.0 / math.sqrt(pulls))
    return mean, 3.0 * sd, shift / sd, offset, -shift / sd, offset, limit


def more_wins(pulls: float, mean: float) -> tuple[float, float]:
    """The slope and offset for a chance that has gone three tenths of the way to 1."""
    chance = (pulls * mean + 0.5) / (pulls + 1.0)
    chance += 2.0 * math.sqrt(chance * (1.0 - chance) / pulls)
    if chance >= 1.0:
        return 0.0, 0.0
    slope = math.log((0.3 / chance + 0.7) / 0.7)
    return slope, -math.log(0.7) - slope * mean


def other_rate(mean: float, known: float, shifted: float, excess: float) -> tuple[float, float]:
    """The slope and offset for a Poisson rate whose square root has gone from `known` to `shifted`."""
    slope = 2.0 * math.log(shifted / known)
    return slope / excess, (shifted * shifted - known * known - slope * mean) / excess


def has_changed(sums: Row, arm: int, watched: Sequence[float], reward: float) -> bool:
    """Adds a reward to the local arm's two sums."""
    gap = min(max(reward - watched[0], -watched[1]), watched[1])
    sums[2 * arm] = rise = max(sums[2 * arm] + watched[2] * gap - watched[3], 0.0)
    sums[2 * arm + 1] = fall = max(sums[2 * arm + 1] + watched[4] * gap - watched[5], 0.0)
    return max(rise, fall) > watched[6]


def clear_sums(sums: Row, start: int, stop: int) -> None:
    for place in range(2 * start, 2 * stop):
        sums[place] = 0.0
