"""Autonomous agents on the sim engine, as a user runs them."""

import logging
import random
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
import yaml
from helpers import invoke, read_json

import matsnet
from matsnet.engines.sim_autonomous import AutonomousSimulation

AUTONOMOUS = {"coordination.mode": "autonomous"}
CHAIN = {"chain": {"agents": 6}}
PAIR = {
    "agents": {"pump": ["off", "low", "high"], "valve": ["shut", "open"]},
    "groups": [{"name": "flow", "agents": ["pump", "valve"], "sd": 0.05, "means": [[0, 0.1], [0.3, 1], [0.5, 0.6]]}],
}
BEST = {"pump": "low", "valve": "open"}


def run(scenario, keys=None, **options):
    return matsnet.run(scenario, overrides=AUTONOMOUS | (keys or {}), **{"engine": "sim", "rounds": 600, **options})


def outage(agent, start_seconds, end_seconds=None):
    return {"agent": agent, "start_ms": 1000 * start_seconds, "end_ms": end_seconds and 1000 * end_seconds}


class Room:
    """Pays the means of a scenario, and notes what was played."""

    def __init__(self, scenario):
        self.scenario, self.played, self.chance = scenario, [], random.Random(0)

    def pull(self, arms):
        self.played.append(arms)
        agents = self.scenario["agents"]
        return [
            np.array(group["means"])[tuple(agents[name].index(arms[name]) for name in group["agents"])]
            + self.chance.gauss(0, 0.05)
            for group in self.scenario["groups"]
        ]

    def favourite(self, first=-100, end=None):
        return dict(Counter(tuple(arms.items()) for arms in self.played[first:end]).most_common(1)[0][0])


def troubles(result):
    return {(each["text"], each["round"]) for each in result.summary["reports"]["troubles"]}


def test_the_coordinator_can_be_away_for_most_of_a_run_and_then_gets_every_reward():
    there = run(CHAIN, trials=2, rounds=1500)
    away = run(CHAIN, {"network.outages": [outage("coordinator", 0, 1400)]}, trials=2, rounds=1500)
    assert away.trajectory_sha256 == there.trajectory_sha256
    assert away.recommended_arm == away.optimal_arm
    reports = away.summary["reports"]
    assert (reports["readings"], reports["sum"], reports["late"]) == (5 * 1500, away.summary["reward_mean"], 0)
    assert away.summary["losses"] > 0 == there.summary["losses"]
    assert away.summary["bytes"] < 1.1 * there.summary["bytes"]
    assert all(1400 <= each["report_seconds"] <= 1500 for each in reports["stalest"].values())


def test_a_deadline_is_named_as_unused(caplog):
    run(PAIR, {"network.deadline_ms": 50}, rounds=5)
    assert "network.deadline_ms is ignored" in caplog.text


@pytest.mark.parametrize("name", ["swapped-chain", "gem-mining", "pump-valve"])
@pytest.mark.slow
def test_dozing_changes_no_choice_and_no_message(name, monkeypatch):
    keys = {"policy": "auto", "network.loss": 0.1} | ({"changes": [{"after": 700, "reverse_arms": "all"}]})
    dozing = run(name, keys, rounds=1500).summary
    monkeypatch.setattr(AutonomousSimulation, "dozes", False)
    awake = run(name, keys, rounds=1500).summary
    assert dozing["change_count"] > 0
    for key in ("trajectory_sha256", "messages", "losses", "changes", "recommended_arm", "reports"):
        assert dozing[key] == awake[key]


def test_a_seed_repeats_a_run_however_its_trials_are_spread():
    keys = {"network": {"loss": 0.2, "jitter_ms": 700, "duplicates": 0.1}}
    one, two, other = (run(CHAIN, keys, trials=4, rounds=150, **how) for how in ({}, {"jobs": 2}, {"seed": 1}))
    assert one.summary | {"loop_seconds": 0} == two.summary | {"loop_seconds": 0}
    assert one.trajectory_sha256 != other.trajectory_sha256


