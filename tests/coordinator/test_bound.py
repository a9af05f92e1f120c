"""The bound on how far the recommendation is below the best, and `stop`."""

import math
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from helpers import random_scenario
from scipy import stats

import matsnet
from matsnet.coordinator.learning import bound
from matsnet.core.model.hypergraph import local_arm

AUTONOMOUS = {"coordination.mode": "autonomous", "network.round_ms": 1000}
PAIR = {
    "agents": {"a": [0, 1], "b": [0, 1]},
    "groups": [
        {"agents": ["a", "b"], "sd": 0.2, "means": [[0.2, 0.5], [1.0, 0.95]]},
        {"agents": ["b"], "reward": "bernoulli", "means": [0.7, 0.3]},
    ],
    "stop": {"within": 0.1},
    "rounds": 20_000,
}


def one_agent(reward, means, **keys):
    return {
        "agents": {"a": list(range(len(means)))},
        "groups": [{"agents": ["a"], "reward": reward, "means": means}],
        **keys,
    }


@pytest.mark.parametrize("seed", range(12))
def test_it_is_the_most_that_any_allowed_joint_arm_could_gain(seed):
    scenario = matsnet.load(random_scenario(seed))
    learner, world = matsnet.Learner(scenario, policy="random"), scenario.simulator()
    for _ in range(600):
        learner.tell(world.pull(learner.ask()))
    (plan,), known = learner._experiment.plans, learner._known()[0]
    low, high = bound._intervals(plan, known, math.log((plan.starts[-1] + len(plan.tables)) / 0.05), False)

    def places(joint):
        return [
            start + local_arm(each.scope, plan.graph.sizes, joint)
            for each, start in zip(plan.tables, plan.starts, strict=False)
        ]

    chosen = places(list(learner.recommended_arm.values()))
    allowed = filter(plan.graph.allows, product(*map(range, plan.graph.sizes)))
    gains = [
        sum(high[its] - low[ours] for its, ours in zip(places(each), chosen, strict=True) if its != ours)
        for each in allowed
    ]
    assert learner.gap_bound() == pytest.approx(max(gains))


@pytest.mark.parametrize(
    ("limits", "draw", "mean"),
    [(bound._chances, lambda rng, *how: rng.binomial(1, *how), mean) for mean in (0.02, 0.5)]
    + [(bound._rates, lambda rng, *how: rng.poisson(*how), mean) for mean in (0.05, 3, 1e5)],
)
def test_an_interval_holds_at_all_times_at_once_and_is_not_far_wider_than_at_one(limits, draw, mean):
    pulls = np.arange(1.0, 501)
    means = draw(np.random.default_rng(0), mean, (300, 500)).cumsum(axis=1) / pulls
    low, high = (each.reshape(300, 500) for each in limits(np.tile(pulls, 300), means.ravel(), math.log(1 / 0.2)))
    assert np.mean(((low > mean) | (high < mean)).any(axis=1)) <= 0.2
    assert np.mean(high[:, -1] - low[:, -1]) < 5 * 2 * stats.norm.ppf(0.9) * means[:, -1].std()


@pytest.mark.parametrize(("scale", "offset", "objective"), [(1, 0, "max"), (1e-9, 0, "min"), (1e6, 1e9, "max")])
def test_it_covers_whenever_it_is_asked_in_any_unit(scale, offset, objective):
    means, sign = np.array([0.5, 0.6, 0.0]) * scale + offset, 1 if objective == "max" else -1
    scenario = {"agents": {"a": [0, 1, 2]}, "groups": [{"agents": ["a"]}], "objective": objective}
    for seed in range(10):
        learner, rng = matsnet.Learner(scenario, seed=seed, policy="random"), np.random.default_rng(seed)
        assert learner.gap_bound() == math.inf
        for number in range(300):
            learner.tell([sign * rng.normal(means[learner.ask()["a"]], 0.5 * scale)])
            assert number % 10 or learner.gap_bound(0.9) >= means[1] - means[learner.recommended_arm["a"]]
        assert learner.gap_bound(0.5) < learner.gap_bound(0.999) < scale


@pytest.mark.parametrize("reward", ["bernoulli", "poisson"])
def test_it_covers_costs_too(reward):
    scenario = one_agent(reward, [0.3, 0.5, 0.8], objective="min", stop={"within": 0.05}, rounds=50_000)
    summary = matsnet.run(scenario, engine="sim").summary
    assert summary["recommended_arm"] == {"a": 0} and summary["gap_bound"] <= 0.05 and summary["rounds"] > 300


