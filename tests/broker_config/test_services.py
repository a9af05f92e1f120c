"""As a service: systemd's own check, process 1 of a namespace, the small install, and an agent in JavaScript."""

import json
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import psutil
import pytest
import typer
from helpers import ROOT, cli, invoke, needs_mosquitto, output, read_json, wait_for_rounds, wait_until
from live import APPLY, SENSE, deploy_plant, start_broker

import matsnet
from matsnet.agents.command import parser
from matsnet.broker_config.local import free_port
from matsnet.cli import app

UNSHARE = "unshare", "--pid", "--fork", "--kill-child"
JAVASCRIPT = ROOT / "examples/javascript"


@pytest.mark.skipif(shutil.which("systemd-analyze") is None, reason="systemd-analyze is not installed")
def test_systemd_accepts_the_units():
    deploy_plant(*APPLY, *SENSE)
    cli("credential", "add", "site", "fan")
    units = sorted(Path("site").glob("*/*.service"))
    assert len(units) == 5
    assert "matsnet agent --apply hardware:apply --sense hardware:sense .\n" in units[0].read_text()

    def complaints():
        done = subprocess.run(["systemd-analyze", "verify", *units], capture_output=True, text=True)
        return done.returncode, [line for line in done.stderr.splitlines() if "matsnet" in line]

    assert complaints() == (0, [])
    units[0].write_text(units[0].read_text().replace("KillMode", "KillMood"))
    assert complaints()[1]


@needs_mosquitto
@pytest.mark.slow
def test_each_command_reaps_and_stops_as_process_1(spawn):
    if not shutil.which("unshare") or subprocess.run([*UNSHARE, "true"], capture_output=True).returncode:
        pytest.skip("a namespace of processes cannot be made here")
    deploy_plant()
    with Path("hardware.py").open("a") as hardware:
        hardware.write("\nimport os\ndef orphaning(agent, arm):\n    os.system('true &')\n    apply(agent, arm)\n")
    commands = {
        "run": ["pump-valve", "--rounds", "forever", "--out", "run", "--set", "network.round_ms=20"],
        "agent": ["site/agent-pump", "site/agent-valve", "--apply", "hardware:orphaning", *SENSE],
        "coordinator": ["site/coordinator"],
        "watch": ["site/watch"],
        "broker": ["site/broker"],
    }
    started = {name: spawn(name, *arguments, prefix=UNSHARE) for name, arguments in commands.items()}
    wait_for_rounds("run")
    wait_until(lambda: "up 2 of 2" in output(started["watch"]))
    wait_for_rounds("site/coordinator")
    for name, process in started.items():
        (first,) = psutil.Process(process.pid).children()
        assert Path(f"/proc/{first.pid}/status").read_text().partition("NSpid:")[2].split()[1] == "1"
        wait_until(lambda first=first: len(first.children()) == 1)
        first.terminate()
        assert process.wait(60) == (0 if name == "broker" else 130), output(process)
        assert "Traceback" not in output(process)
    assert (
        read_json("run/summary.json")["status"] == read_json("site/coordinator/summary.json")["status"] == "interrupted"
    )


def test_the_small_install_has_the_same_flags_and_needs_nothing_that_it_does_not_declare():
    flags = {flag for each in typer.main.get_command(app).commands["agent"].params for flag in each.opts}
    assert {flag.lstrip("-") for flag in flags} == vars(parser().parse_args(["agent"])).keys()
    small, whole = (tomllib.loads((ROOT / name / "pyproject.toml").read_text()) for name in ("packaging/agent", "."))
    assert set(small["project"]["dependencies"]) < set(whole["project"]["dependencies"])
    script = (
        "import sys; before = set(sys.modules); import matsnet.agents.command;"
        "print(*(name for name, module in sys.modules.items() if name not in before and hasattr(module, '__path__')))"
    )
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert {name for name in loaded if name.startswith("matsnet")} == set(small["tool"]["setuptools"]["packages"])
    libraries = {name.partition(".")[0] for name in loaded} - sys.stdlib_module_names
    assert libraries == {"matsnet", "aiomqtt", "paho", "msgpack", "msgspec"}


@needs_mosquitto
@pytest.mark.skipif(not (JAVASCRIPT / "node_modules").exists(), reason="`make javascript` has not been run")
@pytest.mark.slow
def test_agents_in_javascript_play_beside_one_in_python_and_survive_a_kill(spawn, stack):
    means = [[0, 2, 0], [1, 0, 5]]
    scenario = {
        "agents": {"a": ["x", "y"], "b": [10, 20, 30], "c": ["x", "y"], "d": [10, 20, 30]},
        "groups": [{"agents": pair, "means": means, "sd": 0.1} for pair in (["a", "b"], ["c", "b"], ["c", "d"])],
        "forbid": [{"a": "y", "b": 30}],
        "policy": {"name": "mats", "c": 9},
        "rounds": 600,
        "network": {"round_ms": 4},
    }
    Path("chain.yaml").write_text(json.dumps(scenario))
    invoke("deploy", "chain.yaml", "--broker-host", "localhost", "--port", free_port(), "--out", "site")
    start_broker(spawn)

    def node(name):
        process = stack.enter_context(subprocess.Popen(["node", JAVASCRIPT / "agent.js", f"site/agent-{name}"]))
        stack.callback(process.kill)
        return process

    agents = {"c": spawn("agent", "site/agent-c")} | {name: node(name) for name in "abd"}
    coordinator = spawn("coordinator", "site/coordinator")
    wait_for_rounds("site/coordinator", 20_000)
    agents["b"].kill()
    agents["b"] = node("b")
    assert [process.wait(120) for process in (coordinator, *agents.values())] == [0] * 5
    result = matsnet.load_result("site/coordinator")
    assert result.recommended_arm == result.optimal_arm == {"a": "x", "b": 30, "c": "y", "d": 30}
    assert (result.summary["garbage"], result.summary["declined"]) == (0, 0)
    assert result.regret[0, -1] - result.regret[0, 299] < 400  # random play would lose over 1,500
