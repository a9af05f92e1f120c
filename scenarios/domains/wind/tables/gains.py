"""What a yaw table gains in the truth, over all winds."""

import math
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.special import ndtri

from matsnet.scenarios.domains.wind.climate import Climate
from matsnet.scenarios.domains.wind.files.site import Floats
from matsnet.scenarios.domains.wind.model.yaw_table import BinnedTable, InterpolatedTable, Speeds, within
from matsnet.scenarios.domains.wind.truth.real_farm import Measured, RealFarm, Sensors

FINE_STEP, BLURRED_STEP = 0.5, 1.0
"""Degrees between the directions that stand for a sector, if direction is measured exactly and if it is not."""
UNSTEERED_STEP = 2.5
"""The same at speeds where no table steers, which count only towards the zero-yaw power."""
NOISY_CASES = 8000
"""With noisy sensors, each wind is measured several times, until there are this many in the steering speeds."""
_SPREADS = 0.7548776662466927, 0.5698402909980532  # multiples of these fill a square evenly (Roberts' sequence)


class Cases(NamedTuple):
    """Real winds with their weights, and some measurements of each."""

    real: Floats
    weights: Floats
    directions: Floats
    """A row for each measurement, with a column for each real wind; likewise `speeds`."""
    speeds: Floats

    @classmethod
    def as_played(cls, winds: Measured) -> Self:
        weights = np.full(len(winds.real), 1 / len(winds.real))
        return cls(winds.real, weights, winds.directions[None], winds.speeds[None])


def spread_out(climate: Climate, step: float) -> tuple[Floats, Floats]:
    """The real winds and their weights, with each sector cut into equal parts of at most `step` degrees."""
    parts = max(1, math.ceil(climate.sector_width / step - 1e-9))
    blows = climate.weights > 0
    real = np.repeat(climate.rows[blows], parts, axis=0)
    offsets = np.tile((np.arange(parts) + 0.5) / parts - 0.5, blows.sum()) * climate.sector_width
    real[:, 0] = (real[:, 0] + offsets) % 360
    return real, np.repeat(climate.weights[blows], parts) / parts


def all_winds(climate: Climate, sensors: Sensors, steering: Speeds) -> Cases:
    reach = 4 * sensors.speed_noise
    near = steering[0] / (1 + reach), steering[1] / max(1 - reach, 1e-9)
    fine, fine_weights = spread_out(climate, BLURRED_STEP if sensors.direction_sd else FINE_STEP)
    coarse, coarse_weights = spread_out(climate, UNSTEERED_STEP)
    steered, others = within(fine[:, 1], near), ~within(coarse[:, 1], near)
    real = np.vstack([fine[steered], coarse[others]])
    copies = math.ceil(NOISY_CASES / steered.sum()) if steered.any() and sensors.noisy else 1
    # Evenly spread errors reach the expected gain with far fewer cases than random ones would.
    counts = np.arange(1, len(real) * copies + 1).reshape(len(real), copies).T
    errors = (ndtri((0.5 + counts * spread) % 1) for spread in _SPREADS)
    return Cases(real, np.append(fine_weights[steered], coarse_weights[others]), *sensors.measure(real, *errors))


class Evaluation:
    """The farm's megawatts in each of some real winds."""

    def __init__(self, farm: RealFarm, cases: Cases) -> None:
        self._farm, self.cases = farm, cases

    @cached_property
    def at_zero_yaw(self) -> Floats:
        return self._farm.farm_powers(self.cases.real, np.zeros(len(self._farm.rest)), "zero yaw in all winds")

    def under(self, table: BinnedTable | InterpolatedTable, title: str) -> Floats:
        """Averaged over each wind's measurements."""
        farm, (real, _, directions, speeds) = self._farm, self.cases
        resting = farm.farm_powers(real, farm.rest, "resting in all winds") if farm.rest.any() else self.at_zero_yaw
        powers = np.tile(resting, len(directions))
        yaws = table.yaws(directions.ravel(), speeds.ravel())
        moved = np.flatnonzero((yaws != farm.rest).any(axis=1))
        if len(moved):
            cases, which = np.unique(
                np.column_stack([real[moved % len(real)], yaws[moved]]), axis=0, return_inverse=True
            )
            powers[moved] = farm.farm_powers(cases[:, :3], cases[:, 3:], title)[which.ravel()]
        return np.asarray(resting + (powers.reshape(directions.shape) - resting).mean(axis=0))

    def mean(self, powers: Floats) -> float:
        return float(self.cases.weights @ powers)
