"""Local runs over MQTT, seen from outside."""

import asyncio
import os
import signal
import socket
from pathlib import Path

import aiomqtt
import psutil
import pytest
from helpers import BROKERS, alive, cli, needs_mosquitto, output, read_json, wait_for_rounds, wait_until

import matsnet
from matsnet.broker_config.local import LocalBroker, free_port
from matsnet.engines import supervisor
from matsnet.link.mqtt import LIBRARIES

CHAIN = "bernoulli-chain", "--set", "chain.agents=3"


def undisturbed(rounds):
    return matsnet.run("bernoulli-chain", engine="sim", rounds=rounds, overrides={"chain.agents": 3}).trajectory_sha256


def going(spawn, *arguments):
    process = spawn("run", *CHAIN, "--out", "run", *arguments)
    wait_until(Path("run/processes.json").exists)
    wait_for_rounds("run")
    return process, read_json("run/processes.json")


def kill_and_await_restart(name):
    pid = read_json("run/processes.json")[name]
    os.kill(pid, signal.SIGKILL)
    wait_until(lambda: read_json("run/processes.json")[name] != pid)


@pytest.mark.parametrize(
    ("broker", "library"),
    [("embedded", "aiomqtt"), *(pytest.param("mosquitto", each, marks=needs_mosquitto) for each in LIBRARIES)],
)
@pytest.mark.slow
def test_killed_agents_and_brokers_are_restarted_and_nothing_changes(spawn, broker, library, monkeypatch):
    monkeypatch.setenv("MATSNET_MQTT", library)
    process, pids = going(spawn, "--rounds", 700, "--broker", broker, "--set", "network.round_ms=5")
    assert pids.keys() == {"a0", "a1", "a2", "coordinator", "broker"}
    assert len(set(pids.values())) == 5
    for name in ("a1", "broker", "a0"):
        kill_and_await_restart(name)
        wait_for_rounds("run")
    assert process.wait() == 0
    assert "agent a1 died (killed by SIGKILL)" in output(process)
    assert read_json("run/summary.json")["trajectory_sha256"] == undisturbed(700)
    assert not Path("run/processes.json").exists()


@pytest.mark.slow
def test_restarts_are_bounded(spawn):
    process, _ = going(spawn, "--rounds", 10**7)
    for _ in range(supervisor.MAX_RESTARTS):
        kill_and_await_restart("a2")
    os.kill(read_json("run/processes.json")["a2"], signal.SIGKILL)
    assert process.wait() == 1
    assert "error: agent a2 died" in output(process)
    assert read_json("run/summary.json")["status"] == "failed"


@pytest.mark.slow
def test_a_frozen_agent_is_named_and_replaced(spawn):
    process, pids = going(spawn, "--rounds", 10**7)
    os.kill(pids["a0"], signal.SIGSTOP)
    wait_until(lambda: "agent a0 died (it stopped answering)" in output(process))
    wait_for_rounds("run")


@pytest.mark.parametrize("broker", BROKERS)
@pytest.mark.slow
def test_killing_the_parent_leaves_no_process_and_the_run_resumes(spawn, broker):
    process, _ = going(spawn, "--rounds", 400, "--broker", broker, "--set", "network.round_ms=5")
    children = [child.pid for child in psutil.Process(process.pid).children(recursive=True)]
    process.kill()
    wait_until(lambda: not any(map(alive, children)), seconds=20)
    cli("run", "--resume", "run")
    assert read_json("run/summary.json")["trajectory_sha256"] == undisturbed(400)


def test_ctrl_c_keeps_the_rounds_played(spawn):
    process, pids = going(spawn, "--rounds", 10**7)
    process.send_signal(signal.SIGINT)
    assert process.wait() == 130
    summary = read_json("run/summary.json")
    assert summary["trajectory_sha256"] == undisturbed(summary["rounds"])
    assert len(Path("run/rounds.csv").read_text().splitlines()) == 1 + summary["rounds"]
    assert summary["messages"] >= 10 * summary["rounds"]
    assert "matsnet run --resume run" in output(process)
    assert not any(map(alive, pids.values()))


def test_an_unreachable_broker_is_named_without_its_password():
    port = free_port()
    done = cli("run", *CHAIN, "--broker", f"mqtt://me:hunter2@127.0.0.1:{port}", "--out", "run", status=1)
    assert f"mqtt://127.0.0.1:{port} cannot be reached" in done.stderr
    assert "hunter2" not in done.stderr
    assert not Path("run").exists()


@pytest.mark.slow
def test_a_server_that_never_answers_is_named(each_library):
    with socket.create_server(("127.0.0.1", 0)) as mute, pytest.raises(matsnet.RunError, match="cannot be reached"):
        matsnet.run("pump-valve", broker=f"mqtt://127.0.0.1:{mute.getsockname()[1]}")


@pytest.fixture(params=BROKERS)
def broker(request):
    local = LocalBroker(request.param)
    yield local
    local.stop()


def url(address, password=None):
    return f"mqtt://{address.username}:{password or address.password}@{address.host}:{address.port}"


def test_a_local_broker_is_on_loopback_and_wants_its_password(broker):
    listening = [link.laddr.ip for link in psutil.Process(broker.pid).net_connections() if link.status == "LISTEN"]
    assert listening == ["127.0.0.1"]
    with pytest.raises(matsnet.RunError, match=r"refused the password|cannot be reached"):
        matsnet.run("pump-valve", broker=url(broker.address, "wrong"))


async def test_two_runs_and_a_stream_of_garbage_share_a_broker(broker, each_library):
    address = broker.address

    async def vandal():
        async with aiomqtt.Client(
            address.host, address.port, username=address.username, password=address.password
        ) as client:
            await client.subscribe("matsnet/#")
            async for message in client.messages:
                if message.payload.startswith(b"\x96\x01\x07"):
                    await client.publish(message.topic.value, b"\xc1junk")
                    await client.publish(message.topic.value + "x", b"")

    task = asyncio.create_task(vandal())
    runs = [
        matsnet.run_async(
            "bernoulli-chain", rounds=rounds, overrides={"chain.agents": 3, "network.round_ms": 10}, broker=url(address)
        )
        for rounds in (60, 80)
    ]
    results = await asyncio.gather(*runs)
    task.cancel()
    assert [result.trajectory_sha256 for result in results] == [undisturbed(60), undisturbed(80)]
    assert all(result.summary["garbage"] > 0 for result in results)


def test_agents_can_share_processes(spawn):
    _, pids = going(spawn, "--rounds", 10**7, "--jobs", 2)
    assert len({pids["a0"], pids["a1"], pids["a2"]}) == 2


def test_without_mosquitto_the_embedded_broker_stands_in(monkeypatch):
    monkeypatch.setenv("MATSNET_MOSQUITTO", "no-such-program")
    assert matsnet.run("pump-valve", rounds=20).summary["rounds"] == 20
    with pytest.raises(matsnet.InputError, match="not installed"):
        matsnet.run("pump-valve", broker="mosquitto")
