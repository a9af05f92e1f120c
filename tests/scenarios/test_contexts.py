"""Contexts that change from round to round."""

import itertools
import json
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from helpers import BROKERS, allowed_arms, invoke, random_contexts, true_value
from scipy import stats
from simulation import Watched

import matsnet
from matsnet.core.wire.messages import MANAGEMENT, Apply, Setup
from matsnet.scenarios.worlds.schedule import WeightedSchedule

ENGINES = "mqtt", "sim", "fast"
SHIFTS = {
    "agents": {"a": [0, 1, 2], "b": [0, 1], "c": [0, 1]},
    "contexts": {
        "day": {
            "weight": 2,
            "groups": [
                {"agents": ["a", "b"], "sd": 0.2, "means": [[0, 1], [0.5, 0.2], [0.9, 0]]},
                {"agents": ["b", "c"], "sd": 0.2, "means": [[0.1, 0.7], [0.2, 0]]},
            ],
        },
        "night": {"groups": [{"agents": ["c", "a", "b"], "sd": 0.2, "means": np.arange(12).reshape(2, 3, 2) % 7 / 3}]},
    },
    "rounds": 600,
}
NO_MEANS = {
    "agents": {"a": ["x", "y"]},
    "contexts": {"even": {"groups": [{"agents": ["a"]}]}, 7: {"groups": [{"agents": ["a"]}] * 2}, "calm": {}},
    "rounds": 90,
}


def best(scenario, context):
    part = scenario | {"groups": []} | scenario["contexts"][context]
    return max(allowed_arms(scenario), key=lambda arms: true_value(part, arms)), part


class Shifts:
    def __init__(self, names=("even", 7, 7, "calm")):
        self.names, self.played = itertools.cycle(names), []

    def context(self):
        self.now = next(self.names)
        return self.now

    def pull(self, arms):
        self.played.append((self.now, arms["a"]))
        return {"even": [float(arms["a"] == "y")], 7: [float(arms["a"] == "x"), 0.0], "calm": None}[self.now]


@pytest.mark.parametrize("broker", BROKERS)
def test_two_contexts_give_one_hash_on_three_engines_and_both_optima(broker):
    results = [matsnet.run(SHIFTS, engine=engine, broker=broker) for engine in ENGINES]
    assert len({(result.trajectory_sha256, result.regret_mean) for result in results}) == 1
    optima = {name: best(SHIFTS, name)[0] for name in SHIFTS["contexts"]}
    assert optima["day"] != optima["night"]
    for result in results:
        assert result.summary["recommended_by_context"] == result.summary["optimal_by_context"] == optima


@pytest.mark.parametrize("seed", range(24))
@pytest.mark.slow
def test_sim_fast_and_a_learner_agree_on_random_contexts(seed):
    keys = [
        {"policy": {"name": "mats", "posterior": "adaptive"}, "coordination.hold": 0.4},
        {"policy": "eps-mats"},
        {"policy": "mats", "coordination": {"method": "none", "hold": 0.2}},
    ][seed % 3]
    data = random_contexts(seed)
    scenario = matsnet.load(data, keys | {"rounds": 150, "seed": seed})
    sim, fast = (matsnet.run(scenario, engine=engine, trials=2) for engine in ("sim", "fast"))
    for key in ("trajectory_sha256", "regret_mean", "recommended_by_context", "contexts", "sweeps", "messages"):
        assert sim.summary[key] == fast.summary[key], key
    learner, world, gaps = matsnet.Learner(scenario), scenario.simulator(), []
    optima = {name: best(data, name) for name in data["contexts"]}
    for _ in range(150):
        optimum, part = optima[name := world.context()]
        arms = learner.ask(context=name)
        gaps.append(true_value(part, optimum) - true_value(part, arms))
        learner.tell(world.pull(arms))
    assert learner.trajectory_sha256 == matsnet.run(scenario, engine="sim").trajectory_sha256
    assert sim.regret[0] == pytest.approx(np.cumsum(gaps), abs=1e-9)


