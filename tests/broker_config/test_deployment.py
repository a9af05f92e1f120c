"""A deployment on loopback, with TLS and ACLs."""

import asyncio
import json
import shutil
import signal
import ssl
import stat
from datetime import UTC, datetime, timedelta
from pathlib import Path

import aiomqtt
import pytest
import yaml
from helpers import cli, invoke, needs_mosquitto, output, read_json, wait_for_rounds, wait_until
from live import start_broker

import matsnet
from matsnet.broker_config.certificates import make_certificates
from matsnet.broker_config.local import free_port
from matsnet.link.access import read_access

AGENTS = [f"site/agent-a{number}" for number in range(3)]


def deploy(*arguments, rounds=10**7):
    keys = "--set", "chain.agents=3", "--set", "network.round_ms=5", "--rounds", rounds, *arguments
    invoke("deploy", "bernoulli-chain", "--broker-host", "localhost", "--port", free_port(), "--out", "site", *keys)


def edit_access(folder, **changes):
    access = read_json(f"{folder}/access.json")
    for key, value in changes.items():
        (access["broker"] if key in access["broker"] else access)[key] = value
    Path(folder, "access.json").write_text(json.dumps(access))


def client(folder):
    broker = read_access(Path(folder)).broker
    context = ssl.create_default_context(cafile=broker.ca_file)
    return aiomqtt.Client(
        broker.host, broker.port, username=broker.username, password=broker.password, tls_context=context
    )


def test_secrets_are_private_and_each_is_in_one_place():
    deploy()
    files = {path: path.read_bytes() for path in Path("site").rglob("*") if path.is_file()}
    for path in files:
        if path.name in ("access.json", "passwords", "broker.key"):
            assert stat.S_IMODE(path.stat().st_mode) == 0o600
        if path.name == "access.json":
            password = read_json(path)["broker"]["password"].encode()
            assert [other for other, content in files.items() if password in content] == [path]
    assert [path.name for path, content in files.items() if b"PRIVATE KEY" in content] == ["broker.key"]
    assert {path.name for path in Path(AGENTS[0]).iterdir()} == {"access.json", "ca.pem", "matsnet-agent-a0.service"}
    assert len(yaml.safe_load(Path("site/compose.yaml").read_text())["services"]) == 5
    assert (
        "nothing is ever overwritten"
        in cli("deploy", "pump-valve", "--broker-host", "h", "--out", "site", status=2).stderr
    )
    assert "is for `matsnet agent`" in cli("coordinator", AGENTS[0], status=2).stderr


def test_names_cannot_escape_their_folders():
    names = ["../up", "a b", "A/B", "$(x)"]
    Path("odd.yaml").write_text(json.dumps({"agents": dict.fromkeys(names, (0, 1)), "groups": [{"agents": names[:1]}]}))
    cli("deploy", "odd.yaml", "--broker-host", "localhost", "--out", "site")
    assert {read_access(folder).name for folder in Path("site").glob("agent-*")} == set(names)


@needs_mosquitto
@pytest.mark.slow
def test_parts_start_in_any_order_and_can_be_watched_and_stopped(spawn):
    deploy(rounds=1200)
    shared, coordinator = spawn("agent", *AGENTS[:2]), spawn("coordinator", "site/coordinator")
    wait_until(lambda: "waiting for the broker" in output(coordinator))
    start_broker(spawn)
    wait_until(lambda: "waiting for a2\n" in output(coordinator))
    last = spawn("agent", AGENTS[2])
    wait_for_rounds("site/coordinator")
    status = json.loads(cli("watch", "site/watch", "--once", "--json").stdout)
    assert (status["up"], status["down"], status["rounds"]) == (["a0", "a1", "a2"], [], 1200)
    assert status["round"] > 0
    coordinator.send_signal(signal.SIGTERM)
    assert coordinator.wait() == 130
    summary = json.loads(cli("coordinator", "site/coordinator", "--json").stdout)
    assert (shared.wait(), last.wait()) == (0, 0)
    assert summary["trajectory_sha256"] == matsnet.run("site/coordinator", engine="sim").trajectory_sha256
    assert "already finished" in cli("coordinator", "site/coordinator").stderr


@needs_mosquitto
@pytest.mark.slow
def test_with_a_deadline_the_others_go_on_and_the_missing_agent_rejoins(spawn):
    deploy("--set", "network.deadline_ms=50")
    start_broker(spawn)
    agents, coordinator = ([spawn("agent", folder) for folder in AGENTS], spawn("coordinator", "site/coordinator"))
    wait_for_rounds("site/coordinator")
    agents[1].kill()
    wait_until(lambda: "going on without a1" in output(coordinator))
    wait_for_rounds("site/coordinator")
    spawn("agent", AGENTS[1])
    wait_until(lambda: output(coordinator).endswith("all 3 agents are up\n"))


