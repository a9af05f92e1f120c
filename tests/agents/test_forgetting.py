"""A world that changes, groups that fall silent, and rewards in any unit."""

import math
from pathlib import Path

import numpy as np
import pytest
from helpers import allowed_arms, random_contexts, random_scenario, true_value
from scipy import stats
from simulation import Watched

import matsnet
from matsnet.core.model.forgetting import has_changed, watch
from matsnet.core.model.hypergraph import BERNOULLI, GAUSSIAN, POISSON

SWAP = {"changes": [{"after": 400, "reverse_arms": "all"}], "rounds": 800}
ONE_GROUP = {"agents": {"a": [0, 1, 2]}, "groups": [{"name": "g", "agents": ["a"]}]}


def rounds_to_alarm(family, before, after):
    watched, sums = watch(family, len(before), before.mean(), before.var() * len(before), 10, 1.0, 1.0), [0.0, 0.0]
    return next(
        (number for number, reward in enumerate(after.tolist(), 1) if has_changed(sums, 0, watched, reward)), None
    )


@pytest.mark.parametrize(
    ("family", "before", "after", "most"),
    [
        (BERNOULLI, stats.bernoulli(1), stats.bernoulli(0.25), 10),
        (BERNOULLI, stats.bernoulli(0.5), stats.bernoulli(0.8), 300),
        (BERNOULLI, stats.bernoulli(0.02), stats.bernoulli(0.5), 50),
        (POISSON, stats.poisson(0.3), stats.poisson(0.05), 400),
        (POISSON, stats.poisson(300), stats.poisson(340), 40),
        (POISSON, stats.nbinom(5, 0.05), stats.nbinom(10, 0.05), 40),
        (GAUSSIAN, stats.norm(1e6, 1e-3), stats.norm(1e6 - 2e-3, 1e-3), 40),
        (GAUSSIAN, stats.t(3), stats.t(3, loc=4), 40),
        (GAUSSIAN, stats.bernoulli(0), stats.bernoulli(1), 12),
    ],
)
def test_a_shift_is_noticed_soon_and_no_shift_is_not(family, before, after, most):
    rng = np.random.default_rng(0)
    known = before.rvs(2000, random_state=rng).astype(float)
    assert rounds_to_alarm(family, known, before.rvs(20_000, random_state=rng)) is None
    assert rounds_to_alarm(family, known, after.rvs(1000, random_state=rng)) <= most


def test_auto_follows_the_swapped_chain_in_the_middle_of_a_hold():
    result, never = (
        matsnet.run("bernoulli-chain", engine="sim", policy="auto", overrides=SWAP | {"policy.forget": forget})
        for forget in ("auto", "never")
    )
    assert (result.regret[0, :400] == never.regret[0, :400]).all()
    assert result.regret[0, -1] - result.regret[0, 399] < 120 < 400 < never.regret[0, -1] - never.regret[0, 399]
    assert 400 < result.summary["changes"][0]["round"] < 410
    assert list(result.recommended_arm.values()) == list(result.optimal_arm.values()) == [1, 0] * 5


def test_regret_is_against_the_optimum_of_the_moment():
    before, after = random_scenario(5), random_scenario(5)
    after["groups"][0]["means"] = (np.array(before["groups"][0]["means"]) ** 5).tolist()
    scenario = matsnet.load(before, {"changes": [{"after": 30, "means": {"g0": after["groups"][0]["means"]}}]})
    learner, world, gaps = matsnet.Learner(scenario), scenario.simulator(), []
    for truth in [before] * 30 + [after] * 30:
        gaps.append(max(true_value(truth, arms) for arms in allowed_arms(truth)) - true_value(truth, learner.ask()))
        learner.tell(world.pull(learner.ask()))
    assert matsnet.run(scenario, engine="sim", rounds=60).regret[0] == pytest.approx(np.cumsum(gaps))


@pytest.mark.parametrize("forget", ["auto", 60])
@pytest.mark.parametrize("make", [random_scenario, pytest.param(random_contexts, marks=pytest.mark.slow)])
def test_every_engine_forgets_alike(make, forget):
    scenario = make(0)
    for group in scenario.get("groups") or [
        each for some in scenario["contexts"].values() for each in some.get("groups", [])
    ]:
        group |= {"reward": "gaussian", "sd": 0.05}
    scenario = matsnet.load(scenario, SWAP | {"policy.forget": forget, "trials": 2, "objective": "min"})
    sim, fast = (matsnet.run(scenario, engine=engine).summary for engine in ("sim", "fast"))
    for key in ("trajectory_sha256", "regret_mean", "sweeps", "changes", "change_count", "recommended_arm"):
        assert sim.get(key) == fast.get(key), key
    assert forget != "auto" or sim["changes"]


@pytest.mark.parametrize("forget", ["auto", 60])
def test_lost_messages_do_not_change_what_is_forgotten(forget):
    keys = SWAP | {"policy": "auto", "policy.forget": forget, "chain.agents": 4}
    faults = {"network": {"loss": 0.2, "duplicates": 0.2, "coordinator_links": True}}
    assert (
        Watched("bernoulli-chain", keys | faults).play().trajectory
        == Watched("bernoulli-chain", keys).play().trajectory
    )


def test_a_memory_of_so_many_rounds_fades_every_local_arm():
    seen = []

    def first(table, rng):
        seen.append(table.pulls)
        return np.arange(3) == (table.round > 10)

    learner = matsnet.Learner(ONE_GROUP, policy=first, overrides={"policy.forget": 20})
    for _ in range(31):
        learner.ask()
        learner.tell([1.0])
    weights = np.exp(-np.arange(30)[::-1] / 20)
    assert seen[-1] == pytest.approx([weights[:10].sum(), weights[10:].sum(), 0])


