"""`auto` gives no local arm up for good, and is not misled by a reading that is wild or a sensor that is stuck."""

import copy
import json
import random
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import matsnet

MEANS = {"low": 1.0, "mid": 2.0, "high": 1.5}
PUMP = {"agents": {"pump": list(MEANS)}, "groups": [{"name": "flow", "agents": ["pump"]}]}
AUTONOMOUS = {"coordination.mode": "autonomous", "network.round_ms": 1000}
WAYS = pytest.mark.parametrize(("engine", "keys"), [("sim", {}), ("fast", {}), ("sim", AUTONOMOUS)], ids=str)


class Meter:
    """`fault(round, arm, reading)` is what it shows."""

    def __init__(self, fault=lambda number, arm, reading: reading, seed=0, means=MEANS):
        self.fault, self.chance, self.means, self.played = fault, random.Random(seed), means, []

    def pull(self, arms):
        self.played.append(arm := arms["pump"])
        return [self.fault(len(self.played), arm, self.chance.gauss(self.means[arm], 0.1))]

    @property
    def regret(self):
        return sum(2 - MEANS[arm] for arm in self.played)


def taught(meter, rounds, scenario=PUMP, **options):
    learner = matsnet.Learner(scenario, **options)
    for _ in range(rounds):
        learner.tell(meter.pull(learner.ask()))
    return learner


def wild_in(rounds, value):
    return lambda number, arm, reading: value if number in rounds else reading


@pytest.mark.parametrize("value", [9999.0, -9999.0, 1e20, 0.0])
@pytest.mark.parametrize("rounds", [[1], [2], [3], [5], [100]], ids=str)
def test_a_wild_reading_costs_little_whenever_it_comes(value, rounds):
    for seed in range(3):
        learner = taught(meter := Meter(wild_in(rounds, value), seed), 1200, seed=seed)
        assert learner.recommended_arm == {"pump": "mid"}
        if value or rounds[0] >= 100:  # a first reading of 0 is only a poor arm, until a review shows otherwise
            assert meter.regret < 20 and learner.rejected_readings == {"outlier": 1}


@pytest.mark.parametrize("value", [9999.0, -9999.0])
@pytest.mark.parametrize("rounds", [[1, 2, 3], range(1, 5), range(1, 11), range(100, 105), range(100, 130)], ids=str)
def test_so_does_a_burst_of_them(value, rounds):
    for seed in range(3):
        learner = taught(meter := Meter(wild_in(rounds, value), seed), 600, seed=seed)
        assert learner.recommended_arm == {"pump": "mid"} and meter.regret < 80


@pytest.mark.parametrize("values", [(9999, 9999), (9999, -9999), (9999, 7000), (-9999, -9999), (1e20, 1e20)], ids=str)
def test_two_early_ones_that_hide_each_other_are_both_found(values):
    learner, meter = matsnet.Learner(PUMP), Meter()
    for value in values:
        learner.tell([value], {"pump": "low"})
    for arm in list(MEANS) * 150:
        learner.tell(meter.pull({"pump": arm}), {"pump": arm})
    assert learner._known()[0].means[0] == pytest.approx(1, abs=0.05)
    assert learner.recommended_arm == {"pump": "mid"} and learner.rejected_readings == {"outlier": 2}


def test_one_among_those_that_replace_a_wild_first_reading_is_found_too():
    learner, meter = matsnet.Learner(PUMP), Meter(wild_in([23], 9999.0))
    for arm in ["mid", "high"] * 10:
        learner.tell(meter.pull({"pump": arm}), {"pump": arm})
    learner.tell([-9999.0], {"pump": "low"})
    for _ in range(100):
        learner.tell(meter.pull({"pump": "low"}), {"pump": "low"})
    assert learner.recommended_arm == {"pump": "mid"} and learner.rejected_readings == {"outlier": 2}


@WAYS
def test_a_wild_reading_is_counted_and_named_and_not_learnt(engine, keys, caplog):
    meter = Meter(wild_in([100], 9999.0))
    summary = matsnet.run(PUMP, engine=engine, overrides=keys, environment=meter, rounds=400, out="run").summary
    assert summary["rejected_readings"] == {"outlier": 1} and meter.regret < 10
    assert summary["set_aside"] == [{"group": "flow", "outlier": 1, "stuck": 0, "correlated": 0, "latest": 9999}]
    assert caplog.text.count("the reading 9999 of flow is an outlier") == 1
    assert "flow (1; the last was 9999)" in Path("run/report.html").read_text()
    assert "a round, counting readings that were not believed." in Path("run/report.html").read_text()
    assert summary["gap_bound"] < 1 and not summary["changes"]


