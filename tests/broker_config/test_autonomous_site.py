"""A deployed autonomous site, with real processes, Mosquitto, TLS and its ACL. Its equipment is files."""

import json
import os
import re
import signal
from pathlib import Path

import pytest
import yaml
from helpers import cli, invoke, needs_mosquitto, output, read_json, wait_until
from live import figure, metrics, start_broker, start_coordinator

import matsnet
from matsnet.agents.autonomous.memory import MEMORY_FILE
from matsnet.broker_config.local import free_port

SITE = {
    "agents": {"a": [0, 1], "b": [0, 1], "c": [0, 1]},
    "groups": [{"name": "ab", "agents": ["a", "b"]}, {"name": "bc", "agents": ["b", "c"]}],
    "coordination": {"mode": "autonomous"},
    "network": {"round_ms": 100},
    "site": {"silence_seconds": 4, "stall_seconds": 1},
    "rounds": "forever",
}
BEST = {"a": 1, "b": 0, "c": 1}
HARDWARE = """
import random
from pathlib import Path

MEANS = {"ab": [[0.2, 0.5], [1.0, 0.4]], "bc": [[0.3, 0.9], [0.6, 0.1]], "d": [0.0, 1.0]}

def apply(agent, arm):
    Path(f"{agent}.new").write_text(str(arm))
    Path(f"{agent}.new").replace(f"{agent}.at")

def sense(agent):
    if agent == "b" or Path(f"mute-{agent}").exists():
        return None
    mean = MEANS[group := {"a": "ab", "c": "bc", "d": "d"}[agent]]
    for member in group:
        mean = mean[int(Path(f"{member}.at").read_text())]
    with open(f"{agent}.notes", "a") as notes:
        print(reading := random.gauss(mean, 0.05), file=notes)
    return {group: reading}
"""
FLAGS = "--apply", "hardware:apply", "--sense", "hardware:sense"

pytestmark = [needs_mosquitto, pytest.mark.slow]


def deploy(**keys):
    Path("hardware.py").write_text(HARDWARE)
    Path("site.yaml").write_text(json.dumps(SITE | keys))
    invoke("deploy", "site.yaml", "--broker-host", "localhost", "--port", free_port(), "--out", "site", *FLAGS)


def edit(**keys):
    path = Path("site/coordinator/scenario.yaml")
    path.write_text(yaml.safe_dump(yaml.safe_load(path.read_text()) | keys, sort_keys=False))


def start(spawn, agent):
    return spawn("agent", f"site/agent-{agent}", *FLAGS)


def notes(agents="ac"):
    paths = (Path(f"{agent}.notes") for agent in agents)
    return [float(line) for path in paths if path.exists() for line in path.read_text().split("\n")[:-1]]


def await_readings(more, agents="ac"):
    wanted = {agent: len(notes(agent)) + more for agent in agents}
    wait_until(lambda: all(len(notes(agent)) >= wanted[agent] for agent in agents))


def await_best(best=BEST):
    """For ten readings in a row, which exploring alone would not give."""
    while True:
        wait_until(lambda: {agent: int(Path(f"{agent}.at").read_text()) for agent in best} == best)
        await_readings(10)
        if min(notes("a")[-10:]) > 0.75 and min(notes("c")[-10:]) > 0.72:
            return


def kill(process):
    process.kill()
    process.wait()


def stop(process):
    process.terminate()
    assert process.wait() == 130, output(process)


def reported():
    return matsnet.load_result("site/coordinator").summary


def learnt_pulls():
    return sum(sum(table["pulls"]) for table in read_json("site/coordinator/learnt.json")["tables"])


def test_agents_reach_the_best_joint_arm_with_no_coordinator_and_it_then_gets_their_sums(spawn):
    deploy()
    broker, coordinator = start_broker(spawn), start_coordinator(spawn)
    agents = {name: start(spawn, name) for name in "abc"}
    wait_until(lambda: all(Path(f"site/agent-{name}", MEMORY_FILE).exists() for name in "abc"))
    kill(coordinator)
    await_readings(5)
    assert "already running" in cli("agent", "site/agent-a", *FLAGS, status=1).stderr

    kill(agents["b"])
    wait_until(lambda: "a goes on without b, which does not answer" in output(agents["a"]))
    kill(broker)
    stop(agents["c"])
    assert "has been playing with --sense" in cli("agent", "site/agent-c", *FLAGS[:2], status=2).stderr
    agents |= {name: start(spawn, name) for name in "bc"}
    await_readings(10)  # with neither coordinator nor broker
    assert "c goes on from its stored ledgers" in output(agents["c"])
    start_broker(spawn)
    wait_until(lambda: "ended: a goes on without b" in output(agents["a"]))
    await_best()
    Path("mute-a").touch()  # a reading that is taken at the instant of a kill is lost with the process
    await_readings(5, "c")
    kill(agents["a"])
    Path("mute-a").unlink()
    agents["a"] = start(spawn, "a")
    await_best()

    for name in "ac":
        Path(f"mute-{name}").touch()
    coordinator = start_coordinator(spawn)
    wait_until(lambda: figure(coordinator, "rounds_total") and reported()["reports"]["readings"] >= len(notes()) - 1)
    assert re.search(r'matsnet_seconds_since_report{agent="a"} \d', metrics(coordinator))
    assert re.search(
        r"reports as old as \w [\d.]+ s.*news from neighbours", cli("watch", "site/watch", "--once").stdout
    )
    before = figure(coordinator, "rounds_total")
    wait_until(lambda: figure(coordinator, "rounds_total") > before)
    stop(coordinator)
    summary = reported()
    assert summary["reports"]["readings"] == len(notes())
    assert summary["reward_mean"] == pytest.approx(sum(notes())) == summary["reports"]["sum"]
    assert summary["recommended_arm"] == BEST and summary["garbage"] == 0


