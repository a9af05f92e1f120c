"""FLORIS's operation models, the files that its turbines refer to, and what running it leaves behind."""

import logging
import shutil
from pathlib import Path

import numpy as np
import pytest
import yaml
from floris import FlorisModel, logging_manager
from floris.core.turbine.turbine import TURBINE_MODEL_MAP
from reading import layout, saved

import matsnet
from matsnet.scenarios.domains.wind.files.turbines.any_file import LIBRARY
from matsnet.scenarios.domains.wind.model.wakes import CURVE_SPEEDS, FarmModel, FlorisError, default_settings

NREL = yaml.safe_load((LIBRARY / "nrel_5MW.yaml").read_text())
CONTROLLER = "controller_dependent_turbine_parameters"
PAIR = np.array([[0.0, 0.0], [630.0, 0.0]])


def read(turbine):
    return layout("x,y\n0,0\n630,0", turbine=saved(yaml.safe_dump(turbine), "mine.yaml"))


def direct(turbine, speed, yaws):
    settings = FlorisModel.get_defaults()
    settings["farm"] = {"layout_x": [0, 630], "layout_y": [0, 0], "turbine_type": [turbine]}
    settings["flow_field"] |= {"wind_directions": [270], "wind_speeds": [speed], "turbulence_intensities": [0.06]}
    model = FlorisModel(settings)
    model.set_operation(yaw_angles=np.array([yaws], float))
    model.run()
    return model.get_turbine_powers() / 1e6


@pytest.mark.parametrize("name", TURBINE_MODEL_MAP["operation_model"])
def test_each_operation_model_gives_what_floris_gives(name):
    turbine = NREL | {"operation_model": name}
    assert read(turbine).model.powers([(270, 8, 0.06)], [20, 0]) == pytest.approx(direct(turbine, 8, [20, 0]), abs=1e-8)


def test_unified_momentum_has_power_at_every_speed_and_says_how():
    farm = read(NREL | {"operation_model": "unified-momentum"})
    assert "so it is kept within 0.0001 and 0.9999 at 0, 2.9, 3, 25.1" in farm.said
    assert farm.model.cut_out == CURVE_SPEEDS[farm.model.free_power > 0].max() == 25.15
    winds = [(270, speed, 0.06) for speed in np.arange(1, 30, 0.1)]
    assert np.isfinite(farm.model.power_grid(winds, [[0, 0], [25, -25], [45, 0]])).all()
    # Unyawed, it is the usual model. FLORIS itself gives NaN here, for the turbine in the wake.
    assert farm.model.powers([(270, 5.5, 0.06)], 0) == pytest.approx(direct(NREL, 5.5, [0, 0]), abs=1e-3)


@pytest.mark.filterwarnings("ignore:All-NaN")
def test_a_turbine_that_fails_alone_is_blamed_and_not_the_layout():
    model = FarmModel(PAIR, [NREL | {"operation_model": "unified-momentum"}] * 2, default_settings(), 90)
    with pytest.raises(FlorisError, match=r"lone nrel_5MW, whose operation_model is unified-momentum, at 1, 1\.5"):
        model.powers([(270, 5.5, 0.06)], 0)


@pytest.mark.parametrize(
    ("name", "key"),
    [
        ("peak-shaving", "peak_shaving_fraction"),
        ("mixed", "cosine_loss_exponent_yaw"),
        ("simple", "ref_tilt"),
        ("controller-dependent", CONTROLLER),
    ],
)
def test_what_an_operation_model_lacks_is_named(name, key):
    table = {each: value for each, value in NREL["power_thrust_table"].items() if each != key}
    with pytest.raises(matsnet.InputError, match=f"mine.yaml.*power_thrust_table: the key '{key}' is missing"):
        read(NREL | {"operation_model": name, "power_thrust_table": table})


def test_an_edited_surface_beside_the_turbine_gives_new_results():
    def turbine(file):
        table = NREL["power_thrust_table"]
        table = table | {CONTROLLER: table[CONTROLLER] | {"cp_ct_data_file": file}}
        return NREL | {"operation_model": "controller-dependent", "power_thrust_table": table}

    shutil.copyfile(LIBRARY / NREL["power_thrust_table"][CONTROLLER]["cp_ct_data_file"], "own.npz")
    before = read(turbine("own.npz")).model.kept_powers([(270, 8, 0.06)], 0)
    surface = dict(np.load("own.npz"))
    np.savez("own.npz", **surface | {"cp_lut": surface["cp_lut"] * 0.9})
    farm = read(turbine("own.npz"))
    after = farm.model.kept_powers([(270, 8, 0.06)], 0)
    assert after == pytest.approx(direct(turbine(str(Path("own.npz").absolute())), 8, [0, 0]), abs=1e-8)
    assert after[0, 0] < 0.95 * before[0, 0]
    assert "own.npz" in [path.name for path in farm.setting.site.account.files]


def test_edited_curves_give_new_results_under_the_same_name():
    table = {key: value for key, value in NREL["power_thrust_table"].items() if key.startswith(("ref_", "cosine_"))}
    table["power_thrust_data_file"] = str(Path("curves.csv").absolute())
    turbine, settings = NREL | {"multi_dimensional_cp_ct": True, "power_thrust_table": table}, default_settings()
    settings["flow_field"]["multidim_conditions"] = {"Tp": 2, "Hs": 1}
    for kilowatts in (1000, 2000):
        saved(f"Tp,Hs,ws,power,thrust_coefficient\n2,1,3,{kilowatts},0.8\n2,1,25,{kilowatts},0.8\n", "curves.csv")
        assert FarmModel(PAIR[:1], [turbine], settings, 90).kept_powers([(270, 8, 0.06)], 0) == kilowatts / 1000


def test_floris_is_quiet_for_us_and_logs_as_before_for_the_user(caplog, capfd):
    logger = logging.getLogger("floris")

    def state():
        switches = {name: value for name, value in vars(logging_manager).items() if name.isupper()}
        return switches, list(logger.handlers), logger.level, logger.propagate

    logging_manager.configure_console_log(True, "INFO")
    logger.setLevel(logging.INFO)
    before, model = state(), read(NREL | {"operation_model": "awc"}).model  # FLORIS warns of awc with gauss
    for _ in range(2):
        model.powers([(270, 8, 0.06)], 0)
    model.serial_refine([(270, 8, 0.06)], np.zeros(2), np.full(2, 25.0))
    assert (state(), caplog.text, capfd.readouterr().err) == (before, "", "")
    logger.warning("the user's own")
    assert "the user's own" in capfd.readouterr().err
    logger.handlers.clear()  # its stream ends with this test
