"""A policy that the user wrote, on every engine and in a deployment."""

import importlib.util
import json
import os
import sys
from pathlib import Path

import msgpack
import numpy as np
import pytest
from helpers import cli, needs_mosquitto, output, read_json
from simulation import Watched

import matsnet
from matsnet.agents.swept import Agent
from matsnet.broker_config.local import free_port
from matsnet.core.wire.messages import Setup, decode

ENGINES = "mqtt", "sim", "fast"
MINE = """
import os, pathlib
def hopeful(table, rng):
    pathlib.Path(f"pid-{os.getpid()}").touch()
    return table.means + rng.normal(size=table.means.shape) / (table.pulls + 1) ** 0.5
def broken(table, rng):
    return table.means + 1 / (5 - table.round)
"""


def hopeful(table, rng):
    return table.means + rng.normal(size=table.means.shape) / (table.pulls + 1) ** 0.5


def by_hand(scenario, policy, rounds):
    """The joint arms of a policy that draws nothing, with no matsnet but the simulator."""
    world, names = scenario.simulator(), list(scenario.agents)
    shapes = {group: [len(scenario.agents[name]) for name in members] for group, members in scenario.groups.items()}
    pulls, sums = ({group: np.zeros(shape) for group, shape in shapes.items()} for _ in range(2))
    for number in range(1, rounds + 1):
        theta = {group: policy(pulls[group], sums[group] / np.maximum(pulls[group], 1), number) for group in shapes}

        def local(joint, group):
            return tuple(joint[names.index(name)] for name in scenario.groups[group])

        every = np.ndindex(*map(len, scenario.agents.values()))
        joint = max(every, key=lambda joint: sum(theta[group][local(joint, group)] for group in shapes))
        arms = {name: scenario.agents[name][arm] for name, arm in zip(names, joint, strict=True)}
        for group, reward in zip(shapes, world.pull(arms), strict=True):
            pulls[group][local(joint, group)] += 1
            sums[group][local(joint, group)] += reward
        yield arms


def test_a_policy_plays_as_it_would_by_brute_force():
    def bound(pulls, means, number):
        untied = np.sin(np.arange(means.size) * 12.9898 + number).reshape(means.shape) * 1e-3
        return means + np.sqrt(np.log(number + 1) / (pulls + 0.1)) + untied

    rng = np.random.default_rng(0)
    groups = [{"agents": ["b", "a"], "means": rng.random((2, 3))}, {"agents": ["c", "a"], "means": rng.random((4, 3))}]
    scenario = matsnet.load({"agents": {"a": ["x", "y", "z"], "b": [0, 1], "c": [0, 1, 2, 3]}, "groups": groups})
    learner = matsnet.Learner(scenario, policy=lambda table, rng: bound(table.pulls, table.means, table.round))
    world = scenario.simulator()
    for expected in by_hand(scenario, bound, 100):
        assert learner.ask() == expected
        learner.tell(world.pull(expected))


@pytest.mark.parametrize("scenario", ["gem-mining", "day-night"])
@pytest.mark.slow
def test_one_trajectory_on_every_engine(scenario, caplog):
    keys = {"coordination.hold": 0.2, "rounds": 80, "trials": 2}
    results = [matsnet.run(scenario, engine=engine, policy=hopeful, overrides=keys) for engine in ENGINES]
    assert len({(result.trajectory_sha256, result.summary["policy"]) for result in results}) == 1
    assert results[0].regret[0, -1] != results[0].regret[1, -1]
    assert "in this process" not in caplog.text


def test_a_lambda_is_hosted_in_the_caller_which_is_said(caplog):
    pids = set()
    real = matsnet.run("pump-valve", rounds=30, policy=lambda table, rng: pids.add(os.getpid()) or hopeful(table, rng))
    assert pids == {os.getpid()}
    assert "the agents run in this process" in caplog.text
    assert (
        real.trajectory_sha256 == matsnet.run("pump-valve", engine="sim", rounds=30, policy=hopeful).trajectory_sha256
    )


def test_a_function_from_a_file_off_the_path_is_hosted_too(caplog, monkeypatch):
    Path("elsewhere").mkdir()
    Path("elsewhere/far.py").write_text(MINE)
    spec = importlib.util.spec_from_file_location("far", "elsewhere/far.py")
    monkeypatch.setitem(sys.modules, "far", module := importlib.util.module_from_spec(spec))
    spec.loader.exec_module(module)
    assert matsnet.run("pump-valve", rounds=5, policy=module.hopeful).summary["rounds"] == 5
    assert "the agents run in this process" in caplog.text


