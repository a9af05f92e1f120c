"""Posteriors: how a local arm's statistics become its θ.

Those in `POSTERIORS` take one local arm at a time. Each is one file of plain functions, which agents call as they are
and the fast engine compiles; docs/contributing.md shows how to add one. `whole_table.py` has those that see a table.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from types import ModuleType

from matsnet.agents.posteriors import (
    adaptive,
    beta,
    flat,
    gamma,
    gaussian,
    pooled_beta,
    pooled_gamma,
    pooled_gaussian,
    wide_gamma,
)

Fit = tuple[float, ...]
"""Whatever numbers a posterior's `fit` learns from a whole group."""

Column = Sequence[float]


@dataclass(frozen=True)
class Posterior:
    sample: Callable[[int, float, float, float, Fit], float]
    """(random bits, pulls, mean, c, fit) → θ when the ε coin says explore."""
    estimate: Callable[[float, float, Fit], float]
    """(pulls, mean, fit) → θ otherwise."""
    fit: Callable[[Column, Column, Column, int, int], Fit] | None
    """(pulls, means, squares, start, stop) → the prior of the group whose local arms are in that span."""
    support: tuple[float, float]
    """The rewards that it can learn from."""
    family: int | None
    """For a posterior of `auto`: the kind of reward that it is for."""


def _posterior(module: ModuleType) -> Posterior:
    fit, family = getattr(module, "fit", None), getattr(module, "FAMILY", None)
    return Posterior(module.sample, module.estimate, fit, module.SUPPORT, family)


POSTERIORS = {
    "gaussian": _posterior(gaussian),
    "beta": _posterior(beta),
    "gamma": _posterior(gamma),
    "adaptive": _posterior(adaptive),
    "flat": _posterior(flat),
    "pooled-beta": _posterior(pooled_beta),
    "pooled-gamma": _posterior(pooled_gamma),
    "pooled-gaussian": _posterior(pooled_gaussian),
    "wide-gamma": _posterior(wide_gamma),
}


def support(posterior: str) -> tuple[float, float]:
    """The rewards that a posterior of any kind can learn from."""
    return POSTERIORS[posterior].support if posterior in POSTERIORS else (-math.inf, math.inf)
