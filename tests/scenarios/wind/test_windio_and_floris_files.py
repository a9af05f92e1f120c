import copy
import math
from pathlib import Path

import netCDF4
import numpy as np
import pyproj
import pytest
import windIO
import yaml
from floris import FlorisModel
from floris.turbine_library import build_cosine_loss_turbine_dict
from reading import Read, layout, rose, saved, wind

import matsnet
from matsnet.scenarios.domains.wind.files.turbines.any_file import LIBRARY

EXAMPLES = Path(windIO.plant_ex.__file__).parent
THRUST = {"Ct_wind_speeds": [3, 11, 25], "Ct_values": [0.8, 0.8, 0.1]}
CURVE = {"power_wind_speeds": [3, 8, 11, 25], "power_values": [0, 1.5e6, 4e6, 4e6]}
TURBINE = {
    "name": "Acme",
    "hub_height": 100,
    "rotor_diameter": 120,
    "performance": {"power_curve": CURVE, "Ct_curve": THRUST},
}
FARM = {"layouts": [{"coordinates": {"x": [0, 800], "y": [0, 0]}}], "turbines": TURBINE}
ONE_WIND = {"wind_direction": [270], "wind_speed": [8], "probability": {"data": [1], "dims": ["wind_direction"]}}


def dump(data):
    return yaml.safe_dump(copy.deepcopy(data), sort_keys=False, default_flow_style=None)


def system(resource=ONE_WIND, farm=FARM):
    return layout(dump({"site": {"energy_resource": {"wind_resource": resource}}, "wind_farm": farm}), "system.yaml")


def with_performance(**performance):
    return FARM | {"turbines": TURBINE | {"performance": {"Ct_curve": THRUST, **performance}}}


def test_a_sparse_cp_curve_is_interpolated_in_cp():
    cp = {"Cp_wind_speeds": [3, 11, 25], "Cp_values": [0.45, 0.45, 0.04]}
    level = ONE_WIND | {"shear": {"alpha": 0, "h_ref": 100}}
    read, expected = system(level, with_performance(Cp_curve=cp)), 0.6125 * math.pi * 3600 * 0.45 * 512 / 1e6
    assert read.front_power(8) == pytest.approx(expected, rel=1e-6)
    assert read.front_power(18) == pytest.approx(read.front_power(25), rel=1e-6)
    lossy = system(
        level, with_performance(Cp_curve=cp, generator_efficiency=0.9, rated_power=3e6, cutout_wind_speed=20)
    )
    assert [lossy.front_power(speed) for speed in (8, 15, 21)] == pytest.approx([0.9 * expected, 3, 0])


def test_shear_and_density_give_what_floris_gives_for_them():
    air = {"reference_height": 40, "shear": {"alpha": 0.2, "h_ref": 40}, "density": {"data": 1.0, "dims": []}}
    table = {"wind_speed": [3, 8, 11, 25], "power": [0, 1500, 4000, 4000], "thrust_coefficient": [0.8, 0.8, 0.8, 0.1]}
    direct = FlorisModel("defaults")
    direct.set(
        layout_x=[0, 800], layout_y=[0, 0], wind_directions=[270], wind_speeds=[8], turbulence_intensities=[0.06],
        turbine_type=[build_cosine_loss_turbine_dict(table, "Acme", hub_height=100, rotor_diameter=120)],
        reference_wind_height=40, wind_shear=0.2, air_density=1.0,
    )  # fmt: skip
    direct.run()
    read = system(ONE_WIND | air)
    assert read.model.powers(read.climate.rows, 0) == pytest.approx(direct.get_turbine_powers() / 1e6, rel=1e-6)


@pytest.mark.parametrize("dims", [["time", "height"], ["height", "time"]])
def test_of_several_heights_the_nearest_the_hub_is_used_without_its_gaps(dims):
    def entry(rows):
        return {"data": rows if dims[0] == "time" else np.transpose(rows).tolist(), "dims": dims}

    speeds, directions = [[4, 8], [4, math.nan], [3, 6]], [[250, 270], [250, 270], [250, 280]]
    read = system(
        {"time": [0, 1, 2], "height": [20, 80], "wind_speed": entry(speeds), "wind_direction": entry(directions)}
    )
    assert read.climate.rows[:, :2] == pytest.approx(np.array([[270, 8 * 1.25**0.5], [280, 6 * 1.25**0.5]]))
    assert "skipped 1 of 3 rows" in read.said


def test_probabilities_by_speed_are_weighed_by_their_sectors_once():
    joint = {"data": [[0.1, 0.3], [0.1, 0.5]], "dims": ["wind_speed", "wind_direction"]}
    resource = {"wind_direction": [0, 180], "wind_speed": [5, 9], "probability": joint}
    sectors = {"sector_probability": {"data": [0.2, 0.8], "dims": ["wind_direction"]}}
    for each in (resource, resource | sectors):
        assert system(each).climate.weights == pytest.approx([0.1, 0.1, 0.3, 0.5])


