"""One seed, one trajectory, whatever plays it."""

import numpy as np
import pytest
from helpers import BROKERS, allowed_arms, random_scenario, true_value

import matsnet

POLICIES = [
    {"policy": "auto"},
    {"policy": "eps-mats"},
    {"policy": "mats", "coordination.hold": 0.3},
    {"policy": "random"},
    {"policy.name": "eps-mats", "policy.posterior": "adaptive", "policy.epsilon": 0.4},
    {"policy": "mats", "coordination.method": "none"},
]


@pytest.mark.parametrize("seed", range(36))
def test_sim_fast_and_a_learner_agree_on_random_hypergraphs(seed):
    scenario = matsnet.load(random_scenario(seed), POLICIES[seed % len(POLICIES)] | {"rounds": 150, "seed": seed})
    sim, fast = (matsnet.run(scenario, engine=engine, trials=3) for engine in ("sim", "fast"))
    for key in ("trajectory_sha256", "regret_mean", "recommended_arm", "sweeps", "messages"):
        assert sim.summary[key] == fast.summary[key], key
    learner, world = matsnet.Learner(scenario), scenario.simulator()
    for _ in range(150):
        learner.tell(world.pull(learner.ask()))
    alone = matsnet.run(scenario, engine="sim")
    assert learner.trajectory_sha256 == alone.trajectory_sha256
    assert (alone.regret[0] == sim.regret[0]).all(), "a trial does not depend on those beside it"


@pytest.mark.parametrize("broker", BROKERS)
@pytest.mark.parametrize("case", range(5))
def test_mqtt_agrees_with_sim(broker, case):
    keys = [*POLICIES[:3], {"coordination": {"method": "max-sum", "bits": 8, "iterations": 2}}, POLICIES[5]][case]
    scenario = matsnet.load(random_scenario(100 + case), keys | {"rounds": 60, "trials": 2})
    real, sim = matsnet.run(scenario, broker=broker), matsnet.run(scenario, engine="sim")
    assert real.trajectory_sha256 == sim.trajectory_sha256


def test_the_hash_tells_runs_apart_and_ignores_threads():
    hashes = [
        matsnet.run("gem-mining", engine="fast", trials=4, seed=seed, jobs=jobs).trajectory_sha256
        for seed, jobs in ((0, 1), (0, 3), (1, 1))
    ]
    assert hashes[0] == hashes[1] != hashes[2]


def test_regret_comes_from_the_true_means_of_the_arms_played():
    scenario = random_scenario(5)
    best = max(true_value(scenario, arms) for arms in allowed_arms(scenario))
    learner, world, gaps = matsnet.Learner(scenario, policy="mats"), matsnet.load(scenario).simulator(), []
    for _ in range(200):
        gaps.append(best - true_value(scenario, learner.ask()))
        learner.tell(world.pull(learner.ask()))
    assert matsnet.run(scenario, engine="fast", policy="mats", rounds=200).regret[0] == pytest.approx(np.cumsum(gaps))


def test_long_curves_are_thinned_and_keep_their_last_round():
    long, short = (matsnet.run("bernoulli-chain", engine="fast", rounds=rounds) for rounds in (1_000_003, 10_000))
    assert len(long.round_numbers) <= 10_001
    assert long.round_numbers[-1] == 1_000_003
    assert long.regret[0, 50] == short.regret[0, long.round_numbers[50] - 1]


@pytest.mark.parametrize(
    ("engine", "keys", "message"),
    [
        ("sim", {"policy": "mauce"}, "only with --engine fast"),
        ("fast", {"network.loss": 0.1}, "needs --engine sim or mqtt"),
        ("fast", {"coordination.bits": 8}, "needs --engine sim or mqtt"),
        ("fats", {}, "did you mean 'fast'"),
    ],
)
def test_an_engine_says_what_it_cannot_play(engine, keys, message):
    with pytest.raises(matsnet.InputError, match=message):
        matsnet.run("bernoulli-chain", engine=engine, overrides=keys)