def test_an_agent_joins_another_is_wiped_and_the_site_changes_its_mode_and_back(spawn):
    deploy()
    start_broker(spawn)
    coordinator, agents = start_coordinator(spawn), {name: start(spawn, name) for name in "abc"}
    await_readings(1)
    await_best()

    invoke("credential", "add", "site", "d")
    edit(agents={"d": [0, 1]} | SITE["agents"], groups=[*SITE["groups"], {"name": "d", "agents": ["d"]}])
    stop(coordinator)
    coordinator, agents["d"] = start_coordinator(spawn), start(spawn, "d")
    await_readings(1, "d")
    await_best(BEST | {"d": 1})

    stop(agents["c"])
    Path("site/agent-c", MEMORY_FILE).write_text("not a database, but long enough to be taken for one" * 20)
    assert "damaged" in cli("agent", "site/agent-c", *FLAGS, status=2).stderr
    Path("site/agent-c", MEMORY_FILE).unlink()
    stop(coordinator)
    agents["c"] = start(spawn, "c")
    wait_until(lambda: "c has no stored ledgers, so it starts afresh" in output(agents["c"]))
    wait_until(lambda: "c: waiting for the coordinator" in output(agents["c"]))
    coordinator = start_coordinator(spawn)
    wait_until(lambda: "c has lost its ledgers" in output(coordinator))
    await_best()
    stop(coordinator)

    for mode in ("swept", "autonomous"):
        before = learnt_pulls()
        await_readings(30 * (mode == "swept"))  # which the coordinator has to ask for before it can carry them over
        edit(coordination={"mode": mode})
        coordinator = start_coordinator(spawn)
        wait_until(lambda: Path("site/agent-a", MEMORY_FILE).exists() == (mode == "autonomous"))  # noqa: B023
        await_readings(5)
        stop(coordinator)
        assert (reported()["mode"], reported()["recommended_arm"]) == (mode, BEST | {"d": 1})
        assert learnt_pulls() > before + 40 * (mode == "swept")
    assert "bad message" not in output(agents["c"]).partition("starts afresh")[0]
    assert all(process.poll() is None and "Traceback" not in output(process) for process in agents.values())


def test_the_coordinators_silence_sends_to_its_safe_arm_only_an_agent_that_has_lost_its_ledgers(spawn):
    deploy(site=SITE["site"] | {"safe_arms": 0, "safe_after_seconds": 3})
    start_broker(spawn)
    coordinator, agents = start_coordinator(spawn), {name: start(spawn, name) for name in "abc"}
    await_readings(1)
    kill(coordinator)
    await_best()
    kill(agents["c"])
    for path in Path("site/agent-c").glob(f"{MEMORY_FILE}*"):
        path.unlink()
    Path("c.at").write_text("1")
    wiped = start(spawn, "c")
    wait_until(lambda: Path("c.at").read_text() == "0")
    assert "c has no stored ledgers" in output(wiped) and "applies its safe arm 0" in output(wiped)
    assert "safe arm" not in output(agents["a"]) + output(agents["b"])


def test_a_site_with_an_end_stops_its_agents_at_their_safe_arms(spawn):
    deploy(rounds=30, site=SITE["site"] | {"safe_arms": 0})
    start_broker(spawn)
    coordinator, agents = start_coordinator(spawn), [start(spawn, name) for name in "abc"]
    assert [process.wait(60) for process in (coordinator, *agents)] == [0] * 4
    assert (reported()["rounds"], reported()["reward_mean"]) == (30, pytest.approx(sum(notes())))
    assert [Path(f"{name}.at").read_text() for name in "abc"] == ["0"] * 3


def test_a_local_run_over_a_broker_goes_on_when_an_agent_is_killed(spawn):
    keys = "--set", "coordination.mode=autonomous", "--set", "network.round_ms=20"
    run = spawn("run", "pump-valve", *keys, "--rounds", 400, "--out", "run")
    wait_until(lambda: Path("run/processes.json").exists() and Path("run/journal.bin").stat().st_size > 5000)
    os.kill(read_json("run/processes.json")["valve"], signal.SIGKILL)
    assert run.wait(120) == 0, output(run)
    summary = read_json("run/summary.json")
    assert summary["recommended_arm"] == summary["optimal_arm"] and "restarting it" in output(run)
    assert summary["messages"] < 400 and "scene" not in summary["by_kind"] and summary["garbage"] == 0
