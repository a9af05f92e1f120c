"""From curves of power and thrust to a FLORIS turbine, and from one turbine to another of other sizes."""

import math
from typing import NamedTuple

import numpy as np
from floris.turbine_library import build_cosine_loss_turbine_dict

from matsnet.scenarios.domains.wind.files.site import Definition, Floats, Sizes
from matsnet.scenarios.reading.account import Account

AIR_DENSITY = 1.225
"""In kg/m³. Curves are published for this, and FLORIS corrects them for other air."""
BELIEVABLE_EFFICIENCY = 0.05, 0.65
"""A little past Betz's limit, which measured curves can pass at their first point."""
_CP_STEP = 0.1


class Curve(NamedTuple):
    speeds: Floats
    values: Floats

    def at(self, speeds: Floats) -> Floats:
        return np.asarray(np.interp(speeds, self.speeds, self.values, left=0, right=0))


def kilowatts_in_the_wind(speeds: Floats, diameter: float) -> Floats:
    return 0.5 * AIR_DENSITY * math.pi * diameter**2 / 4 * speeds**3 / 1000


def power_from_cp(cp: Curve, diameter: float) -> Curve:
    """Cp is interpolated, and not power. Past rated speed that would overshoot, so the highest given power caps it."""
    first, last = cp.speeds[[0, -1]]
    speeds = np.union1d(cp.speeds, np.arange(math.ceil(first / _CP_STEP), last / _CP_STEP) / (1 / _CP_STEP))
    most = (cp.values * kilowatts_in_the_wind(cp.speeds, diameter)).max()
    return Curve(speeds, np.minimum(cp.at(speeds) * kilowatts_in_the_wind(speeds, diameter), most))


def from_curves(name: str, power_kw: Curve, thrust: Curve, diameter: float, hub_height: float) -> Definition:
    """It makes no power outside the curve's speeds, and loses power to yaw as FLORIS's own turbines do."""
    edges = [0.0, max(power_kw.speeds[0] - 0.01, 0.0), power_kw.speeds[-1] + 0.01]
    speeds = np.unique(np.concatenate([edges, power_kw.speeds, thrust.speeds]))
    return tabulated(name, Curve(speeds, power_kw.at(speeds)), thrust, diameter, hub_height)


def tabulated(name: str, power_kw: Curve, thrust: Curve, diameter: float, hub_height: float) -> Definition:
    """At just the speeds of `power_kw`."""
    speeds, power = power_kw
    table = {"wind_speed": speeds.tolist(), "power": power.tolist(), "thrust_coefficient": thrust.at(speeds).tolist()}
    return dict(build_cosine_loss_turbine_dict(table, name, hub_height=hub_height, rotor_diameter=diameter))


def best_efficiency(power_kw: Curve, diameter: float) -> float:
    blows = power_kw.speeds >= 3
    return float((power_kw.values[blows] / kilowatts_in_the_wind(power_kw.speeds[blows], diameter)).max(initial=0))


def check_efficiency(turbine: Definition, file: str, account: Account) -> None:
    efficiency = best_efficiency(_curve(turbine, "power"), turbine["rotor_diameter"])
    if not BELIEVABLE_EFFICIENCY[0] <= efficiency <= BELIEVABLE_EFFICIENCY[1]:
        account.warnings.append(
            f"{file}: at best the turbine takes {100 * efficiency:.3g}% of the wind's power, where about 45% is "
            "usual; check the unit of its power and its rotor diameter"
        )


def sizes_of(turbine: Definition) -> Sizes:
    rating = max(turbine["power_thrust_table"].get("power", [0])) or None
    return Sizes(turbine["rotor_diameter"], turbine["hub_height"], rating)


def resized(turbine: Definition, diameter: float, rating_kw: float | None) -> Definition:
    """With the same efficiency and cut-out. Its rated speed moves to where this rotor makes this rating."""
    power, thrust = _curve(turbine, "power"), _curve(turbine, "thrust_coefficient")
    area = (diameter / turbine["rotor_diameter"]) ** 2
    rating = rating_kw / power.values.max() if rating_kw else area
    running, stretch = power.speeds[power.values > 0], (rating / area) ** (1 / 3)
    speeds = np.append(running[running * stretch < running[-1]] * stretch, running[-1])
    own = np.clip(speeds / stretch, running[0], running[-1])
    power, thrust = Curve(speeds, rating * power.at(own)), Curve(speeds, thrust.at(own))
    return from_curves(f"{turbine['turbine_type']} resized", power, thrust, diameter, turbine["hub_height"])


def _curve(turbine: Definition, key: str) -> Curve:
    table = turbine["power_thrust_table"]
    return Curve(np.array(table["wind_speed"], float), np.array(table[key], float))
