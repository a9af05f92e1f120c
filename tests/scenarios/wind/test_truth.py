"""The simulated real farm and its faults, against PyWake and FLORIS called directly, and the calibrated rival."""

import math
import sys
from pathlib import Path

import numpy as np
import pytest
from floris import FlorisModel
from small_farm import XS, YS, farm, floris_powers, write_series

import matsnet
from matsnet.scenarios.domains.wind import setting
from matsnet.scenarios.domains.wind.report.words import farm_answer, farm_facts
from matsnet.scenarios.domains.wind.tables import calibrated
from matsnet.scenarios.domains.wind.tables.gains import Cases, Evaluation, all_winds
from matsnet.scenarios.domains.wind.truth.pywake import MODELS

INF = math.inf
IN_ORDER = {"series": "mast.csv", "in_order": True}
WINDS = np.array([[270, 8, 0.06], [265, 9, 0.1], [92, 7, 0.06]])
YAWS = np.array([[20.0, 10, 0], [-15, 0, 5], [0, 0, -20]])
FAULTS = {"yaw_error_sd": 4, "terrain_sd": 0.02, "stopped": 0.2, "curtailed": 0.3}


@pytest.fixture
def build(monkeypatch):
    """Gives the scenario, its setting and its real farm."""
    built, real_farm = [], setting.Setting.real_farm

    def spy(self, rounds):
        built[:] = self, real_farm(self, rounds)
        return built[1]

    def load(truth, wind=None, seed=0, **keys):
        keys = {"truth": truth, "prior": "none", "neighbours": 0} | keys
        return matsnet.load(farm(wind or {"direction": 270}, **keys) | {"seed": seed}), *built

    monkeypatch.setattr(setting.Setting, "real_farm", spy)
    return load


def floris(operation="cosine-loss", xs=XS, ys=YS, **keys):
    model = FlorisModel("defaults")
    model.set(layout_x=xs, layout_y=ys)
    model.set_operation_model(operation)
    model.set(wind_directions=WINDS[:, 0], wind_speeds=WINDS[:, 1], turbulence_intensities=WINDS[:, 2], **keys)
    model.run()
    return model.get_turbine_powers() / 1e6


def pywake(yaws, turbines=(0, 1, 2), **keys):
    from py_wake.deflection_models import JimenezWakeDeflection
    from py_wake.literature.gaussian_models import Niayifar_PorteAgel_2016
    from py_wake.site import UniformSite
    from py_wake.wind_turbines import WindTurbine
    from py_wake.wind_turbines.power_ct_functions import PowerCtTabular

    table = FlorisModel("defaults").core.farm.turbine_definitions[0]["power_thrust_table"]
    curves = PowerCtTabular(table["wind_speed"], table["power"], "kW", np.minimum(table["thrust_coefficient"], 0.9999))
    turbine, kept = WindTurbine("5MW", 125.88, 90, curves), list(turbines)
    model = Niayifar_PorteAgel_2016(UniformSite(), turbine, deflectionModel=JimenezWakeDeflection())
    found = []
    for case, (direction, speed, turbulence) in enumerate(WINDS):
        own = {key: values[case, kept] for key, values in keys.items()}
        places = np.array([XS, YS])[:, kept]
        run = model(*places, wd=direction, ws=speed, TI=turbulence, yaw=yaws[case, kept], tilt=0, **own)
        found.append(run.Power.values.ravel() / 1e6)
    return np.array(found)


def test_yaw_errors_and_terrain_are_those_of_floris(build):
    *_, real = build({"yaw_error_sd": 4, "terrain_sd": 0.05})
    inflow = {"x": XS, "y": YS, "speed_multipliers": real.speed_ups(WINDS[:, 0]), "interp_method": "nearest"}
    direct = floris(yaw_angles=YAWS + real.yaw_errors, heterogeneous_inflow_config=inflow)
    assert real.plant.powers(WINDS, YAWS) == pytest.approx(direct, abs=1e-8)
    assert real.yaw_errors.all()


def test_stops_and_limits_are_those_of_floris(build):
    *_, real = build({"curtailed": 0.1})
    limits = np.array([[1, INF, INF], [INF, 1, 1], [INF, 1, 1]])
    direct = floris("simple-derating", power_setpoints=np.minimum(1e6 * limits, 1e12))
    assert real.plant.powers(WINDS, 0.0, limits) == pytest.approx(direct, abs=1e-6)
    stopped = real.plant.powers(WINDS, YAWS, [INF, 0, INF])
    assert not stopped[:, 1].any()
    assert stopped[:, ::2] == pytest.approx(floris(xs=XS[::2], ys=YS[::2], yaw_angles=YAWS[:, ::2]), rel=1e-3)
    assert real.plant.powers(WINDS, YAWS, 4.0) == pytest.approx(floris(yaw_angles=YAWS), abs=1e-8)


