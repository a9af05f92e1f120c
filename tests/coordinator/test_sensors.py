"""Readings from the agents' own sensors, and what is said when real readings are missing."""

import logging
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from small_farm import farm, write_rose

import matsnet
from matsnet.scenarios.loading.scenario import load_scenario

PLANT = {
    "agents": {"pump": ["off", "low", "high"], "valve": [0, 1]},
    "groups": [{"name": "flow", "agents": ["pump", "valve"]}, {"name": "wear", "agents": ["pump"]}],
    "rounds": 60,
}


class Plant:
    """The same readings, as an environment or as the agents' sensors."""

    def __init__(self):
        self.at, self.read_rounds = {}, []

    def apply(self, agent, arm):
        self.at[agent] = arm

    def pull(self, arms):
        speed = ["off", "low", "high"].index(arms["pump"])
        return {"flow": speed * arms["valve"], "wear": -0.3 * speed**2}

    def sense(self, agent, arm, round):
        assert arm == self.at[agent]
        self.read_rounds += [round] * (agent == "pump")
        readings = self.pull(self.at)
        return np.float32(readings["flow"]) if agent == "valve" else pd.Series({"wear": readings["wear"]})


@pytest.mark.parametrize("engine", ["sim", "mqtt"])
def test_sensors_teach_what_an_environment_with_the_same_readings_would(engine):
    plant = Plant()
    sensed = matsnet.run(PLANT, engine=engine, apply=plant.apply, sense=plant.sense)
    assert sensed.trajectory_sha256 == matsnet.run(PLANT, engine="sim", environment=Plant()).trajectory_sha256
    assert sensed.recommended_arm == {"pump": "high", "valve": 1}
    assert plant.read_rounds == list(range(1, 61))
    assert (sensed.summary["missing_readings"], sensed.summary["rejected_readings"]) == ({}, {})


def test_a_repeated_question_does_not_read_the_sensor_again():
    plant, lossy = Plant(), {"network": {"loss": 0.3, "duplicates": 0.3}}
    assert matsnet.run(PLANT | lossy, engine="sim", apply=plant.apply, sense=plant.sense).summary["resends"] > 20
    assert plant.read_rounds == list(range(1, 61))


def broken(agent, arm):
    raise OSError("no bus")


@pytest.mark.parametrize(
    ("sensor", "reason", "cause"),
    [
        (broken, "failed", "OSError: no bus"),
        (lambda agent: object(), "failed", "TypeError"),
        (lambda agent: "12", "malformed", "expected a number for 'flow', not '12'"),
        (lambda agent: {"flwo": 1}, "malformed", "did you mean 'flow'?"),
        (lambda agent: {"wear": 1}, "malformed", "this agent may read only flow, not 'wear'"),
        (lambda agent: float("inf"), "malformed", "group 'flow' was paid inf"),
    ],
)
def test_a_reading_that_cannot_be_used_is_counted_named_and_never_learnt(sensor, reason, cause, caplog):
    sensors = {"valve": sensor, "pump": lambda agent, arm: {"wear": -1.0 * (arm != "low")}}
    result = matsnet.run(PLANT, engine="sim", sense=sensors)
    assert (result.summary["rejected_readings"], result.summary["missing_readings"]) == ({reason: 60}, {"flow": 60})
    assert result.recommended_arm == {"pump": "low"}
    assert f"not learnt from valve ({reason}, 10 so far)" in caplog.text
    assert cause in caplog.text
    assert "these groups have had no reading: flow" in caplog.text
    assert "no arm is recommended for valve" in caplog.text


def test_one_number_needs_one_group_and_two_sensors_of_a_group_are_averaged(caplog):
    assert matsnet.run(PLANT, engine="sim", sense=lambda agent: 1).summary["rejected_readings"]["malformed"] == 60
    assert "one value could be for any of flow, wear" in caplog.text
    both = matsnet.run(PLANT, engine="sim", sense=lambda agent: {"flow": 1 if agent == "pump" else 4})
    assert both.summary["reward_mean"] == 60 * 2.5
    assert caplog.text.count("several agents read 'flow'") == 1


def test_a_sensor_that_is_too_slow_costs_its_reading_and_the_run_goes_on():
    def slow(agent, round):
        time.sleep(1.5 * (round == 2))
        return 1

    keys = {"site.timeout_seconds": 1, "rounds": 4}
    summary = matsnet.run(PLANT, overrides=keys, sense={"valve": slow}).summary
    assert (summary["status"], summary["rejected_readings"]) == (
        "complete",
        {"late": summary["missing_readings"]["flow"]},
    )


def test_the_context_comes_from_the_first_agent_that_knows_it():
    class Machine:
        def __init__(self):
            self.rounds = 0

        def context(self, agent):
            return None if agent == "pump" else ["day", "night", "night"][self.rounds % 3]

        def read(self, agent, context, round):
            self.rounds = round
            return {"g0": 1.0} if agent == "pump" else {"g1": 1.0}

    summary = matsnet.run("day-night", engine="sim", rounds=30, sense=Machine()).summary
    assert [row["rounds"] for row in summary["contexts"]] == [10, 20]
    assert (summary["missing_readings"], summary["rejected_readings"]) == ({}, {})
    with pytest.raises(matsnet.RunError, match="nobody gives the context"):
        matsnet.run("day-night", engine="sim", sense=lambda agent: 1)


