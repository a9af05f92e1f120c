"""A deployed site over its life: safe arms, credentials, edits, and equipment that speaks JSON."""

import asyncio
import contextlib
import json
import re
import shlex
import shutil
import ssl
from pathlib import Path

import aiomqtt
import pytest
from helpers import ROOT, cli, invoke, needs_mosquitto, output, read_json, wait_until
from live import APPLY, SENSE, at, await_rounds, deploy_plant, figure, start_broker, start_coordinator

import matsnet
from matsnet.agents.swept import Agent
from matsnet.broker_config.agent_numbers import agent_numbers
from matsnet.broker_config.credentials import Credentials
from matsnet.core.process.health import Health
from matsnet.link import driver
from matsnet.link.access import Access, Broker, read_access
from matsnet.link.connection import LinkDown
from matsnet.link.mqtt import connect, run_loop


@needs_mosquitto
@pytest.mark.slow
def test_an_agent_goes_to_its_safe_arm_without_a_coordinator_and_comes_back(spawn):
    deploy_plant(site={"safe_arms": {"pump": "off"}, "safe_after_seconds": 3}, forbid=[{"pump": "off"}])
    Path("pump.at").write_text("as it was left")
    pump = spawn("agent", "site/agent-pump", *APPLY, *SENSE)
    wait_until(lambda: at("pump") == "off")  # with no broker either
    start_broker(spawn)
    coordinator = start_coordinator(spawn)
    spawn("agent", "site/agent-valve")
    await_rounds(coordinator)
    assert "already running" in cli("agent", "site/agent-pump", *APPLY, *SENSE, status=1).stderr
    assert at("pump") != "off"
    coordinator.kill()
    wait_until(lambda: at("pump") == "off")
    assert output(pump).count("has not heard from the coordinator for 3 s, and applies its safe arm 'off'") == 2
    await_rounds(start_coordinator(spawn))
    assert at("pump") != "off"
    pump.terminate()
    assert (pump.wait(), at("pump")) == (130, "off")


async def test_a_party_ends_although_its_connection_breaks_as_it_is_closed(monkeypatch):
    @contextlib.asynccontextmanager
    async def breaking(*_):
        try:
            connecting.set()
            yield await asyncio.Future()
        except asyncio.CancelledError:
            raise LinkDown("gone") from None

    monkeypatch.setattr(driver, "connect", breaking)
    connecting, access = asyncio.Event(), Access(Broker("127.0.0.1", 1, False, None, None, None), "run", "site", 0, "a")
    party = driver.Driver(Agent(0, "site"), access, Health(), deployed=True)
    running = asyncio.create_task(party.run())
    await connecting.wait()
    party.end()
    assert (await asyncio.wait([running], timeout=30))[0] == {running}


@needs_mosquitto
@pytest.mark.slow
def test_one_agent_is_replaced_by_another_and_one_credential_renewed_while_the_third_runs_on(spawn):
    groups = [{"name": "air", "agents": ["fan"]}, {"name": "flow", "agents": ["pump", "valve"]}]
    deploy_plant(agents={"fan": [0, 1], "pump": ["off", "low"], "valve": [0, 1]}, groups=groups)
    untouched = {path: path.read_bytes() for path in Path("site/agent-pump").iterdir()}
    broker = start_broker(spawn)
    pump, coordinator = spawn("agent", "site/agent-pump", *APPLY, *SENSE), start_coordinator(spawn)
    fan, valve = spawn("agent", "site/agent-fan"), spawn("agent", "site/agent-valve")
    await_rounds(coordinator, 30)

    invoke("credential", "renew", "site", "valve")
    assert valve.wait() == 1
    assert "refused the password of 'agent-valve'" in output(valve)
    spawn("agent", "site/agent-valve")
    await_rounds(coordinator)

    scenario = Path("site/coordinator/scenario.yaml")
    scenario.write_text(scenario.read_text().replace("fan", "new heater"))
    wait_until(lambda: "scenario.yaml has been edited" in output(coordinator))
    coordinator.kill()
    coordinator.wait()
    assert "matsnet credential add SITE 'new heater'" in cli("coordinator", "site/coordinator", status=2).stderr
    invoke("credential", "add", "site", "new heater")
    coordinator = start_coordinator(spawn)
    assert fan.wait() == 2
    assert "the scenario has no agent 'fan'" in output(fan)
    spawn("agent", "site/agent-new-heater")
    await_rounds(coordinator)
    assert re.search(r"kept the statistics of ([234]) of the \1 local arms that had readings", output(coordinator))

    invoke("credential", "revoke", "site", "fan")
    wait_until(lambda: output(broker).count("Reloading config") == 3)
    assert "refused the password" in cli("agent", "site/agent-fan", status=1).stderr
    assert matsnet.load_result("site/coordinator").recommended_arm["pump"] == "low"
    assert pump.poll() is None
    assert {path: path.read_bytes() for path in untouched} == untouched


