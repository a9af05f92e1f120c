"""Sites that are broken and would look healthy. Each is named, and can be stopped with its rounds kept."""

import re
import time
from pathlib import Path

import pytest
from helpers import cli, needs_mosquitto, output, read_json, wait_for_rounds, wait_until
from live import (
    APPLY,
    ENVIRONMENT,
    PLANT,
    SENSE,
    at,
    await_named,
    await_rounds,
    deploy_plant,
    figure,
    start_broker,
    start_coordinator,
    write_plant,
)

import matsnet

BOTH = "site/agent-pump", "site/agent-valve"
STUBBORN = """
class Stubborn:
    rounds = 0

    def pull(self, arms):
        self.rounds += 1
        while self.rounds == 4:
            try:
                time.sleep(100)
            except BaseException:
                pass
        return [1]
"""


def stops_with_its_rounds(process, folder="site/coordinator"):
    process.terminate()
    assert process.wait(60) == 130, output(process)
    assert "Traceback" not in output(process)
    return read_json(f"{folder}/summary.json")


@needs_mosquitto
@pytest.mark.slow
def test_an_environment_that_gives_nothing_and_then_hangs(spawn):
    deploy_plant()
    start_broker(spawn)
    spawn("agent", *BOTH)
    Path("dead").touch()
    coordinator = start_coordinator(spawn, *ENVIRONMENT)
    await_named(spawn, coordinator, "no readings are coming for flow")
    Path("hang").touch()
    await_named(spawn, coordinator, r"the environment's pull in round \d+ has not returned")
    played = figure(coordinator, "rounds_total")
    summary = stops_with_its_rounds(coordinator)
    assert (summary["rounds"], summary["recommended_arm"], summary["missing_readings"]) == (
        played,
        {},
        {"flow": played},
    )


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["sim", "fast", "mqtt"])
def test_a_local_run_whose_environment_hangs_is_named_and_stopped(spawn, engine):
    write_plant(network={})
    process = spawn("run", "plant.yaml", "--engine", engine, *ENVIRONMENT, "--out", "run", "--rounds", 10**8)
    wait_for_rounds("run")
    Path("hang").touch()
    hung = wait_until(lambda: re.search(r"warning: the environment's pull in round (\d+) has not", output(process)))
    assert stops_with_its_rounds(process, "run")["rounds"] == int(hung[1]) - 1


@pytest.mark.slow
def test_an_environment_that_swallows_every_interruption_is_ended_too(spawn):
    write_plant(network={})
    with Path("hardware.py").open("a") as hardware:
        hardware.write(STUBBORN)
    process = spawn("run", "plant.yaml", "--engine", "sim", "--environment", "hardware:Stubborn", "--out", "run")
    wait_until(lambda: "pull in round 4 has not returned" in output(process))
    process.terminate()
    assert process.wait(60) == 130
    assert "`matsnet report run` writes them" in output(process)
    assert matsnet.load_result("run").summary["rounds"] == 3


@pytest.mark.parametrize("engine", ["sim", "mqtt"])
def test_an_environment_can_be_given_a_time_limit(engine):
    class Hanging:
        rounds = 0

        def pull(self, arms):
            self.rounds += 1
            time.sleep(30 * (self.rounds == 4))
            return [1]

    with pytest.raises(matsnet.RunError, match="the environment's pull in round 4 did not return within 1 s") as caught:
        matsnet.run(PLANT, engine=engine, environment=Hanging(), overrides={"site.timeout_seconds": 1})
    assert caught.value.result.summary["rounds"] == 3


@needs_mosquitto
@pytest.mark.slow
def test_a_sensor_and_an_apply_that_hang(spawn):
    deploy_plant(policy="random", site={"safe_arms": {"pump": "off"}})
    start_broker(spawn)
    pump, coordinator = spawn("agent", BOTH[0], *APPLY, *SENSE), start_coordinator(spawn)
    spawn("agent", BOTH[1])
    await_rounds(coordinator)
    Path("hang-sensor-pump").touch()
    await_named(spawn, coordinator, r"pump's reading in round \d+ has not returned")
    Path("hang-pump").touch()
    Path("hang-sensor-pump").unlink()
    await_named(spawn, coordinator, "pump's apply of the arm '(low|high)' has not returned")
    assert "pump's apply of the arm" in output(pump)
    pump.terminate()
    assert (pump.wait(60), at("pump")) == (130, "off")
    assert stops_with_its_rounds(coordinator)["rounds"] >= 5


@needs_mosquitto
@pytest.mark.slow
def test_an_agent_restarted_without_its_apply_is_refused_even_by_a_restarted_coordinator(spawn):
    deploy_plant(policy="mats")
    start_broker(spawn)
    pump, coordinator = spawn("agent", BOTH[0], *APPLY), start_coordinator(spawn, *ENVIRONMENT)
    spawn("agent", BOTH[1])
    await_rounds(coordinator)
    for process in (pump, coordinator):
        process.kill()
        process.wait()
    played, coordinator = (
        matsnet.load_result("site/coordinator").summary["rounds"],
        start_coordinator(spawn, *ENVIRONMENT),
    )
    cause = "pump must apply its arms, and was started without --apply"
    assert cause in cli("agent", BOTH[0], status=2).stderr
    await_named(spawn, coordinator, cause)
    assert figure(coordinator, "rounds_total") == played
    assert "rewards come from the environment" in cli("agent", BOTH[0], *APPLY, *SENSE, status=2).stderr
    spawn("agent", BOTH[0], *APPLY)
    await_rounds(coordinator)
    wait_until(lambda: figure(coordinator, "troubles") == 0)


@needs_mosquitto
@pytest.mark.slow
def test_a_deployed_coordinator_waits_for_a_broker_with_a_small_limit_to_be_mended(spawn):
    deploy_plant()
    config = Path("site/broker/mosquitto.conf")
    usual = config.read_text()
    config.write_text(usual.replace("max_packet_size 2000000", "max_packet_size 300"))
    broker, coordinator = start_broker(spawn), start_coordinator(spawn, *ENVIRONMENT)
    spawn("agent", *BOTH)
    await_named(
        spawn, coordinator, r"carries only about 2\d\d bytes in a message, and ours have \d+; raise its max_packet_size"
    )
    broker.terminate()
    broker.wait()
    config.write_text(usual)
    start_broker(spawn)
    await_rounds(coordinator)
