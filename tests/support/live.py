"""A small deployed site on loopback, whose equipment is files; and brokers set up by hand."""

import json
import os
import re
import socket
import subprocess
import urllib.request
from pathlib import Path

import pytest
from helpers import invoke, output, wait_until

from matsnet.broker_config.local import free_port
from matsnet.broker_config.mosquitto import find_mosquitto

PLANT = {
    "agents": {"pump": ["off", "low", "high"], "valve": [0, 1]},
    "groups": [{"name": "flow", "agents": ["pump", "valve"]}],
    "rounds": "forever",
    "network": {"round_ms": 20},
    "site": {"stall_seconds": 1},
}
HARDWARE = """
import time
from pathlib import Path

def hang_if(name):
    while Path(name).exists():
        time.sleep(0.05)

def apply(agent, arm):
    if arm != "off":
        hang_if(f"hang-{agent}")
    Path(f"{agent}.new").write_text(str(arm))
    Path(f"{agent}.new").replace(f"{agent}.at")

def sense(agent):
    hang_if(f"hang-sensor-{agent}")
    return float(Path("pump.at").read_text() == "low") if agent == "pump" else None

class Environment:
    def pull(self, arms):
        hang_if("hang")
        return [None if Path("dead").exists() else float(arms["pump"] == "low")]
"""
APPLY, SENSE = ("--apply", "hardware:apply"), ("--sense", "hardware:sense")
ENVIRONMENT = "--environment", "hardware:Environment"


def write_plant(**keys):
    Path("hardware.py").write_text(HARDWARE)
    Path("plant.yaml").write_text(json.dumps(PLANT | keys | {"site": PLANT["site"] | keys.get("site", {})}))


def deploy_plant(*flags, **keys):
    write_plant(**keys)
    invoke("deploy", "plant.yaml", "--broker-host", "localhost", "--port", free_port(), "--out", "site", *flags)


def start_broker(spawn):
    broker = spawn("broker", "site/broker")
    wait_until(lambda: " running" in output(broker) or (broker.poll() is not None and pytest.fail(output(broker))))
    return broker


def start_coordinator(spawn, *flags):
    address = f"127.0.0.1:{free_port()}"
    process = spawn("coordinator", "site/coordinator", "--metrics", address, *flags)
    process.address = address
    return process


def metrics(process):
    try:
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(f"http://{process.address}") as page:
            return page.read().decode()
    except OSError:
        assert process.poll() is None, output(process)
        return ""


def figure(process, name):
    found = re.search(rf"(?m)^matsnet_{re.escape(name)} (\S+)$", metrics(process))
    return float(found[1]) if found else 0


def await_rounds(coordinator, more=5):
    wait_until(lambda: "matsnet_rounds_total" in metrics(coordinator))
    before = figure(coordinator, "rounds_total")
    wait_until(lambda: figure(coordinator, "rounds_total") >= before + more)


def await_named(spawn, coordinator, pattern):
    """In the log, in the metrics and in `watch`."""
    watcher = spawn("watch", "site/watch")
    wait_until(lambda: re.search(rf"(?m)^\d{{4}}-\d\d-\d\dT[\d:]{{8}}Z warning: .*{pattern}", output(coordinator)))
    wait_until(lambda: re.search(rf'matsnet_trouble{{kind="\w+",text=".*{pattern}.*"}} 1', metrics(coordinator)))
    wait_until(lambda: re.search(pattern, output(watcher)))
    watcher.terminate()


def at(agent):
    return Path(f"{agent}.at").read_text()


def own_broker(stack, *lines):
    """A Mosquitto as a user might have it, with no password. Returns its port."""
    port, other = free_port(), free_port()
    listeners = [f"listener {other} 127.0.0.1", f"listener {port} 127.0.0.1"]
    root = ["user root"] * (os.geteuid() == 0)
    Path(f"{port}.conf").write_text("\n".join([*root, "allow_anonymous true", *listeners, *lines, ""]))
    with Path("broker.log").open("w") as log:
        broker = stack.enter_context(subprocess.Popen([find_mosquitto(), "-c", f"{port}.conf"], stderr=log))
    stack.callback(broker.kill)

    def listening():
        if broker.poll() is not None and "ebsockets support not available" in Path("broker.log").read_text():
            pytest.skip("this Mosquitto has no websockets")
        assert broker.poll() is None, Path("broker.log").read_text()
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    wait_until(listening)
    return port