@pytest.mark.parametrize("method", ["exact", "max-sum", "none"])
@pytest.mark.parametrize("policy", ["auto", "eps-mats", "mats", lambda table, rng: table.means + 1 / table.pulls**0.5])
def test_every_method_and_policy_comes_to_play_the_best_joint_arm_of_an_environment(method, policy):
    room = Room(PAIR)
    result = run(PAIR, {"coordination.method": method}, policy=policy, environment=room)
    assert result.summary["reports"]["readings"] == len(room.played) == 600
    assert (result.summary["messages_between_agents"] == 0) == (method == "none")
    assert method == "none" or room.favourite() == result.recommended_arm == BEST


def test_each_context_is_learnt_and_a_change_is_noticed():
    result = run("day-night", rounds=1000)
    assert result.summary["recommended_by_context"] == result.summary["optimal_by_context"]
    changed = run(PAIR | {"changes": [{"after": 300, "reverse_arms": "valve"}]})
    assert changed.recommended_arm == {"pump": "low", "valve": "shut"}
    [change] = changed.summary["changes"]
    assert change["group"] == "flow" and 300 < change["round"] < 320


def test_the_baseline_is_played_by_all_at_once_and_measures_the_gain():
    room, baseline = Room(PAIR), {"pump": "off", "valve": "shut"}
    result = run(PAIR | {"baseline": {"share": 0.2, "arms": baseline}}, {"network.loss": 0.3}, environment=room)
    low, high = result.summary["baseline"]["gain_ci95"]
    assert 0.9 < low < high < 1.05
    assert room.played.count(baseline) == pytest.approx(120, abs=30)


def test_a_warm_start_reaches_the_agents(no_report):
    matsnet.run(PAIR, engine="sim", rounds=600, out="earlier")
    assert run(PAIR, warm_start="earlier", rounds=50).regret_mean < 0.3 * run(PAIR, rounds=50).regret_mean


