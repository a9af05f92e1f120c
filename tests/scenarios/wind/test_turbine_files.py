from pathlib import Path

import numpy as np
import pytest
from reading import layout, saved

import matsnet
from matsnet.scenarios.domains.wind.files.turbines.any_file import LIBRARY

SPEEDS, KILOWATTS, CT = np.array([4, 8, 12, 25]), np.array([100, 1500, 4000, 4000]), np.array([0.8, 0.8, 0.5, 0.1])
AREA = np.pi * 60**2


def test_the_users_own_turbine_file_is_used_and_kept_with_the_run():
    saved((LIBRARY / "iea_10MW.yaml").read_text(), "mine.yaml")
    own, known = (
        matsnet.run(saved("x,y\n0,0\n900,0\n"), engine="sim", rounds=5, overrides={"wind_farm.turbine": kind}, out=out)
        for kind, out in (("mine.yaml", "run"), ("iea_10MW", None))
    )
    Path("mine.yaml").unlink()
    assert own.summary["power_mw"] == known.summary["power_mw"] == matsnet.run("run", engine="sim").summary["power_mw"]


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("ws,P,ct", (SPEEDS, KILOWATTS, CT)),
        ("ws,P,ct", (SPEEDS, KILOWATTS * 1000, CT)),
        ("Wind Speed [mph],Power [MW],Ct [%]", (SPEEDS / 0.44704, KILOWATTS / 1000, CT * 100)),
        ("v (m/s),Power (W),Thrust (kN)", (SPEEDS, KILOWATTS * 1000, CT * 0.6125 * AREA * SPEEDS**2 / 1000)),
        ("speed,Cp [-],Ct [-]", (SPEEDS[::-1], (KILOWATTS * 1000 / (0.6125 * AREA * SPEEDS**3))[::-1], CT[::-1])),
    ],
    ids=range(5),
)
def test_a_table_of_curves_defines_a_turbine(header, columns):
    from floris import FlorisModel
    from floris.turbine_library import build_cosine_loss_turbine_dict

    np.savetxt("curve.csv", np.column_stack(columns), delimiter=",", header=header, comments="")
    read = layout("x,y\n0,0\n800,0", turbine="curve.csv", rotor_diameter=120, hub_height=100)
    table = {"wind_speed": SPEEDS, "power": KILOWATTS, "thrust_coefficient": CT}
    direct = FlorisModel("defaults")
    direct.set(
        layout_x=[0], layout_y=[0], wind_directions=[270], wind_speeds=[8], turbulence_intensities=[0.06],
        turbine_type=[build_cosine_loss_turbine_dict(table, "mine", hub_height=100, rotor_diameter=120)],
        reference_wind_height=100,
    )  # fmt: skip
    direct.run()
    assert read.front_power(8) == pytest.approx(direct.get_farm_power()[0] / 1e6, rel=0.005)
    assert read.model.types[0]["power_thrust_table"]["thrust_coefficient"][2] == pytest.approx(0.8)
    assert (read.front_power(3.5), read.front_power(26), read.warnings) == (0, 0, "")


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        ("ws,P,ct\n4,100,0.8\n8,1500,0.8", {}, "set wind_farm.rotor_diameter"),
        ("ws,P\n4,100\n8,1500", {"rotor_diameter": 120}, "without the thrust"),
        ("ws,P,ct\n4,100,0.8\n4,150,0.8", {"rotor_diameter": 120}, "row 3: 4 m/s is listed twice"),
        ("ws,P,ct\n4,100,80\n8,1500,80", {"rotor_diameter": 120}, "row 2: thrust coefficient must be between 0 and 2"),
    ],
)
def test_a_wrong_table_of_curves_is_named(content, keys, message):
    with pytest.raises(matsnet.InputError, match=f"curve.csv.*{message}"):
        layout("x,y\n0,0", turbine=saved(content, "curve.csv"), hub_height=100, **keys)


def test_a_curve_that_no_rotor_could_give_is_warned_of():
    curve = saved("ws,P (kW),ct\n4,100000,0.8\n8,1500000,0.8", "curve.csv")
    assert "of the wind's power" in layout("x,y\n0,0", turbine=curve, rotor_diameter=120, hub_height=100).warnings