def test_the_table_says_whose_it_is_and_cannot_spoil_the_statistics():
    seen = []

    def vandal(table, rng):
        seen.append((table.context, table.round, table.pulls.sum(), table))
        table.pulls[...] = 99
        return rng.random(table.means.shape)

    prior = [[1, 2], [3, 4], [5, 6]]
    matsnet.run("day-night", engine="sim", rounds=40, policy=vandal, overrides={"contexts.day.groups.0.prior": prior})
    assert all(number == pulls + 1 for _, number, pulls, _ in seen)
    day, night = (next(table for context, *_, table in seen if context == name) for name in ("day", "night"))
    assert (day.group, day.members, day.arms) == ("g0", ("pump", "valve"), (("off", "low", "high"), (0, 1)))
    assert (day.prior.tolist(), night.prior, isinstance(day, matsnet.Table)) == (prior, None, True)


def test_what_a_policy_does_not_use_is_said(caplog):
    matsnet.Learner("pump-valve", overrides={"groups.0.prior": np.zeros((3, 2))})
    matsnet.Learner("pump-valve", policy=hopeful, epsilon=0.5)
    assert "priors are ignored" in caplog.text
    assert "policy.epsilon is ignored" in caplog.text


def test_infinity_means_try_this_first():
    def untried_first(table, rng):
        return np.where(table.pulls > 0, table.means, np.inf)

    run = Watched({"chain": {"agents": 2}}, {"policy": untried_first, "rounds": 4}).play()
    assert len({seen.arms for seen in run.paid.values()}) == 4


def test_a_function_may_share_a_built_in_name():
    def mauce(table, rng):
        return hopeful(table, rng)

    runs = [matsnet.run("pump-valve", engine="sim", rounds=30, policy=policy) for policy in (mauce, hopeful)]
    assert runs[0].trajectory_sha256 == runs[1].trajectory_sha256


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda theta: 1 / 0, r"ZeroDivisionError: division by zero \(.*test_own_policy.py, line \d+\)"),
        (lambda theta: np.where([[0, 0], [0, 1], [0, 0]], np.nan, theta), "it returned NaN for pump=low, valve=1"),
        (lambda theta: theta.T, r"it returned an array of shape \(2, 3\), not \(3, 2\)"),
        (lambda theta: None, "it returned None"),
    ],
)
def test_a_failing_policy_is_named_with_its_group_and_the_rounds_are_kept(engine, spoil, message):
    def mine(table, rng):
        return table.means if table.round < 6 else spoil(table.means)

    with pytest.raises(matsnet.RunError, match=f"the policy 'mine' failed on group 'g0': {message}") as caught:
        matsnet.run("pump-valve", engine=engine, policy=mine)
    assert caught.value.result.summary["rounds"] == 5


@pytest.mark.slow
def test_the_flag_gives_each_agent_process_the_policy_and_a_failure_is_one_error():
    Path("mine.py").write_text(MINE)
    summary = json.loads(cli("run", "gem-mining", "--rounds", 20, "--policy", "mine:hopeful", "--json").stdout)
    assert len(list(Path().glob("pid-*"))) > 1
    assert (
        summary["trajectory_sha256"]
        == matsnet.run("gem-mining", engine="sim", rounds=20, policy=hopeful).trajectory_sha256
    )
    failed = cli("run", "pump-valve", "--policy", "mine:broken", "--out", "run", status=1).stderr
    assert failed.count("ZeroDivisionError") == failed.count("the policy 'broken' failed on group 'g0'") == 1
    assert "--policy mine:broken --resume run" in failed
    assert "mine" not in Path("run/scenario.yaml").read_text() + Path("run/run.json").read_text()


def test_a_run_resumes_only_with_its_own_policy():
    def mine(table, rng):
        return hopeful(table, rng) if mended or table.round < 10 else None

    mended = False
    with pytest.raises(matsnet.RunError):
        matsnet.run("pump-valve", engine="sim", rounds=30, policy=mine, out="run")
    with pytest.raises(matsnet.InputError, match="'mine' is your own policy; give it again"):
        matsnet.resume("run")
    with pytest.raises(matsnet.InputError, match="played by your policy 'mine'"):
        matsnet.resume("run", policy=hopeful)
    mended = True
    whole = matsnet.run("pump-valve", engine="sim", rounds=30, policy=mine)
    assert matsnet.resume("run", policy=mine).trajectory_sha256 == whole.trajectory_sha256


