import math
from collections import Counter

import numpy as np
import pytest
from helpers import allowed_arms, random_scenario
from scipy import stats

import matsnet
from matsnet.agents.beliefs import Beliefs
from matsnet.experiment.experiment import make_experiment


def regrets(scenario, **options):
    return matsnet.run(scenario, engine="fast", **options).regret[:, -1]


def test_theta_is_drawn_as_in_algorithm_1():
    scenario = {
        "agents": {"a": [0, 1]},
        "groups": [{"agents": ["a"]}],
        "policy": {"name": "eps-mats", "epsilon": 0.3, "c": 2},
    }
    experiment = make_experiment(matsnet.load(scenario))
    beliefs = Beliefs(experiment.episodes[0].parts(0), experiment.episode(0, 0, 1).settings)
    beliefs.catch_up(3, 0, [[[0, 1.0]], [[0, 2.0]], [[0, 6.0]]])
    theta = np.array([beliefs.draw(sweep) for sweep in range(20_000)])
    sampled = theta != [3.0, 0.0]
    assert sampled.mean(axis=0) == pytest.approx([0.3, 0.3], abs=0.015)
    assert sampled.all(axis=1).mean() == pytest.approx(0.09, abs=0.01), "one coin for each local arm"
    assert stats.kstest(theta[sampled[:, 0], 0], stats.norm(3, math.sqrt(2 / 4)).cdf).pvalue > 0.001
    assert stats.kstest(theta[sampled[:, 1], 1], stats.norm(0, math.sqrt(2)).cdf).pvalue > 0.001


@pytest.mark.parametrize(
    ("scenario", "options", "expected", "error"),
    [
        ("bernoulli-chain", {"policy": "mats"}, 555.9, 1.7),
        ("bernoulli-chain", {"epsilon": 0.1}, 271.1, 1.8),
        ("poisson-chain", {"epsilon": 0.5}, 453.8, 1.8),
        ("poisson-chain", {"c": "log"}, 972.9, 1.9),
        ("bernoulli-chain", {"policy": "mats", "overrides": {"coordination.hold": 0.1}}, 213, 4),
        ("bernoulli-chain", {"policy": "mauce", "trials": 16}, 372.9, 3.9),
    ],
)
@pytest.mark.slow
def test_regret_matches_independent_implementations(scenario, options, expected, error):
    found = regrets(scenario, **{"trials": 100, **options})
    assert abs(found.mean() - expected) < 3.5 * math.hypot(error, stats.sem(found))


@pytest.mark.slow
def test_random_has_the_regret_of_a_uniform_choice():
    assert regrets("bernoulli-chain", policy="random", trials=10).mean() == pytest.approx(
        10_000 * 9 * (1 - 0.725), rel=0.005
    )


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.slow
def test_mauce_maximises_its_bound_exactly(seed):
    scenario = random_scenario(seed, most_agents=5)
    for index, group in enumerate(scenario["groups"]):
        group["range"] = 1 + index / 2
    learner, world = matsnet.Learner(scenario, policy="mauce"), matsnet.load(scenario).simulator()
    pulls, totals, joint_arms = Counter(), Counter(), math.prod(map(len, scenario["agents"].values()))

    def local_arms(arms):
        return [(index, *(arms[name] for name in group["agents"])) for index, group in enumerate(scenario["groups"])]

    def bound(arms, t):
        if unpulled := sum(not pulls[local] for local in local_arms(arms)):
            return 1e6 * unpulled
        bonus = sum(scenario["groups"][local[0]]["range"] ** 2 / pulls[local] for local in local_arms(arms))
        return sum(totals[local] / pulls[local] for local in local_arms(arms)) + math.sqrt(
            0.5 * bonus * math.log(t * joint_arms)
        )

    candidates = allowed_arms(scenario)
    for t in range(1, 120):
        arms = learner.ask()
        assert arms in candidates
        assert bound(arms, t) == pytest.approx(max(bound(other, t) for other in candidates), abs=1e-9)
        learner.tell(rewards := world.pull(arms))
        pulls.update(local_arms(arms))
        totals.update(dict(zip(local_arms(arms), rewards, strict=True)))


@pytest.mark.slow
def test_mauce_grows_its_pool_without_changing_its_choices():
    wide = {"grid": {"rows": 4, "columns": 5, "arms": 3}, "rounds": 60, "policy": "mauce"}
    learner, world = matsnet.Learner(wide), matsnet.load(wide).simulator()
    for _ in range(60):
        learner.tell(world.pull(learner.ask()))
    assert learner.trajectory_sha256 == matsnet.run(wide, engine="fast").trajectory_sha256


@pytest.mark.parametrize("name", ["bernoulli-chain", "poisson-chain"])
@pytest.mark.slow
def test_auto_says_far_less_and_regrets_less(name):
    auto, paper = (matsnet.run(name, engine="fast", policy=policy, trials=300) for policy in ("auto", "eps-mats"))
    assert auto.regret_mean <= 0.5 * paper.regret_mean
    assert 50 * auto.summary["messages"] <= paper.summary["messages"]


@pytest.mark.parametrize(("scale", "offset"), [(1000, 0), (1, 1e6), (0.001, -5)])
@pytest.mark.slow
def test_auto_does_not_mind_the_units(scale, offset):
    def relative(scale, offset):
        scenario = random_scenario(11, families=["gaussian"])
        for group in scenario["groups"]:
            group |= {"means": np.array(group["means"]) * scale + offset, "sd": 0.3 * scale}
        return regrets(scenario, trials=100, rounds=2000) / scale

    plain, moved = relative(1, 0), relative(scale, offset)
    assert abs(plain.mean() - moved.mean()) < 3 * math.hypot(stats.sem(plain), stats.sem(moved))


@pytest.mark.slow
def test_mostly_zero_rewards_do_not_stop_exploration():
    groups = [{"agents": ["a"], "reward": "bernoulli", "means": [0, 0, 0, 0.02]}]
    scenario = {"agents": {"a": [0, 1, 2, 3]}, "groups": groups, "policy": {"posterior": "adaptive"}}
    assert regrets(scenario, trials=100, rounds=20_000).max() < 0.25 * 0.02 * 20_000


def test_a_known_cost_in_one_group_does_not_bar_an_untried_local_arm_in_another():
    groups = [{"agents": ["a", "b"], "means": [[0, 0], [0, 1], [0, 2]]}, {"agents": ["a"], "means": [0, -0.3, -1.2]}]
    scenario = {"agents": {"a": [0, 1, 2], "b": [0, 1]}, "groups": [group | {"sd": 0.001} for group in groups]}
    assert regrets(scenario, trials=50, rounds=3000).max() < 0.2 * 0.1 * 3000  # the second best costs 0.1 a round


def test_auto_explores_large_counts():
    scenario = {
        "agents": {"a": [0, 1, 2]},
        "groups": [{"agents": ["a"], "reward": "poisson", "means": [500, 520, 600]}],
    }
    assert regrets(scenario, trials=50, rounds=2000).max() < 0.02 * 100 * 2000


def test_a_hold_follows_the_least_pulled_arm_up_to_its_cap():
    scenario = {
        "agents": {"a": [0]},
        "groups": [{"agents": ["a"], "means": [0]}],
        "coordination": {"hold": 0.5, "max_hold": 40},
        "policy": {"forget": "never"},  # or else a review would end a hold
    }
    pulls = sweeps = 0
    while pulls < 1000:
        pulls, sweeps = pulls + min(40, max(1, pulls // 2)), sweeps + 1
    assert matsnet.run(scenario, engine="sim", rounds=1000).summary["sweeps"] == sweeps
