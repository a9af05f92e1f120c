"""What a yaw table gains in the truth, over all winds."""

import math
from functools import cached_property
from typing import NamedTuple, Protocol, Self

import numpy as np
from scipy.special import ndtri

from matsnet.scenarios.domains.wind.climate import Climate
from matsnet.scenarios.domains.wind.files.site import Floats
from matsnet.scenarios.domains.wind.model.yaw_table import Speeds, within
from matsnet.scenarios.domains.wind.truth.real_farm import RealFarm

FINE_STEP, BLURRED_STEP = 0.5, 1.0
"""Degrees between the directions that stand for a sector, if direction is measured exactly and if it is not."""
UNSTEERED_STEP = 2.5
"""The same at speeds where no table steers, which count only towards the zero-yaw power."""
NOISY_CASES = 8000
"""With noisy sensors, each wind is measured several times, until there are this many in the steering speeds."""
_SPREADS = 0.7548776662466927, 0.5698402909980532  # multiples of these fill a square evenly (Roberts' sequence)
_TURBULENCE_SPREAD = math.sqrt(2) - 1


class Table(Protocol):
    def yaws(self, directions: Floats, speeds: Floats, turbulence: Floats, /) -> Floats:
        """A row of commanded yaws for each measured wind."""


class Cases(NamedTuple):
    """Real winds with their weights, and some measurements of each."""

    real: Floats
    weights: Floats
    directions: Floats
    """A row for each measurement, with a column for each real wind; likewise `speeds` and `turbulence`."""
    speeds: Floats
    turbulence: Floats
    limits: Floats
    """The stops and power limits, by real wind and turbine."""

    @classmethod
    def as_played(cls, farm: RealFarm, rounds: int) -> Self:
        """The first rounds of the first trial."""
        real, directions, speeds, turbulence = farm.weather.first(0, rounds)
        weights, limits = np.full(rounds, 1 / rounds), farm.faults.limits(0, np.arange(rounds))
        return cls(real, weights, directions[None], speeds[None], turbulence[None], limits)


def spread_out(climate: Climate, step: float) -> tuple[Floats, Floats]:
    """The real winds and their weights, with each sector cut into equal parts of at most `step` degrees."""
    parts = max(1, math.ceil(climate.sector_width / step - 1e-9))
    blows = climate.weights > 0
    real = np.repeat(climate.rows[blows], parts, axis=0)
    offsets = np.tile((np.arange(parts) + 0.5) / parts - 0.5, blows.sum()) * climate.sector_width
    real[:, 0] = (real[:, 0] + offsets) % 360
    return real, np.repeat(climate.weights[blows], parts) / parts


def all_winds(climate: Climate, farm: RealFarm, steering: Speeds) -> Cases:
    sensors = farm.sensors
    reach = 4 * sensors.speed_noise
    near = steering[0] / (1 + reach), steering[1] / max(1 - reach, 1e-9)
    fine, fine_weights = spread_out(climate, BLURRED_STEP if sensors.direction_sd else FINE_STEP)
    coarse, coarse_weights = spread_out(climate, UNSTEERED_STEP)
    steered, others = within(fine[:, 1], near), ~within(coarse[:, 1], near)
    real = np.vstack([fine[steered], coarse[others]])
    weights = np.append(fine_weights[steered], coarse_weights[others])
    copies = math.ceil(NOISY_CASES / steered.sum()) if steered.any() else 1
    if farm.faults.has_spells:  # each copy of a wind then needs stops and limits of its own
        repeats = np.where(np.arange(len(real)) < steered.sum(), copies, 1)
        real, weights = np.repeat(real, repeats, axis=0), np.repeat(weights / repeats, repeats)
    if farm.faults.has_spells or not sensors.noisy:
        copies = 1
    # Evenly spread errors reach the expected gain with far fewer cases than random ones would.
    counts = np.arange(1, len(real) * copies + 1).reshape(len(real), copies).T
    errors = [ndtri((0.5 + counts * spread) % 1) for spread in (*_SPREADS, _TURBULENCE_SPREAD)]
    measured = *sensors.measure(real, *errors[:2]), sensors.turbulence(climate, real, errors[2])
    return Cases(real, weights, *measured, farm.faults.sampled_limits(len(real)))


class Evaluation:
    """The farm's megawatts in each of some real winds."""

    def __init__(self, farm: RealFarm, cases: Cases) -> None:
        self._farm, self.cases = farm, cases

    @cached_property
    def at_zero_yaw(self) -> Floats:
        return self._at(np.zeros(len(self._farm.rest)), "zero yaw in all winds")

    @cached_property
    def at_rest(self) -> Floats:
        return self._at(self._farm.rest, "resting in all winds") if self._farm.rest.any() else self.at_zero_yaw

    def _at(self, yaws: Floats, title: str) -> Floats:
        return self._farm.farm_powers(self.cases.real, yaws, self.cases.limits, title)

    def under(self, table: Table, title: str) -> Floats:
        """Averaged over each wind's measurements."""
        farm, resting, (real, _, directions, speeds, turbulence, limits) = self._farm, self.at_rest, self.cases
        powers = np.tile(resting, len(directions))
        yaws = table.yaws(directions.ravel(), speeds.ravel(), turbulence.ravel())
        moved = np.flatnonzero((yaws != farm.rest).any(axis=1))
        if len(moved):
            winds = moved % len(real)
            rows = np.column_stack([real[winds], yaws[moved], limits[winds]])
            cases, which = np.unique(rows, axis=0, return_inverse=True)
            angles, most = np.hsplit(cases[:, 3:], 2)
            powers[moved] = farm.farm_powers(cases[:, :3], angles, most, title)[which.ravel()]
        return np.asarray(resting + (powers.reshape(directions.shape) - resting).mean(axis=0))

    def mean(self, powers: Floats) -> float:
        return float(self.cases.weights @ powers)
