"""Equipment stays out of forbidden combinations while it moves and when it goes safe."""

import itertools
import logging
import random

import pytest
from helpers import allowed_arms, forbidden, random_scenario

import matsnet
from matsnet.agents import hardware
from matsnet.core.model.guard import steps
from matsnet.experiment.experiment import make_experiment

PLANT = {
    "agents": {"pump": ["off", "low", "high"], "valve": ["closed", "open"]},
    "groups": [{"agents": ["pump", "valve"], "means": [[0, 0], [1, 2], [3, 50]], "sd": 0.01}],
    "forbid": [{"pump": "high", "valve": "closed"}],
    "policy": "random",
    "rounds": 80,
}
COLOURS = {"agents": {"a": ["r", "g"], "b": ["r", "g"]}, "forbid": [{"a": "r", "b": "r"}, {"a": "g", "b": "g"}]}


class Observer:
    def __init__(self, scenario):
        self.scenario, self.at, self.seen, self.broken = scenario, {}, set(), 0

    def apply(self, agent, arm):
        self.at[agent] = arm
        self.seen.add(tuple(sorted(self.at.items())))
        self.broken += forbidden(self.scenario, self.at)


def observed(scenario, engine="sim", **keys):
    observer = Observer(scenario)
    return observer, matsnet.run(scenario, engine=engine, apply=observer.apply, **keys)


@pytest.mark.parametrize("mode", ["swept", "autonomous"])
@pytest.mark.parametrize("names", [("pump", "valve"), ("valve", "pump")])
def test_moves_are_ordered_also_to_and_from_a_baseline(mode, names):
    keys = {"agents": {name: PLANT["agents"][name] for name in names}, "coordination": {"mode": mode}}
    scenario = PLANT | keys | {"baseline": {"share": 0.4, "arms": {"pump": "high", "valve": "open"}}}
    observer, result = observed(scenario)
    assert (observer.broken, sum(len(each) == 2 for each in observer.seen)) == (0, 5)
    assert result.trajectory_sha256 == matsnet.run(scenario, engine="sim").trajectory_sha256 or mode == "autonomous"


def test_agents_that_block_each_other_step_aside(caplog):
    three = {"a": ["r", "g", "b"], "b": ["r", "g", "b"]}
    scenario = PLANT | {"agents": three, "groups": [{"agents": ["a"], "means": [0, 1, 2]}]}
    observer, _ = observed(scenario | {"forbid": [{"a": colour, "b": colour} for colour in "rgb"]})
    assert (observer.broken, sum(len(each) == 2 for each in observer.seen)) == (0, 6)
    assert caplog.text.count("anyway, since") <= 2  # at the start, when nobody knows where they are


def test_where_no_order_is_safe_that_is_said_before_and_at_each_move(caplog):
    observer, result = observed(PLANT | COLOURS | {"groups": [{"agents": ["a"], "means": [0, 1]}]})
    assert "name every arm of a, b, so some moves may have no safe order" in caplog.records[0].message
    assert 10 < observer.broken <= caplog.text.count("anyway, since no order is safe; this may break {a: ")
    assert result.summary["network_seconds"] < 1  # they do not wait for what cannot come


@pytest.mark.parametrize("safe_arms", [{"valve": "closed"}, {"valve": "closed", "pump": "off"}])
def test_a_run_ends_at_its_safe_arms_in_order(safe_arms, caplog):
    observer, _ = observed(PLANT | {"policy": "auto", "site": {"safe_arms": safe_arms}})
    assert (observer.broken, observer.at) == (0, {"pump": "off", "valve": "closed"})
    assert "the safe arm of valve is forbidden beside some arms of other agents, by {pump: high, v" in caplog.text


def test_rules_that_cannot_be_kept_are_named_before_the_run():
    def warnings(**keys):
        return " ".join(make_experiment(matsnet.load(PLANT | keys)).guarded(applies=True).warnings)

    assert not warnings(site={"safe_arms": {"pump": "off", "valve": "open"}})
    assert "the safe arms together are forbidden" in warnings(site={"safe_arms": {"pump": "high", "valve": "closed"}})
    contexts = {"day": {"groups": PLANT["groups"], "forbid": PLANT["forbid"]}, "night": {}}
    assert "only some contexts have" in warnings(groups=None, forbid=[], contexts=contexts)


def test_steps_break_no_rule_unless_they_name_it_and_never_if_all_can_step_aside():
    counts = {"plans": 0, "named": 0, "longer": 0}
    for seed in range(300):
        chance, scenario = random.Random(seed), random_scenario(seed)
        experiment = make_experiment(matsnet.load(scenario)).guarded(applies=True)
        if not (guard := experiment.site.guard):
            continue
        start, goal = (dict(enumerate(chance.choice(allowed_arms(scenario)).values())) for _ in range(2))
        at, plan = dict(start), list(steps(guard, {agent: {arm} for agent, arm in start.items()}, goal))
        for step, named in plan:
            ends = ({arm, step.get(agent, arm)} for agent, arm in at.items())
            rules = {"forbid": [rule for rule in scenario["forbid"] if len(rule) > 1]}
            passed = (dict(zip(scenario["agents"], joint, strict=True)) for joint in itertools.product(*ends))
            assert bool(named) == any(forbidden(rules, joint) for joint in passed)
            assert not named or "no safe order" in " ".join(experiment.warnings)
            at |= step
        assert at == goal
        counts = {"plans": counts["plans"] + 1, "longer": counts["longer"] + (len(plan) > 1)}
    assert counts["plans"] > 100 and counts["longer"] > 5


def test_a_move_that_fails_is_tried_again_and_only_one_that_keeps_failing_ends_the_run(monkeypatch, caplog):
    def apply(agent, arm):
        if next(calls) in failing:
            raise TimeoutError("no answer")

    monkeypatch.setattr(hardware, "RETRY_SECONDS", (0, 0, 0))
    caplog.set_level(logging.WARNING)
    calls, failing, whole = itertools.count(), {5, 6, 7}, matsnet.run(PLANT, engine="sim")
    assert matsnet.run(PLANT, engine="sim", apply=apply).trajectory_sha256 == whole.trajectory_sha256
    assert "TimeoutError: no answer; trying again in 0 s (3 failed moves so far)" in caplog.text
    calls, failing = itertools.count(), range(5, 9)
    with pytest.raises(matsnet.RunError, match=r"could not apply the arm .* \(4 tries\)"):
        matsnet.run(PLANT, engine="sim", apply=apply)