@needs_mosquitto
@pytest.mark.slow
def test_an_agent_that_starts_just_before_the_broker_has_its_password_connects(spawn, each_library):
    deploy_plant()
    shutil.copytree("site", "master")
    Credentials(Path("master")).renew("valve")
    broker = start_broker(spawn)
    valve = spawn("agent", "master/agent-valve")
    wait_until(lambda: "not authorised" in output(broker))
    shutil.copy("master/broker/passwords", "site/broker/passwords")
    wait_until(lambda: valve.poll() is not None or "valve: connected" in output(valve))
    assert valve.poll() is None
    assert "trying once more" in output(valve)


@needs_mosquitto
@pytest.mark.slow
def test_a_busy_process_is_told_of_a_refusal_that_arrives_with_the_end_of_its_connection(spawn, each_library):
    deploy_plant()
    access = read_access(Path("site/agent-valve").resolve())  # TLS settings are cached by their path
    Credentials(Path("site")).renew("valve")
    start_broker(spawn)

    def keep_busy():
        sum(range(500_000))
        asyncio.get_running_loop().call_soon(keep_busy)

    async def attempt():
        keep_busy()
        async with connect(access, lambda *_: None, None):
            pass

    for _ in range(5):
        with pytest.raises(matsnet.RunError, match="refused the password of 'agent-valve'"):
            run_loop(attempt())


def test_credentials_of_a_released_site_change_one_at_a_time():
    deploy_plant()
    site = Path("site")
    (site / "coordinator/agents.json").unlink()
    acl, passwords = (site / "broker/acl", site / "broker/passwords")
    acl.write_text(acl.read_text() + "\nuser mine\ntopic read #\n")
    before = passwords.read_text().splitlines()
    Credentials(site).revoke("pump")
    assert passwords.read_text().splitlines() == before[1:]
    assert "agent-pump" not in acl.read_text()
    for action, name, message in [
        ("revoke", "pump", "has no credential"),
        ("add", "valve", "already"),
        ("renew", "valv", "did you mean"),
    ]:
        with pytest.raises(matsnet.InputError, match=message):
            getattr(Credentials(site), action)(name)
    folders = [Credentials(site).add(name).folder.name for name in ("PUMP", "pump", "../x\\y", "equipment")]
    assert folders == ["agent-PUMP_1", "agent-pump", "agent-x-y", "equipment"]
    assert [read_access(site / folder).party for folder in folders[:3]] == [2, 0, 3]
    assert "user mine\ntopic read #\n" in acl.read_text()
    assert passwords.stat().st_mode & 0o777 == 0o600


def test_numbers_from_an_earlier_deployment_are_never_used():
    folder = Path(shutil.copytree(ROOT / "tests/stored/b2ec6bd/deployment/coordinator", "coordinator"))
    access = read_access(folder)
    (folder / "agents.json").write_text(json.dumps({"format": 1, "run": "other", "agents": {"pump": 1, "valve": 0}}))
    with pytest.raises(matsnet.InputError, match="not the one that was deployed"):
        agent_numbers(folder, access, ["valve", "pump"], {"edited": ["valve", "pump"]})
    assert agent_numbers(folder, access, ["valve"], {access.scenario: ["pump", "valve"]}) == {"pump": 0, "valve": 1}