def test_a_list_of_farms_is_one_farm_with_each_ones_turbines():
    small = TURBINE | {"rotor_diameter": 110}
    other = {
        "layouts": {"coordinates": {"x": [0], "y": [900]}, "turbine_types": [1]},
        "turbine_types": {0: TURBINE, 1: small},
    }
    for read in (Read(saved(dump([FARM, other]), "farms.yaml")), system(farm=[FARM, other])):
        assert (read.xy.tolist(), read.model.diameters) == ([[0, 0], [800, 0], [0, 900]], [120, 120, 110])
        assert read.front_power(8) == pytest.approx(1.5, rel=0.01)


def test_the_crs_of_a_layout_gives_its_unit():
    crs = "+proj=tmerc +lat_0=40 +lon_0=-100 +ellps=WGS84 +units=us-ft +nadgrids=@absent.tif"
    farm = FARM | {"layouts": [{"coordinates": {"x": [0, 2300], "y": [0, 0], "crs": crs}}]}
    assert system(farm=farm).offsets[1] == pytest.approx((701.04, 0), abs=0.01)
    assert not pyproj.network.is_network_enabled()


def test_every_key_that_is_not_used_is_named():
    resource = ONE_WIND | {
        "z0": {"data": 0.1, "dims": []},
        "turbulence_intensty": {"data": 0.1},
        "operating": {"data": [0, 1]},
    }
    hilly = {"coordinates": {"x": [0, 800], "y": [0, 0], "z": [0, 40]}}
    farm = with_performance(power_curve=CURVE, generator_efficiency=0.9) | {"layouts": [hilly, hilly]}
    read = system(resource, farm)
    for part in ("ignored z0", "ignored z in", "ignored generator_efficiency", "the first of 2 layouts"):
        assert part in read.said
    assert "did you mean 'turbulence_intensity'" in read.warnings
    assert "'operating' is ignored" in read.warnings


@pytest.mark.parametrize(
    ("resource", "farm", "message"),
    [
        (
            ONE_WIND | {"probability": {"data": [[1], [1]], "dims": ["x", "wind_direction"]}},
            FARM,
            "probability: it varies over x",
        ),
        (
            ONE_WIND | {"probability": {"data": [1, 2], "dims": ["wind_direction"]}},
            FARM,
            "2 values along wind_direction, which has 1",
        ),
        (
            ONE_WIND | {"probability": {"data": [math.nan], "dims": ["wind_direction"]}},
            FARM,
            "probability: it has a gap",
        ),
        (
            ONE_WIND | {"turbulence_intensity": {"data": 6}},
            FARM,
            "turbulence_intensity: it must be between 0 and 1, not 6",
        ),
        (ONE_WIND | {"wind_speed": ["fast"]}, FARM, r"wind_speed\[0\]: expected a number, not 'fast'"),
        (ONE_WIND | {"wind_speed": {"data": [8], "attrs": {"units": "Bft"}}}, FARM, "'Bft' is not a known unit"),
        (ONE_WIND, with_performance(), "performance: expected a power_curve"),
        (ONE_WIND, with_performance(power_curve=CURVE | {"power_values": [0, 1]}), "has 2 values for 4 wind speeds"),
        (
            ONE_WIND,
            FARM | {"layouts": {"coordinates": {"x": [0, 800], "y": [0]}}},
            "coordinates.y: has 1 value, and x has 2",
        ),
    ],
    ids=range(9),
)
def test_what_cannot_be_used_in_windio_is_refused_by_name(resource, farm, message):
    with pytest.raises(matsnet.InputError, match=rf"system.yaml, line \d+: .*{message}"):
        system(resource, farm)


def test_an_error_names_the_included_file_and_nothing_is_fetched():
    saved(dump(FARM | {"turbines": TURBINE | {"hub_height": "tall"}}), "farm.yaml")
    with pytest.raises(
        matsnet.InputError, match=r"farm.yaml, line 7: wind_farm.turbines.hub_height: expected a number"
    ):
        Read(saved("site: {}\nwind_farm: !include farm.yaml\n", "system.yaml"))
    with pytest.raises(matsnet.InputError, match="include itself"):
        Read(saved("site: {}\nwind_farm: !include loop.yaml\n", "loop.yaml"))
    with pytest.raises(matsnet.InputError, match="nothing is fetched"):
        rose("wind_resource: !include http://127.0.0.1:9/wind.nc\n", "wind.yaml")


