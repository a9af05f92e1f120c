"""An operator's orders to a deployed site, and every way in which such a site goes safe."""

import json
import shutil
import socket
import threading
from contextlib import suppress
from pathlib import Path

import pytest
from helpers import cli, invoke, needs_mosquitto, output, read_json, wait_until
from live import SENSE, at, await_named, await_rounds, deploy_plant, figure, start_broker, start_coordinator

from matsnet.broker_config.credentials import Credentials

pytestmark = [needs_mosquitto, pytest.mark.slow]

APPLY = "--apply", "hardware:slowly"
SLOW_VALVE = """
def slowly(agent, arm):
    with open("moves.log", "a", buffering=1) as log:
        log.write(f"{agent} to {arm}\\n")
        time.sleep(0.03 * (agent == "valve"))
        apply(agent, arm)
        log.write(f"{agent} at {arm}\\n")
"""
RULED = {
    "forbid": [{"pump": "low", "valve": 0}],
    "site": {"safe_arms": {"pump": "off", "valve": 0}, "partner_seconds": 6},
}


def start(spawn, mode="swept", **keys):
    paced = (
        {"network": {"round_ms": 250}, "site": RULED["site"] | {"silence_seconds": 1}} if mode == "autonomous" else {}
    )
    deploy_plant(**RULED | paced | keys, coordination={"mode": mode})
    with Path("hardware.py").open("a") as hardware:
        hardware.write(SLOW_VALVE)
    Path("pump.at").write_text("off")
    start_broker(spawn)
    return {name: agent(spawn, name) for name in ("pump", "valve")} | {"coordinator": start_coordinator(spawn)}


def agent(spawn, name):
    return spawn("agent", f"site/agent-{name}", *APPLY, *SENSE)


def order(*words):
    return json.loads(invoke("site", *words, "site/operator", "--json"))


def status():
    found = json.loads(invoke("watch", "site/watch", "--once", "--json"))
    return found | {each["name"]: each for each in found["agents"]}


def moves():
    """Checks that the pump never ran against the closed valve."""
    passing, lines = {"pump": set(), "valve": set()}, Path("moves.log").read_text().splitlines()
    for name, word, arm in map(str.split, lines):
        passing[name] = {arm} | (passing[name] if word == "to" else set())
        assert not ("low" in passing["pump"] and "0" in passing["valve"]), lines
    return len(lines)


@pytest.mark.parametrize("mode", ["swept", "autonomous"])
def test_orders_are_confirmed_survive_restarts_and_reach_an_agent_that_was_away(spawn, mode):
    site = start(spawn, mode)
    await_rounds(site["coordinator"])
    assert order("pin", "pump=low")["confirmed"] == ["pump", "valve"]
    assert (at("pump"), at("valve")) == ("low", "1")
    refusal = cli("site", "pin", "valve=0", "site/operator", status=2).stderr
    assert "every joint arm breaks a forbid rule: {pump: low, valve: 0}" in refusal
    wait_until(lambda: status()["pump"] == {"name": "pump", "arm": "low", "readings": {"flow": 1}, "pin": "low"})

    assert order("safe")["unconfirmed"] == {}
    assert (at("pump"), at("valve"), status()["mode"]) == ("off", "0", "safe")
    before = moves()
    for name in ("coordinator", "pump"):
        site[name].kill()
        site[name].wait()
    coordinator = start_coordinator(spawn)
    wait_until(lambda: "the operator's orders still hold" in output(coordinator) and "connected" in output(coordinator))
    unheard = cli("site", "pause", "site/operator", "--wait", 2, status=1)
    assert "Confirmed: valve\nNot confirmed: pump, since it has not answered" in unheard.stdout
    assert moves() == before
    Path("site/agent-pump/order.json").unlink()
    pump = agent(spawn, "pump")
    wait_until(lambda: "by the operator's order, pump is paused, and pinned to 'low'" in output(pump))

    order("resume")
    assert at("pump") == "low"
    order("pin", "pump=high")
    assert (at("pump"), order("unpin", "pump")["pins"]) == ("high", {})
    await_rounds(coordinator)
    assert moves() > before
    assert [line.split()[-1] for line in invoke("check", "site/coordinator").splitlines() if "Order " in line] == [
        *("pump=low", "safe", "pause", "resume", "pump=high", "pump")
    ]


@pytest.mark.parametrize("mode", ["swept", "autonomous"])
def test_a_partner_makes_way_for_an_agent_that_stops_or_is_lost(spawn, mode):
    site = start(spawn, mode)
    order("pin", "pump=low")
    site["valve"].terminate()
    assert (site["valve"].wait(), at("pump"), at("valve")) == (130, "off", "0")
    assert "pump goes to 'off', since valve must be at 0, and {pump: low, valve: 0} is forbidden" in output(
        site["pump"]
    )
    valve = agent(spawn, "valve")
    wait_until(lambda: at("pump") == "low")
    valve.kill()
    wait_until(lambda: at("pump") == "off")
    assert "since valve may go to its safe arm unheard" in output(site["pump"])
    valve = agent(spawn, "valve")
    wait_until(lambda: at("pump") == "low")
    assert moves() and "anyway" not in output(valve)

    site["pump"].kill()
    valve.terminate()
    assert (valve.wait(), at("valve")) == (130, "0")
    assert "goes to 0 anyway, since its partners have not made way in 6 s; this may break {pump: low," in output(valve)


