"""Broker, coordinator and agents, each in a network namespace of its own, on one bridge."""

import os
import shutil
import subprocess

import pytest
from helpers import cli, needs_mosquitto, output, read_json, wait_for_rounds, wait_until

import matsnet

HOSTS = ["broker", "coordinator", "agent-a0", "agent-a1", "agent-a2"]
BROKER_ADDRESS = "10.77.0.1"  # exists only inside the namespaces made here


def ip(*words):
    subprocess.run(["ip", *words], check=True, capture_output=True)


@pytest.fixture
def namespaces():
    if os.geteuid() != 0 or not shutil.which("ip"):
        pytest.skip("network namespaces need root and iproute2")
    names = {host: f"matsnet-{os.getpid()}-{host}" for host in ["switch", *HOSTS]}
    try:
        try:
            ip("netns", "add", names["switch"])
        except subprocess.CalledProcessError as error:
            pytest.skip(f"network namespaces are not permitted here: {error.stderr.decode().strip()}")
        ip("-n", names["switch"], "link", "add", "bridge0", "up", "type", "bridge")
        for number, host in enumerate(HOSTS, 1):
            ip("netns", "add", names[host])
            ip("-n", names["switch"], "link", "add", host, "type", "veth", "peer", "name", "eth0", "netns", names[host])
            ip("-n", names["switch"], "link", "set", host, "master", "bridge0", "up")
            ip("-n", names[host], "address", "add", f"10.77.0.{number}/24", "dev", "eth0")
            ip("-n", names[host], "link", "set", "eth0", "up")
        yield names
    finally:
        for name in names.values():
            subprocess.run(["ip", "netns", "delete", name], capture_output=True)


@needs_mosquitto
@pytest.mark.slow
def test_a_cut_and_a_kill_of_every_kind_leave_the_trajectory_alone(namespaces, spawn):
    keys = "--set", "chain.agents=3", "--set", "network.round_ms=10", "--rounds", 600
    cli("deploy", "bernoulli-chain", "--broker-host", BROKER_ADDRESS, "--out", "site", *keys)
    shutil.copytree("site/agent-a1", "spare")

    def start(host):
        return spawn(host.partition("-")[0], f"site/{host}", prefix=["ip", "netns", "exec", namespaces[host]])

    running = {host: start(host) for host in reversed(HOSTS)}
    wait_for_rounds("site/coordinator", 4000)

    said = len(output(running["coordinator"]))
    ip("-n", namespaces["switch"], "link", "set", "agent-a0", "nomaster")
    wait_until(lambda: "waiting for a0\n" in output(running["coordinator"])[said:])
    ip("-n", namespaces["switch"], "link", "set", "agent-a0", "master", "bridge0")
    wait_for_rounds("site/coordinator")

    for host in ("agent-a1", "coordinator", "broker"):
        running[host].kill()
        running[host].wait()
        if host == "agent-a1":
            shutil.rmtree("site/agent-a1")
            shutil.copytree("spare", "site/agent-a1")
        running[host] = start(host)
        wait_for_rounds("site/coordinator")

    assert [running[host].wait() for host in HOSTS[1:]] == [0] * 4
    undisturbed = matsnet.run("site/coordinator", engine="sim")
    assert read_json("site/coordinator/summary.json")["trajectory_sha256"] == undisturbed.trajectory_sha256
