"""The world whose groups each pay from a table of true means."""

from collections.abc import Sequence
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np

from matsnet.core.model.hypergraph import BERNOULLI, FAMILY_CODES, POISSON, Hypergraph, JointArm, local_arm
from matsnet.core.model.randomness import Purpose, branch, normal, poisson, stream, uniform
from matsnet.scenarios.problem import Pull, Round, World

MANY_GROUPS = 32


class TrueTables(NamedTuple):
    """For each group, its flat table of means and the standard deviation that a Gaussian would have."""

    means: Sequence[Sequence[float]]
    sds: Sequence[float]


def reward(bits: int, family: int, mean: float, sd: float) -> float:
    """Also compiled by the fast engine."""
    if family == BERNOULLI:
        return 1.0 * (uniform(bits) < mean)
    if family == POISSON:
        return poisson(bits, mean)
    return mean + sd * normal(bits)


class TableWorld(World):
    def __init__(self, graph: Hypergraph, tables: TrueTables, seed: int) -> None:
        self.means, self.sds = tables
        self.families = [FAMILY_CODES[group.family] for group in graph.groups]
        self._graph, self._seed = graph, seed
        self._is_many_coins = len(self.families) >= MANY_GROUPS and set(self.families) == {BERNOULLI}
        self._keys = cache(self._trial_keys)
        self._means_at = lru_cache(maxsize=256)(self._local_means)

    def pull(self, pulls: Sequence[Pull]) -> list[Round]:
        return [pull.paid(self._rewards(pull)) for pull in pulls]

    def mean_reward(self, arms: JointArm) -> float:
        # Not sum(): from Python 3.12 it compensates for rounding, and the compiled engine does not.
        total = 0.0
        for mean in self._means_at(arms):
            total += mean
        return total

    def trial_key(self, trial: int) -> int:
        """Each group's stream of rewards branches from this."""
        return stream(self._seed, Purpose.REWARD, trial)

    def _rewards(self, pull: Pull) -> list[float]:
        number = pull.round
        if self._is_many_coins:  # the same formulas, on arrays
            arrays: Any = np.array(self._keys(pull.trial), np.uint64), np.array([number], np.uint64)
            paid: Any = reward(branch(*arrays), BERNOULLI, np.array(self._means_at(pull.arms)), 0.0)  # type: ignore[arg-type]
            return list(paid.tolist())
        groups = zip(self._keys(pull.trial), self.families, self._means_at(pull.arms), self.sds, strict=True)
        return [reward(branch(key, number), family, mean, sd) for key, family, mean, sd in groups]

    def _trial_keys(self, trial: int) -> list[int]:
        key = self.trial_key(trial)
        return [branch(key, group) for group in range(len(self.means))]

    def _local_means(self, arms: JointArm) -> list[float]:
        sizes, tables = self._graph.sizes, zip(self._graph.groups, self.means, strict=True)
        return [means[local_arm(group.members, sizes, arms)] for group, means in tables]