def test_every_engine_and_a_learner_stop_in_the_same_round():
    fast, sim = (matsnet.run(PAIR, engine=engine, trials=3, out=engine) for engine in ("fast", "sim"))
    ends = fast.summary["stopped_at"]
    assert ends == sim.summary["stopped_at"] and fast.trajectory_sha256 == sim.trajectory_sha256
    assert len(set(ends)) > 1 and fast.summary["rounds"] == max(ends) and fast.summary["status"] == "complete"
    assert f"After {ends[0]:,} rounds, the first trial" in Path("sim/report.html").read_text() and ends[0] < max(ends)
    for end, curve in zip(ends, fast.regret, strict=True):
        assert len(set(curve[fast.round_numbers >= end])) == 1
    learner, world, rounds = matsnet.Learner(PAIR), matsnet.load(PAIR).simulator(), 0
    while not learner.done:
        learner.tell(world.pull(learner.ask()))
        rounds += 1
    assert rounds == ends[0] and learner.gap_bound() == pytest.approx(fast.summary["gap_bound"])
    assert learner.gap_bound() <= 0.1


@pytest.mark.parametrize("has_sensors", [False, True])
def test_an_autonomous_run_stops_by_its_reports(has_sensors):
    at, world = {"a": 0, "b": 0}, matsnet.load(PAIR).simulator()
    site = {"apply": at.__setitem__, "sense": {"b": lambda agent: dict(zip(("g0", "g1"), world.pull(at), strict=True))}}
    summary = matsnet.run(PAIR, engine="sim", overrides=AUTONOMOUS, **site if has_sensors else {}).summary
    assert summary["status"] == "complete" and summary["stopped_at"][0] <= summary["rounds"] < 3000
    assert summary["gap_bound"] <= 0.1 and summary["recommended_arm"] == {"a": 1, "b": 0}


def test_it_stops_sooner_than_trying_every_local_arm_equally():
    scenario = one_agent("bernoulli", [0.1, 0.2, 0.3, 0.4, 0.7, 0.85], stop={"within": 0.02}, rounds=100_000, trials=8)
    ours, equal = (
        matsnet.run(scenario, engine="fast", policy=name).summary["stopped_at"] for name in ("auto", "random")
    )
    assert sum(ours) < 0.7 * sum(equal)


def test_rounds_stay_the_limit_and_a_stopped_run_goes_on_only_if_it_is_asked_for_more_certainty():
    short = matsnet.run(PAIR, engine="sim", rounds=40, out="run").summary
    assert (short["stopped_at"], short["status"]) == ([None], "complete")
    assert "it was never sure to be within 0.1" in Path("run/report.html").read_text()
    (end,) = matsnet.resume("run", rounds=20_000).summary["stopped_at"]
    assert matsnet.resume("run", rounds=30_000).summary["rounds"] == end
    assert f"in round {end:,}, once sure to be within 0.1" in Path("run/report.html").read_text()
    (file := Path("run/scenario.yaml")).write_text(file.read_text().replace("within: 0.1", "within: 0.0"))
    surer = matsnet.resume("run").summary
    assert surer["stopped_at"][0] > end and surer["gap_bound"] == 0


def test_there_is_no_bound_until_every_context_has_come_up():
    groups = [{"agents": ["a"], "sd": 0}]
    learner = matsnet.Learner(
        {"agents": {"a": [0, 1]}, "contexts": {"day": {"groups": groups}, "night": {"groups": groups}}}
    )
    for context, gap in (("day", math.inf), ("night", 0)):
        for arm in (0, 1):
            learner.tell([arm], {"a": arm}, context)
        assert learner.gap_bound() == gap


def test_there_is_no_bound_while_an_allowed_local_arm_is_untried():
    scenario = {"agents": {"a": [0, 1, 2]}, "groups": [{"agents": ["a"]}]}
    free, ruled = matsnet.Learner(scenario), matsnet.Learner(scenario | {"forbid": [{"a": 2}]})
    for learner, number in product((free, ruled), range(200)):
        learner.tell([number % 2 + math.sin(number) / 10], {"a": number % 2})
    assert (free.gap_bound(), ruled.gap_bound()) == (math.inf, 0)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"stop.within": -1}, "stop.within"),
        ({"stop.confidence": 95}, "stop.confidence"),
        ({"coordination.method": "none"}, "stop: agents that learn alone"),
    ],
)
def test_a_stop_that_cannot_be_met_is_refused(keys, cause):
    with pytest.raises(matsnet.InputError, match=cause):
        matsnet.run(PAIR, engine="sim", overrides=keys)


@pytest.mark.parametrize("confidence", [95, 1, math.nan, "high"])
def test_a_confidence_must_be_a_chance(confidence):
    with pytest.raises(matsnet.InputError, match="gap_bound: confidence"):
        matsnet.Learner(PAIR).gap_bound(confidence)
