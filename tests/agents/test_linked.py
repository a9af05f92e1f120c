"""The linked posterior, against a Gaussian process written out in full."""

import numpy as np
import pytest
from scipy import stats

from matsnet.agents.posteriors import linked
from matsnet.core.errors import BadMessage
from matsnet.core.model.linked_prior import LinkedPrior

HYPOTHESES, SHARED = 3, 2


def random_prior(rng, shape):
    parts = 1 + sum(shape) - len(shape)
    return LinkedPrior(
        shape=shape,
        rest=tuple(int(rng.integers(size)) for size in shape),
        log_weights=np.array([0, -1, -0.5]),
        factors=rng.uniform(0.7, 1, sum(shape)),
        mean=0.2 * rng.normal(size=(HYPOTHESES, parts)),
        bonus=np.zeros((HYPOTHESES, parts)),
        shared=0.3 * rng.normal(size=(HYPOTHESES, parts, SHARED)),
        scales=rng.uniform(0.1, 0.4, (HYPOTHESES, parts)),
        local=rng.normal(size=(parts, parts)),
        noise=0.5,
        misfit=0.1,
    )


@pytest.mark.parametrize("seed", range(5))
def test_the_posterior_is_that_of_the_whole_covariance_matrix(seed):
    rng = np.random.default_rng(seed)
    priors = [random_prior(rng, shape) for shape in ((3, 2), (4,), (2, 1, 3))]
    sizes = [len(prior.basis) for prior in priors]
    pulls, means = rng.integers(0, 4, sum(sizes)).astype(float), 0.4 * rng.normal(size=sum(sizes))
    squares, seen, cuts = 0.25 * np.maximum(pulls - 1, 0), pulls > 0, np.cumsum(sizes)[:-1]
    fits = list(map(linked.fit, priors, *(np.split(column, cuts) for column in (pulls, means, squares))))
    pooled = linked.pool(fits)

    weights, centres, covariances = [], [], []
    for case in range(HYPOTHESES):
        centre = np.concatenate([prior.basis @ prior.mean[case] for prior in priors])
        shared = np.vstack([prior.basis @ prior.shared[case] for prior in priors])
        covariance = shared @ shared.T
        for prior, rows in zip(priors, np.split(np.arange(sum(sizes)), cuts), strict=True):
            own = prior.basis @ (prior.scales[case][:, None] * prior.local)
            covariance[np.ix_(rows, rows)] += own @ own.T
        measured = covariance[np.ix_(seen, seen)] + np.diag(0.25 / pulls[seen] + 0.01)
        weights.append(
            np.exp(priors[0].log_weights[case]) * stats.multivariate_normal(centre[seen], measured).pdf(means[seen])
        )
        gain = covariance[:, seen] @ np.linalg.inv(measured)
        centres.append(centre + gain @ (means - centre)[seen])
        covariances.append(covariance - gain @ covariance[seen])
    weights = np.array(weights) / sum(weights)
    mean = weights @ centres
    assert pooled.weights == pytest.approx(weights)
    assert np.concatenate([linked.estimate(fit, pooled).ravel() for fit in fits]) == pytest.approx(mean)
    variance = weights @ (np.diagonal(covariances, axis1=1, axis2=2) + (centres - mean) ** 2)
    draws = [np.concatenate([theta.ravel() for theta in linked.draw(fits, pooled, rng, 0.3)]) for _ in range(2000)]
    assert np.var(draws, axis=0) == pytest.approx(0.3 * variance, rel=0.15)


def test_a_prior_survives_packing_and_a_wrong_one_is_refused():
    prior = random_prior(np.random.default_rng(0), (3, 2))
    links = prior.packed().links
    back = LinkedPrior.unpack(links, (3, 2))
    for name in ("log_weights", "basis", "mean", "shared", "scales", "local"):
        assert getattr(back, name) == pytest.approx(getattr(prior, name), rel=1e-6)
    with pytest.raises(BadMessage):
        LinkedPrior.unpack(links, (3, 3))