@needs_mosquitto
async def test_an_agent_publishes_only_as_itself_and_reads_only_its_own(spawn):
    deploy()
    start_broker(spawn)
    root = f"matsnet/{read_access(Path(AGENTS[0])).run}"
    async with client(AGENTS[0]) as zero, client(AGENTS[1]) as one, client("site/watch") as watcher:
        for party in (zero, one):
            await party.subscribe("#")
        await watcher.publish(f"{root}/1/coordinator", b"forged", qos=1)
        for topic in ("1/2", "1/coordinator", "2/0", "1/0"):
            await zero.publish(f"{root}/{topic}", qos=1)
        await one.publish(f"{root}/0/1", qos=1)
        first = [(await asyncio.wait_for(anext(party.messages), 30)).topic.value for party in (zero, one)]
    assert first == [f"{root}/0/1", f"{root}/1/0"]


def replace_certificates(host, age_days, trusted=True):
    made = make_certificates(host, datetime.now(UTC) - timedelta(days=age_days))
    Path("site/broker/broker.pem").write_bytes(made.certificate)
    Path("site/broker/broker.key").write_bytes(made.key)
    if trusted:
        Path(AGENTS[0], "ca.pem").write_bytes(made.authority)


@needs_mosquitto
@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda: edit_access(AGENTS[0], password="guess"), "refused the password of 'agent-a0'"),
        (lambda: replace_certificates("localhost", 0, trusted=False), "is not trusted"),
        (lambda: replace_certificates("localhost", 4000), "has expired"),
        (lambda: replace_certificates("elsewhere.invalid", 0), "is for another host name than 'localhost'"),
        (lambda: edit_access(AGENTS[0], party=1), "/1/1; its ACL must let a0 use that topic"),
    ],
    ids=["password", "untrusted", "expired", "host name", "acl"],
)
@pytest.mark.slow
def test_each_refusal_has_its_own_error(spawn, spoil, message):
    deploy()
    spoil()
    start_broker(spawn)
    assert message in cli("agent", AGENTS[0], status=1).stderr


@needs_mosquitto
@pytest.mark.slow
def test_whoever_starts_second_is_told_and_the_first_goes_on(spawn, each_library):
    deploy()
    start_broker(spawn)
    shutil.copytree("site/coordinator", "copy")
    first = [spawn("agent", *AGENTS), spawn("coordinator", "site/coordinator")]
    wait_for_rounds("site/coordinator")
    assert "a1 is already running" in cli("agent", AGENTS[1], status=1).stderr
    assert "the coordinator is already running" in cli("coordinator", "copy", status=1).stderr
    wait_for_rounds("site/coordinator")
    assert [process.poll() for process in first] == [None, None]


@needs_mosquitto
def test_another_scenario_is_named_on_both_sides(spawn):
    deploy()
    edit_access(AGENTS[0], scenario="another")
    start_broker(spawn)
    coordinator = spawn("coordinator", "site/coordinator")
    assert "another scenario" in cli("agent", AGENTS[0], status=1).stderr
    wait_until(lambda: "a0 failed: the coordinator runs another scenario" in output(coordinator))


@needs_mosquitto
async def test_another_protocol_version_is_named(spawn):
    deploy()
    start_broker(spawn)
    agent = spawn("agent", AGENTS[0])
    wait_until(lambda: "connected" in output(agent))
    async with client("site/coordinator") as newer:
        await newer.publish(read_access(Path("site/coordinator")).topic(0), b"matsnet 4 ping ", qos=1)
    assert agent.wait() == 1
    assert "speaks protocol version 4" in output(agent)


@needs_mosquitto
@pytest.mark.slow
def test_the_users_own_certificate_and_callback_are_used(spawn):
    for name, content in zip(("own.pem", "own.key", "own-ca.pem"), make_certificates("localhost"), strict=True):
        Path(name).write_bytes(content)
    Path("other.key").write_bytes(make_certificates("localhost").key)
    wrong = cli(
        "deploy",
        "pump-valve",
        "--broker-host",
        "localhost",
        "--out",
        "site",
        "--cert",
        "own.pem",
        "--key",
        "other.key",
        status=2,
    )
    assert "not the key of own.pem" in wrong.stderr
    deploy("--cert", "own.pem", "--key", "own.key", "--ca", "own-ca.pem", rounds=20)
    Path("drive.py").write_text("def turn(agent, arm):\n    print('turned', agent, flush=True)\n")
    start_broker(spawn)
    agents = spawn("agent", *AGENTS, "--apply", "drive:turn")
    cli("coordinator", "site/coordinator")
    assert agents.wait() == 0
    assert output(agents).count("a1") >= 20
