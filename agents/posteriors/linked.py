"""The posterior that starts from a model: a mixture of Bayesian linear models over several tables.

`matsnet/core/model/linked_prior.py` describes the prior. What one table shows about the hypothesis and the shared
coefficients, such as a sensor's bias, changes θ in all the others, in every context.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from matsnet.core.model.linked_prior import Floats, LinkedPrior

NOISE_PULLS = 10
"""The prior's guess at the noise counts for this many pulls."""


@dataclass(frozen=True)
class Fit:
    """One table, given its statistics. Every array is by hypothesis; `x` is (1, *shared coefficients)."""

    prior: LinkedPrior
    evidence: Floats
    """`x @ evidence @ x` is −2 log likelihood, up to a constant."""
    parts: Floats
    """`parts @ x` is the parts' posterior mean, with the bonus."""
    spread: Floats
    """A square root of the parts' posterior covariance, given `x`."""


@dataclass(frozen=True)
class Pool:
    """What some tables say together. Every array is by hypothesis."""

    weights: Floats
    x: Floats
    """The posterior mean of (1, *shared coefficients)."""
    spread: Floats
    """A square root of its covariance."""


def fit(prior: LinkedPrior, pulls: ArrayLike, means: ArrayLike, squares: ArrayLike) -> Fit:
    """Depends on this table alone, so it can be kept until the table's statistics change."""
    pulls = np.ravel(pulls)
    seen = pulls > 0
    pulls, means = pulls[seen], np.ravel(means)[seen]
    noise = (np.sum(squares) + NOISE_PULLS * prior.noise**2) / (np.maximum(pulls - 1, 0).sum() + NOISE_PULLS)
    errors = np.sqrt(noise / pulls + prior.misfit**2)
    basis = prior.basis[seen] / errors[:, None]
    parts = np.concatenate([prior.mean[..., None], prior.shared], axis=-1)
    local = prior.scales[..., None] * prior.local
    residual = basis @ parts
    residual[..., 0] -= means / errors
    design = basis @ local
    root, log_det = _covariance_root(_t(design) @ design)
    explained = _t(design @ root) @ residual
    evidence = _t(residual) @ residual - _t(explained) @ explained
    evidence[:, 0, 0] += log_det
    spread = local @ root
    parts = parts - spread @ explained
    parts[..., 0] += prior.bonus
    return Fit(prior, evidence, parts, spread)


def pool(fits: Sequence[Fit]) -> Pool:
    """There must be at least one fit."""
    evidence = np.sum([one.evidence for one in fits], axis=0)
    root, log_det = _covariance_root(evidence[:, 1:, 1:])
    explained = _t(root) @ evidence[:, 1:, :1]
    scores = fits[0].prior.log_weights - (evidence[:, 0, 0] - (explained**2).sum(axis=(1, 2)) + log_det) / 2
    weights = np.exp(scores - scores.max())
    x = np.hstack([np.ones((len(weights), 1)), -(root @ explained)[..., 0]])
    return Pool(weights / weights.sum(), x, np.concatenate([np.zeros_like(root[:, :1]), root], axis=1))


def estimate(table: Fit, pooled: Pool) -> Floats:
    """The posterior mean of each local arm, in the table's shape."""
    parts = pooled.weights @ (table.parts @ pooled.x[..., None])[..., 0]
    return np.asarray(table.prior.basis @ parts).reshape(table.prior.shape)


def draw(tables: Iterable[Fit], pooled: Pool, rng: np.random.Generator, variance: float) -> list[Floats]:
    """θ for each table: one joint posterior sample, drawn in towards the mean to leave this share of its variance."""
    chosen = rng.choice(len(pooled.weights), p=pooled.weights)
    x = pooled.x[chosen] + pooled.spread[chosen] @ rng.standard_normal(pooled.spread.shape[-1])
    thetas = []
    for table in tables:
        parts = table.parts[chosen] @ x + table.spread[chosen] @ rng.standard_normal(table.spread.shape[-1])
        mean = estimate(table, pooled)
        thetas.append(mean + variance**0.5 * ((table.prior.basis @ parts).reshape(mean.shape) - mean))
    return thetas


def _covariance_root(gram: Floats) -> tuple[Floats, Floats]:
    """R with R Rᵀ = (I + gram)⁻¹, and log det (I + gram)."""
    lower = np.linalg.cholesky(gram + np.eye(gram.shape[-1]))
    return _t(np.linalg.inv(lower)), 2 * np.log(np.diagonal(lower, axis1=1, axis2=2)).sum(axis=1)


def _t(matrices: Floats) -> Floats:
    return matrices.swapaxes(-1, -2)