def test_a_scenario_file_cannot_name_code():
    Path("mine.py").write_text("open('imported', 'w')")
    Path("mine.yaml").write_text("chain:\npolicy: mine:hopeful\n")
    assert (
        "line 2: policy.name: 'mine:hopeful' is not allowed; a scenario key never names code"
        in cli("run", "mine.yaml", status=2).stderr
    )
    Path("mine.yaml").write_text("chain:\npolicy: {name: 'mine:hopeful', own: true}\n")
    assert "give it again" in cli("run", "mine.yaml", status=2).stderr
    assert not Path("imported").exists()


@pytest.mark.slow
def test_an_installed_entry_point_is_found_by_name(monkeypatch):
    Path("site/mine-1.0.dist-info").mkdir(parents=True)
    Path("site/mine.py").write_text(MINE)
    Path("site/mine-1.0.dist-info/METADATA").write_text("Metadata-Version: 2.1\nName: mine\nVersion: 1.0\n")
    Path("site/mine-1.0.dist-info/entry_points.txt").write_text("[matsnet.policies]\nvery_hopeful = mine:hopeful\n")
    monkeypatch.setenv("PYTHONPATH", str(Path("site").absolute()))
    summary = json.loads(cli("run", "pump-valve", "--rounds", 20, "--policy", "very-hopeful", "--json").stdout)
    assert (
        summary["trajectory_sha256"]
        == matsnet.run("pump-valve", engine="sim", rounds=20, policy=hopeful).trajectory_sha256
    )
    assert "did you mean 'very-hopeful'" in cli("run", "pump-valve", "--policy", "very-hopful", status=2).stderr


def test_own_policies_can_be_compared():
    policies = [lambda table, rng: table.means, lambda table, rng: hopeful(table, rng), "eps-mats"]
    rows = matsnet.compare("pump-valve", policy=policies, engine="sim", rounds=40, trials=2, out="out").summary["rows"]
    assert [row["setting"] for row in rows] == ["lambda", "lambda-2", "eps-mats"]
    alone = matsnet.run("pump-valve", engine="sim", rounds=40, trials=2, policy=hopeful)
    assert rows[1]["trajectory_sha256"] == alone.trajectory_sha256 != rows[0]["trajectory_sha256"]
    beside = matsnet.compare("pump-valve", policy=hopeful, engine="sim", rounds=5, trials=1).summary["rows"]
    assert [row["setting"] for row in beside] == ["hopeful", "auto", "eps-mats", "mats", "random"]


def test_an_agent_that_does_not_know_its_posterior_stops():
    run = Watched("pump-valve")
    receiver, payload = next(
        (to, data) for _, to, data in run.sent if isinstance(decode(data), Setup) and b"pooled" in data
    )
    altered = payload.replace(msgpack.packb("pooled-gaussian"), msgpack.packb("from-the-future"))
    with pytest.raises(matsnet.RunError, match="does not know the posterior 'from-the-future'"):
        Agent(receiver, run.experiment.fingerprint).receive(-1, altered, 0.0)


@needs_mosquitto
@pytest.mark.slow
def test_a_deployment_stops_without_the_policy_and_plays_with_it(spawn):
    Path("mine.py").write_text(MINE)
    keys = "--policy", "mine:hopeful", "--rounds", 60, "--broker-host", "localhost", "--port", free_port()
    assert "agent agent-pump --policy mine:hopeful" in cli("deploy", "day-night", *keys, "--out", "site").stdout
    assert "matsnet agent --policy mine:hopeful ." in Path("site/agent-pump/matsnet-agent-pump.service").read_text()
    spawn("broker", "site/broker")
    lacking = spawn("agent", "site/agent-pump")
    assert (
        "pump stopped: the agent does not have the policy 'hopeful'"
        in cli("coordinator", "site/coordinator", status=1).stderr
    )
    assert (lacking.wait(), output(lacking).count("does not have the policy")) == (1, 1)
    spawn("agent", "site/agent-pump", "site/agent-valve", "--policy", "mine:hopeful")
    cli("coordinator", "site/coordinator")
    expected = matsnet.run("day-night", engine="sim", rounds=60, policy=hopeful).trajectory_sha256
    assert read_json("site/coordinator/summary.json")["trajectory_sha256"] == expected
