"""Wind farms, against FLORIS called directly."""

import csv
from pathlib import Path

import numpy as np
import pytest
from floris import FlorisModel
from floris.optimization.yaw_optimization.yaw_optimizer_sr import YawOptimizationSR
from helpers import invoke, read_json

import matsnet
from matsnet.experiment.experiment import make_experiment

PAPER_X = [1000, 1500, 0, 1000, 1500, 0, 1000, 1500, 0, 1000, 1500]
PAPER_Y = [0, 0, 750, 1125, 1125, 1875, 2250, 2250, 2625, 3375, 3375]
ROW = {"grid": {"rows": 1, "columns": 3, "spacing_m": 630}}


def direct(xs, ys, yaws, speeds=(8.0,), directions=(270.0,), turbulence=0.06, **settings):
    speeds, directions = (np.array(column, float) for column in np.broadcast_arrays(speeds, directions))
    model = FlorisModel("defaults")
    model.set(
        layout_x=xs,
        layout_y=ys,
        wind_speeds=speeds,
        wind_directions=directions,
        turbulence_intensities=np.full(len(speeds), turbulence),
        **settings,
    )
    model.set(yaw_angles=np.tile(np.array(yaws, float), (len(speeds), 1)))
    model.run()
    return model.get_turbine_powers() / 1e6


def farm(**section):
    return {"wind_farm": section}


@pytest.mark.parametrize("reference", ["auto", "none"], ids=["from the table", "on demand"])
def test_the_papers_farm_pays_what_floris_gives(reference):
    world = matsnet.load("windfarm-11", {"wind_farm.wind.speed_sd": 0, "wind_farm.reference": reference}).simulator()
    arms = {"T1": 27, "T3": -10, "T4": 28, "T6": -6, "T7": 23, "T9": 4, "T10": 27}
    (p,) = direct(PAPER_X, PAPER_Y, [arms.get(f"T{n}", 0) for n in range(1, 12)], [8.1], turbulence=0.1)
    assert world.pull(arms) == pytest.approx(
        [p[0] + p[1], p[2], p[3] + p[4], p[5], p[6] + p[7], p[8], p[9] + p[10]], abs=1e-8
    )


@pytest.mark.slow
def test_the_papers_farm_has_the_reference_figures_and_is_learnt():
    summary = matsnet.run("windfarm-11", engine="fast").summary
    assert summary["optimal_arm"] == {"T1": 23, "T3": -1, "T4": 23, "T6": -1, "T7": 23, "T9": 1, "T10": 23}
    assert (summary["reference_power_mw"], summary["zero_yaw_power_mw"]) == pytest.approx((15.1464, 15.0356), abs=1e-4)
    assert summary["power_mw"] >= 15.135


@pytest.mark.parametrize("policy", ["eps-mats", "auto"])
@pytest.mark.slow
def test_all_engines_agree_on_the_papers_farm(policy):
    results = [
        matsnet.run("windfarm-11", engine=engine, policy=policy, rounds=80, trials=2)
        for engine in ("mqtt", "sim", "fast")
    ]
    assert len({(result.trajectory_sha256, result.regret_mean) for result in results}) == 1


@pytest.mark.parametrize(("speed", "tolerance"), [(8.0, 0.001), (11.4, 0.005)], ids=["below rated", "across rated"])
def test_interpolating_over_wind_speed_keeps_to_its_error(speed, tolerance):
    context = matsnet.load(farm(**ROW, wind={"speed": speed, "speed_sd": 0.3})).problem.contexts[0]
    table = context.world.table[-1]
    nodes = np.linspace(speed - 1.2, speed + 1.2, len(table))
    exact = direct([0, 630, 1260], [0, 0, 0], [25, 25, 0], (nodes[1:] + nodes[:-1]) / 2)
    assert np.abs((table[1:] + table[:-1]) / 2 - exact).max() < tolerance * exact.max()


def test_noisy_readings_average_to_the_true_mean():
    scenario = matsnet.load(farm(**ROW, wind={"speed_sd": 0.3}))
    world, arms = scenario.simulator(), {"T01": 25, "T02": 0, "T03": 0}
    totals = [sum(world.pull(arms)) for _ in range(20_000)]
    exact = direct([0, 630, 1260], [0, 0, 0], [25, 0, 0], np.random.default_rng(0).normal(8, 0.3, 4000)).sum(axis=1)
    assert np.mean(totals) == pytest.approx(scenario.problem.contexts[0].world.mean_reward((2, 0, 0)), rel=0.003)
    assert np.std(totals) == pytest.approx(np.hypot(exact.std(), 0.05 * 3**0.5), rel=0.04)


