"""The simulated real farm, round by round: what its turbines make, and what its sensors say."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from matsnet.core.model.randomness import Purpose, branch, normal, stream
from matsnet.scenarios.domains.wind.files.site import Floats
from matsnet.scenarios.domains.wind.model.measurement import MeasuredWind
from matsnet.scenarios.domains.wind.truth.plant import Plant
from matsnet.scenarios.domains.wind.truth.weather import Sensors, Weather


class RealFarm:
    """Every yaw is a commanded one, which the turbine misses by its own error."""

    def __init__(self, plant: Plant, rest: Floats, sensors: Sensors, weather: Weather, seed: int) -> None:
        self.plant, self.rest, self.sensors, self.weather, self._seed = plant, rest, sensors, weather, seed
        self.model, self.faults = plant.model, plant.faults
        self._unsteered = lru_cache(maxsize=2)(self._unsteered_batch)
        self._limits = lru_cache(maxsize=2)(lambda trial, block: self.faults.limits(trial, weather.numbers(block)))
        self._measured = lru_cache(maxsize=2)(lambda trial, block: np.column_stack(weather.block(trial, block)[1:]))

    @property
    def yaw_errors(self) -> Floats:
        return self.faults.yaw_errors

    def speed_ups(self, directions: ArrayLike) -> Floats:
        return self.faults.speed_ups(directions)

    def farm_powers(self, real: Floats, yaws: ArrayLike, limits: Floats, title: str) -> Floats:
        """The whole farm's megawatts in each real wind."""
        return np.asarray(self.plant.kept_powers(real, yaws, limits, title).sum(axis=1))

    def measurement(self, trial: int, number: int) -> tuple[float, ...]:
        """Direction, speed and turbulence as measured, and then each running turbine's limit."""
        block, row = divmod(number, self.weather.block_rounds)
        return *self._measured(trial, block)[row].tolist(), *self._limits(trial, block)[row].tolist()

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

    def steered(self, trial: int, numbers: Sequence[int], yaws: ArrayLike) -> dict[int, list[float]]:
        """Each turbine's true power in some rounds of one block, with one row of yaws for all or one for each."""
        blocks, rows = np.divmod(numbers, self.weather.block_rounds)
        block = int(blocks[0])
        powers = self.plant.powers(self.weather.block(trial, block).real[rows], yaws, self._limits(trial, block)[rows])
        return dict(zip(numbers, powers.tolist(), strict=True))

    def measured_powers(self, trial: int, number: int, powers: list[float]) -> list[float]:
        key, sensors = stream(self._seed, Purpose.REWARD, trial, number), self.sensors
        return [
            power + math.hypot(sensors.power_noise * power, sensors.power_noise_mw) * normal(branch(key, turbine))
            for turbine, power in enumerate(powers)
        ]

    def _unsteered_batch(self, trial: int, block: int, batch: int) -> tuple[list[list[float]], list[float]]:
        rows = slice(batch * self.model.batch_size, (batch + 1) * self.model.batch_size)
        real, limits = self.weather.block(trial, block).real[rows], self._limits(trial, block)[rows]
        resting = self.plant.kept_powers(real, self.rest, limits)
        zero_yaw = self.plant.kept_powers(real, 0 * self.rest, limits) if self.rest.any() else resting
        return resting.tolist(), zero_yaw.sum(axis=1).tolist()
