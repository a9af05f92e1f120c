"""Stores examples of what the installed release writes and sends: `python make.py FOLDER`.

Run it with the release's own Python, away from a checkout. It uses only the command line and the public API.
"""

import inspect
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import paho.mqtt.client as paho
import typer.main

import matsnet
from matsnet.cli import app

TABLE = {
    "agents": {"pump": ["off", "low", "high"], "valve": [0, 1], "fan": ["slow", "fast"]},
    "groups": [
        {"agents": ["pump", "valve"], "sd": 0.5, "means": [[0.1, 0.2], [0.5, 0.4], [1.2, 0.9]]},
        {"agents": ["valve", "fan"], "reward": "bernoulli", "means": [[0.3, 0.6], [0.7, 0.5]]},
        {"agents": ["fan"], "reward": "poisson", "means": [1.0, 1.2]},
    ],
    "forbid": [{"pump": "high", "valve": 0}],
    "policy": "auto",
}
ROSE = {"wind_farm": {"layout": "farm.csv", "wind": {"rose": "rose.csv"}}, "rounds": 150}
RUNS = {
    "table": TABLE | {"rounds": 400, "trials": 2},
    "table-lossy": TABLE | {"rounds": 150, "trials": 2, "network": {"loss": 0.2, "deadline_ms": 20}},
    "rose": ROSE,
    "rose-trials": ROSE | {"trials": 2, "policy": "eps-mats"},
    "one-wind": {"wind_farm": {"layout": "farm.csv", "wind": {"speed_sd": 0.1}}, "rounds": 100},
}
EXCHANGES = {
    "exact": TABLE | {"rounds": 40, "trials": 2},
    "max-sum": TABLE | {"rounds": 4, "coordination": {"method": "max-sum", "bits": 8, "iterations": 2}},
}
SCENARIOS = "bernoulli-chain", "poisson-chain", "gem-mining", "lower-bound", "pump-valve", "windfarm-11"
POLICIES = [{"policy": name} for name in ("eps-mats", "mats", "mauce", "random")]
POSTERIORS = {"bernoulli-chain": "beta", "poisson-chain": "gamma", "pump-valve": "adaptive"}
RESULTS = "summary.json", "details.json", "curves.npz", "rounds.csv", "yaws.csv"


def command(*arguments):
    return [sys.executable, "-m", "matsnet", *map(str, arguments)]


def write_json(path, data):
    path.write_text(json.dumps(data, indent=1, ensure_ascii=False) + "\n")


