import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pyproj
import pytest
from floris import FlorisModel
from helpers import FARMS, needs_farms

import matsnet
from matsnet.scenarios.farm.files.csv_files import read_layout_csv, read_winds_csv
from matsnet.scenarios.farm.files.turbine_types import LIBRARY
from matsnet.scenarios.farm.files.yaml_files import read_site_yaml

CLEAN = "name,x,y\nÉole 1,423974.5,6151447\nT2,424642.25,6150891\n"
EXPECTED = [("Éole 1", 423974.5, 6151447), ("T2", 424642.25, 6150891)]


def saved(content, name="farm.csv"):
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return Path(name)


def layout(content):
    return [(turbine.name, turbine.x, turbine.y) for turbine in read_layout_csv(saved(content)).turbines]


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "cp1252")),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t").replace("\n", "\r\n"),
        "Our farm, 2026\n\n" + CLEAN.replace("\nT2", "\n,,\n\nT2") + "# surveyed in May\n",
        CLEAN.replace("name,x,y", "Turbine ID, Easting, NORTHING"),
        CLEAN.replace("x,y", "X (m),y [m]"),
        "owner,y,x,name\nus,6151447,423974.5,Éole 1\n,6150891,424642.25,T2\n",
        "sep=;\nname;x;y\nÉole 1;423.974,5;6.151.447\nT2;424 642,25;6 150 891\n",
        'name,x,y\nÉole 1,"423,974.5","6,151,447"\nT2,"424,642.25",6.150891E6\n',
    ],
    ids=range(12),
)
def test_a_layout_reads_the_same_however_it_was_saved(content):
    assert layout(content) == EXPECTED


def test_turbines_without_names_are_numbered_and_kilometres_converted():
    assert layout("x (km),y (km)\n0,0\n0.5,1\n") == [("T01", 0, 0), ("T02", 500, 1000)]


def test_latitude_and_longitude_keep_distance_and_bearing():
    longitude, latitude, _ = pyproj.Geod(ellps="WGS84").fwd(7.8, 55.5, 90, 900)
    assert layout(f"Lat,Lon\n55.5,7.8\n{latitude},{longitude}\n")[1][1:] == pytest.approx((900, 0), abs=0.01)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN + "T3,,5\n", "row 4: x is missing"),
        (CLEAN + "T3,4\n", "row 4: y is missing"),
        (CLEAN + "T3,nan,5\n", "row 4: x is 'nan', not a number"),
        (CLEAN + "T3,423974.5,6151447\n", r"row 4: 'T3' is on the same spot as 'Éole 1' \(.*row 2\)"),
        (CLEAN + "Total,848616.75,12302338\n", "row 4: 'Total' looks like a summary"),
        (CLEAN.encode() + b"T\xe9,0,0\n", "line 4: byte 0xE9 is not valid UTF-8"),
        (CLEAN + "T2,0,0\n", "row 4: duplicate name 'T2'"),
        (CLEAN + "T3,1,5,2,5\n", "row 4: 5 values under 3 column names"),
        ("x;y\n0;0\n1,260;0\n", "row 3: '1,260' may hold"),
        ("x,y\n7.80,55.50\n7.81,55.50\n", "look like degrees"),
        ("lat,lon\n155,7\n", "row 2: latitude must be between -90 and 90"),
        ("a,b\n1,2\n", "no header row that names the columns x and y"),
        ("x,y\n", "no rows"),
        ("x,y,turbine type\n0,0,nrel5MW\n", "row 2: .*did you mean 'nrel_5MW'"),
    ],
    ids=range(14),
)
def test_a_wrong_layout_names_its_row(content, message):
    with pytest.raises(matsnet.InputError, match=f"farm.csv.*{message}"):
        matsnet.load(saved(content))


def test_a_layout_alone_says_what_was_assumed():
    assumed = matsnet.run(saved("x,y\n0,0\n630,0\n"), engine="sim", rounds=5).summary["assumed"]
    assert {"turbine: nrel_5MW", "wind.direction: 270", "wind.speed: 8", "power_noise_kw: 50"} <= set(assumed)


def test_the_users_own_turbine_file_is_used_and_kept_with_the_run():
    saved((LIBRARY / "iea_10MW.yaml").read_text(), "mine.yaml")
    own, known = (
        matsnet.run(saved("x,y\n0,0\n900,0\n"), engine="sim", rounds=5, overrides={"wind_farm.turbine": kind}, out=out)
        for kind, out in (("mine.yaml", "run"), ("iea_10MW", None))
    )
    Path("mine.yaml").unlink()
    assert own.summary["power_mw"] == known.summary["power_mw"] == matsnet.run("run", engine="sim").summary["power_mw"]


