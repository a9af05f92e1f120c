"""Learning on a farm that differs from its model, in a wind that changes every round."""

import errno
import itertools
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from floris import FlorisModel
from helpers import forbidden
from simulation import Watched
from small_farm import farm, floris_powers, write_rose, write_series

import matsnet
from matsnet.coordinator.store import run_state
from matsnet.scenarios.domains.wind.generated_wind import generated_wind
from matsnet.scenarios.domains.wind.model import moves, prior, wakes
from matsnet.scenarios.domains.wind.schema import GeneratedWindSection

pytestmark = pytest.mark.slow

TRUTH = {"wake_model": "empirical_gauss", "direction_bias": -5, "speed_noise": 0.03, "power_noise": 0.08}
ALONE = {"policy": {"posterior": "linked"}}
IN_ORDER = {"series": "mast.csv", "in_order": True}


def year(rows=300, **keys):
    write_series(rows, spread=8)
    return farm(IN_ORDER, **{"truth": TRUTH, "reference": "none", **keys})


class Recorded:
    """Passes on what a simulator measures, and keeps it."""

    def __init__(self, simulator):
        self.simulator, self.winds, self.yaws, self.powers = simulator, [], [], []

    def context(self):
        self.winds.append(self.simulator.context())
        return self.winds[-1]

    def pull(self, arms):
        self.yaws.append(list(arms.values()))
        self.powers.append(self.simulator.pull(arms))
        return self.powers[-1]


@pytest.mark.parametrize("keys", [{}, ALONE], ids=["advised", "alone"])
def test_a_series_in_order_gives_one_trajectory_on_three_engines_and_a_learner(keys):
    scenario = matsnet.load(year() | keys)
    summaries = [matsnet.run(scenario, engine=engine).summary for engine in ("mqtt", "sim", "fast")]
    assert len({(each["trajectory_sha256"], each["played_gain_percent"], each["rounds"]) for each in summaries}) == 1
    learner, site = matsnet.Learner(scenario), scenario.simulator()
    for _ in range(300):
        learner.tell(site.pull(learner.ask(site.context())))
    assert learner.trajectory_sha256 == summaries[0]["trajectory_sha256"]
    assert learner.recommended_by_context == summaries[0]["recommended_by_context"]
    assert summaries[0]["model_table_gain_percent"] is summaries[0]["true_table_gain_percent"] is None


def test_the_learner_needs_nothing_but_measurements_and_the_played_gain_is_the_truths():
    directions, speeds = write_series(1000, spread=8)
    scenario = matsnet.load(farm(IN_ORDER, truth=TRUTH, reference="none", power_noise_kw=20))
    simulated, site = matsnet.run(scenario, engine="fast"), Recorded(scenario.simulator())
    blind = matsnet.run(farm(IN_ORDER), engine="fast", environment=site, out="run")
    assert blind.trajectory_sha256 == simulated.trajectory_sha256
    assert blind.yaw_table().equals(simulated.yaw_table())
    assert blind.summary["power_gain_percent"] is blind.summary["played_gain_percent"] is None
    assert "The gain is not known" in Path("run/report.html").read_text()

    yaws, winds = np.array(site.yaws), np.array([list(wind.values()) for wind in site.winds])
    played, plain = (floris_powers(directions, speeds, each, empirical=True) for each in (yaws, 0 * yaws))
    assert simulated.summary["played_gain_percent"] == pytest.approx(100 * (played.sum() / plain.sum() - 1), abs=1e-5)
    assert simulated.summary["yaw_travel_deg"] == np.abs(np.diff(yaws, axis=0, prepend=0)).sum() > 0
    assert not yaws[(winds[:, 1] < 4.5) | (winds[:, 1] > 11.5)].any()
    turned, errors = winds[:, 0] - directions, np.array([list(row.values()) for row in site.powers]) - played
    assert (turned.mean(), turned.std()) == pytest.approx((-5, 3), abs=0.3)
    assert np.std((winds[:, 1] / np.maximum(speeds, 1e-9))[speeds > 0]) == pytest.approx(0.03, rel=0.1)
    assert np.std(errors / np.hypot(0.08 * played, 0.02)) == pytest.approx(1, rel=0.05)


@pytest.mark.parametrize("keys", [{}, ALONE], ids=["advised", "alone"])
def test_it_learns_the_bias_and_beats_the_models_table(keys):
    summary = matsnet.run(year(4000, reference="auto") | keys, engine="fast").summary
    assert not summary.get("changes")
    ceiling = summary["true_table_gain_percent"]
    assert summary["model_table_gain_percent"] < 0.5 * ceiling
    assert min(summary["played_gain_percent"], summary["power_gain_percent"]) > 0.65 * ceiling


def test_what_one_direction_shows_corrects_another_that_never_came_up():
    def yaws_in_an_easterly(bias):
        truth = {"direction_bias": bias}
        table = matsnet.run(year(600, truth=truth), engine="fast").summary["recommended_by_context"]
        return table["90"]["T3"]

    assert yaws_in_an_easterly(7) * yaws_in_an_easterly(-7) < 0