def test_a_real_change_is_logged_reported_and_survives_a_resume(caplog):
    class Drifting:
        rounds = 0

        def pull(self, arms):
            self.rounds += 1
            if self.rounds == 204:
                raise OSError
            return [(arms["a"] if self.rounds <= 200 else -arms["a"]) + 0.1 * math.sin(self.rounds)]

    with pytest.raises(matsnet.RunError):
        matsnet.run(ONE_GROUP, engine="sim", environment=(world := Drifting()), rounds=400, out="run")
    result = matsnet.resume("run", environment=world)
    assert result.recommended_arm == {"a": 0}
    (change,) = result.summary["changes"]
    assert 204 < change["round"] < 212
    assert caplog.text.count(f"the rewards of g have changed, as round {change['round']} shows") == 1
    assert "<h2>Changes</h2>" in Path("run/report.html").read_text()
    assert "a change is noticed" in [text.get_text() for text in result.plot().legends[0].texts]


class HalfDead:
    """The second group would pull `a` away from its best arm, if it were explored."""

    def __init__(self, readings=0, every=None):
        self.readings, self.every, self.played = readings, every, []

    def pull(self, arms):
        self.played.append(arms)
        number = len(self.played)
        read = number <= self.readings or (self.every and number % self.every == 0)
        return {"live": 0.25 * arms["a"] + 0.02 * math.sin(number), "dead": float(arms["b"] == 3) if read else None}


def half_dead(reward):
    groups = [{"name": "live", "agents": ["a"]}, {"name": "dead", "agents": ["a", "b"], "reward": reward}]
    return {"agents": {"a": range(3), "b": range(4)}, "groups": groups, "rounds": 600}


@pytest.mark.parametrize("readings", [0, 1])
@pytest.mark.parametrize("reward", ["gaussian", "bernoulli", "poisson"])
def test_a_silent_group_is_named_and_does_not_spoil_the_others(reward, readings, caplog):
    world, learner = HalfDead(readings), matsnet.Learner(half_dead(reward))
    for _ in range(600):
        learner.tell(world.pull(learner.ask()))
    assert caplog.text.count("no readings are coming for dead") == 1
    result = matsnet.run(half_dead(reward), engine="sim", environment=HalfDead(readings))
    assert result.trajectory_sha256 == learner.trajectory_sha256
    assert result.summary["sweeps"] < 80
    assert sum(arms["a"] == 2 for arms in world.played[100:]) > 490
    assert readings or "these groups have had no reading: dead" in result.summary["unmeasured"]


def test_fast_treats_a_silent_group_as_the_agents_do():
    sim, fast = (matsnet.run(half_dead("gaussian"), engine=each, environment=HalfDead(1)) for each in ("sim", "fast"))
    assert sim.trajectory_sha256 == fast.trajectory_sha256


def test_a_group_that_is_read_only_now_and_then_is_still_explored():
    world, learner = HalfDead(every=25), matsnet.Learner(half_dead("gaussian"))
    for _ in range(1500):
        learner.tell(world.pull(learner.ask()))
    assert learner.recommended_arm == {"a": 2, "b": 3}


@pytest.mark.parametrize("method", ["exact", "max-sum"])
def test_nothing_depends_on_the_unit_of_the_rewards(method):
    def trajectory(unit):
        tables = np.random.default_rng(1).random((3, 2, 2)) * unit
        groups = [{"agents": [i, i + 1], "means": table, "sd": 0.2 * unit} for i, table in enumerate(tables)]
        scenario = {"agents": dict.fromkeys(range(4), (0, 1)), "groups": groups, "coordination": {"method": method}}
        return matsnet.run(scenario, engine="sim", overrides=SWAP).trajectory_sha256

    assert trajectory(2.0**-44) == trajectory(1) == trajectory(2.0**44)


def test_large_penalties_are_not_all_tried():
    groups = [{"agents": ["a", "b"], "sd": 0.1, "means": 1000 * (np.eye(20) - 1)}]
    groups += [{"agents": [name], "sd": 0.1, "means": -10 * np.arange(20)} for name in "ab"]
    result = matsnet.run({"agents": dict.fromkeys("ab", range(20)), "groups": groups}, engine="sim", rounds=1000)
    assert result.regret_mean < 75_000  # trying each mismatch once would cost 380,000
    assert result.recommended_arm == {"a": 0, "b": 0}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"policy.forget": "always"}, "expected a number or 'auto' or 'never', not 'always'"),
        ({"policy.forget": 0.99}, "expected a whole number"),
        ({"changes": [{"after": 5}]}, r"changes\[0\]: say what changes"),
        ({"changes": [{"after": 5, "reverse_arms": "pmup"}]}, "did you mean 'pump'"),
        ({"changes": [{"after": 5, "means": {"g1": [1]}}]}, "unknown group; expected one of g0"),
        ({"changes": [{"after": 5, "means": {"g0": [1]}}]}, r"changes\[0\].means.g0: wrong shape"),
        ({"changes": [{"after": 5, "reverse_arms": "all", "context": "day"}]}, "the scenario has no contexts"),
    ],
)
def test_a_wrong_key_is_named(keys, message):
    with pytest.raises(matsnet.InputError, match=message):
        matsnet.load("pump-valve", keys)


def test_what_has_no_effect_is_said(caplog):
    matsnet.Learner("pump-valve", policy="random", overrides=SWAP | {"policy.forget": 50, "rounds": 400})
    assert "policy.forget is ignored" in caplog.text
    assert "the change after round 400 never comes" in caplog.text