def test_wind_units_are_converted():
    (wind,) = read_winds_csv(saved("Direction;Speed (km/h);TI (%)\n270;36;7,5\n"), rose=False)
    assert wind == pytest.approx((270, 10, 0.075, 1))


def test_a_file_that_includes_itself_is_refused():
    with pytest.raises(matsnet.InputError, match="include itself"):
        matsnet.load(saved("site: {}\nwind_farm: !include loop.yaml\n", "loop.yaml"))


def test_a_windio_weibull_resource_has_its_sectors_and_its_mean_speed():
    site = """
site: {energy_resource: {wind_resource: {wind_direction: [0, 180],
  sector_probability: {data: [0.25, 0.75], dims: [wind_direction]},
  weibull_a: {data: [9, 9], dims: [wind_direction]}, weibull_k: {data: [2, 2], dims: [wind_direction]}}}}
wind_farm: {layouts: [{coordinates: {x: [0], y: [0]}}]}
"""
    directions, speeds, _, weights = zip(*read_site_yaml(saved(site, "site.yaml")).winds, strict=True)
    assert np.average(directions, weights=weights) == pytest.approx(135)
    assert np.dot(speeds, weights) == pytest.approx(9 * np.sqrt(np.pi) / 2, rel=0.01)


@needs_farms
@pytest.mark.parametrize(
    ("name", "turbines"), [("ablaincourt", 7), ("ormonde", 30), ("lillgrund", 48), ("horns_rev_1", 80)]
)
@pytest.mark.slow
def test_the_public_layouts_run(name, turbines):
    assert len(matsnet.run(FARMS / f"{name}.csv", engine="sim", rounds=2).recommended_arm) == turbines


@needs_farms
@pytest.mark.parametrize("name", ["gch", "gch_multiple_turbine_types"])
def test_a_floris_file_brings_its_turbines_and_its_wake_model(name):
    model = FlorisModel(FARMS / f"floris/{name}.yaml")
    model.run()
    summary = matsnet.run(FARMS / f"floris/{name}.yaml", engine="sim", rounds=5).summary
    assert summary["zero_yaw_power_mw"] == pytest.approx(model.get_farm_power()[0] / 1e6, abs=1e-8)


@needs_farms
@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("floris/gch_v3.yaml", "FLORIS 3 file; convert it with `python -m floris.convert"),
        ("wind_rose.csv", "wind_farm.wind.rose"),
        ("windio/plant_energy_site/IEA37_case_study_1_2_energy_site.yaml", "no turbines"),
        ("windio/plant_energy_resource/IEA37_case_study_1_2_energy_resource.yaml", "no turbines"),
    ],
)
def test_public_files_that_are_no_farm_get_the_right_message(name, message):
    with pytest.raises(matsnet.InputError, match=message):
        matsnet.load(FARMS / name)


@needs_farms
@pytest.mark.slow
def test_a_windio_system_runs_with_its_includes_and_again_from_its_folder():
    shutil.copytree(FARMS / "windio", "windio")
    system = next(Path("windio/wind_energy_system").iterdir())
    assert len(read_site_yaml(system.absolute()).winds) == 16
    result = matsnet.run(system, engine="sim", rounds=3, overrides={"wind_farm.wind.direction": 270}, out="run")
    assert max(result.details["farm"]["bins"][0]["turbine_zero_yaw_power_mw"]) == pytest.approx(3.35, rel=0.02)
    Path("windio").rename("gone")
    assert matsnet.run("run", engine="sim").summary["power_mw"] == result.summary["power_mw"]


@needs_farms
def test_the_public_rose_is_binned_with_its_calm():
    farm = {"grid": {"rows": 1, "columns": 2}, "wind": {"rose": str(FARMS / "wind_rose.csv"), "direction_bins": 4}}
    bins = matsnet.run({"wind_farm": farm}, engine="sim", rounds=8).details["farm"]["bins"]
    assert [row["direction"] for row in bins] == [0, 90, 180, 270]
    rose = pd.read_csv(FARMS / "wind_rose.csv")
    # A 5° sector that is centred on the edge between two bins gives half to each.
    away = ((rose["wd"].to_numpy() - np.array([[0], [90], [180], [270]]) + 180) % 360) - 180
    shares = np.clip((45 - abs(away)) / 5 + 0.5, 0, 1) @ rose["freq_val"] / rose["freq_val"].sum()
    assert [row["frequency"] for row in bins] == pytest.approx(shares)