def test_netcdf_has_its_units_its_fill_values_and_its_limit():
    with netCDF4.Dataset("wind.nc", "w") as file:
        file.createDimension("time", 3)
        columns = {
            "time": ("hours since 2021-01-01", [0, 1, 2]),
            "wind_speed": ("km h-1", [36, 7, 18]),
            "wind_direction": ("degrees", [270] * 3),
        }
        for name, (unit, values) in columns.items():
            variable = file.createVariable(name, "f4", "time", fill_value=7)
            variable.units, variable[:] = unit, values
    read = wind(Path("wind.nc"))
    assert (read.winds.speeds.tolist(), read.winds.step_minutes) == (pytest.approx([10, 5]), 60)
    with netCDF4.Dataset("wind.nc", "a") as file:
        file.createDimension("x", 10**9)
        file.createVariable("empty", "f4", "x", zlib=True)
    with pytest.raises(matsnet.InputError, match=r"wind.nc: it expands to 8,000 MB"):
        wind(Path("wind.nc"))


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("plant_energy_resource/*.yaml")), ids=lambda path: path.stem)
def test_windios_own_resources_have_the_mean_that_its_loader_gives(path):
    refusals = {
        "Gridded": "varies over x, y",
        "WTResource": "varies over wind_turbine",
        "vertical_var": "dims: expected a name",
    }
    for message in (message for part, message in refusals.items() if part in path.name):
        with pytest.raises(matsnet.InputError, match=message):
            rose(path)
        return
    resource = windIO.load_yaml(path)["wind_resource"]
    data = {key: np.array(each["data"] if isinstance(each, dict) else each) for key, each in resource.items()}
    if "weibull_a" in data:
        means = [a * math.gamma(1 + 1 / k) for a, k in zip(data["weibull_a"], data["weibull_k"], strict=True)]
    else:
        means = data["probability"] @ data["wind_speed"] if "sector_probability" in data else data["wind_speed"]
    assert rose(path).winds.mean_speed == pytest.approx(
        np.average(means, weights=data.get("sector_probability")), rel=1e-3
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "path",
    sorted(EXAMPLES.glob("wind_energy_system/*.yaml")) + sorted(EXAMPLES.glob("plant_wind_farm/*.yaml")),
    ids=lambda path: path.stem,
)
def test_windios_own_farms_have_the_places_that_its_loader_gives(path):
    data = windIO.load_yaml(path)
    places = data.get("wind_farm", data)["layouts"][0]["coordinates"]
    read = Read(path)
    assert read.xy.T.tolist() == [places["x"], places["y"]]


def floris_text(*changes):
    """FLORIS's default input with one wind, and with some text replaced."""
    data = FlorisModel.get_defaults()
    data["farm"] |= {"layout_x": [0, 630], "layout_y": [0, 0]}
    data["flow_field"] |= {"wind_directions": [270], "wind_speeds": [8], "turbulence_intensities": [0.06]}
    text = yaml.safe_dump(data, sort_keys=False).replace("\n  - ", "\n    - ")
    for old, new in zip(changes[::2], changes[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    return text


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("air_density: 1.225", "air_density: thin", "flow_field.air_density: expected a number, not 'thin'"),
        (
            "wind_veer: 0.0",
            "wind_vere: 0.0",
            "flow_field.wind_vere: FLORIS does not know this key; did you mean 'wind_veer'",
        ),
        ("flow_field:\n  air_density: 1.225", "flow_field:", "flow_field: the key 'air_density' is missing"),
        ("velocity_model: gauss", "velocity_model: gaus", "wake.model_strings.velocity_model: .*did you mean 'gauss'"),
        ("type: turbine_grid", "type: grid", "solver.type: 'grid' is not allowed"),
        ("turbine_grid_points: 3", "turbine_grid_points: 5", "solver.turbine_grid_points: must be between 1 and 3"),
        ("      dm: 1.0", "      dm: one", "wake.wake_deflection_parameters.gauss.dm: expected a number"),
        ("      dm: 1.0", "      dn: 1.0", "wake.wake_deflection_parameters.gauss.dn: FLORIS does not know"),
        ("steering: true", "steering: maybe", "wake.enable_secondary_steering: expected true or false"),
        ("- 630", "- far", r"farm.layout_x\[1\]: expected a number"),
        ("- 0.06", "- 6.5", r"flow_field.turbulence_intensities\[0\]: must be between 0 and 1"),
        ("- nrel_5MW", "- nrel_5mega", r"farm.turbine_type\[0\]: .*did you mean 'nrel_5MW'"),
        (
            "wind_veer: 0.0",
            "heterogeneous_inflow_config: {x: [0]}\n  wind_veer: 0",
            "flow_field.heterogeneous_inflow_config: .*not supported",
        ),
    ],
    ids=range(13),
)
def test_an_error_in_a_floris_input_names_its_line_and_key(old, new, message):
    text = floris_text(old, new)
    line = text[: text.index(new)].count("\n") + 1
    with pytest.raises(matsnet.InputError, match=f"gch.yaml, line {line}: {message}"):
        layout(text, "gch.yaml")
    if message.startswith(("wake", "solver")):
        with pytest.raises(matsnet.InputError, match=f"gch.yaml, line {line}: {message}"):
            matsnet.load({"wind_farm": {"grid": {"rows": 1, "columns": 2}, "truth": {"wake_model": "gch.yaml"}}})