@pytest.mark.parametrize("objective", ["max", "min"])
def test_a_wild_count_is_set_aside_and_a_rare_one_is_not(objective):
    scenario = PUMP | {"groups": [{"agents": ["pump"], "reward": "poisson"}], "objective": objective}
    rng = np.random.default_rng(0)
    meter = Meter(lambda number, arm, _: 9999 if number == 50 else rng.poisson(0.05 * MEANS[arm]))
    assert taught(meter, 2000, scenario).rejected_readings == {"outlier": 1}


@pytest.mark.parametrize("forget", ["auto", "never"])
def test_a_lasting_jump_of_the_same_size_is_followed_and_is_no_outlier(forget):
    meter = Meter(lambda number, arm, reading: reading - 9999 * (number > 300 and arm == "mid"))
    learner = taught(meter, 500, overrides={"policy.forget": forget})
    assert learner.recommended_arm != {"pump": "mid"} and learner.rejected_readings == {}
    assert [number for number, _ in learner.changes] == [pytest.approx(305, abs=4)] * (forget == "auto")


def test_a_value_counts_from_its_fifth_separate_occasion_and_so_do_the_four_before():
    learner, chance = matsnet.Learner(PUMP), random.Random(0)
    for occasion in range(1, 7):
        for _ in range(50):
            learner.tell([chance.gauss(2, 0.1)], {"pump": "mid"})
            learner.tell([chance.gauss(0, 0.1)], {"pump": "low"})
        for _ in range(2):
            learner.tell([500.0], {"pump": "low"})
        assert learner.rejected_readings == ({"outlier": 2 * occasion} if occasion < 5 else {})
        assert learner.recommended_arm == {"pump": "mid" if occasion < 5 else "low"}
    assert learner._known()[0].of(0)[:2] == (312, pytest.approx(6000 / 312, abs=0.02))


def test_a_lottery_that_pays_best_is_found():
    def lottery(seed):
        luck = random.Random(seed + 100)
        return Meter(lambda _, arm, reading: 20.0 * (luck.random() < 0.25) if arm == "low" else reading, seed)

    found = [taught(lottery(seed), 4500, seed=seed).recommended_arm["pump"] for seed in range(8)]
    assert found.count("low") >= 6


def test_a_rare_prize_that_has_come_once_is_waited_for_as_long_again():
    def lottery(_, arm, reading):
        tickets[arm] += 1
        return reading + 100 * (arm == "high" and tickets[arm] % 20 == 0)

    tickets = Counter()
    learner, meter = matsnet.Learner(PUMP), Meter(lottery)
    for arm in list(MEANS) * 19:
        learner.tell(meter.pull({"pump": arm}), {"pump": arm})
    for _ in range(1300):
        learner.tell(meter.pull(learner.ask()))
    assert learner.recommended_arm == {"pump": "high"} and learner.rejected_readings == {}


@WAYS
def test_a_sensor_that_freezes_is_named_and_what_was_learnt_is_kept(engine, keys, caplog):
    meter = Meter(wild_in(range(300, 10_000), 2.031))
    summary = matsnet.run(PUMP, engine=engine, overrides=keys, environment=meter, rounds=900).summary
    assert 590 <= summary["rejected_readings"]["stuck"] <= 600 and not summary["changes"]
    assert summary["recommended_arm"] == {"pump": "mid"} and meter.regret < 10
    assert "the sensor of flow seems to be stuck" in caplog.text and "flow" in summary["unmeasured"][0]


@pytest.mark.parametrize("value", [9999.0, -9999.0])
def test_a_sensor_that_freezes_at_a_wild_value_is_no_change(value):
    for seed in range(10):
        learner = taught(Meter(wild_in(range(300, 999), value), seed), 400, seed=seed)
        assert not learner.changes and learner.recommended_arm == {"pump": "mid"}