@pytest.mark.usefixtures("no_report")
@pytest.mark.parametrize(("keys", "grouping"), [({}, moves), (ALONE, prior)], ids=["advised", "alone"])
def test_a_run_resumes_with_the_groups_and_priors_that_it_stored(keys, grouping, monkeypatch):
    scenario, write, writes = year(trim=not keys) | keys, os.write, itertools.count()
    whole = matsnet.run(scenario, engine="sim").summary

    def filling(descriptor, data):
        if next(writes) > 200:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return write(descriptor, data)

    monkeypatch.setattr(run_state, "COMPACT_EVERY_PULLS", 40)
    with monkeypatch.context() as patch, pytest.raises(matsnet.RunError) as caught:
        patch.setattr(os, "write", filling)
        matsnet.run(scenario, engine="sim", out="run")
    assert 100 < caught.value.result.summary["rounds"] < 300
    monkeypatch.setattr(grouping, "FAINT", 0.1)
    assert matsnet.run(scenario, engine="sim").trajectory_sha256 != whole["trajectory_sha256"]
    resumed = matsnet.resume("run").summary
    for key in ("trajectory_sha256", "played_gain_percent", "yaw_travel_deg", "power_gain_percent"):
        assert resumed[key] == pytest.approx(whole[key]), key
    assert resumed["assumed"] == whole["assumed"]
    assert any(note.startswith("the series covers 2.08 days") for note in whole["assumed"])


@pytest.mark.usefixtures("no_report")
def test_the_rounds_are_kept_if_floris_fails_while_the_table_is_judged(monkeypatch):
    scenario = year(60, reference="auto", yaw_angles=[0, 19])
    with monkeypatch.context() as patch, pytest.raises(matsnet.RunError, match="FLORIS cannot run this farm: Zero"):
        patch.setattr(wakes, "YawOptimizationSR", lambda *arguments, **keys: 1 / 0)
        matsnet.run(scenario, engine="sim", out="run")
    assert matsnet.resume("run").summary["rounds"] == 60


def test_an_agent_that_is_never_heard_stays_at_zero_yaw():
    network = {"deadline_ms": 20, "outages": [{"agent": "T1"}]}
    run = Watched(year(100), {"network": network}).play()
    played = [run.experiment.contexts[seen.context].graph.named(seen.arms) for seen in run.paid.values()]
    assert {arms["T1"] for arms in played} == {0} != {arms["T2"] for arms in played}


def test_a_farm_with_nothing_to_steer_and_no_flow_field_still_has_a_report():
    scenario = year(20, truth={"wake_model": "turbopark"})
    scenario["wind_farm"]["turbines"] = {"alone": {"x": 0, "y": 0}}
    summary = matsnet.run(scenario, out="run").summary
    assert (summary["sweeps"], summary["power_gain_percent"]) == (0, 0)
    assert "cannot draw the wakes" in Path("run/report.html").read_text()


@pytest.mark.parametrize("keys", [{}, ALONE], ids=["advised", "alone"])
def test_restarted_agents_and_lost_messages_change_nothing(keys):
    scenario = year(150) | keys
    run = Watched(scenario, {"network.loss": 0.2})
    for agent in (0, 1, 2, 1):
        played = len(run.paid)
        while len(run.paid) < played + 25:
            run.step()
        run.start_agent(agent)
    assert run.play().trajectory == Watched(scenario).play().trajectory


def test_an_agent_with_a_linked_posterior_loads_no_floris():
    script = "import sys, matsnet.agents.process, matsnet.agents.posteriors.whole_table; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert "matsnet.agents.posteriors.linked" in loaded
    assert not {"floris", "scipy", "matsnet.scenarios"} & set(loaded)


def test_an_own_policy_gets_the_models_table_as_its_prior():
    tables = {}

    def trusting(table, rng):
        tables[table.context, table.group] = table
        return table.prior

    summary = matsnet.run(year(40, truth=None), engine="sim", policy=trusting).summary
    first = tables["270", "T1"]
    free, yawed = floris_powers([270, 270], [8, 8], [[0, 0, 0], [16, 0, 0]])[:, 0]
    assert first.prior[first.arms[0].index(16)] == pytest.approx(yawed / free, abs=0.02)
    assert summary["played_gain_percent"] > 0


def test_rules_fixed_turbines_written_groups_and_arms_without_zero():
    groups = [{"agents": ["T1", "T2"], "turbines": ["T1", "T2", "T3"]}]
    scenario = year(300, yaw_angles=[-20, 20], groups=groups) | {"forbid": [{"T1": 20, "T2": 20}]}
    scenario["wind_farm"]["turbines"]["T3"]["fixed"] = 3
    site = Recorded(matsnet.load(scenario).simulator())
    result = matsnet.run(scenario, engine="sim")
    matsnet.run(scenario, engine="sim", environment=site)
    assert not any(forbidden(scenario, dict(zip(["T1", "T2"], yaws, strict=True))) for yaws in site.yaws)
    assert {yaws[2] for yaws in result.yaw_table()["yaw_angles_opt"]} == {3}
    assert result.summary["power_gain_percent"] > 1
    assert any("0 is added" in note for note in result.summary["assumed"])