def test_wake_models_that_do_not_go_together_are_named():
    with pytest.raises(matsnet.InputError, match=r"gch.yaml, line \d+: wake.*FLORIS cannot run .*empirical_gauss"):
        layout(floris_text("velocity_model: gauss", "velocity_model: empirical_gauss"), "gch.yaml")


def test_flags_and_numbers_mean_what_they_mean_to_floris():
    text = floris_text("steering: true", "steering: no", "recovery: true", "recovery: off")
    direct = FlorisModel(saved(text, "direct.yaml"))
    direct.set(yaw_angles=[[20, 0]])
    direct.run()
    read = layout(text.replace("dm: 1.0", "dm: '1.0'"), "gch.yaml")
    assert read.model.powers(read.climate.rows, [20, 0]) == pytest.approx(direct.get_turbine_powers() / 1e6, abs=1e-8)


@pytest.mark.parametrize("path", sorted(LIBRARY.glob("*.yaml")), ids=lambda path: path.stem)
def test_floriss_own_turbines_pass_our_checks(path):
    saved(path.read_text(), "mine.yaml")
    text = floris_text(
        "- nrel_5MW", "- mine", "wind_veer: 0.0", "wind_veer: 0.0\n  multidim_conditions: {Tp: 2.5, Hs: 3}"
    )
    assert layout(text, "gch.yaml").front_power(8) == layout(
        text.replace("- mine", f"- {path.stem}"), "gch.yaml"
    ).front_power(8)


def test_an_error_in_a_floris_turbine_names_its_line_and_key():
    text = (LIBRARY / "nrel_5MW.yaml").read_text()
    line = text[: text.index("\nhub_height")].count("\n") + 2
    with pytest.raises(matsnet.InputError, match=f"mine.yaml, line {line}: hub_height: expected a number"):
        layout("x,y\n0,0", turbine=saved(text.replace("\nhub_height: 90.0", "\nhub_height: high"), "mine.yaml"))
    simple = saved(text.replace("operation_model: 'cosine-loss'", "operation_model: simple"), "mine.yaml")
    assert "a yawed turbine loses no power" in layout("x,y\n0,0", turbine=simple).warnings


def test_the_keys_tell_the_version_of_a_floris_file_and_not_its_label():
    settings = FlorisModel.get_defaults() | {"floris_version": "v3.4"}
    settings["flow_field"] |= {"wind_directions": [270], "wind_speeds": [8], "turbulence_intensities": [0.06]}
    read, direct = layout(dump(settings), "farm.yaml"), FlorisModel("farm.yaml")
    direct.run()
    assert read.model.powers(read.climate.rows, 0) == pytest.approx(direct.get_turbine_powers() / 1e6)
    assert "floris_version v3.4 is ignored" in read.said
    settings["flow_field"]["turbulence_intensity"] = settings["flow_field"].pop("turbulence_intensities")[0]
    with pytest.raises(matsnet.InputError, match="this is a FLORIS 3 file"):
        layout(dump(settings | {"floris_version": "v4"}), "farm.yaml")


def test_a_turbulence_of_zero_is_a_gap_in_floris_and_windio_files_too():
    settings = FlorisModel.get_defaults()
    settings["flow_field"] |= {"wind_directions": [270, 0], "wind_speeds": [8, 8], "turbulence_intensities": [0.14, 0]}
    by_direction = {"probability": [0.5, 0.5], "turbulence_intensity": [0.14, 0]}
    resource = {key: {"data": data, "dims": ["wind_direction"]} for key, data in by_direction.items()}
    for read in (layout(dump(settings), "farm.yaml"), system(ONE_WIND | {"wind_direction": [270, 0]} | resource)):
        assert read.winds.turbulence.tolist() == [0.14, 0.14]


@pytest.mark.parametrize("crs", ["urn:ogc:def:crs,crs:EPSG::25832,crs:EPSG::5783", "EPSG:25832+EPSG:5783"])
def test_a_map_grid_with_a_system_of_heights_is_that_grid(crs):
    table = "x,y\n400000,6000000\n400630,6000000"
    assert layout(table, crs=crs).xy.tolist() == layout(table, crs="25832").xy.tolist()