@pytest.mark.parametrize(
    "reading",
    [
        lambda rng, mean: float(rng.random() < 0.02 * mean),
        lambda rng, mean: float(rng.random() < 0.7 + 0.14 * mean),
        lambda rng, mean: float(rng.poisson(0.1 * mean)),
        lambda rng, mean: float(round(rng.normal(19 + mean, 0.2))),
    ],
    ids=["rare", "usual", "counts", "rounded"],
)
def test_whole_numbers_in_a_gaussian_group_raise_no_alarm(reading, caplog):
    for seed in range(8):
        rng = np.random.default_rng(seed)
        taught(Meter(lambda _, arm, usual, rng=rng: reading(rng, MEANS[arm])), 1200, seed=seed)
    assert "outlier" not in caplog.text and "stuck" not in caplog.text


def test_a_wild_row_of_a_log_is_set_aside_and_named():
    meter = Meter(wild_in([40], 9999))
    rows = [f"{arm},{meter.pull({'pump': arm})[0]}" for arm in list(MEANS) * 30]
    Path("log.csv").write_text("\n".join(["pump,flow", *rows]))
    result = matsnet.run(PUMP, engine="sim", environment=Meter(), rounds=20, warm_start="log.csv")
    assert result.summary["warnings"] == ["log.csv: set aside from flow: 1 outlier, such as 9999"]
    assert result.recommended_arm == {"pump": "mid"}


def test_an_arm_that_falls_to_exactly_nothing_is_a_change_and_not_a_stuck_sensor():
    meter = Meter(lambda number, arm, reading: 0.0 if number > 300 and arm == "mid" else reading)
    learner = taught(meter, 500)
    assert learner.recommended_arm == {"pump": "high"} and learner.changes[0][0] < 330
    assert learner.rejected_readings == {}


def test_rewards_without_noise_are_not_doubted():
    learner = taught(Meter(lambda _, arm, reading: MEANS[arm]), 2000)
    assert (learner.recommended_arm, learner.rejected_readings, learner.gap_bound()) == ({"pump": "mid"}, {}, 0)


class TwoMeters(Meter):
    def pull(self, arms):
        return [*super().pull(arms), self.chance.gauss(-0.3 * MEANS[arms["pump"]], 0.1)]


def against_the_best(fault, keys, sd=None, policy=None):
    groups = [{"name": "flow", "agents": ["pump"], "sd": sd}, {"name": "wear", "agents": ["pump"]}]
    scenario = PUMP | {"groups": groups, "baseline": {"share": 0.4, "arms": {"pump": "mid"}}, "rounds": 800}
    return matsnet.run(scenario, engine="sim", overrides=keys, policy=policy, environment=TwoMeters(fault), out="run")


@pytest.mark.parametrize(("keys", "policy"), [({}, "auto"), (AUTONOMOUS, "auto"), ({}, "eps-mats")], ids=str)
def test_a_sensor_that_has_never_varied_gives_no_gain(keys, policy, caplog):
    summary = against_the_best(lambda *_: 2.9731, keys, policy=policy).summary
    assert (summary["baseline"]["gain"], summary["baseline"]["stuck"], summary["gap_bound"]) == (None, ["flow"], None)
    assert "withheld, because the sensor of flow was stuck" in Path("run/report.html").read_text()
    assert "the sensor of flow seems to be stuck" in caplog.text


def test_a_reward_that_is_said_to_be_constant_has_its_gain():
    summary = against_the_best(lambda *_: 2.9731, {}, sd=0).summary
    assert summary["baseline"]["gain"] == pytest.approx(0.3, abs=0.03) and summary["rejected_readings"] == {}


@pytest.mark.parametrize("fault", [wild_in(range(400, 900), 2.9), wild_in([2], 9999), wild_in([300, 501], -9999)])
def test_the_gain_is_of_the_rounds_with_sound_readings(fault):
    low, high = against_the_best(fault, {}).summary["baseline"]["gain_ci95"]
    assert -0.2 < low <= 0.02 and -0.06 <= high < 0.1


def test_a_wild_sensor_is_kept_out_of_the_gain_of_any_policy():
    low, high = against_the_best(wild_in(range(400, 900), 9999), {}, policy="mats").summary["baseline"]["gain_ci95"]
    assert -0.3 < low < high < 0.1