@needs_mosquitto
@pytest.mark.slow
async def test_equipment_speaks_json_and_only_fresh_readings_are_learnt(spawn):
    groups = [
        {"name": "flow", "agents": ["pump", "valve"]},
        {"name": "wear", "agents": ["pump"], "reward": "bernoulli"},
    ]
    site = {"equipment": True, "safe_arms": {"pump": "off"}}
    deploy_plant(groups=None, contexts={"day": {"groups": groups}, "night": {}}, site=site)
    start_broker(spawn)
    keys = dict(
        word.removeprefix("MQTT_").split("=", 1)
        for word in shlex.split(Path("site/equipment/equipment.env").read_text())
    )
    context = ssl.create_default_context(cafile="site/equipment/ca.pem")
    login = {"username": keys["USER"], "password": keys["PASSWORD"], "tls_context": context}
    async with aiomqtt.Client(keys["HOST"], int(keys["PORT"]), **login) as plc:

        async def say(topic, message, **flags):
            await plc.publish(keys[topic], message if isinstance(message, str) else json.dumps(message), 1, **flags)

        async def setpoints(wanted):
            while True:
                message = await asyncio.wait_for(anext(plc.messages), 60)
                assert message.topic.value == keys["SETPOINTS"]  # it may read nothing else
                if (found := json.loads(message.payload)).get("round") == wanted:
                    return found

        async def logged(words):
            await asyncio.to_thread(wait_until, lambda: words in output(coordinator))

        await plc.subscribe("#")
        await say("READINGS", {"id": "1-1", "readings": {"flow": 99, "wear": 1}}, retain=True)
        await say("CONTEXT", {"context": "night"}, retain=True)
        spawn("agent", "site/agent-pump", "site/agent-valve")
        coordinator = start_coordinator(spawn)
        await logged("waiting for the equipment to publish the context")
        await say("CONTEXT", {"context": "dusk"})
        await say("CONTEXT", {"context": "day"})
        first = await setpoints(1)
        assert (first["context"], first["arms"].keys()) == ("day", {"pump", "valve"})
        for bad in (
            "{",
            [],
            {"readings": {}},
            *({"id": first["id"], "readings": each} for each in (5, {"wear": 2}, {"flow": "9"})),
        ):
            await say("READINGS", bad)
        await say("READINGS", {"id": "0-7", "readings": {"flow": 99}})
        for flow in (2, 99):
            await say("READINGS", {"id": first["id"], "readings": {"flow": flow}})
        await logged(f"setpoints {first['id']} lack the readings of wear")
        await say("CONTEXT", {"context": "night"})
        for _ in range(2):
            await say("READINGS", {"id": first["id"], "readings": {"wear": 1}})
        second = await setpoints(2)
        assert (second["context"], second["arms"]) == ("night", {"pump": "off", "valve": 0})
        await say("READINGS", {"id": second["id"], "readings": {}})
        await setpoints(3)
        await asyncio.to_thread(
            wait_until, lambda: figure(coordinator, 'rejected_readings_total{reason="repeated"}') == 2
        )
        coordinator.terminate()
        assert await setpoints(None) == {"id": None, "safe": True, "arms": {"pump": "off"}}
        coordinator.wait()
        summary = read_json("site/coordinator/summary.json")
        assert (summary["rounds"], summary["reward_mean"]) == (2, 3)
        assert summary["rejected_readings"] == {"retained": 2, "malformed": 7, "stale": 1, "repeated": 2}
        coordinator = start_coordinator(spawn)
        await logged("all 2 agents are up")
        coordinator.kill()
        assert (await setpoints(None))["safe"]


@needs_mosquitto
@pytest.mark.slow
@pytest.mark.parametrize("network", [{}, {"deadline_ms": 100}], ids=["waiting", "going on"])
async def test_equipment_goes_safe_without_its_agent_and_on_an_order(spawn, network):
    site = {"equipment": True, "safe_arms": {"pump": "off"}, "safe_after_seconds": 3}
    deploy_plant(site=site, forbid=[{"pump": "off"}] * (not network), network={"round_ms": 20} | network)
    start_broker(spawn)
    keys = dict(
        line.removeprefix("MQTT_").split("=", 1) for line in Path("site/equipment/equipment.env").read_text().split()
    )
    context = ssl.create_default_context(cafile="site/equipment/ca.pem")
    login = {"username": keys["USER"], "password": keys["PASSWORD"], "tls_context": context}
    async with aiomqtt.Client(keys["HOST"], int(keys["PORT"]), **login) as plc:

        async def until(condition):
            async with asyncio.timeout(60):
                while not condition(setpoints := json.loads((await anext(plc.messages)).payload)):
                    if setpoints["id"]:
                        readings = {"flow": 50 * (setpoints["arms"]["pump"] == "high") + setpoints["round"] % 3 / 10}
                        await plc.publish(keys["READINGS"], json.dumps({"id": setpoints["id"], "readings": readings}))
            return setpoints

        await plc.subscribe(keys["SETPOINTS"])
        pump, _, coordinator = (
            spawn("agent", "site/agent-pump"),
            spawn("agent", "site/agent-valve"),
            start_coordinator(spawn),
        )
        await until(lambda setpoints: setpoints.get("round", 0) > 60 and setpoints["arms"]["pump"] == "high")
        pump.kill()
        found = await until(lambda setpoints: setpoints["arms"]["pump"] == "off")
        assert bool(found["id"]) == bool(network) and "safe arms" in output(coordinator)
        spawn("agent", "site/agent-pump")
        await until(lambda setpoints: setpoints["arms"]["pump"] == "high")
        spawn("site", "safe", "site/operator")
        assert await until(lambda setpoints: not setpoints["id"]) == {"id": None, "safe": True, "arms": {"pump": "off"}}
        spawn("site", "resume", "site/operator")
        await until(lambda setpoints: setpoints["id"])
