"""One seed, one trajectory, whatever plays it."""

import math
import struct

import numpy as np
import pytest
from helpers import BROKERS, allowed_arms, random_scenario, true_value
from simulation import Watched

import matsnet
from matsnet.agents.methods import sweeper as arithmetic
from matsnet.core.errors import BadMessage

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


COORDINATIONS = [
    {"method": "max-sum"},
    {"method": "max-sum", "bits": 8, "iterations": 3},
    {"method": "max-sum", "bits": 32, "damping": 0.3, "hold": 0.2},
    {"bits": 8},
    {"bits": 16},
]


@pytest.mark.parametrize("seed", range(30))
@pytest.mark.slow
def test_fast_plays_max_sum_and_rounded_messages_as_sim_does(seed):
    keys = {"coordination": COORDINATIONS[seed % len(COORDINATIONS)], "rounds": 40, "trials": 2}
    scenario = random_scenario(200 + seed)
    sim, fast = (matsnet.run(scenario, engine=each, policy="mats", overrides=keys) for each in ("sim", "fast"))
    for key in ("trajectory_sha256", "regret_mean", "declined", "messages"):
        assert sim.summary[key] == fast.summary[key], key


@pytest.mark.parametrize("bits", [8, 64])
@pytest.mark.slow
def test_fast_plays_max_sum_with_the_tie_noise_of_auto_as_sim_does(bits):
    keys = {"grid": {"rows": 3, "columns": 4}, "coordination": {"method": "max-sum", "bits": bits, "iterations": 4}}
    sim, fast = (matsnet.run(keys, engine=engine, policy="auto", rounds=80) for engine in ("sim", "fast"))
    assert sim.trajectory_sha256 == fast.trajectory_sha256


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.slow
def test_lists_and_arrays_send_the_same_bytes(seed, monkeypatch):
    keys = {"coordination": [*COORDINATIONS, {}][seed % 6], "policy": ["auto", "mats"][seed // 10], "rounds": 12}
    sent = []
    for threshold in (0, math.inf):
        monkeypatch.setattr(arithmetic, "ARRAYS_ARE_QUICKER", threshold)
        assert (arithmetic.arithmetic_for(1) is arithmetic.LISTS) == (threshold > 0)
        sent.append(Watched(random_scenario(300 + seed), keys | {"trials": 3}).play().sent)
    assert sent[0] == sent[1]


@pytest.mark.parametrize("bits", [8, 64])
@pytest.mark.parametrize("bad", [math.nan, math.inf, -math.inf, 3e38])
def test_arrays_refuse_the_tables_that_lists_do(bits, bad):
    data = struct.pack("<2d", 0, bad) if bits == 64 else struct.pack("<f2B", bad, 0, 1)
    for sums in (arithmetic.LISTS, arithmetic.arithmetic_for(10**6)):
        for payload in (data, data[:-1]):
            with pytest.raises(BadMessage):
                sums.unpack(payload, 1, 2, bits, may_forbid=False)


@pytest.mark.parametrize("broker", BROKERS)
@pytest.mark.parametrize("case", [0, 1, *(pytest.param(case, marks=pytest.mark.slow) for case in range(2, 5))])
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
        ("fast", {"policy": "mauce", "coordination.bits": 8}, "no messages to round"),
        ("fats", {}, "did you mean 'fast'"),
    ],
)
def test_an_engine_says_what_it_cannot_play(engine, keys, message):
    with pytest.raises(matsnet.InputError, match=message):
        matsnet.run("bernoulli-chain", engine=engine, overrides=keys)


@pytest.mark.parametrize("engine", ["sim", "fast"])
def test_a_pace_that_the_engine_ignores_is_named(engine, caplog):
    matsnet.run("pump-valve", engine=engine, rounds=5, overrides={"network.round_ms": 10})
    assert ("network.round_ms is ignored" in caplog.text) == (engine == "fast")


def test_many_coins_drawn_as_arrays_fall_as_the_compiled_ones_do():
    sim, fast = (matsnet.run({"chain": {"agents": 40}}, engine=engine, rounds=30) for engine in ("sim", "fast"))
    assert (sim.trajectory_sha256, sim.reward.tolist()) == (fast.trajectory_sha256, fast.reward.tolist())
