"""The simulated real farm: its own wake model, its wind, and its noisy sensors."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from matsnet.core.model.randomness import Purpose, branch, normal, stream, uniform
from matsnet.scenarios.domains.wind.climate import Climate
from matsnet.scenarios.domains.wind.files.site import Floats
from matsnet.scenarios.domains.wind.model.readings import MeasuredWind
from matsnet.scenarios.domains.wind.model.wakes import FarmModel

BLOCK_ROUNDS = 65_536
"""Winds are drawn this many rounds at a time, which is more than a year of ten-minute rounds."""


class Sensors(NamedTuple):
    direction_sd: float
    direction_bias: float
    speed_noise: float
    power_noise: float
    power_noise_mw: float

    @property
    def noisy(self) -> bool:
        return bool(self.direction_sd or self.speed_noise)

    def measure(self, real: Floats, direction_errors: Floats, speed_errors: Floats) -> tuple[Floats, Floats]:
        """Measured directions and speeds, given standard normal errors."""
        directions = (real[:, 0] + self.direction_bias + self.direction_sd * direction_errors) % 360
        return directions, np.maximum(real[:, 1] * (1 + self.speed_noise * speed_errors), 0.0)


class Measured(NamedTuple):
    """Some rounds in a row."""

    real: Floats
    """Rows of direction, speed and turbulence."""
    directions: Floats
    speeds: Floats


class Weather:
    """Each round's real wind, and what the site's sensors make of it."""

    def __init__(self, climate: Climate, sensors: Sensors, seed: int, rounds: int) -> None:
        self._climate, self._sensors, self._seed = climate, sensors, seed
        self.block_rounds = min(rounds, BLOCK_ROUNDS)
        self.block = lru_cache(maxsize=2)(self._block)

    def first(self, trial: int, rounds: int) -> Measured:
        blocks = [self.block(trial, number) for number in range(-(-rounds // self.block_rounds))]
        return Measured(*(np.concatenate(parts)[:rounds] for parts in zip(*blocks, strict=True)))

    def _block(self, trial: int, number: int) -> Measured:
        climate, key = self._climate, stream(self._seed, Purpose.WORLD, trial)
        rounds = range(number * self.block_rounds, (number + 1) * self.block_rounds)
        keys = [branch(key, each) for each in rounds]
        row, offset, direction_errors, speed_errors = (
            np.array([draw(branch(bits, use)) for bits in keys])
            for use, draw in enumerate((uniform, uniform, normal, normal), 1)
        )
        if climate.in_order:
            real = climate.rows[np.array(rounds) % len(climate.rows)]
        else:
            ends = np.cumsum(climate.weights)
            real = climate.rows[np.searchsorted(ends, row * ends[-1])]
            real[:, 0] += (offset - 0.5) * climate.sector_width
        real[:, 0] %= 360
        return Measured(real, *self._sensors.measure(real, direction_errors, speed_errors))


class RealFarm:
    def __init__(self, model: FarmModel, rest: Floats, sensors: Sensors, weather: Weather, seed: int) -> None:
        self.model, self.rest, self.sensors, self.weather, self._seed = model, rest, sensors, weather, seed
        self._unsteered = lru_cache(maxsize=2)(self._unsteered_batch)

    def farm_powers(self, real: Floats, yaws: ArrayLike, title: str) -> Floats:
        """The whole farm's megawatts in each real wind."""
        return np.asarray(self.model.kept_powers(real, yaws, title).sum(axis=1))

    def measured_wind(self, trial: int, number: int) -> MeasuredWind:
        block, row = divmod(number, self.weather.block_rounds)
        winds = self.weather.block(trial, block)
        return MeasuredWind(float(winds.directions[row]), float(winds.speeds[row]))

    def unsteered(self, trial: int, number: int) -> tuple[list[float], float]:
        """In one round: each turbine's true power at rest, and the farm's at zero yaw."""
        block, row = divmod(number, self.weather.block_rounds)
        batch, row = divmod(row, self.model.batch_size)
        resting, zero_yaw = self._unsteered(trial, block, batch)
        return resting[row], zero_yaw[row]

    def steered(self, trial: int, numbers: list[int], yaws: Floats) -> dict[int, list[float]]:
        """Each turbine's true power in some rounds of one block."""
        block, rows = np.divmod(numbers, self.weather.block_rounds)
        powers = self.model.powers(self.weather.block(trial, int(block[0])).real[rows], yaws)
        return dict(zip(numbers, powers.tolist(), strict=True))

    def measured_powers(self, trial: int, number: int, powers: list[float]) -> list[float]:
        key, sensors = stream(self._seed, Purpose.REWARD, trial, number), self.sensors
        return [
            power + math.hypot(sensors.power_noise * power, sensors.power_noise_mw) * normal(branch(key, turbine))
            for turbine, power in enumerate(powers)
        ]

    def _unsteered_batch(self, trial: int, block: int, batch: int) -> tuple[list[list[float]], list[float]]:
        size = self.model.batch_size
        real = self.weather.block(trial, block).real[batch * size : (batch + 1) * size]
        resting = self.model.kept_powers(real, self.rest)
        zero_yaw = self.model.kept_powers(real, 0 * self.rest) if self.rest.any() else resting
        return resting.tolist(), zero_yaw.sum(axis=1).tolist()
