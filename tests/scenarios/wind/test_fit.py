"""From a history to a table, with no round played."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import FARMS, invoke, needs_farms
from scipy.interpolate import RegularGridInterpolator
from small_farm import farm, floris_powers, write_rose

import matsnet

pytestmark = pytest.mark.slow

NAMES = ["T1", "T2", "T3"]


def write_history(rows, bias, *, most_yaw=0, name="history.csv"):
    """Returns the real directions and speeds. `bias` is one number, or one for each row."""
    rng = np.random.default_rng(2)
    directions, speeds = rng.uniform(235, 305, rows), rng.uniform(5, 11, rows)
    yaws = rng.uniform(-most_yaw, most_yaw, (rows, 3))
    powers = floris_powers(directions, speeds, yaws) * rng.normal(1, 0.05, yaws.shape)
    table = pd.DataFrame({"direction": (directions + bias + rng.normal(0, 3, rows)) % 360, "speed": speeds})
    for turbine, own in enumerate(NAMES):
        table[f"{own} yaw"], table[f"{own} power"] = yaws[:, turbine], powers[:, turbine]
    table.round(3).to_csv(name, index=False)
    return directions, speeds


def site(**keys):
    return farm({}, **{"history": "history.csv", **keys})


def test_the_expected_gain_is_what_floris_gives_the_written_table_on_the_historys_farm():
    directions, speeds = write_history(1500, 33, most_yaw=18)
    Path("site.yaml").write_text(json.dumps(site()))
    summary = json.loads(invoke("fit", "site.yaml", "--out", "fitted", "--json"))
    assert (summary["kind"], summary["rounds"], summary["power_gain_percent"]) == ("fit", 0, None)
    low, high = summary["direction_bias_ci95"]
    assert low < 33 < high < low + 3

    table = pd.read_csv("fitted/yaw_table.csv", converters={"yaw_angles_opt": json.loads})
    axes = [table[column].unique() for column in table.columns[:3]]
    look_up = RegularGridInterpolator(axes, np.vstack(table["yaw_angles_opt"]).reshape(*map(len, axes), -1))
    measured = directions + 33 + np.random.default_rng(3).normal(0, 3, len(speeds))
    yaws = look_up(np.column_stack([measured, speeds, np.full(len(speeds), 0.06)]))
    steered, plain = (floris_powers(directions, speeds, each).sum() for each in (yaws, 0 * yaws))
    low, high = summary["expected_gain_percent_ci95"]
    assert 1 < low < 100 * (steered / plain - 1) < high < 2.2 * low

    page = Path("fitted/report.html").read_text()
    assert "not a measured gain" in page and "Measured against modelled power" in page and "is assumed" not in page
    loaded = matsnet.load_result("fitted")
    ratios = {key: np.array(rows, float) for key, rows in loaded.details["farm"]["ratios"].items()}
    before, after = (np.nanmean(np.abs(ratios[key] - ratios["measured"])) for key in ("before", "after"))
    assert after < before / 4
    for learner in (matsnet.Learner("site.yaml"), matsnet.Learner("site.yaml", warm_start="fitted")):
        assert learner.recommended_by_context == loaded.recommended_by_context
    assert np.array_equal(*(np.vstack(each["yaw_angles_opt"]) for each in (learner.yaw_table(), table)))


def test_a_jump_of_the_farms_one_vane_is_found_and_the_table_is_for_the_vane_as_it_is_now():
    write_history(1500, np.repeat([-4, 18], [900, 600]))
    summary = matsnet.fit(site()).summary
    (jump,) = summary["northing_jumps"]
    assert (jump["vane"], jump["row"], jump["degrees"]) == (
        "all",
        pytest.approx(900, abs=15),
        pytest.approx(22, abs=1.5),
    )
    assert summary["direction_bias"] == pytest.approx(18, abs=1)


def test_stops_and_limits_in_a_history_are_set_aside_and_counted():
    write_history(1000, 0, most_yaw=18)  # without yaws, the gain is hardly known at all
    clean, table = matsnet.fit(site()).summary, pd.read_csv("history.csv")
    table.loc[100:249, "T3 power"] = 0
    table.loc[600:899, "T1 power"] = table["T1 power"].clip(upper=np.random.default_rng(0).normal(0.8, 0.04, 1000))
    table.to_csv("history.csv.gz", index=False)
    summary = matsnet.fit(site(history="history.csv.gz")).summary
    assert (clean["history"]["stopped_percent"], clean["history"]["curtailed_percent"]) == pytest.approx(
        (0, 0), abs=0.2
    )
    assert summary["history"]["stopped_percent"] == pytest.approx(5, abs=0.3)
    assert 5 < summary["history"]["curtailed_percent"] < 10
    assert summary["expected_gain_percent"] == pytest.approx(clean["expected_gain_percent"], rel=0.15)


@pytest.mark.parametrize("rows", [2, 6])
def test_too_little_data_is_said(rows):
    write_history(rows, 0)
    summary = matsnet.fit(site(), out="fitted").summary
    assert any("too little data" in warning for warning in summary["warnings"])
    assert "no turbine was yawed in the history" in Path("fitted/report.html").read_text()


def test_a_history_with_no_wind_worth_the_name_is_too_little():
    write_rose(8)
    Path("history.csv").write_text("direction,speed,T1 power,T2 power,T3 power\n270,2,0,0,0\n90,20,5,5,5\n")
    summary = matsnet.fit(farm({"rose": "rose.csv"}, history="history.csv"), out="fitted").summary
    assert (summary["history"]["rows_used"], "too little data" in summary["warnings"][-1]) == (0, True)


@pytest.mark.usefixtures("no_report")
def test_a_run_goes_on_from_a_history_and_says_if_its_rounds_are_simulated():
    write_history(400, 30)
    summary = matsnet.run(site(reference="none"), engine="fast", rounds=1, out="run").summary
    assert summary["direction_bias"] == pytest.approx(30, abs=2)
    assert any("added rounds of a simulated farm" in warning for warning in summary["warnings"])
    Path("history.csv").rename("moved.csv")
    assert matsnet.resume("run", rounds=3).summary["rounds"] == 3
    write_rose(8)
    alone = farm({"rose": "rose.csv"}, history="moved.csv") | {"coordination": {"mode": "autonomous"}}
    table = matsnet.Learner(alone).recommended_by_context
    assert (table["270"]["T1"], table["295"]["T1"] < 0 < table["305"]["T1"]) == (0, True)


def test_a_log_of_yaws_that_are_no_arms_can_be_fitted_as_a_warm_start():
    write_rose(8)
    write_history(300, 8, most_yaw=18, name="log.csv")
    summary = matsnet.fit(farm({"rose": "rose.csv"}) | {"warm_start": "log.csv"}).summary
    assert summary["direction_bias"] == pytest.approx(8, abs=1.5)


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        ("pump-valve", "this kind of problem has no model to fit"),
        (farm({}), "there is nothing to fit; give `history`"),
        (site(history="none.csv"), "wind_farm.history: there is no file"),
        (site(prior="none"), "a fit needs the farm's own model, which is not used because of `prior: none`"),
    ],
)
def test_what_cannot_be_fitted_is_refused_and_leaves_no_folder(scenario, message):
    write_history(20, 0)
    with pytest.raises(matsnet.InputError, match=message):
        matsnet.fit(scenario, out="fitted")
    assert not Path("fitted").exists()


@needs_farms
def test_each_northing_error_of_flascs_example_is_found():
    files = {"layout": FARMS / "scada/flasc_demo_layout.csv", "history": FARMS / "scada/flasc_demo_30_days.csv"}
    summary = matsnet.fit({"wind_farm": files}).summary
    assert list(summary["northing"].values()) == pytest.approx([25.4, 10.3, 31.3, -20.4, 9.0, 11.4, 7.7], abs=2)
    assert summary["northing_jumps"] == []
