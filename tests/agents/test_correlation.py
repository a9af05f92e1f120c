"""Noise that is correlated from round to round."""

import copy
import math
from pathlib import Path

import numpy as np
import pytest

import matsnet

PUMP = {"agents": {"pump": [0, 1]}, "groups": [{"name": "flow", "agents": ["pump"]}]}
AUTONOMOUS = {"coordination.mode": "autonomous", "network.round_ms": 1000}


class Meter:
    """Its noise keeps the share `carried` of the last round's, and has `fresh` noise on top."""

    def __init__(self, carried, seed=0, fresh=0.0, means=(0.0, 0.3), draw=np.random.Generator.standard_normal):
        self.carried, self.fresh, self.means, self.draw = carried, fresh, list(means), draw
        self.rng, self.played = np.random.default_rng(seed), []
        self.swell = self.rng.normal()

    def pull(self, arms):
        self.played.append(arms["pump"])
        self.swell = self.carried * self.swell + math.sqrt(1 - self.carried**2) * self.draw(self.rng)
        return [self.means[arms["pump"]] + 0.3 * (self.swell + self.fresh * self.rng.normal())]


def taught(meter, rounds, learner):
    for _ in range(rounds):
        learner.tell(meter.pull(learner.ask()))
    return learner


@pytest.mark.parametrize(("carried", "fresh"), [(0.7, 0), (0.9, 0), (0.95, 0.6)])
def test_about_as_many_readings_are_learnt_as_are_independent(carried, fresh):
    alike = 1 + 2 * carried / (1 - carried) / (1 + fresh**2)
    learners = [
        taught(Meter(carried, seed, fresh, (0, 2)), 3000, matsnet.Learner(PUMP, seed=seed)) for seed in range(4)
    ]
    for learner in learners:
        assert 1 / 3 < sum(learner._known()[0].pulls) * alike / 3000 < 3
        assert list(learner.rejected_readings) == ["correlated"]
    # Fresh noise hides a swell for some hundreds of rounds, in which it can pass for a change.
    assert sum(len(learner.changes) for learner in learners) <= bool(fresh)


@pytest.mark.parametrize(
    "draw",
    [lambda rng: rng.standard_t(1.5), lambda rng: rng.lognormal(0, 1.25), lambda rng: rng.poisson(0.2)],
    ids=["heavy", "skewed", "whole"],
)
def test_independent_noise_of_any_shape_is_not_taken_for_it(draw):
    for seed in range(5):
        learner = taught(Meter(0, seed, draw=draw), 1000, matsnet.Learner(PUMP, seed=seed))
        assert "correlated" not in learner.rejected_readings


@pytest.mark.slow
def test_a_spell_of_bad_noise_does_not_condemn_the_better_arm():
    def worse_rounds(seed):
        taught(meter := Meter(0.97, seed), 3000, matsnet.Learner(PUMP, seed=seed))
        return meter.played.count(0)

    assert max(map(worse_rounds, range(80))) < 1000


def test_a_real_change_is_still_noticed():
    meter = Meter(0.9, means=(0, 1))
    learner = taught(meter, 1500, matsnet.Learner(PUMP))
    meter.means[1] = -0.5
    assert taught(meter, 400, learner).recommended_arm == {"pump": 0} and len(learner.changes) == 1


@pytest.mark.parametrize(("engine", "keys"), [("sim", {}), ("fast", {}), ("sim", AUTONOMOUS)], ids=str)
def test_it_is_counted_and_named(engine, keys, caplog):
    meter = Meter(0.9, means=(0, 1))
    summary = matsnet.run(PUMP, engine=engine, overrides=keys, environment=meter, rounds=800, out="run").summary
    assert 400 < summary["rejected_readings"]["correlated"] < 800 and summary["recommended_arm"] == {"pump": 1}
    assert caplog.text.count("the noise of flow is correlated") == 1
    assert "Correlated noise" in Path("run/report.html").read_text()


def test_a_copy_of_a_learner_and_every_engine_play_alike():
    learner, meter = matsnet.Learner(PUMP), Meter(0.9)
    for _ in range(12):
        learner = copy.deepcopy(taught(meter, 50, learner))
    assert learner.rejected_readings["correlated"]
    for engine in ("sim", "fast"):
        result = matsnet.run(PUMP, engine=engine, environment=Meter(0.9), rounds=600)
        assert result.trajectory_sha256 == learner.trajectory_sha256
