import math

import numpy as np
import pytest
from scipy import stats

from matsnet.core.model.randomness import Purpose, branch, gamma, normal, poisson, stream, uniform


def draws(function, *arguments, count=40_000):
    key = stream(7, Purpose.REWARD)
    return np.array([function(branch(key, index), *arguments) for index in range(count)])


def test_branch_is_splitmix64():
    assert [branch(1234567, index) for index in (1, 2, 3)] == [
        6457827717110365317,
        3203168211198807973,
        9817491932198370423,
    ]


@pytest.mark.parametrize(
    ("function", "arguments", "law"),
    [
        (uniform, (), stats.uniform),
        (normal, (), stats.norm),
        *((gamma, (shape,), stats.gamma(shape)) for shape in (0.5, 1.5, 400)),
    ],
)
def test_continuous_draws_follow_their_law(function, arguments, law):
    assert stats.kstest(draws(function, *arguments), law.cdf).pvalue > 0.001


def test_the_normal_tail_has_its_weight():
    expected = 600_000 * 2 * stats.norm.sf(3.7)
    assert abs((abs(draws(normal, count=600_000)) > 3.7).sum() - expected) < 4 * math.sqrt(expected)


@pytest.mark.parametrize("mean", [0.1, 4, 10, 3000])
def test_poisson_draws_follow_their_law(mean):
    counts = draws(poisson, mean)
    spread = stats.poisson.cdf(counts - 1, mean) + np.random.default_rng(0).random(len(counts)) * stats.poisson.pmf(
        counts, mean
    )
    assert stats.kstest(spread, "uniform").pvalue > 0.001