@pytest.mark.parametrize(("direction", "first", "last"), [(270, "T01", "T03"), (90, "T03", "T01")])
def test_groups_follow_the_wind_and_the_last_turbine_stays_at_zero(direction, first, last):
    scenario = matsnet.load(farm(**ROW, wind={"direction": direction}))
    assert (scenario.groups[first], len(scenario.groups[last])) == ([first], 3)
    result = matsnet.run(scenario, engine="sim")
    assert (result.recommended_arm[first], result.recommended_arm[last]) == (25, 0)


def test_a_positive_yaw_steers_the_wake_to_the_right_looking_downwind():
    def best_yaw(y):
        turbines = {"up": {"x": 0, "y": 0}, "down": {"x": 630, "y": y, "fixed": 0}}
        return matsnet.run(farm(turbines=turbines, yaw_angles=[-20, 0, 20]), engine="sim").optimal_arm["up"]

    assert (best_yaw(50), best_yaw(-50)) == (20, -20)


def test_fixed_offline_and_mixed_turbines():
    turbines = {"T01": {"yaw_angles": [0, 20]}, "T02": {"offline": True}, "T03": {"fixed": 5, "turbine": "IEA_10MW"}}
    scenario = matsnet.load(farm(**ROW, turbines=turbines, power_noise_kw=0))
    assert scenario.agents == {"T01": [0, 20]}
    expected = direct([0, 1260], [0, 0], [20, 5], turbine_type=["nrel_5MW", "iea_10MW"], reference_wind_height=90)
    assert scenario.simulator().pull({"T01": 20}) == pytest.approx(expected[0], abs=1e-8)


def test_groups_are_limited_so_that_elimination_stays_cheap():
    dense = farm(
        grid={"rows": 6, "columns": 6, "spacing_m": 300},
        wind={"direction": 250},
        neighbours=6,
        yaw_angles=[-20, -10, 0, 10, 20],
    )
    assert make_experiment(matsnet.load(dense)).plans[0].order.largest <= 2500


def test_regret_can_be_against_serial_refine():
    summary = matsnet.run(farm(**ROW, reference="serial-refine"), engine="sim", rounds=20).summary
    model = FlorisModel("defaults")
    model.set(
        layout_x=[0, 630, 1260],
        layout_y=[0, 0, 0],
        wind_speeds=[8.0],
        wind_directions=[270.0],
        turbulence_intensities=[0.06],
    )
    expected = YawOptimizationSR(model).optimize(print_progress=False)["farm_power_opt"].iloc[0] / 1e6
    assert (summary["regret_against"], summary["optimal_arm"]) == ("Serial-Refine", None)
    assert summary["reference_power_mw"] == pytest.approx(expected, rel=1e-6)


def test_an_offline_turbine_does_not_move_the_height_of_the_wind():
    turbines = {"low": {"x": 0, "y": 0}, "tall": {"x": 0, "y": 3000, "turbine": "iea_15MW"}}
    turbines["other"] = turbines["tall"] | {"y": 6000}
    running = matsnet.run(farm(turbines=turbines), engine="sim", rounds=1)
    turbines["other"]["offline"] = True
    stopped = matsnet.run(farm(turbines=turbines), engine="sim", rounds=1)
    powers = [result.details["farm"]["bins"][0]["turbine_power_mw"][:2] for result in (running, stopped)]
    assert powers[1] == pytest.approx(powers[0], rel=1e-4)
    assert "wind speeds are at a height of 150 m" in stopped.summary["assumed"]


def test_an_offline_turbine_keeps_its_place_in_one_wind():
    result = matsnet.run(farm(**ROW, turbines={"T02": {"offline": True}}), engine="sim", rounds=30, out="run")
    rows = list(csv.DictReader(Path("run/yaws.csv").read_text().splitlines()))
    assert [(row["turbine"], row["state"]) for row in rows] == [("T01", "agent"), ("T02", "offline"), ("T03", "agent")]
    (yaws,) = result.yaw_table().query("wind_direction == 270 and wind_speed == 8")["yaw_angles_opt"]
    assert yaws.tolist() == [float(row["yaw_deg"]) for row in rows] == [result.recommended_arm["T01"], 0, 0]


