"""One turbine's wake in the model, as a table. FLORIS is asked once for a kind of turbine, whatever the layout."""

from itertools import product
from typing import Any, NamedTuple

import floris
import numpy as np
from scipy.interpolate import make_interp_spline

from matsnet.scenarios.domains.wind.files.site import Floats, Numbers
from matsnet.scenarios.domains.wind.files.turbines.any_file import LIBRARY
from matsnet.scenarios.domains.wind.model.wakes import FarmModel

# What FLORIS is asked for. Lengths are in rotor diameters.
_LOG_DISTANCES = np.linspace(np.log(2.5), np.log(40), 8)
_YAWS = np.linspace(-45, 45, 7)
_LOG_TURBULENCES = np.linspace(np.log(0.015), np.log(0.4), 5)
_THRUSTS = np.array([0.1, 0.45, 0.8, 0.98])
_PROBES = np.linspace(-1, 1, 15)
# The table is finer, so that a lookup interpolates in distance and yaw alone.
_FINE_YAWS = np.linspace(_YAWS[0], _YAWS[-1], 37)
_FINE_TURBULENCES = np.linspace(_LOG_TURBULENCES[0], _LOG_TURBULENCES[-1], 64)
_FINE_THRUSTS = np.linspace(_THRUSTS[0], _THRUSTS[-1], 45)


class Shape(NamedTuple):
    """A bell across the wind: the share of its speed that a rotor there loses."""

    log_depth: Floats
    log_width: Floats
    centre: Floats
    """To the left, looking downwind."""


class SingleWake:
    def __init__(self, model: FarmModel) -> None:
        kind = floris.utilities.load_yaml(LIBRARY / "nrel_5MW.yaml")
        table = np.array([_probe(model, kind, distance) for distance in np.exp(_LOG_DISTANCES)])
        axes = (_YAWS, _FINE_YAWS, 3), (_LOG_TURBULENCES, _FINE_TURBULENCES, 2), (_THRUSTS, _FINE_THRUSTS, 1)
        for axis, (coarse, fine, degree) in enumerate(axes, 1):
            table = make_interp_spline(coarse, table, degree, axis=axis)(fine)
        self._table = np.ascontiguousarray(table.transpose(2, 3, 0, 1, 4), np.float32).reshape(-1, 3)

    def __call__(self, distances: Floats, yaws: Floats, turbulences: Floats, thrusts: Floats) -> tuple[Shape, Shape]:
        """The shape, and its change for each degree of yaw."""
        distance, further = _between(np.log(distances), _LOG_DISTANCES)
        yaw, more = _between(yaws, _FINE_YAWS)
        air = _nearest(np.log(turbulences), _FINE_TURBULENCES) * len(_FINE_THRUSTS) + _nearest(thrusts, _FINE_THRUSTS)
        first = (air * len(_LOG_DISTANCES) + distance) * len(_FINE_YAWS) + yaw
        low, high = (
            self._table.take(row, axis=0).T * (1 - further)
            + self._table.take(row + len(_FINE_YAWS), axis=0).T * further
            for row in (first, first + 1)
        )
        log_depth, log_width, centre = low + more * (high - low)
        slopes = (high - low) / (_FINE_YAWS[1] - _FINE_YAWS[0])
        return Shape(log_depth + np.log(np.maximum(thrusts, 1e-9)), log_width, centre), Shape(*slopes)


def _nearest(values: Floats, grid: Floats) -> Numbers:
    return np.asarray(np.clip((values - grid[0]) / (grid[1] - grid[0]) + 0.5, 0, len(grid) - 1).astype(np.intp))


def _between(values: Floats, grid: Floats) -> tuple[Numbers, Floats]:
    places = np.clip((values - grid[0]) / (grid[1] - grid[0]), 0, len(grid) - 1 - 1e-9)
    return (below := places.astype(np.intp)), places - below


def _probe(model: FarmModel, kind: dict[str, Any], distance: float) -> Floats:
    """By yaw, turbulence and thrust: the `Shape` for each unit of thrust, from a line of rotors across the wake.

    Their power is their wind's speed. The speed of the wind chooses the thrust of the turbine in front.
    """
    kind = kind | {"rotor_diameter": (diameter := float(np.median(model.diameters))), "hub_height": model.height}
    speeds = 6.0 + 3 * np.arange(len(_THRUSTS))
    edges = [0.0, *np.add.outer(speeds, [-1.4, 1.4]).ravel().tolist()]
    curves = kind["power_thrust_table"] | {"wind_speed": edges, "power": [1000 * speed for speed in edges]}
    front, probe = (
        kind | {"turbine_type": name, "power_thrust_table": curves | {"thrust_coefficient": thrusts}}
        for name, thrusts in (("front", [0.1, *np.repeat(_THRUSTS, 2).tolist()]), ("probe", [1e-4] * len(edges)))
    )
    across = _PROBES * (1.8 + 0.17 * distance)
    xy = diameter * np.array([(0, 0), *((distance, side) for side in across)])
    line = FarmModel(xy, [front, *[probe] * len(across)], model.config, model.height)
    cases = np.array(list(product(_YAWS, np.exp(_LOG_TURBULENCES), speeds)))
    winds = np.column_stack([np.full(len(cases), 270.0), cases[:, 2], cases[:, 1]])
    powers = line.kept_powers(winds, cases[:, :1] * (np.arange(len(xy)) == 0)).reshape(len(_YAWS), -1, len(xy))
    deficits = np.maximum(1 - powers[..., 1:] / powers[len(_YAWS) // 2, :, :1], 1e-9)
    # Squares keep a faint slope far from the wake out of the moments.
    total = (squares := deficits**2).sum(axis=-1)
    centre = squares @ across / total
    width = np.sqrt(2 * np.maximum(squares @ across**2 / total - centre**2, 0.01))
    depth = np.sqrt(total * (across[1] - across[0]) / (width * np.sqrt(np.pi)))
    shape = np.stack([np.log(depth), np.log(width), centre], axis=-1).reshape(len(_YAWS), -1, len(_THRUSTS), 3)
    shape[..., 0] -= np.log(_THRUSTS)
    return shape