def without_plots(folder):
    for path in [*folder.glob("*.png"), *folder.glob("*.html")]:
        path.unlink()


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def store_runs(out):
    expected = {}
    for name, scenario in RUNS.items():
        finished, killed = out / f"{name}-finished", out / f"{name}-interrupted"
        summary = matsnet.run(scenario, engine="sim", out=finished).summary
        expected[name] = {key: summary[key] for key in ("trajectory_sha256", "regret_mean", "recommended_arm")}
        without_plots(finished)
        # What a SIGKILL leaves: no results, and a journal that stops in the middle of a record.
        shutil.copytree(finished, killed, ignore=shutil.ignore_patterns(*RESULTS))
        os.truncate(killed / "journal.bin", (killed / "journal.bin").stat().st_size * 3 // 5)
        if name not in ("table", "rose"):
            shutil.rmtree(finished)
    write_json(out / "runs.json", expected)


def store_checkpointed_run(out):
    """Long enough to have a checkpoint in its second direction bin, and events after it."""
    folder = out / "rose-long-interrupted"
    summary = matsnet.run(ROSE | {"rounds": 9000}, engine="sim", out=folder).summary
    for path in folder.iterdir():
        if path.name not in ("scenario.yaml", "run.json", "journal.bin", "checkpoint.bin", "inputs"):
            path.unlink()
    os.truncate(folder / "journal.bin", (folder / "journal.bin").stat().st_size * 3 // 5)
    expected = json.loads((out / "runs.json").read_text())
    expected["rose-long"] = {key: summary[key] for key in expected["rose"]}
    write_json(out / "runs.json", expected)


def store_deployment(out):
    """Stopped part of the way, and with every secret taken out."""
    site = out / "deployment"
    keys = "--rounds", 300, "--set", "network.round_ms=10"
    subprocess.run(
        command("deploy", "pump-valve", "--broker-host", "localhost", "--port", free_port(), "--out", site, *keys),
        check=True,
    )
    parts = [
        subprocess.Popen(command(*arguments))
        for arguments in (
            ["broker", site / "broker"],
            ["agent", *site.glob("agent-*")],
            ["coordinator", site / "coordinator"],
        )
    ]
    journal = site / "coordinator/journal.bin"
    while not journal.exists() or journal.stat().st_size < 4000:
        time.sleep(0.02)
    for part in reversed(parts):
        part.send_signal(signal.SIGKILL)
        part.wait()
    for path in list(site.rglob("*")):
        if path.suffix in (".pem", ".key") or path.name == "passwords":
            path.unlink()
        elif path.name == "access.json":
            access = json.loads(path.read_text())
            access["broker"]["password"] = None
            write_json(path, access)
    undisturbed = matsnet.run(site / "coordinator/scenario.yaml", engine="sim")
    write_json(out / "deployment.json", {"trajectory_sha256": undisturbed.trajectory_sha256})


def store_exchanges(out):
    """Every message of a run, as a subscriber to its broker saw them."""
    port = free_port()
    Path("open.conf").write_text(f"listener {port} 127.0.0.1\nallow_anonymous true\nset_tcp_nodelay true\n")
    broker = subprocess.Popen([shutil.which("mosquitto", path=os.environ["PATH"] + ":/usr/sbin"), "-c", "open.conf"])
    seen, subscribed = [], threading.Event()
    listener = paho.Client(paho.CallbackAPIVersion.VERSION2)
    listener.on_connect = lambda client, *_: client.subscribe("matsnet/#")
    listener.on_subscribe = lambda *_: subscribed.set()
    listener.on_message = lambda _, __, message: seen.append([*message.topic.split("/")[:1:-1], message.payload.hex()])
    listener.connect_async("127.0.0.1", port)
    listener.loop_start()
    subscribed.wait()
    exchanges = {}
    for name, scenario in EXCHANGES.items():
        result = matsnet.run(scenario, broker=f"mqtt://127.0.0.1:{port}")
        lines = [" ".join(line) for line in seen]
        exchanges[name] = {"scenario": scenario, "trajectory_sha256": result.trajectory_sha256, "messages": lines}
        seen.clear()
    listener.loop_stop()
    broker.kill()
    write_json(out / "exchanges.json", exchanges)


def public_face():
    def parameters(function):
        found = inspect.signature(function).parameters.values()
        return [
            [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)] for each in found
        ]

    names = {}
    for name in matsnet.__all__:
        value = getattr(matsnet, name)
        is_error = isinstance(value, type) and issubclass(value, BaseException)
        names[name] = None if is_error or name in ("Environment", "Scenario") else parameters(value)
        for member in vars(value) if isinstance(value, type) else ():
            if not member.startswith("_") and member not in ("located", "problem", "resolved"):
                part = getattr(value, member)
                names[f"{name}.{member}"] = parameters(part) if inspect.isfunction(part) else None
    commands = typer.main.get_command(app).commands
    flags = {name: [flag for each in found.params for flag in each.opts] for name, found in commands.items()}
    schema = json.loads(subprocess.run(command("schema"), capture_output=True, check=True).stdout)
    keys = {name: list(part["properties"]) for name, part in [("", schema), *schema["$defs"].items()]}
    return {"names": names, "flags": flags, "scenario_keys": keys}


def trajectories():
    cases = [(scenario, keys) for scenario in SCENARIOS for keys in POLICIES]
    cases += [(scenario, {"policy.name": "mats", "policy.posterior": name}) for scenario, name in POSTERIORS.items()]
    cases += [
        ("gem-mining", {"policy": "mats", "coordination": coordination})
        for coordination in ({"hold": 0.2}, {"method": "none"}, {"bits": 8}, {"method": "max-sum", "iterations": 2})
    ]
    cases.append(("lossy-radio", {}))
    found = []
    for scenario, keys in cases:
        keys = keys | {"rounds": 120, "trials": 2, "seed": 7}
        engine = "fast" if keys.get("policy") == "mauce" else "sim"
        digest = matsnet.run(scenario, engine=engine, overrides=keys).trajectory_sha256
        found.append({"scenario": scenario, "overrides": keys, "engine": engine, "trajectory_sha256": digest})
    return found


if __name__ == "__main__":
    out = Path(sys.argv[1]).absolute()
    out.mkdir()
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        Path("farm.csv").write_text("name,x,y\nAsh,0,0\nBirch,650,40\nCedar,1300,0\n")
        Path("rose.csv").write_text("direction,speed,frequency\n270,8,3\n270,6,1\n90,9,2\n0,8,3\n")
        store_runs(out)
        store_checkpointed_run(out)
        store_deployment(out)
        store_exchanges(out)
        write_json(out / "public.json", public_face())
        write_json(out / "trajectories.json", trajectories())
