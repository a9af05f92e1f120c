"""Trials played by other processes, or on a Dask cluster, give what one process gives."""

import contextlib
import json
import logging
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from helpers import alive, cli, output, read_json, wait_until

import matsnet
from matsnet.broker_config.local import free_port
from matsnet.engines.spread import workload

CHAIN = {"chain": {"agents": 3}, "rounds": 60}
POLICY = """
from pathlib import Path
import os, time
def mine(table, rng):
    if table.round == 1:
        print("a word from the policy")
        with open(r"{folder}/begun", "a") as notes:
            print(os.getpid(), file=notes)
    while table.round == 5 and Path(r"{folder}/hold").exists() and len(Path(r"{folder}/begun").read_text().split()) > 4:
        time.sleep(0.02)
    return table.means + rng.normal(size=table.means.shape) / (table.pulls + 1)
"""
ONE_GROUP = {"agents": {"a": [0, 1]}, "groups": [{"agents": ["a"], "means": [0, 1]}], "network": {"loss": 0.1}}


def figures(summary):
    return {key: value for key, value in summary.items() if key not in ("loop_seconds", "management")}


def begun():
    return list(map(int, Path("begun").read_text().split())) if Path("begun").exists() else []


@pytest.fixture
def held_policy():
    """It notes each trial that begins, and holds up all but the first four while the file `hold` exists."""
    Path("held.py").write_text(POLICY.format(folder=Path.cwd()))
    Path("one.yaml").write_text(json.dumps(ONE_GROUP | {"rounds": 20, "trials": 8}))
    Path("hold").touch()
    yield "one.yaml", "--policy", "held:mine"
    Path("hold").unlink(missing_ok=True)


def test_processes_give_the_result_of_one():
    one, two = (matsnet.run("lossy-radio", engine="sim", rounds=30, trials=3, jobs=jobs) for jobs in (None, 2))
    assert figures(two.summary) == figures(one.summary)
    assert (two.regret == one.regret).all()
    assert two.details == one.details


def test_trials_that_share_messages_are_divided_too():
    one, two = (matsnet.run(CHAIN, engine="sim", policy="auto", trials=5, jobs=jobs) for jobs in (None, 2))
    assert two.trajectory_sha256 == one.trajectory_sha256
    assert two.summary["bytes"] == pytest.approx(one.summary["bytes"], rel=0.05)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"trials": 1}, "only one trial"),
        ({"baseline": {"arms": {"a0": 0, "a1": 0, "a2": 0}}}, "baseline"),
        ({"network": {"deadline_ms": 20, "delay_ms": 20, "jitter_ms": 100}}, "timing of one trial"),
        ({"policy": lambda table, rng: table.means}, "top level of a module"),
    ],
)
def test_jobs_says_when_it_can_do_nothing(keys, cause, caplog):
    one, two = (matsnet.run(CHAIN | {"trials": 3} | keys, engine="sim", jobs=jobs) for jobs in (None, 2))
    assert one.trajectory_sha256 == two.trajectory_sha256
    assert caplog.text.count("--jobs is ignored") == 1
    assert cause in caplog.text


def test_a_sites_scenario_is_simulated_alike_everywhere(caplog):
    site = CHAIN | {"site": {"safe_arms": {"a0": 0}}, "trials": 2}
    compared = matsnet.compare(site, policy=["mats", "eps-mats"], engine="sim", jobs=2).results[0].summary
    assert "site.safe_arms is ignored" in caplog.text
    assert figures(compared) == figures(matsnet.run(site, policy="mats", engine="sim").summary)


def test_a_comparison_is_the_same_on_any_number_of_cores():
    vary = {"network.loss": [0, 0.2], "policy": ["auto", "mats"]}
    one, two = (matsnet.compare(CHAIN, vary, trials=3, jobs=jobs) for jobs in (1, 2))
    assert one.summary == two.summary
    alone = matsnet.run(CHAIN, engine="sim", trials=3, policy="mats", overrides={"network.loss": 0.2})
    assert two.results[-1].trajectory_sha256 == alone.trajectory_sha256


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["Ctrl-C", "a killed worker"])
def test_a_spread_run_keeps_its_finished_trials(spawn, held_policy, ending):
    process = spawn("run", *held_policy, "--engine", "sim", "--jobs", 2, "--out", "out")
    wait_until(
        lambda: len(begun()) >= 5 and len(set(begun())) == 2 and len(list(Path("out/unfinished").glob("*.bin"))) >= 3
    )
    workers = set(begun())
    psutil.Process(*([process.pid] if ending == "Ctrl-C" else begun()[-1:])).send_signal(
        signal.SIGINT if ending == "Ctrl-C" else signal.SIGKILL
    )
    Path("hold").unlink()
    assert process.wait(60) == (130 if ending == "Ctrl-C" else 1)
    assert ("a worker process died (killed by SIGKILL)" in output(process)) == (ending != "Ctrl-C")
    assert "a word from the policy" in output(process)
    assert "To go on: matsnet run --policy held:mine --resume out" in output(process)
    assert not any(map(alive, workers))
    kept, before = len(list(Path("out/unfinished").glob("*.bin"))), len(begun())
    resumed = json.loads(cli("run", "--resume", "out", *held_policy[1:], "--json").stdout)
    assert len(begun()) - before == 8 - kept
    assert not Path("out/unfinished").exists()
    whole = json.loads(cli("run", *held_policy, "--engine", "sim", "--json").stdout)
    assert resumed["trajectory_sha256"] == whole["trajectory_sha256"]