def test_a_wake_model_with_no_deflection_takes_a_yaw(build):
    *_, real = build({"wake_model": "turboparkgauss"})
    left, right = real.plant.powers(WINDS[[0, 0]], [[20, 0, 0], [-20, 0, 0]])
    assert left == pytest.approx(right)


def test_pywake_with_faults_is_pywake_called_directly(build):
    *_, real = build({"wake_model": "pywake"} | FAULTS)
    yaws, speeds = YAWS + real.yaw_errors, WINDS[:, 1:2] * real.speed_ups(WINDS[:, 0])
    free = real.plant.powers(WINDS, YAWS)
    assert free == pytest.approx(pywake(yaws, WS=speeds), abs=1e-8)
    assert real.plant.powers(WINDS, YAWS, [INF, 0, INF])[:, ::2] == pytest.approx(pywake(yaws, (0, 2), WS=speeds))
    limited, stopped = (real.plant.powers(WINDS, YAWS, [limit, INF, INF])[0] for limit in (1, 0))
    assert (limited[0], stopped[0]) == (1, 0)
    assert free[0, 1] < limited[1] < stopped[1]


@pytest.mark.parametrize("name", MODELS)
def test_each_of_pywakes_models_steers_to_the_side_that_floris_does(build, name):
    *_, real = build({"wake_model": f"PyWake:{name}", "stopped": 0.1})
    winds, yaws = WINDS[[0, 0, 0]], [[20, 0, 0], [-20, 0, 0], [0, 0, 0]]
    ours, theirs = real.plant.powers(winds, yaws, [INF, INF, 0]), floris_powers([270] * 3, [8] * 3, yaws)
    assert ours[0, 1] > ours[1, 1]
    assert theirs[0, 1] > theirs[1, 1]
    assert ours[2, 0] == pytest.approx(theirs[2, 0], rel=0.02)


def test_pywake_takes_each_turbines_own_curves_and_height():
    def upwind(truth):
        scenario = farm({"direction": 0}, truth=truth, power_noise_kw=0, prior="none")
        scenario["wind_farm"]["turbines"]["T2"]["turbine"] = "iea_10MW"
        return list(matsnet.load(scenario).simulator().pull({"T1": 0, "T2": 0, "T3": 0}).values())

    assert upwind({"wake_model": "pywake"}) == pytest.approx(upwind({}), rel=0.02)


def test_a_wrong_name_and_a_missing_pywake_are_named(build, monkeypatch):
    with pytest.raises(matsnet.InputError, match=r"truth\.wake_model: 'zhong' is not .* did you mean 'zong'"):
        build({"wake_model": "pywake:zhong"})
    monkeypatch.setitem(sys.modules, "py_wake.wind_turbines", None)
    with pytest.raises(matsnet.InputError, match=r"pip install 'matsnet\[pywake\]'"):
        build({"wake_model": "pywake"})


def test_faults_have_their_sizes_and_no_state(build):
    faults, other = (build(FAULTS, seed=seed)[2].faults for seed in (0, 1))
    rounds = np.arange(300_000)
    limits = faults.limits(0, rounds)
    assert [np.mean(limits == each) for each in (0, 1, INF)] == pytest.approx([0.2, 0.3, 0.5], abs=0.03)
    stops = np.count_nonzero(np.diff((limits == 0).astype(int), axis=0) == 1)
    assert np.sum(limits == 0) / stops / 144 == pytest.approx(2 / (1 - 0.2), rel=0.1)  # two spells may join
    assert np.array_equal(faults.limits(0, rounds[::-9973]), limits[::-9973])
    assert not np.array_equal(faults.limits(1, rounds[::999]), limits[::999])
    assert np.mean(faults.sampled_limits(3000) == 0) == pytest.approx(0.2, abs=0.02)
    assert not np.array_equal(faults.yaw_errors, other.yaw_errors)
    many = type(faults)(faults.truth, 0, range(200))
    speed_ups = many.speed_ups(np.arange(361))
    assert (many.yaw_errors.std(), speed_ups.std()) == pytest.approx((4, 0.02), rel=0.15)
    assert np.abs(np.diff(speed_ups, axis=0)).max() < 0.01
    assert np.array_equal(speed_ups[0], speed_ups[360])


