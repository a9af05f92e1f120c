"""Draws each round's context by weight."""

from bisect import bisect
from collections.abc import Sequence
from functools import cache
from itertools import accumulate

from matsnet.core.model.randomness import Purpose, branch, stream, uniform
from matsnet.scenarios.problem import Schedule

_STARTS_PER_CHOICE = 8


def weighted_choice(bits: int, ends: Sequence[float], starts: Sequence[int]) -> int:
    """The first choice that ends after a uniform draw. Also compiled by the fast engine."""
    share = uniform(bits)
    choice = starts[int(share * len(starts))]
    while ends[choice] <= share:
        choice += 1
    return choice


class WeightedSchedule(Schedule):
    def __init__(self, weights: Sequence[float], seed: int) -> None:
        sums, count = list(accumulate(weights)), _STARTS_PER_CHOICE * len(weights)
        self.ends = [total / sums[-1] for total in sums]
        self.starts = [bisect(self.ends, slot / count) for slot in range(count)]
        """Where to begin the search, so that it takes no longer with many contexts than with one."""
        self.key = cache(lambda trial: stream(seed, Purpose.CONTEXT, trial))

    def context(self, trial: int, number: int) -> int:
        return weighted_choice(branch(self.key(trial), number), self.ends, self.starts)
