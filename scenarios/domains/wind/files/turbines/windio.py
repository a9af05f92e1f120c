"""A turbine from windIO's plant format."""

import numpy as np

from matsnet.scenarios.domains.wind.files.documents import Node, tell_ignored
from matsnet.scenarios.domains.wind.files.site import Definition
from matsnet.scenarios.domains.wind.files.turbines import curves
from matsnet.scenarios.domains.wind.files.turbines.curves import Curve
from matsnet.scenarios.reading.account import Account

_CUTS = "cutin_wind_speed", "cutout_wind_speed"


def windio_turbine(turbine: Node, account: Account) -> Definition:
    performance, diameter = turbine["performance"], float(turbine["rotor_diameter"].number(0.01, 1000))
    power_kw, used = _power(performance, diameter)
    low, high = (performance[key].number(0, 100) if key in performance else None for key in _CUTS)
    if (low or 0) >= (high or power_kw.speeds[-1]):
        raise performance.error("the cut-in speed must be below the cut-out speed")
    thrust = _curve(performance["Ct_curve"], "Ct", 2)
    name, hub_height = str(turbine.value.get("name", "windIO turbine")), float(turbine["hub_height"].number(0.01, 1000))
    definition = curves.from_curves(name, _within(power_kw, low, high), thrust, diameter, hub_height)
    if "TSR" in turbine:
        definition["TSR"] = float(turbine["TSR"].number(0.1, 100))
    if "Cp_curve" in used:
        account.read.append(
            f"{turbine.file}: the power of '{name}' is from its Cp curve, up to the most at any given speed"
        )
    tell_ignored(turbine, ["performance", "rotor_diameter", "hub_height", "TSR"], account)
    tell_ignored(performance, ["Ct_curve", *_CUTS, *used], account)
    curves.check_efficiency(definition, turbine.file, account)
    return definition


def _power(performance: Node, diameter: float) -> tuple[Curve, list[str]]:
    """Also gives the keys that it is from."""
    rating_kw = performance["rated_power"].number(1) / 1000 if "rated_power" in performance else np.inf
    if "power_curve" in performance:  # electrical already
        speeds, watts = _curve(performance["power_curve"], "power")
        return Curve(speeds, watts / 1000), ["power_curve"]
    if "Cp_curve" in performance:
        efficiency = performance["generator_efficiency"].number(0, 1) if "generator_efficiency" in performance else 1
        speeds, kilowatts = curves.power_from_cp(_curve(performance["Cp_curve"], "Cp", 1), diameter)
        used = ["Cp_curve", "generator_efficiency", "rated_power"]
        return Curve(speeds, np.minimum(efficiency * kilowatts, rating_kw)), used
    if "rated_power" not in performance:
        raise performance.error("expected a power_curve, a Cp_curve, or a rated_power with its speeds")
    # The cubic of the IEA 37 case studies, from cut-in to rated speed.
    cut_in = performance["cutin_wind_speed"].number(0, 100)
    rated = performance["rated_wind_speed"].number(cut_in + 0.1, 100)
    speeds = np.append(np.linspace(cut_in, rated, 60), performance["cutout_wind_speed"].number(rated, 100))
    watts = performance["rated_power"].number() * np.minimum((speeds - cut_in) / (rated - cut_in), 1) ** 3
    return Curve(speeds, watts / 1000), ["rated_power", "rated_wind_speed"]


def _curve(table: Node, name: str, most: float = np.inf) -> Curve:
    speeds = np.array(table[f"{name}_wind_speeds"].numbers(0, 1000))
    values = np.maximum(table[f"{name}_values"].numbers(-most, most), 0)
    if len(values) != len(speeds):
        raise table[f"{name}_values"].error(f"has {len(values)} values for {len(speeds)} wind speeds")
    if len(speeds) < 2 or (np.diff(speeds) < 0).any():
        raise table[f"{name}_wind_speeds"].error("expected two or more speeds, in rising order")
    return Curve(speeds, values)


def _within(curve: Curve, low: float | None, high: float | None) -> Curve:
    ends = max(low or 0, curve.speeds[0]), min(high or np.inf, curve.speeds[-1])
    speeds = np.unique(np.clip(curve.speeds, *ends))
    return Curve(speeds, curve.at(speeds))
