"""A turbine from a table of power and thrust by wind speed."""

from pathlib import Path

import numpy as np

from matsnet.core.errors import InputError
from matsnet.scenarios.domains.wind.files.site import Definition, Floats, Sizes
from matsnet.scenarios.domains.wind.files.tabular.header import no_header
from matsnet.scenarios.domains.wind.files.tabular.table import Table, choose, choose_header
from matsnet.scenarios.domains.wind.files.tabular.titles import Column, Quantity
from matsnet.scenarios.domains.wind.files.turbines import curves
from matsnet.scenarios.domains.wind.files.turbines.curves import Curve
from matsnet.scenarios.domains.wind.files.units import FORCE, POWER, RATIO, SPEED, factor
from matsnet.scenarios.reading.account import Account
from matsnet.scenarios.reading.rows import grids

_LABELS = "hub height at electrical electric active net output el"
_SPEED = Quantity("speed", "windspeed speed ws windspeeds velocity wind v u", SPEED, _LABELS)
_POWER = Quantity("power", "power p poweroutput pel", POWER, _LABELS)
_CP = Quantity("power_coefficient", "cp powercoefficient powercoeff", RATIO, _LABELS)
_CT = Quantity("thrust_coefficient", "ct thrustcoefficient thrustcoeff thrustcoef", RATIO)
_THRUST = Quantity("thrust", "thrust thrustforce", FORCE, "rotor")
FORMS = [(_SPEED, power, thrust) for power in (_POWER, _CP) for thrust in (_CT, _THRUST)]
_MOST_CT = 2.0


def read_curve_table(path: Path, sizes: Sizes, account: Account) -> Definition:
    found = grids(path, None, account)
    if not (header := choose_header(found, FORMS, {}, account)):
        raise no_header(found, FORMS[:1], {}, None, "; wakes cannot be worked out without the thrust")
    if not (sizes.rotor_diameter and sizes.hub_height):
        raise InputError(
            f"{path}: curves alone do not give the turbine's size; set wind_farm.rotor_diameter and .hub_height"
        )
    form = next(form for form in FORMS if header.has(*form))
    speed, power, thrust = filter(None, (choose(header, quantity, account) for quantity in form))
    table, diameter = Table(header, [speed, power, thrust]), sizes.rotor_diameter
    speeds = table.numbers(speed, 0, 100)
    order = np.argsort(speeds, kind="stable")
    for index in order[1:][np.diff(speeds[order]) == 0][:1]:
        raise table.error(index, f"{speeds[index]:g} m/s is listed twice; keep one curve in the file")
    if len(table) < 2:
        raise table.error(0, "a curve needs at least two speeds")
    if power.quantity is _CP:
        power_kw = curves.power_from_cp(Curve(speeds[order], table.numbers(power, 0, 1)[order]), diameter)
    else:
        power_kw = Curve(speeds[order], table.numbers(power)[order])
        power = power if table.has_unit(power) else _with_likely_unit(power, power_kw, diameter, path, account)
        power_kw = Curve(speeds[order], np.maximum(table.numbers(power)[order], 0))
    if not power_kw.values.any():
        raise InputError(f"{path}: the turbine makes no power at any speed")
    thrust_curve = Curve(speeds[order], _thrust_coefficients(table, thrust, speeds, diameter)[order])
    table.tell(f"a turbine that runs from {speeds.min():g} to {speeds.max():g} m/s", [speed, power, thrust], account)
    turbine = curves.from_curves(path.stem, power_kw, thrust_curve, diameter, sizes.hub_height)
    curves.check_efficiency(turbine, path.name, account)
    return turbine


def _with_likely_unit(power: Column, curve: Curve, diameter: float, path: Path, account: Account) -> Column:
    efficiency, (low, high) = curves.best_efficiency(curve, diameter), curves.BELIEVABLE_EFFICIENCY
    unit = next((each for each in ("kW", "W", "MW") if low <= efficiency * (factor(each, POWER) or 0) <= high), None)
    if unit is None:
        return power
    account.assumed.append(f"the power in {path.name} is in {unit}, the one unit that suits a rotor of {diameter:g} m")
    return power._replace(units=(unit,))


def _thrust_coefficients(table: Table, thrust: Column, speeds: Floats, diameter: float) -> Floats:
    if thrust.quantity is _CT:
        return table.numbers(thrust, 0, _MOST_CT)
    values = table.numbers(thrust, 0)
    if not table.has_unit(thrust) and values.max() <= _MOST_CT:
        raise InputError(f"{table.header.where}: '{thrust.title}' looks like a coefficient, not kN; call it 'Ct'")
    kilonewtons = curves.kilowatts_in_the_wind(speeds, diameter) / np.maximum(speeds, 1e-9)
    coefficients: Floats = np.divide(values, kilonewtons, out=np.zeros(len(values)), where=kilonewtons > 0)
    if not 0.1 <= coefficients.max() <= _MOST_CT:
        cause = f"gives a thrust coefficient of {coefficients.max():.3g}; check its unit and the rotor diameter"
        raise table.error(int(coefficients.argmax()), f"'{thrust.title}' {cause}")
    return coefficients