@pytest.mark.slow
def test_mauce_keeps_each_contexts_statistics_apart():
    result = matsnet.run(SHIFTS, engine="fast", policy="mauce")
    assert result.recommended_by_context == {name: best(SHIFTS, name)[0] for name in SHIFTS["contexts"]}


def test_contexts_are_drawn_by_weight():
    weights = np.array([0, 5, 0.01, 0, 1, 1, 3, 0])
    schedule = WeightedSchedule(weights.tolist(), seed=3)
    counts = np.bincount([schedule.context(0, number) for number in range(50_000)], minlength=8)
    assert not counts[weights == 0].any()
    assert stats.chisquare(counts[weights > 0], 50_000 * weights[weights > 0] / weights.sum()).pvalue > 0.001


def test_a_change_of_context_costs_no_message_and_no_setup():
    contexts = {"day": SHIFTS["contexts"]["day"], "dusk": SHIFTS["contexts"]["day"], "idle": {}}
    run = Watched(SHIFTS | {"contexts": contexts}, {"policy": "mats", "rounds": 100}).play()
    kinds = Counter(type(message) for *_, message in run.messages)
    deciding = sum(seen.context != 2 for seen in run.paid.values())
    assert 0 < deciding < 100
    assert sum(count for kind, count in kinds.items() if kind not in MANAGEMENT) == deciding * (4 * 3 - 2)
    assert kinds[Setup] <= 2 * 3  # the first, and the answer to an agent's first Hello


