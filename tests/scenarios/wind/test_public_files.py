"""The public files, against pandas, NumPy and FLORIS called directly."""

import math
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from floris import FlorisModel
from helpers import FARMS, needs_farms
from reading import Read, rose, wind

import matsnet

pytestmark = needs_farms
MEASURED, RESOURCES = FARMS / "measured", FARMS / "windio/plant_energy_resource"
CAMPBELL, WINDOGRAPHER = MEASURED / "campbell_scientific_demo_data1.csv", MEASURED / "windographer_demo_data1.txt"


def test_the_two_exports_of_one_mast_agree_with_each_other_and_with_pandas():
    mast = pd.read_csv(CAMPBELL, skiprows=[0, 2, 3])
    shear = np.polyfit(np.log([40, 60, 80]), np.log(mast[["Spd40mN", "Spd60mN", "Spd80mN"]].mean()), 1)[0]
    expected = np.column_stack(
        [mast["Dir78mS"], mast["Spd80mN"] * (90 / 80) ** shear, mast["Spd80mNStd"] / mast["Spd80mN"]]
    )
    logger, exported = wind(CAMPBELL), wind(WINDOGRAPHER)
    assert logger.climate.rows == pytest.approx(expected, rel=1e-5)
    assert logger.climate.rows.tolist() == exported.climate.rows.tolist()
    assert f"from {mast['Spd80mN'].mean():.2f} m/s at 80 m" in logger.said


def test_each_wind_has_the_mean_speed_that_is_worked_out_apart():
    table, sectors = pd.read_csv(FARMS / "wind_rose.csv"), pd.read_csv(MEASURED / "weibull_sectors_12.csv")
    weibull = (sectors["weibull_a"] * (1 + 1 / sectors["weibull_k"]).map(math.gamma)) @ sectors["sector_probability"]
    bins, shares = (
        np.loadtxt(MEASURED / "winds100.tab", skiprows=4),
        np.loadtxt(MEASURED / "winds100.tab", skiprows=3, max_rows=1),
    )
    means = {
        FARMS / "wind_year.csv": pd.read_csv(FARMS / "wind_year.csv")["speed"].mean(),
        FARMS / "wind_rose.csv": np.average(table["ws"], weights=table["freq_val"]),
        MEASURED / "winds100.tab": (bins[:, 0] - 0.5) @ bins[:, 1:] @ shares / 1e5 * 0.9**0.12,
        MEASURED / "weibull_sectors_12.csv": weibull,
        RESOURCES / "IEA37_case_study_1_2_energy_resource.yaml": 9.8,
        **dict.fromkeys(RESOURCES.glob("UniformWeibull*"), weibull),
    }
    assert len(means) == 8
    for path, mean in means.items():
        read = wind(path) if "year" in path.name else rose(path)
        assert (read.winds.mean_speed, read.warnings) == (pytest.approx(mean, rel=1e-4), ""), path.name


def test_the_public_curve_defines_its_turbine():
    keys = {"turbine": MEASURED / "DTU-10MW-D178d3-H119.csv", "rotor_diameter": 178.3, "hub_height": 119}
    read = Read({"wind_farm": {"grid": {"rows": 1, "columns": 1}, "wind": {"shear": 0}, **keys}})
    assert (read.front_power(8), read.warnings) == (pytest.approx(3.7307), "")


@pytest.mark.parametrize(
    ("name", "turbines"), [("ablaincourt", 7), ("ormonde", 30), ("lillgrund", 48), ("horns_rev_1", 80)]
)
@pytest.mark.slow
def test_the_public_layouts_run(name, turbines):
    assert len(matsnet.run(FARMS / f"{name}.csv", engine="sim", rounds=2).recommended_arm) == turbines


@pytest.mark.parametrize("name", ["gch", "gch_multiple_turbine_types"])
def test_a_floris_file_brings_its_turbines_and_its_wake_model(name):
    model = FlorisModel(FARMS / f"floris/{name}.yaml")
    model.run()
    summary = matsnet.run(FARMS / f"floris/{name}.yaml", engine="sim", rounds=5).summary
    assert summary["zero_yaw_power_mw"] == pytest.approx(model.get_farm_power()[0] / 1e6, abs=1e-8)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("floris/gch_v3.yaml", "FLORIS 3 file; convert it with `python -m floris.convert"),
        ("wind_rose.csv", "wind_farm.wind.rose"),
        ("measured/winds100.tab", "wind_farm.wind.rose"),
        ("measured/windographer_demo_data1.txt", "wind_farm.wind.series"),
        ("measured/DTU-10MW-D178d3-H119.csv", "wind_farm.turbine, with rotor_diameter"),
        ("windio/plant_energy_site/IEA37_case_study_1_2_energy_site.yaml", "no turbines"),
        ("windio/plant_energy_resource/IEA37_case_study_1_2_energy_resource.yaml", "no turbines"),
    ],
)
def test_public_files_that_are_no_farm_get_the_right_message(name, message):
    with pytest.raises(matsnet.InputError, match=message):
        matsnet.load(FARMS / name)


@pytest.mark.slow
@pytest.mark.usefixtures("no_report")
def test_a_windio_system_runs_with_its_includes_and_again_from_its_folder():
    shutil.copytree(FARMS / "windio", "windio")
    system = next(Path("windio/wind_energy_system").iterdir())
    assert len(Read(system).climate.rows) == 16
    result = matsnet.run(system, engine="sim", rounds=3, overrides={"wind_farm.wind.direction": 270}, out="run")
    assert max(result.details["farm"]["bins"][0]["turbine_zero_yaw_power_mw"]) == pytest.approx(3.35, rel=0.02)
    Path("windio").rename("gone")
    assert matsnet.run("run", engine="sim").summary["power_mw"] == result.summary["power_mw"]


@pytest.mark.slow
def test_the_public_rose_is_binned_with_its_calm():
    farm = {"grid": {"rows": 1, "columns": 2}, "wind": {"rose": str(FARMS / "wind_rose.csv"), "direction_bins": 4}}
    bins = matsnet.run({"wind_farm": farm}, engine="sim", rounds=8).details["farm"]["bins"]
    assert [row["direction"] for row in bins] == [0, 90, 180, 270]
    rose = pd.read_csv(FARMS / "wind_rose.csv")
    # A 5° sector that is centred on the edge between two bins gives half to each.
    away = ((rose["wd"].to_numpy() - np.array([[0], [90], [180], [270]]) + 180) % 360) - 180
    shares = np.clip((45 - abs(away)) / 5 + 0.5, 0, 1) @ rose["freq_val"] / rose["freq_val"].sum()
    assert [row["frequency"] for row in bins] == pytest.approx(shares)


@pytest.mark.slow
def test_a_floris_4_file_with_an_old_label_runs_and_goes_on_from_its_folder():
    shutil.copytree(FARMS / "smarteole", "given", copy_function=shutil.copyfile)
    Path("given").chmod(0o700)
    model = FlorisModel("given/gch.yaml")
    model.run()
    matsnet.run("given/gch.yaml", engine="sim", rounds=2, out="run")
    shutil.rmtree("given")
    summary = matsnet.resume("run", rounds=4).summary
    assert summary["zero_yaw_power_mw"] == pytest.approx(model.get_farm_power()[0] / 1e6, abs=1e-8)