def test_a_steady_wind_can_have_a_truth_and_a_prior():
    scenario = farm({"direction": 272}, truth={"direction_bias": 6}, prior="model", reference="none")
    summary = matsnet.run(scenario, engine="sim", rounds=200).summary
    yaws = np.array([list(summary["recommended_by_context"]["277"].values())])
    steered, plain = (floris_powers([272], [8], each).sum() for each in (yaws, 0 * yaws))
    assert summary["power_gain_percent"] == pytest.approx(100 * (steered / plain - 1))
    assert (summary["power_gain_percent"] > 5, summary["energy_gain_mwh_per_year"]) == (True, None)


@pytest.mark.parametrize("name", ["gauss", "cc", "Empirical-Gauss", "jensen", "turbopark", "turboparkgauss"])
def test_each_wake_model_runs_with_its_companions(name):
    scenario = farm({"direction": 270}, truth={"wake_model": name}, power_noise_kw=0)
    site = matsnet.load(scenario).simulator()
    powers = site.pull({"T1": 0, "T2": 0, "T3": 0})
    assert powers["T1"] == pytest.approx(1.75, abs=0.03)
    assert (powers["T2"] == pytest.approx(floris_powers([270], [8], [[0] * 3])[0, 1])) == (name == "gauss")


@pytest.mark.usefixtures("no_report")
def test_the_truth_can_be_a_floris_file_which_is_kept_with_the_run():
    settings = FlorisModel.get_defaults()
    settings["wake"]["wake_velocity_parameters"]["gauss"]["ka"] = 0.1
    Path("real.yaml").write_text(yaml.safe_dump(settings))
    keys = {"engine": "sim", "rounds": 30}
    result = matsnet.run(year(truth={"wake_model": "real.yaml"}), out="run", **keys)
    assert result.summary["zero_yaw_power_mw"] < 0.99 * matsnet.run(year(truth={}), **keys).summary["zero_yaw_power_mw"]
    Path("real.yaml").unlink()
    assert matsnet.run("run", engine="sim").summary["power_mw"] == result.summary["power_mw"]


@pytest.mark.parametrize(
    ("wind", "keys", "message"),
    [
        ({"rose": "rose.csv", "in_order": True}, {}, "wind.in_order: only a series"),
        ({"direction": 270, "sector_width": 5}, {}, "wind.sector_width: only a rose"),
        ({"rose": "rose.csv", "generated": {"days": 1}}, {}, "give one of"),
        ({"rose": "rose.csv"}, {"steering_speeds": [12, 4]}, "steering_speeds: expected a lower and then a higher"),
        ({"rose": "rose.csv"}, {"steering_speeds": [0.5, 2]}, "steering_speeds: the turbines make no power"),
        ({"rose": "rose.csv"}, {"truth": {"wake_model": "empirical_gaus"}}, "did you mean 'empirical_gauss'"),
        ({"rose": "rose.csv"}, {"truth": {"power_noise": 8}}, "truth.power_noise: must be less than"),
    ],
)
def test_a_wrong_key_is_named(wind, keys, message):
    write_rose(8)
    with pytest.raises(matsnet.InputError, match=message):
        matsnet.load(farm(wind, **keys))


def test_what_a_real_site_says_is_checked(caplog):
    learner = matsnet.Learner(year(10))
    with pytest.raises(matsnet.InputError, match="expected the measured wind"):
        learner.ask("270")
    with pytest.raises(matsnet.InputError, match="cannot be; give None for a gap"):
        learner.ask((270, -99))
    assert set(learner.ask({"direction": None, "speed": 8}).values()) == {0}
    assert "the measured wind is missing" in caplog.text
    assert any(learner.ask((270, 8)).values())
    for powers, message in [
        ([1750, 900, 800], "T1 cannot make 1750 MW"),
        ({"T4": 1}, "no turbine 'T4'"),
        ([1], "each of the 3"),
    ]:
        with pytest.raises(matsnet.InputError, match=message):
            learner.tell(powers)
    learner.tell({"T1": 1.5, "T3": None})


def test_generated_wind_has_its_mean_speed_and_its_prevailing_direction():
    winds = generated_wind(GeneratedWindSection(prevailing_direction=200, mean_speed=7))
    directions, speeds = np.array([wind[:2] for wind in winds]).T
    assert (len(winds), speeds.mean()) == (52_560, pytest.approx(7, abs=0.01))
    assert np.degrees(np.angle(np.exp(1j * np.radians(directions)).mean())) % 360 == pytest.approx(200, abs=15)
    assert np.corrcoef(speeds[1:], speeds[:-1])[0, 1] > 0.95