@pytest.mark.parametrize("failure", ["password", "sensor", "ledgers"])
def test_a_failed_start_ends_at_the_safe_arm(spawn, failure):
    deploy_plant(site={"safe_arms": {"pump": "off"}})
    Path("pump.at").write_text("high")
    shutil.copytree("site/agent-pump", "old")
    if failure == "password":
        Credentials(Path("site")).revoke("pump")
        start_broker(spawn)
    if failure == "ledgers":
        Path("old/ledgers.sqlite").write_text("rubbish " * 200)
    flags = "--apply", "hardware:apply", "--sense", "nowhere:sense" if failure == "sensor" else "hardware:sense"
    assert "pump is at its safe arm" in cli("agent", "old", *flags, status=1 if failure == "password" else 2).stderr
    assert at("pump") == "off"


@pytest.mark.parametrize("method", ["exact", "max-sum", "dsa"])
def test_the_others_learn_around_a_pin_in_the_plainest_run_too(spawn, method):
    groups = [{"agents": ["pump", "valve"], "means": [[0, 9], [50, 0], [9, 0]], "sd": 0.1}]
    deploy_plant(groups=groups, coordination={"method": method}, network={"round_ms": 2})
    start_broker(spawn)
    spawn("agent", "site/agent-pump", "site/agent-valve")
    await_rounds(coordinator := start_coordinator(spawn), 200)
    order("pin", "pump=off")
    wait_until(lambda: [status()[name]["arm"] for name in ("pump", "valve")] == ["off", 1])
    order("unpin", "pump")
    wait_until(lambda: [status()[name]["arm"] for name in ("pump", "valve")] == ["low", 0])
    assert "bad message" not in output(coordinator)


def test_the_watchers_password_gives_no_orders(spawn):
    deploy_plant()
    start_broker(spawn)
    coordinator = start_coordinator(spawn)
    wait_until(lambda: "connected" in output(coordinator))
    assert "this folder is for `matsnet watch`" in cli("site", "pause", "site/watch", status=2).stderr
    access = read_json("site/watch/access.json")
    Path("site/watch/access.json").write_text(json.dumps(access | {"party": -4}))
    assert "has not answered" in cli("site", "pause", "site/watch", "--wait", 1, status=1).stderr
    assert "operator" not in output(coordinator)


class Router:
    """Between one party and the broker. It can forget its connections, or hold back what is sent."""

    def __init__(self, folder, stack):
        self.listener, self.links, self.is_open = (
            stack.enter_context(socket.create_server(("127.0.0.1", 0))),
            [],
            threading.Event(),
        )
        self.is_open.set()
        access = read_json(f"{folder}/access.json")
        self.port, access["broker"]["port"] = access["broker"]["port"], self.listener.getsockname()[1]
        Path(folder, "access.json").write_text(json.dumps(access))
        threading.Thread(target=self.accept, daemon=True).start()
        stack.callback(lambda: [end.close() for link in self.links for end in link])

    def accept(self):
        with suppress(OSError):
            while near := self.listener.accept()[0]:
                self.links.append((near, far := socket.create_connection(("127.0.0.1", self.port))))
                for ends in ((near, far, self.is_open.wait), (far, near, bool)):
                    ends[1].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    threading.Thread(target=self.copy, args=ends, daemon=True).start()

    def copy(self, source, sink, wait):
        with suppress(OSError):
            while data := source.recv(65536):
                wait()
                sink.sendall(data)


def test_the_will_of_an_earlier_process_does_not_remove_an_agent_that_is_back(spawn, stack):
    deploy_plant()
    router = Router("site/agent-valve", stack)
    start_broker(spawn)
    spawn("agent", "site/agent-pump", "--apply", "hardware:apply", *SENSE)
    valve, coordinator = spawn("agent", "site/agent-valve"), start_coordinator(spawn)
    await_rounds(coordinator)
    valve.kill()  # the router does not tell the broker
    valve.wait()
    valve = spawn("agent", "site/agent-valve")
    wait_until(lambda: "connected" in output(valve))
    await_rounds(coordinator)
    router.links[0][1].shutdown(socket.SHUT_RDWR)
    await_rounds(coordinator, 100)
    assert "has gone" not in output(coordinator)
    router.links[-1][1].shutdown(socket.SHUT_RDWR)
    valve.kill()
    wait_until(lambda: "valve has gone" in output(coordinator))


def test_a_broker_that_holds_messages_back_is_named_and_the_agents_are_not(spawn, stack):
    deploy_plant()
    router = Router("site/coordinator", stack)
    start_broker(spawn)
    spawn("agent", "site/agent-pump", "site/agent-valve", "--apply", "hardware:apply", *SENSE)
    await_rounds(coordinator := start_coordinator(spawn))
    wait_until(lambda: "all 2 agents are up" in output(coordinator))
    before = len(output(coordinator))
    router.is_open.clear()
    wait_until(lambda: figure(coordinator, "seconds_since_round") > 5)
    router.is_open.set()
    await_named(spawn, coordinator, "drops or delays messages, as a broker that limits their rate does")
    assert "pump" not in output(coordinator)[before:]