def test_a_simulator_tells_what_is_measured_and_tables_are_judged_as_played(build):
    rows = "".join(f"{260 + row % 20},{6 + row % 7},{0.05 + row % 5 / 100}\n" for row in range(200))
    Path("mast.csv").write_text(f"direction,speed,turbulence_intensity\n{rows}")
    wind = IN_ORDER | {"round_minutes": 600, "direction_bins": 4}
    scenario, _, real = build(FAULTS | {"speed_noise": 0.02}, wind, power_noise_kw=0)
    measured, site = np.array([real.measurement(0, number) for number in range(200)]), scenario.simulator()
    assert np.std(measured[:, 2] / real.weather.first(0, 200).real[:, 2]) == pytest.approx(0.1, rel=0.2)
    for row in measured[:40]:
        context, powers = site.context(), site.pull({"T1": 0, "T2": 0, "T3": 0})
        limits = context.get("power_limit", {}) | dict.fromkeys(context.get("offline", ()), 0)
        assert [*list(context.values())[:3], *(limits.get(name, INF) for name in powers)] == row.tolist()
        assert all(powers[name] <= limit for name, limit in limits.items())
    assert set(measured[:40, 3:].ravel()) == {0, 1, INF}

    class ByTurbulence:
        def yaws(self, directions, speeds, turbulence):
            return np.outer(turbulence, [200, 100, 0])

    played = real.steered(0, range(200), ByTurbulence().yaws(*measured[:, :3].T))
    judged = Evaluation(real, Cases.as_played(real, 200)).under(ByTurbulence(), "")
    assert judged == pytest.approx([sum(powers) for powers in played.values()])


def test_one_wind_is_judged_with_a_fair_sample_of_stops(build):
    _, given, real = build({"stopped": 0.25}, {"direction": 0})
    assert math.isnan(real.measurement(0, 0)[2])
    judge = Evaluation(real, all_winds(given.climate, real, given.steering_speeds))
    assert judge.mean(judge.at_zero_yaw) == pytest.approx(0.75 * floris_powers([0], [8], [[0] * 3]).sum(), rel=0.01)


@pytest.mark.parametrize(("bias", "errors"), [(-140, [5, -3, 0]), (5, [0, 0, 0])])
def test_the_calibration_finds_a_bias_of_any_size_and_the_yaw_errors(build, bias, errors):
    rng, (_, given, _) = np.random.default_rng(0), build({})
    directions, speeds, yaws = rng.uniform(0, 360, 2500), rng.uniform(5, 11, 2500), rng.choice([-6, 6], (2500, 3))
    free = rng.random(yaws.shape) > 0.1
    powers = floris_powers(directions, speeds, yaws + errors) * rng.normal(1, 0.08, yaws.shape) * free
    measured = (directions + rng.normal(bias, 3, 2500)) % 360, speeds * rng.normal(1, 0.03, 2500)
    log = calibrated.Log(*measured, yaws, powers, free)
    expected = calibrated.Expected.of(given.fleet.model, np.zeros(3), log.speeds, 0.06, 3)
    assert calibrated.direction_bias(log, expected) == pytest.approx(bias, abs=1)
    assert calibrated.yaw_errors(log, expected, bias) == pytest.approx(errors, abs=1.5 * any(errors))


@pytest.mark.slow
@pytest.mark.usefixtures("no_report")
def test_the_calibrated_table_is_the_truths_less_its_thirty_days():
    write_series(300, spread=8)

    def gains(**truth):
        summary = matsnet.run(farm(IN_ORDER, truth=truth), engine="sim", rounds=5).summary
        return summary, *(summary[f"{key}_table_gain_percent"] for key in ("model", "calibrated", "true"))

    summary, models, rivals, truths = gains(direction_bias=20)
    assert models < 0 < rivals == pytest.approx(truths * 335 / 365, rel=0.03)
    assert f"calibrated on 30 days of measurements, gives {rivals:+.2f}%" in farm_answer(summary)
    assert "Calibrated table" in dict(farm_facts(summary))
    _, models, rivals, truths = gains(yaw_error_sd=8)
    assert models < 0.8 * truths < rivals < truths
    *_, rivals, truths = gains(wake_model="pywake", stopped=0.1)
    assert (rivals is None, truths) == (False, None)