def test_holds_count_within_a_context():
    one = {"groups": [{"agents": ["a"], "means": [0, -1e6], "sd": 0}]}
    scenario = {"agents": {"a": [0, 1]}, "forbid": [{"a": 1}], "contexts": {"x": one, "y": one | {"weight": 4}}}
    summary = matsnet.run(
        scenario, engine="sim", overrides={"coordination.hold": 0.5, "policy.forget": "never"}
    ).summary
    sweeps = 0
    for row in summary["contexts"]:
        pulls = 0
        while pulls < row["rounds"]:
            pulls, sweeps = pulls + max(1, pulls // 2), sweeps + 1
    assert summary["sweeps"] == sweeps


@pytest.mark.parametrize("engine", ENGINES)
def test_an_environment_names_each_rounds_context(engine):
    result = matsnet.run(NO_MEANS, engine=engine, environment=(world := Shifts()))
    learner, alone = matsnet.Learner(NO_MEANS), Shifts()
    for _ in range(90):
        learner.tell(alone.pull(learner.ask(alone.context())))
    assert world.played == alone.played
    expected = {"even": {"a": "y"}, 7: {"a": "x"}, "calm": {"a": "x"}}
    assert result.recommended_by_context == learner.recommended_by_context == expected


@pytest.mark.parametrize("engine", ENGINES)
def test_an_unknown_context_is_named_and_the_rounds_are_kept(engine):
    with pytest.raises(matsnet.RunError, match=r"round 13 .*no context 'evn'; did you mean 'even'") as caught:
        matsnet.run(NO_MEANS, engine=engine, environment=Shifts([*["even", 7] * 6, "evn"]), out="run")
    assert caught.value.result.summary["rounds"] == 12
    assert "calm" not in caught.value.result.recommended_by_context
    assert "never came up" in Path("run/report.html").read_text()
    resumed = matsnet.resume("run", environment=Shifts(["even", 7]))
    whole = matsnet.run(NO_MEANS, engine="sim", environment=Shifts(["even", 7]))
    assert resumed.trajectory_sha256 == whole.trajectory_sha256


@pytest.mark.parametrize("engine", ["mqtt", "sim"])
def test_a_held_arm_is_applied_again_when_its_context_returns(engine):
    applied, right = {}, []

    class Checking(Shifts):
        def pull(self, arms):
            right.append(arms == applied)
            return super().pull(arms)

    result = matsnet.run(NO_MEANS, engine=engine, rounds=300, environment=Checking(), apply=applied.__setitem__)
    assert right == [True] * 300
    assert result.summary["by_kind"][Apply.__name__.lower()]["messages"] > 30
    assert (
        result.trajectory_sha256
        == matsnet.run(NO_MEANS, engine="sim", rounds=300, environment=Shifts()).trajectory_sha256
    )


def test_a_missing_or_needless_context_is_said(caplog):
    class Blind:
        def pull(self, arms):
            return [0]

    with pytest.raises(matsnet.InputError, match=r"needs a context\(\) method"):
        matsnet.run(NO_MEANS, engine="sim", environment=Blind())
    Blind.context = lambda self: "day"
    matsnet.run("pump-valve", engine="sim", rounds=3, environment=Blind())
    assert "context() is never called" in caplog.text
    for scenario, context, message in [
        (SHIFTS, None, "one of day, night"),
        (SHIFTS, "nite", "no context 'nite'; did you mean 'night'"),
        ("pump-valve", "day", "has no contexts"),
    ]:
        with pytest.raises(matsnet.InputError, match=message):
            matsnet.Learner(scenario).ask(context)


def test_a_context_can_forbid_arms_of_its_own():
    result = matsnet.run(SHIFTS, engine="sim", overrides={"contexts.day.forbid": [{"b": 0}]})
    assert result.recommended_by_context == {"day": {"a": 0, "b": 1, "c": 0}, "night": best(SHIFTS, "night")[0]}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[pump], sd", "[pomp], sd", r"line 14: contexts\.night\.groups\[0\]\.agents: unknown agent 'pomp'"),
        ("[0.7, 0.3]", "[0.7]", r"line 15: contexts\.night\.groups\[1\]\.means: wrong shape"),
        ("weight: 2", "wieght: 2", r"line 8: contexts\.day\.wieght: unknown key; did you mean 'weight'"),
        ("weight: 2", "weight: -2", r"line 8: contexts\.day\.weight: must be greater"),
        ("weight: 2", "forbid: [{valve: [0, 1]}]", r"line 8: contexts\.day\.forbid: these rules forbid every"),
        ("rounds: 2000", "groups: []", "line 16: groups: cannot be used together with 'contexts'"),
        (", means: [[0.1, 0.2], [0.5, 0.4], [0.9, 1.2]]", "", r"line 10: .*though other contexts have it"),
    ],
)
def test_an_error_in_a_context_names_its_line(old, new, message):
    shipped = Path(matsnet.scenarios.__file__).with_name("day-night.yaml")
    Path("mine.yaml").write_text(shipped.read_text().replace(old, new))
    with pytest.raises(matsnet.InputError, match=message):
        matsnet.load("mine.yaml")


def test_inspect_the_terminal_and_the_report_show_contexts():
    plan = json.loads(invoke("inspect", "day-night", "--context", "night", "--json"))
    assert (plan["context"], len(plan["groups"])) == ("night", 2)
    assert [(row["name"], row["messages_per_sweep"]) for row in plan["contexts"]] == [("day", 6), ("night", 4)]
    shown = invoke("run", "day-night", "--engine", "sim", "--out", "run")
    for text in (shown, Path("run/report.html").read_text()):
        assert "pump=high, valve=1 (optimal)" in text
        assert "pump=low, valve=0 (optimal)" in text


def test_inspect_gives_one_row_to_a_run_of_contexts_with_nothing_to_decide():
    contexts = {name: {"groups": []} for name in ("dusk", "night", "dawn", "noon", "storm")}
    contexts["noon"]["groups"] = [{"agents": ["pump"], "means": [0, 1]}]
    Path("day.json").write_text(json.dumps({"agents": {"pump": [0, 1]}, "contexts": contexts}))
    rows = [" ".join(line.split()) for line in invoke("inspect", "day.json").splitlines()[-3:]]
    assert rows == ["dusk … dawn 0 0 – agents rest", "noon 1 2 2 2", "storm 0 0 – agents rest"]