@pytest.mark.parametrize("reward", ["gaussian", "bernoulli", "poisson"])
@pytest.mark.parametrize(("engine", "keys"), [("fast", {}), pytest.param("sim", AUTONOMOUS, marks=pytest.mark.slow)])
def test_an_arm_that_is_not_played_is_seen_to_improve(reward, engine, keys):
    low, usual, high = (0.5, 2.0, 4.0) if reward == "poisson" else (0.1, 0.6, 0.97)
    group = {"name": "g", "agents": ["a", "b"], "reward": reward, "means": [[usual, low], [low, low]]}
    scenario = {
        "agents": {"a": [0, 1], "b": [0, 1]},
        "groups": [group | ({"sd": 0.1} if reward == "gaussian" else {})],
        "changes": [{"after": 1500, "means": {"g": [[usual, low], [low, high]]}}],
    }
    result = matsnet.run(scenario, engine=engine, overrides=keys, rounds=12_000, trials=4 if keys else 40)
    assert result.regret_mean < (high - usual) * 3000


@pytest.mark.slow
@pytest.mark.parametrize(("reward", "more"), [("bernoulli", {}), ("poisson", {}), ("gaussian", {"sd": 0.5})])
def test_no_trial_stays_on_the_worse_of_two_close_arms(reward, more):
    scenario = {"agents": {"a": [0, 1]}, "groups": [{"agents": ["a"], "reward": reward, "means": [0.5, 0.55], **more}]}
    regrets = matsnet.run(scenario, engine="fast", rounds=100_000, trials=200).regret[:, -1]
    assert regrets.max() < 2500 and regrets.mean() < 150


@pytest.mark.slow
def test_one_unlucky_local_arm_seldom_hides_the_best_joint_arm_of_a_small_problem():
    tables = [[0.1, 0.045], [0.085, 0.053]], [[0.028, 0.017], [0.037, 0.029]], [[0.054, 0.093], [0.025, 0.031]]
    groups = [
        {"agents": ["a", leaf], "reward": "bernoulli", "means": means}
        for leaf, means in zip("bcd", tables, strict=True)
    ]
    scenario = {"agents": dict.fromkeys("abcd", (0, 1)), "groups": groups}
    regrets = matsnet.run(scenario, engine="fast", rounds=30_000, trials=1000).regret[:, -1]
    assert np.mean(regrets > 600) < 0.005


@pytest.mark.parametrize("reward", ["gaussian", pytest.param("poisson", marks=pytest.mark.slow)])
def test_every_engine_and_a_learner_judge_alike(reward):
    """Large jumps, soon after one another, give wild readings, rewritten statistics and pulls that are owed."""
    rng, noise = np.random.default_rng(0), {"sd": 0.1} if reward == "gaussian" else {}
    groups = [{"name": name, "agents": list(name), "reward": reward, **noise} for name in ("ab", "bc")]
    scenario = {
        "agents": {name: [0, 1] for name in "abc"},
        "groups": [group | {"means": rng.random((2, 2))} for group in groups],
        "changes": [
            {"after": after, "means": {"ab": 200 * rng.random((2, 2)) ** 4}} for after in (3, 9, 200, 203, 700)
        ],
        "rounds": 1300,
    }
    fast, sim = (matsnet.run(scenario, engine=engine, trials=4).summary for engine in ("fast", "sim"))
    assert fast["set_aside"] and fast["trajectory_sha256"] == sim["trajectory_sha256"]
    assert fast["rejected_readings"] == sim["rejected_readings"]
    learner, world = matsnet.Learner(scenario), matsnet.load(scenario).simulator()
    for number in range(1300):
        learner = copy.deepcopy(learner) if number % 50 == 2 else learner
        learner.tell(world.pull(learner.ask()))
    assert learner.trajectory_sha256 == matsnet.run(scenario, engine="fast").trajectory_sha256


def test_a_resumed_run_remembers_what_it_had_set_aside():
    def fault(number, arm, reading):
        return 500.0 if number in (50, 150, 250, 350, 450) else reading

    whole = matsnet.run(PUMP, engine="sim", environment=Meter(fault), rounds=600, overrides={"coordination.hold": 0})
    meter = Meter(fault)
    part = matsnet.run(PUMP, engine="sim", environment=meter, rounds=300, overrides={"coordination.hold": 0}, out="run")
    assert part.summary["rejected_readings"] == {"outlier": 3}
    resumed = matsnet.resume("run", rounds=600, environment=meter)
    assert resumed.trajectory_sha256 == whole.trajectory_sha256 and resumed.summary["rejected_readings"] == {}
    assert "set_aside" not in json.loads(Path("run/summary.json").read_text())