def test_one_wind_past_cut_out_or_outside_the_steering_speeds_is_not_steered():
    for section in (farm(**ROW, wind={"speed": 26}), farm(**ROW, steering_speeds=[9, 11])):
        summary = matsnet.run(section, engine="sim", rounds=20).summary
        assert (set(summary["recommended_arm"].values()), summary["power_gain_percent"]) == ({0}, 0)
        assert any("every turbine rests" in note for note in summary["assumed"])


def test_the_simple_rule_is_stated_beside_the_gain():
    xs, ys = [0, 630, 1260, 0], [0, 20, 0, 700]
    turbines = {f"T{number}": {"x": x, "y": y} for number, (x, y) in enumerate(zip(xs, ys, strict=True))}
    summary = matsnet.run(farm(turbines=turbines), engine="sim", rounds=1).summary
    ruled, plain = (direct(xs, ys, yaws).sum() for yaws in ([25, 25, 0, 0], [0] * 4))
    assert summary["simple_rule_gain_percent"] == pytest.approx(100 * (ruled / plain - 1))


def test_a_series_is_binned_around_north():
    rng = np.random.default_rng(0)
    rows = [
        f"2026-01-01 {n},{(centre + rng.normal(0, 5)) % 360:.1f},{rng.uniform(5, 9):.1f}"
        for centre in (0, 0, 270)
        for n in range(1000)
    ]
    Path("mast.csv").write_text("time,Wind direction (°),Wind speed (m/s)\n" + "\n".join(rows))
    result = matsnet.run(
        farm(**ROW, wind={"series": "mast.csv", "direction_bins": 4}, reference="none"), engine="sim", rounds=40
    )
    assert {row["direction"]: row["frequency"] for row in result.details["farm"]["bins"]} == pytest.approx(
        {0: 2 / 3, 90: 0, 180: 0, 270: 1 / 3}
    )


def test_odd_names_work_everywhere():
    names = ["Nº 1/é", "a+b #2", "=1+1"]
    Path("farm.csv").write_text("name,x,y\n" + "".join(f"{name},{630 * n},0\n" for n, name in enumerate(names)))
    matsnet.run("farm.csv", rounds=20, out="run")
    assert list(read_json("run/summary.json")["recommended_arm"]) == names
    assert [row[0] for row in csv.reader(Path("run/yaws.csv").read_text().splitlines())][1:] == [*names[:2], "'=1+1"]


def test_wakes_too_faint_to_matter_do_not_count_as_left_out():
    Path("abreast.csv").write_text("x,y\n0,0\n300,0\n600,0\n")
    shown = " ".join(invoke("inspect", "abreast.csv", "--set", "wind_farm.wind.direction=200").split())
    assert "3 at 0° because nobody is behind them" in shown
    assert "leave out 0.0%" in shown


def test_the_simulator_of_a_measured_wind_plays_any_angle_and_names_a_wrong_one():
    site = matsnet.load({"wind_farm": {"grid": {"rows": 1, "columns": 2}, "truth": {}}}).simulator()
    for yaws, message in [
        ([0, 0], "expected a mapping from each turbine to its yaw"),
        ({"T01": 0}, "the yaw of 'T02' is missing"),
        ({"T01": 0, "T02": 0, "T3": 0}, "there is no turbine 'T3'"),
        ({"T01": None, "T02": 0}, "T01: expected a yaw from -90 to 90 degrees, not None"),
        ({"T01": 400, "T02": 0}, "T01: expected a yaw"),
    ]:
        with pytest.raises(matsnet.InputError, match=message):
            site.pull(yaws)
    assert list(site.pull({"T01": np.float32(17.5), "T02": np.int64(0)})) == ["T01", "T02"]


@pytest.mark.parametrize("key", ["direction_bins", "round_minutes"])
def test_a_key_of_changing_wind_is_named_as_ignored_in_one_wind(key):
    farm = {"grid": {"rows": 1, "columns": 2}, "wind": {key: 12}}
    warnings = matsnet.run({"wind_farm": farm}, engine="sim", rounds=2).summary["warnings"]
    assert warnings == [f"wind.{key} is ignored, since there is only one wind"]