@pytest.mark.slow
def test_turbines_that_read_their_own_power_learn_what_the_farms_environment_teaches():
    write_rose(4)
    site = farm({"rose": "rose.csv", "direction_bins": 12}, reference="none")
    scenario = matsnet.load(site, {"rounds": 400, "baseline": 0.4})
    real, yaws, powers = scenario.simulator(), {}, {}

    class Turbine:
        def context(self, agent):
            return real.context()

        def read(self, agent, round):
            if round not in powers:
                powers[round] = real.pull(yaws)
            return powers[round][agent]

    sensed = matsnet.run(scenario, engine="sim", apply=yaws.__setitem__, sense=Turbine())
    simulated = matsnet.run(scenario, engine="sim")
    assert sensed.trajectory_sha256 == simulated.trajectory_sha256
    assert sensed.summary["baseline"]["gain"] is not None
    assert set(simulated.summary["assumed"]) - set(sensed.summary["assumed"]) == {
        "with no `truth`, the real farm is its model",
        "power_noise_kw: 50",
    }
    assert sensed.summary["baseline"] == simulated.summary["baseline"]
    assert sensed.yaw_table().equals(simulated.yaw_table())


@pytest.mark.parametrize("engine", ["sim", "fast"])
def test_a_run_with_no_readings_fails_and_recommends_nothing(engine, caplog):
    class Dead:
        def pull(self, arms):
            return {}

    with pytest.raises(matsnet.RunError, match="no group has had a reading") as caught:
        matsnet.run(PLANT, engine=engine, environment=Dead())
    assert (caught.value.result.recommended_arm, caught.value.result.summary["status"]) == ({}, "failed")
    assert "these groups have had no reading: flow, wear" in caplog.text


def test_a_local_arm_that_never_had_a_reading_is_not_recommended():
    class Patchy:
        def pull(self, arms):
            high = arms["pump"] == "high"
            return {"flow": None if high else 0.1 * arms["valve"], "wear": 100.0 * high}

    assert matsnet.run(PLANT, engine="sim", environment=Patchy()).recommended_arm["pump"] != "high"


def test_a_run_that_was_applied_cannot_go_on_without_applying_unless_the_site_says_so():
    plant = Plant()
    matsnet.run(PLANT, engine="sim", environment=plant, apply={"valve": plant.apply}, out="run")
    with pytest.raises(matsnet.InputError, match="valve must apply its arms, and was started without apply="):
        matsnet.resume("run", rounds=70, environment=plant)
    with Path("run/scenario.yaml").open("a") as scenario:
        scenario.write("site: {apply: []}\n")
    assert matsnet.resume("run", environment=plant).summary["rounds"] == 70


def test_agents_of_a_local_run_end_at_their_safe_arms_even_if_it_fails():
    plant = Plant()

    class Failing:
        def pull(self, arms):
            raise OSError("no bus")

    with pytest.raises(matsnet.RunError, match="no bus"):
        keys = {"site.safe_arms": {"pump": "OFF", "valve": "0"}, "forbid": [{"pump": "off"}, {"valve": 0}]}
        matsnet.run(PLANT, engine="sim", overrides=keys, environment=Failing(), apply=plant.apply)
    assert plant.at == {"pump": "off", "valve": 0}


def test_what_a_site_asks_for_is_named_when_a_simulation_ignores_it(caplog):
    caplog.set_level(logging.WARNING)
    site = {"sense": "all", "apply": ["pump"], "safe_arms": {"pump": "high"}}
    assert matsnet.run("pump-valve", engine="sim", rounds=5, overrides={"site": site}).summary["rounds"] == 5
    for words in ("site.sense is ignored", "site.apply is ignored", "site.safe_arms is ignored"):
        assert words in caplog.text


def test_a_farm_with_a_site_section_is_no_windio_system():
    Path("farm.yaml").write_text("wind_farm: {grid: {rows: 1, columns: 2}}\nsite: {safe_arms: 0}\n")
    assert load_scenario("farm.yaml", {}).settings.site.safe_arms == 0


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"site.apply": ["pmp"]}, "site.apply: unknown agent 'pmp'; did you mean 'pump'"),
        ({"site.safe_arms": {"pump": "stop"}}, "site.safe_arms.pump: unknown arm 'stop'"),
        ({"site.safe_arms": "off"}, "site.safe_arms: unknown arm 'off'"),
        ({"site.safe_after_seconds": 1}, "site.safe_after_seconds: must be greater than or equal to 3"),
        ({"site.sens": "all"}, "did you mean 'sense'"),
        ({"site": {"sense": "all", "equipment": True}}, "not from both"),
        ({"baseline": 0.1}, "the baseline needs an arm for 'pump'"),
        ({"baseline.arms": {"pump": "high", "valve": 0}}, "this joint arm is forbidden"),
        ({"baseline.share": 10}, "baseline.share: must be less than or equal to 0.9"),
        ({"rounds": "always"}, "expected a number or 'forever'"),
        ({"rounds": "forever", "trials": 2}, "a run with no end has one trial"),
        ({"rounds": "forever", "policy.c": "log"}, "'log' needs a number of rounds"),
    ],
)
def test_a_wrong_key_is_named(keys, message):
    with pytest.raises(matsnet.InputError, match=message):
        matsnet.run("pump-valve", engine="sim", overrides=keys)
