"""A prior that links the local arms of a table, and links tables to each other, as arrays.

A local arm's mean is `factor * (offset + an effect of each member's arm)`. The offset and the effects are the table's
*parts*. Under each of a few hypotheses, the parts are a mean plus some features times standard normal coefficients.
The hypothesis and the *shared* coefficients are common to all tables; the *local* coefficients are the table's own.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from matsnet.core.errors import BadMessage
from matsnet.core.model.hypergraph import Links, Prior

Floats = NDArray[np.float64]

_LARGEST = 1e6  # of any number in a prior, so that the posterior's sums stay finite


@dataclass(frozen=True)
class LinkedPrior:
    shape: tuple[int, ...]
    rest: tuple[int, ...]
    """Each member's arm with no effect. The parts are the offset, then each member's other arms in order."""
    log_weights: Floats
    """By hypothesis."""
    factors: Floats
    """For each member's each arm, end to end. A local arm's factor is the product of its members'."""
    mean: Floats
    """By hypothesis and part."""
    bonus: Floats
    """By hypothesis and part: worth that never shows in this table's rewards. It is added to θ, and is not learnt."""
    shared: Floats
    """By hypothesis, part and shared coefficient."""
    scales: Floats
    """By hypothesis and part: the size of the local error."""
    local: Floats
    """By part and local coefficient: the form of the local error."""
    noise: float
    """A guess at the standard deviation of one reward."""
    misfit: float
    """The standard deviation of a local arm's mean reward about its parts, however often it is pulled."""

    @cached_property
    def basis(self) -> Floats:
        """By local arm and part."""
        arms = np.indices(self.shape).reshape(len(self.shape), -1)
        played = np.hstack([np.eye(size)[arm] for size, arm in zip(self.shape, arms, strict=True)])
        effects = np.delete(played, np.cumsum((0, *self.shape[:-1])) + self.rest, axis=1)
        factor = np.where(played, self.factors, 1.0).prod(axis=1, keepdims=True)
        return np.asarray(factor * np.hstack([np.ones_like(factor), effects]))

    def packed(self) -> Prior:
        weights = np.exp(self.log_weights)
        means = self.basis @ (weights @ self.mean / weights.sum())
        arrays = self.log_weights, self.factors, self.mean, self.bonus, self.shared, self.scales, self.local
        data = b"".join(np.asarray(array, "<f4").tobytes() for array in arrays)
        hypotheses, _, shared = self.shared.shape
        links = Links(self.rest, hypotheses, shared, self.noise, self.misfit, data)
        return Prior(tuple(means.round(6).tolist()), links)

    @classmethod
    def unpack(cls, links: Links, shape: tuple[int, ...]) -> Self:
        count, parts = links.hypotheses, 1 + sum(shape) - len(shape)
        by_part = count, parts
        shapes = [(count,), (sum(shape),), by_part, by_part, (*by_part, links.shared), by_part, (parts, parts)]
        sizes = [int(np.prod(each, dtype=object)) for each in shapes]
        if not (
            min(count, links.shared) > 0
            and len(links.arrays) == 4 * sum(sizes)
            and len(links.rest) == len(shape)
            and all(0 <= arm < size for arm, size in zip(links.rest, shape, strict=True))
            and all(1 / _LARGEST < sd < _LARGEST for sd in (links.noise, links.misfit))
            and (np.abs(numbers := np.frombuffer(links.arrays, "<f4")) < _LARGEST).all()
        ):
            raise BadMessage("a prior that does not fit its table")
        pieces = np.split(numbers.astype(np.float64), np.cumsum(sizes)[:-1])
        log_weights, factors, mean, bonus, shared, scales, local = map(np.reshape, pieces, shapes)
        return cls(
            shape, links.rest, log_weights, factors, mean, bonus, shared, scales, local, links.noise, links.misfit
        )
