"""The table that an engineer is handed, put into FLORIS and Hycon as they would put it."""

import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from floris import FlorisModel, UncertainFlorisModel
from floris.optimization.yaw_optimization.yaw_optimizer_sr import YawOptimizationSR
from hycon.controllers import LookupBasedWakeSteeringController
from hycon.design_tools.wake_steering_design import get_yaw_angles_interpolant
from small_farm import XS, YS, farm, floris_powers, write_rose, write_series

import matsnet

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("no_report")]


def written_table():
    return pd.read_csv("run/yaw_table.csv", converters={"yaw_angles_opt": json.loads})


def gain(directions, speeds, weights, yaws, **model):
    steered, plain = (
        weights @ floris_powers(directions, speeds, each, **model).sum(axis=1) for each in (yaws, 0 * yaws)
    )
    return 100 * (steered / plain - 1), 8760 * (steered - plain) / weights.sum()


@pytest.mark.parametrize("sectors", [12, 8, 16, 36, "series"])
def test_the_reported_gain_is_what_floris_gives_for_the_written_table(sectors):
    if sectors == "series":
        directions, speeds = write_series(2000)
        wind, weights = {"series": "mast.csv"}, np.ones(len(speeds))
    else:
        width, rows = 360 / sectors, write_rose(sectors)
        steps = np.arange(-width / 2 + 0.25, width / 2, 0.5)
        directions, speeds, weights = np.repeat(rows, len(steps), axis=0).T
        wind, directions = {"rose": "rose.csv"}, (directions + np.tile(steps, len(rows))) % 360
    scenario = farm(wind | {"direction_sd": 0}, reference="none")
    summary = matsnet.run(scenario, engine="fast", rounds=600, out="run").summary
    percent, mwh = gain(directions, speeds, weights, get_yaw_angles_interpolant(written_table())(directions, speeds))
    assert percent > 0.3
    assert summary["power_gain_percent"] == pytest.approx(percent, abs=0.05 if sectors == "series" else 0.005)
    assert summary["energy_gain_mwh_per_year"] == pytest.approx(mwh, rel=0.03)
    by_bin = pd.read_csv("run/yaws.csv")
    yaws = by_bin[["T1", "T2", "T3"]].to_numpy()[((directions + 2.5) // 5 % 72).astype(int)]
    steered = yaws * ((speeds >= 4.5) & (speeds <= 11.5))[:, None]
    assert summary["power_gain_percent"] == pytest.approx(gain(directions, speeds, weights, steered)[0], abs=0.005)
    assert by_bin["frequency"] @ by_bin["power_mw"] == pytest.approx(summary["power_mw"], rel=0.002)


def test_with_noisy_sensors_every_gain_is_that_of_the_truth():
    Path("rose.csv").write_text("direction,speed,frequency\n260,8,2\n270,8,3\n280,8,1\n270,11.4,2\n")
    truth = {"wake_model": "empirical_gauss", "direction_bias": 4, "speed_noise": 0.03}
    summary = matsnet.run(farm({"rose": "rose.csv"}, truth=truth), engine="fast", rounds=500, out="run").summary
    rng, rose = np.random.default_rng(0), pd.read_csv("rose.csv")
    real = rose.sample(20_000, replace=True, weights="frequency", random_state=0)
    directions, speeds = real["direction"].to_numpy() + rng.uniform(-5, 5, len(real)), real["speed"].to_numpy()
    unbiased, measured = directions + rng.normal(0, 3, len(real)), speeds * rng.normal(1, 0.03, len(real))

    def true_gain(yaws):
        return gain(directions, speeds, np.ones(len(real)), yaws, empirical=True)[0]

    learned = get_yaw_angles_interpolant(written_table())(unbiased + 4, measured)
    assert summary["power_gain_percent"] == pytest.approx(true_gain(learned), rel=0.03)
    model, grid = UncertainFlorisModel(FlorisModel("defaults"), wd_std=3), np.arange(240, 305, 2.5)
    model.set(
        layout_x=XS, layout_y=YS, wind_directions=grid, wind_speeds=0 * grid + 8, turbulence_intensities=0 * grid + 0.06
    )
    robust = YawOptimizationSR(model, -25, 25).optimize(print_progress=False)["yaw_angles_opt"]
    yaws = np.column_stack([np.interp(unbiased + 4, grid, column) for column in np.vstack(robust).T])
    assert summary["model_table_gain_percent"] == pytest.approx(true_gain(yaws * (measured <= 11.5)[:, None]), abs=0.1)
    assert summary["model_table_gain_percent"] < summary["power_gain_percent"] < summary["true_table_gain_percent"]


def test_hycon_gives_our_yaws_with_every_turbine_in_its_place():
    write_rose(12)
    scenario = farm({"rose": "rose.csv"}, reference="none")
    scenario["wind_farm"]["turbines"]["T2"]["offline"] = True
    result = matsnet.run(scenario, engine="fast", rounds=200, out="run")
    frame, by_bin = result.yaw_table(), pd.read_csv("run/yaws.csv")
    assert list(by_bin)[5:] == ["T1", "T2", "T3"]
    assert np.array_equal(np.vstack(frame["yaw_angles_opt"]), np.vstack(written_table()["yaw_angles_opt"]))
    assert len(frame) == np.prod(frame[["wind_direction", "wind_speed", "turbulence_intensity"]].nunique())
    assert not np.vstack(frame[~frame["wind_speed"].between(4.5, 11.5)]["yaw_angles_opt"]).any()
    assert by_bin[["T1", "T3"]].any().all()
    assert not by_bin["T2"].any()
    site = SimpleNamespace(plant_parameters={"n_turbines": 3})
    controller = LookupBasedWakeSteeringController(site, "wind_farm", {"df_yaw": frame})
    for row in by_bin.itertuples():
        for direction in (row.direction_deg + np.array([-2.4, 0, 2.2])) % 360:
            controls = controller.compute_controls({"wind_farm": {"wind_directions": [direction] * 3}})
            assert direction - np.array(controls["wind_farm"]["yaw_angles"]) == pytest.approx([row.T1, row.T2, row.T3])


def test_a_bin_takes_the_sectors_on_both_sides_of_its_centre_alike():
    Path("rose.csv").write_text("wd,ws,freq\n" + "".join(f"{d},8,{1 + 4 * (d == 265)}\n" for d in range(0, 360, 5)))
    scenario = farm({"rose": "rose.csv", "direction_bins": 36}, reference="none")
    bins = matsnet.run(scenario, engine="fast", rounds=1).details["farm"]["bins"]
    shares = {row["direction"]: 76 * row["frequency"] for row in bins}
    assert [shares[direction] for direction in (250, 260, 270, 280)] == pytest.approx([2, 4, 4, 2])


@pytest.mark.parametrize("speeds", [None, [4, 40]])
def test_nothing_is_gained_past_cut_out(speeds):
    def yearly_mwh(storm):
        Path("rose.csv").write_text(f"direction,speed,frequency\n270,8,0.99\n270,{storm},0.01\n")
        scenario = farm({"rose": "rose.csv"}, reference="none", steering_speeds=speeds)
        return matsnet.run(scenario, engine="fast", rounds=100).summary["energy_gain_mwh_per_year"]

    assert yearly_mwh(26) == pytest.approx(yearly_mwh(30))
    assert yearly_mwh(26) > 1000


@pytest.mark.parametrize("prior", ["model", "none"])
def test_a_negligible_or_unmeasured_gain_is_not_in_the_table(prior):
    write_rose(8)
    keys = {"negligible_gain_kw": 2000} if prior == "model" else {}
    result = matsnet.run(farm({"rose": "rose.csv"}, reference="none", prior=prior, **keys), engine="sim", rounds=40)
    assert result.summary["sweeps"] > 0
    assert not np.vstack(result.yaw_table()["yaw_angles_opt"]).any()
    assert result.summary["power_gain_percent"] == 0


def test_only_a_farm_has_a_yaw_table():
    with pytest.raises(matsnet.InputError, match="only a wind farm"):
        matsnet.run("pump-valve", engine="sim", rounds=1).yaw_table()
