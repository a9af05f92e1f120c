"""A ledger on its own, as an agent would host it."""

import math
import random
import subprocess
import sys
from array import array

import numpy as np
import pytest

from matsnet.core.model.hypergraph import GAUSSIAN
from matsnet.core.model.ledger import Ledger, Terms
from matsnet.core.model.policies import POLICIES
from matsnet.core.model.statistics import Statistics


@pytest.fixture
def ledger():
    """Of three local arms, after two that belong to another group."""
    return Ledger(Terms(3, GAUSSIAN, 10.0, 2.0, 1), POLICIES["auto"], Statistics(5), array("d", [0] * 10), start=2)


def hold(ledger, arm, rewards):
    ledger.begin(arm)
    return any(map(ledger.take, rewards)), ledger.end(1.0)


def test_it_sums_what_is_sure_in_its_own_local_arm_and_units(ledger):
    ledger.begin(1)
    for reward, is_sure in [(12, True), (99, False), (math.nan, True), (16, True), (11, True)]:
        ledger.take(reward, is_sure)
    assert not any(ledger.statistics.pulls)
    learnt = np.array([1, 3, 0.5])
    assert ledger.end(1.0) == pytest.approx([1, 3, learnt.mean(), 3 * learnt.var()])
    assert list(ledger.statistics.pulls) == [0, 0, 0, 3, 0]


def test_it_allows_a_hold_in_proportion_to_the_pulls_and_forgets_after_a_change(ledger):
    chance = random.Random(0)
    assert ledger.begin(0) == 0
    hold(ledger, 0, [chance.gauss(0, 1) for _ in range(200)])
    assert ledger.begin(0) == pytest.approx(0.15 * 200)
    assert not hold(ledger, 0, [chance.gauss(0, 1) for _ in range(30)])[0]
    assert hold(ledger, 0, [chance.gauss(5, 1) for _ in range(30)]) == (True, [0, 0, 0.0, 0.0, 0.0])
    assert not any(ledger.statistics.pulls)


def test_it_is_silent_after_twenty_rounds_unless_such_gaps_are_usual(ledger):
    hold(ledger, 0, [math.nan] * 19)
    assert not ledger.is_silent
    hold(ledger, 0, [math.nan])
    assert ledger.is_silent
    hold(ledger, 0, [1.0] + [math.nan] * 59)
    assert not ledger.is_silent


def test_an_agent_without_numpy_could_host_it():
    script = "import sys; sys.modules['numpy'] = None; import matsnet.core.model.ledger"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