def test_an_arm_that_is_not_available_is_not_played():
    class Shop(Room):
        def available_arms(self):
            return {"pump": ["off", "high"]} if len(self.played) // 50 % 2 else None

    shop = Shop(PAIR)
    run(PAIR, {"network.delay_ms": 1500}, environment=shop)
    assert not any(arms["pump"] == "low" for number, arms in enumerate(shop.played) if number // 50 % 2)
    assert (shop.favourite(500, 550), shop.favourite(550)) == (BEST, {"pump": "high", "valve": "open"})


@pytest.mark.parametrize("reader", ["pump", "valve"])
def test_sensors_cost_about_what_simulated_rewards_do_whichever_member_has_one(reader):
    room, at = Room(PAIR), {}
    unknown = PAIR | {"groups": [{"name": "flow", "agents": ["pump", "valve"]}]}
    sensed = run(unknown, apply=at.__setitem__, sense=lambda agent: room.pull(dict(at))[0] if agent == reader else None)
    assert room.favourite() == sensed.recommended_arm == BEST
    assert sensed.summary["reports"]["readings"] == len(room.played) == 600
    assert sensed.summary["reward_mean"] == pytest.approx(sensed.summary["reports"]["sum"])
    assert sensed.summary["messages"] < 1.5 * run(PAIR).summary["messages"] < 200


@pytest.mark.parametrize(
    ("reading", "reason", "cause"),
    [
        ({"flw": 1}, "malformed", "may read only flow, not 'flw'"),
        ("much", "malformed", "expected a number"),
        (2, "malformed", "group 'flow' was paid 2, which is not from 0 to 1"),
        (OSError("no cable"), "failed", "no cable"),
    ],
)
def test_a_reading_that_cannot_be_used_is_named_and_counted(reading, reason, cause, caplog):
    def sense(agent, round):
        if round == 3 and isinstance(reading, Exception):
            raise reading
        return reading if round == 3 else 1

    scenario = PAIR | {"groups": [{"name": "flow", "agents": ["pump", "valve"], "reward": "bernoulli"}]}
    summary = run(scenario, sense={"pump": sense}, rounds=10).summary
    assert (summary["rejected_readings"], summary["missing_readings"]) == ({reason: 1}, {"flow": 1})
    assert cause in caplog.text


SWAP = {
    "agents": {"a": [0, 1, "aside"], "b": [1, 0, "aside"]},
    "groups": [
        {"agents": ["a"], "sd": 0.05, "means": [0.5, 1, 0]},
        {"agents": ["b"], "sd": 0.05, "means": [0.5, 1, 0]},
    ],
    "forbid": [{"a": 0, "b": 0}, {"a": 1, "b": 1}],
}


@pytest.mark.parametrize("method", ["exact", "max-sum"])
def test_agents_that_block_each_other_step_aside_and_break_no_rule(method, caplog):
    room = Room(SWAP)
    result = run(SWAP, {"network": {"loss": 0.3, "jitter_ms": 1500}, "coordination.method": method}, environment=room)
    assert not any(arms["a"] == arms["b"] != "aside" for arms in room.played)
    assert room.played[0] == {"a": 0, "b": 1} and room.favourite() == {"a": 1, "b": 0}
    assert result.summary["forbidden_rounds"] == 0 and "out of their reach" not in caplog.text


def test_rules_that_may_put_a_joint_arm_out_of_reach_are_named(caplog):
    groups = [{"agents": [name], "means": [0, 1]} for name in "ab"]
    room = Room(cornered := SWAP | {"agents": {"a": [0, 1], "b": [1, 0]}, "groups": groups})
    run(cornered, environment=room, rounds=100)
    assert "name every arm of a, b" in caplog.text and "out of their reach" in caplog.text
    assert room.played == [{"a": 0, "b": 1}] * 100


def test_agents_that_cannot_agree_keep_off_the_arms_of_their_rules():
    room = Room(SWAP)
    run(SWAP, {"network.loss": 1}, environment=room, rounds=200)
    assert not any(arms["a"] == 1 or arms["b"] == 0 for arms in room.played)


def test_a_neighbour_that_is_gone_is_named_after_the_silence_that_was_set():
    keys = {"network.outages": [outage("valve", 3000)], "coordination.hold": 100}
    named = []
    for silence in (20, 200):
        result = run(PAIR, keys | {"site.silence_seconds": silence}, rounds=3300)
        named.append(dict(troubles(result))["pump goes on without valve, which does not answer"])
        assert result.summary["reports"]["dropped"]["unconfirmed"] >= 300
    assert 3000 < named[0] <= 3025 < named[1] <= 3205


def test_the_parts_of_a_partition_go_on_and_settle_together_afterwards():
    means = [[1, 0], [0, 0.6]]
    pairs = [{"agents": [f"a{each}", f"a{each + 1}"], "sd": 0.05, "means": means} for each in range(3)]
    own = [{"agents": [name], "sd": 0.05, "means": [0, weight]} for name, weight in (("a0", 1.4), ("a3", 0.1))]
    room = Room(line := {"agents": {f"a{each}": [0, 1] for each in range(4)}, "groups": pairs + own})
    split = {"network.partitions": [{"agents": ["a0", "a1"], "start_ms": 0, "end_ms": 500_000}]}
    result = run(line, split, environment=room, rounds=1500)
    assert [room.favourite(400, 500)[name] for name in ("a0", "a1", "a2", "a3")] == [1, 1, 0, 0]
    assert room.favourite() == result.recommended_arm == {"a0": 1, "a1": 0, "a2": 0, "a3": 0}
    assert result.summary["reports"]["dropped"] == {}
    assert max(each["neighbour_seconds"] for each in result.summary["reports"]["stalest"].values()) >= 500


@pytest.mark.parametrize(("cut_off", "goes_safe"), [("coordinator", False), ("valve", False), ("pump", True)])
def test_an_agent_goes_to_its_safe_arm_only_when_it_hears_nobody(cut_off, goes_safe):
    room, at = Room(PAIR), {}
    keys = {"site.safe_arms": {"pump": "off"}, "network.outages": [outage(cut_off, 200, 400)]}
    result = run(PAIR, keys, apply=at.__setitem__, sense={"pump": lambda agent: room.pull(dict(at))[0]})
    assert (room.favourite(235, 400)["pump"] == "off") == goes_safe
    assert any("pump hears nobody, and is at its safe arm 'off'" in text for text, _ in troubles(result)) == goes_safe
    assert room.favourite() == BEST and at["pump"] == "off"


@pytest.mark.parametrize(("first", "then"), [("swept", "autonomous"), ("autonomous", "swept")])
def test_a_stored_run_changes_its_mode_and_keeps_what_it_has_learnt(first, then, no_report, caplog):
    caplog.set_level(logging.INFO)
    room = Room(PAIR)
    matsnet.run(PAIR | {"coordination": {"mode": first}}, engine="sim", environment=room, rounds=300, out="run")
    path = Path("run/scenario.yaml")
    path.write_text(yaml.safe_dump(yaml.safe_load(path.read_text()) | {"coordination": {"mode": then}, "rounds": 320}))
    result = matsnet.resume("run", environment=room)
    assert (result.summary["mode"], result.summary["rounds"], len(room.played)) == (then, 320, 320)
    assert room.played[300:].count(BEST) >= 18 > room.played[:20].count(BEST)
    [table] = read_json("run/learnt.json")["tables"]
    assert np.sum(table["pulls"]) == 320


def test_a_run_with_no_end_is_stopped_and_goes_on(no_report):
    class Failing(Room):
        def pull(self, arms):
            if len(self.played) in (700, 701) and self.played.append(None) is None:
                raise OSError("power cut")
            return super().pull(arms)

    room = Failing(PAIR)
    with pytest.raises(matsnet.RunError, match="power cut") as caught:
        run(PAIR, environment=room, rounds="forever", out="run")
    assert caught.value.result.summary["reports"]["readings"] == 700
    room = Room(PAIR)
    assert matsnet.resume("run", environment=room, rounds=720).summary["reports"]["readings"] == 720
    assert room.played.count(BEST) >= 18


@pytest.mark.parametrize(
    ("keys", "options", "cause"),
    [
        ({}, {"engine": "fast"}, "the fast engine has no autonomous agents"),
        ({"policy": "mauce"}, {}, "chooses centrally"),
    ],
)
def test_what_autonomous_agents_cannot_play_is_refused(keys, options, cause):
    with pytest.raises(matsnet.InputError, match=cause):
        run(PAIR, keys, **options)


def test_the_report_and_a_comparison_show_how_stale_the_news_was():
    run(PAIR, {"network.outages": [outage("valve", 100, 400)], "site.silence_seconds": 50}, out="run")
    page = Path("run/report.html").read_text()
    assert "How stale the news was" in page and "pump goes on without valve" in page
    assert "A sweep" not in page
    modes = "--vary", "coordination.mode=swept,autonomous"
    printed = invoke("compare", "pump-valve", *modes, "--rounds", 300, "--trials", 2, "--out", "both")
    swept, autonomous = read_json("both/summary.json")["rows"]
    assert (
        "Stalest news" in printed and swept["stalest_news_seconds"] is None and autonomous["stalest_news_seconds"] > 0
    )
    assert autonomous["messages"] < swept["messages"] / 2


@pytest.mark.parametrize(("banned", "is_broken"), [(["open"], False), (["open", "shut"], True)])
def test_a_partner_makes_way_for_a_safe_arm_and_a_rule_that_is_broken_all_the_same_is_counted(banned, is_broken):
    room, at = Room(PAIR), {}
    keys = {"site.safe_arms": {"pump": "off"}, "network.outages": [outage("pump", 200, 400)]}
    scenario = PAIR | {"forbid": [{"pump": "off", "valve": banned}]}
    summary = run(scenario, keys, apply=at.__setitem__, environment=room).summary
    valves = [arms["valve"] for arms in room.played if arms["pump"] == "off"]
    assert len(valves) > 100
    assert summary["forbidden_rounds"] == sum(valve in banned for valve in valves) == len(valves) * is_broken


def test_a_learner_says_that_it_ignores_the_mode_and_learns_as_ever(caplog):
    learners = [matsnet.Learner(PAIR | {"coordination": {"mode": mode}}) for mode in ("swept", "autonomous")]
    rooms = [Room(PAIR), Room(PAIR)]
    for learner, room in zip(learners, rooms, strict=True):
        for _ in range(100):
            learner.tell(room.pull(learner.ask()))
    assert rooms[0].played == rooms[1].played and rooms[1].favourite() == BEST
    assert "coordination.mode is ignored" in caplog.text
