"""What the corrected model itself expects of a yaw table over a year. A real farm can know this too."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from matsnet.scenarios.domains.wind.climate import Climate
from matsnet.scenarios.domains.wind.files.history.angles import wrapped
from matsnet.scenarios.domains.wind.files.site import Floats
from matsnet.scenarios.domains.wind.model.calibration import corrections as c
from matsnet.scenarios.domains.wind.model.calibration.emulator import Rows
from matsnet.scenarios.domains.wind.model.calibration.slopes import power_slopes, speed_slopes
from matsnet.scenarios.domains.wind.model.pilot import Pilot
from matsnet.scenarios.domains.wind.model.yaw_table import GridTable, within
from matsnet.scenarios.domains.wind.tables.gains import UNSTEERED_STEP, spread_out

MODEL_ERROR = 0.12
"""The standard deviation of a gain that no reading takes away, as a share of it: the corrections are not the truth."""
_CELL_DEGREES = 5.0
_DRIFT = 2.0
"""Degrees by which the real direction changes in a round."""
_READINGS_AT_ONCE = 40_000


class Wear(NamedTuple):
    """For the average turbine."""

    yawed_share: float
    travel_a_round: float


class Expectation:
    """The site's winds are gathered into cells of direction, speed and turbulence."""

    def __init__(self, pilot: Pilot, climate: Climate) -> None:
        self._pilot, known, bins = pilot, pilot.calibration, pilot.course.bins
        self._emulator, self._corrections = known.bench.emulator, known.corrections
        real, weights = spread_out(climate, UNSTEERED_STEP)
        centres = np.array(bins.centres)[numbers := bins.numbers(real[:, 0] + known.corrections[c.BIAS])]
        turns = wrapped(real[:, 0] + known.corrections[c.BIAS] - centres)
        parts = np.floor(((turns + bins.width / 2) / _CELL_DEGREES).clip(0, bins.width / _CELL_DEGREES - 1e-6))
        self._blur = math.hypot(pilot.blur, min(bins.width, _CELL_DEGREES) / math.sqrt(12))
        air = within(real[:, 1], pilot.course.speeds) * (100 + np.round(2.5 * np.log(real[:, 2])))
        _, cells = np.unique(np.column_stack([numbers, parts, np.round(real[:, 1]), air]), axis=0, return_inverse=True)
        self._weights = np.bincount(cells := cells.ravel(), weights)
        columns = centres + turns, real[:, 1], real[:, 2]
        self._winds = np.column_stack([np.bincount(cells, weights * each) / self._weights for each in columns]).round(6)

    @cached_property
    def _at_zero_yaw(self) -> tuple[float, Floats]:
        return self._power(np.zeros((len(self._winds), self._emulator.turbines)))

    @property
    def zero_yaw_mw(self) -> float:
        return self._at_zero_yaw[0]

    def gain(self, table: GridTable) -> tuple[float, float]:
        """In megawatts, and its standard deviation."""
        (power, slopes), (before, slopes_before) = self._power(table.yaws(*self._winds.T)), self._at_zero_yaw
        slopes = slopes - slopes_before
        variance = float(slopes @ self._pilot.calibration.belief.covariance() @ slopes)
        return power - before, math.sqrt(variance + (MODEL_ERROR * (power - before)) ** 2)

    def wear(self, table: GridTable) -> Wear:
        directions, *others = self._winds.T
        yaws, spread = table.yaws(directions, *others), math.sqrt(2) * self._emulator.direction_sd(self._corrections)
        steps = table.bins.width * np.arange(-6, 7)
        chances = np.exp(-((steps / math.hypot(spread, _DRIFT)) ** 2) / 2)
        travel = [np.abs(table.yaws(directions + step, *others) - yaws).mean(axis=1) for step in steps]
        yawed = (np.abs(yaws - table.rest) > 1).mean(axis=1)
        return Wear(float(self._weights @ yawed), float(chances @ travel @ self._weights / chances.sum()))

    def _power(self, yaws: Floats) -> tuple[float, Floats]:
        """The farm's mean megawatts, and their slope for each correction."""
        emulator, corrections, total, slopes = self._emulator, self._corrections, 0.0, 0 * self._corrections
        for start in range(0, len(yaws), size := max(_READINGS_AT_ONCE // emulator.turbines, 1)):
            some = slice(start, start + size)
            rows, weights = Rows.free(self._winds[some], yaws[some]), self._weights[some, None]
            flow = emulator.flow(corrections, rows, self._blur)
            total += float((weights * emulator.curve(flow.speeds)).sum())
            by_speed = weights * power_slopes(emulator, flow.speeds).clip(0)  # cutting out is not modelled
            slopes += by_speed.ravel() @ speed_slopes(emulator, corrections, rows, flow)
        return total, slopes