def test_a_failed_comparison_goes_on_from_what_it_finished(caplog):
    calls, broken = [], True

    def policy(table, rng):
        calls.append(table.round)
        if broken and calls.count(1) == 3:
            raise ValueError("not today")
        return table.means + rng.random(table.means.shape)

    def compared(**more):
        return matsnet.compare(ONE_GROUP, policy=["mats", policy], **{"trials": 4, "rounds": 9, "out": "out", **more})

    with pytest.raises(matsnet.RunError, match="not today") as failure:
        compared()
    assert [row["setting"] for row in failure.value.result.summary["rows"]] == ["mats"]
    with pytest.raises(matsnet.InputError, match="nothing is ever overwritten"):
        compared(seed=1)
    damaged = min(Path("out/unfinished").iterdir())
    damaged.write_bytes(damaged.read_bytes()[:-9] + bytes(9))
    broken, calls[:] = False, []
    with caplog.at_level(logging.INFO, "matsnet"):
        resumed = compared()
    assert "is damaged" in caplog.text
    assert "5 trials finished earlier" in caplog.text
    assert calls.count(1) <= 3
    assert resumed.summary == compared(out=None).summary == read_json("out/summary.json")
    assert not Path("out/unfinished").exists()


class Cluster:
    """A real scheduler and workers on loopback, which start in a folder that has none of the test's files."""

    def __init__(self, stack, folder):
        self._stack, self._folder, port = stack, folder, free_port()
        self.address = f"tcp://127.0.0.1:{port}"
        self._start("scheduler", "--port", port, "--dashboard-address", "127.0.0.1:0")

    def add_worker(self):
        self._start("worker", self.address, "--nthreads", 1, "--no-nanny", "--dashboard-address", "127.0.0.1:0")

    def _start(self, *arguments):
        command = [sys.executable, "-m", "dask", *map(str, arguments), "--host", "127.0.0.1", "--no-dashboard"]
        process = subprocess.Popen(command, cwd=self._folder, stderr=subprocess.DEVNULL)
        self._stack.callback(process.wait)
        self._stack.callback(process.kill)


@pytest.fixture
def cluster(tmp_path_factory):
    with contextlib.ExitStack() as stack:
        yield Cluster(stack, tmp_path_factory.mktemp("elsewhere"))


@pytest.mark.slow
def test_a_cluster_gives_the_local_result_and_is_sent_the_files(cluster, monkeypatch):
    cluster.add_worker()
    Path("costs.wcsp").write_text("costs 2 2 1 10\n2 2\n2 0 1 0 2\n0 0 3\n1 1 1\n")
    warm = matsnet.run("costs.wcsp", engine="sim", rounds=5, out="warm").folder
    monkeypatch.setattr(workload, "FAST_VALUES", 400)  # so that a setting is several shares
    for engine in ("fast", "sim"):
        options = {"policy": ["auto", lambda table, rng: table.means], "warm_start": warm, "rounds": 50, "trials": 5}
        here, there = (
            matsnet.compare("costs.wcsp", engine=engine, cluster=where, **options) for where in (None, cluster.address)
        )
        assert there.summary == here.summary
        assert all((one.regret == other.regret).all() for one, other in zip(here.results, there.results, strict=True))
    with pytest.raises(matsnet.RunError, match="ZeroDivisionError"):
        matsnet.compare("costs.wcsp", policy=[lambda table, rng: 1 / 0], cluster=cluster.address)


@pytest.mark.slow
def test_a_cluster_loses_nothing_to_a_killed_worker_or_an_interruption(cluster, spawn, held_policy):
    command = "compare", *held_policy, "--cluster", cluster.address, "--out", "out"
    first = spawn(*command)
    wait_until(lambda: "the cluster has no workers" in output(first))
    cluster.add_worker()
    wait_until(lambda: len(begun()) == 5 and len(list(Path("out/unfinished").glob("*.bin"))) == 4)
    psutil.Process(begun()[-1]).kill()
    cluster.add_worker()
    wait_until(lambda: len(begun()) == 6)
    first.send_signal(signal.SIGINT)
    assert first.wait(60) == 130
    assert "give the same command with --out out" in output(first)
    Path("hold").unlink()
    resumed = json.loads(cli(*command, "--json").stdout)
    assert len(begun()) == 6 + 4
    assert resumed == json.loads(cli("compare", *held_policy, "--json").stdout)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"cluster": "nonsense://x:1"}, "expected an address"), ({"jobs": 2, "cluster": "x"}, "--jobs")],
)
def test_a_wrong_cluster_is_one_error(options, message):
    with pytest.raises(matsnet.InputError, match=message):
        matsnet.compare(CHAIN, **options)
