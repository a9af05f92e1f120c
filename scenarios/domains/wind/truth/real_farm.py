"""The simulated real farm: its own wake model, its wind, and its noisy sensors."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from matsnet.core.model.randomness import Purpose, branch, normal, stream
from matsnet.scenarios.domains.wind.files.site import Floats
from matsnet.scenarios.domains.wind.model.readings import MeasuredWind
from matsnet.scenarios.domains.wind.model.wakes import FarmModel
from matsnet.scenarios.domains.wind.truth.weather import Sensors, Weather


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
