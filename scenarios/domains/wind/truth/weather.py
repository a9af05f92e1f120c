"""The real wind in each round, and what the site's noisy sensors make of it."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from matsnet.core.model.randomness import Purpose, branch, normal, stream, uniform
from matsnet.scenarios.domains.wind.climate import Climate
from matsnet.scenarios.domains.wind.files.site import Floats

BLOCK_ROUNDS = 65_536
"""Winds are drawn this many rounds at a time, which is more than a year of ten-minute rounds."""
TURBULENCE_NOISE = 5
"""Times that of the speed, since a variance is harder to measure than a mean."""
_LEAST_TURBULENCE_SHARE = 0.1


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

    def turbulence(self, climate: Climate, real: Floats, errors: Floats) -> Floats:
        """As measured, given standard normal errors. NaN if it never varies, since then it was only assumed."""
        if not np.ptp(climate.rows[:, 2]):
            return np.full(errors.shape, math.nan)
        return real[:, 2] * np.maximum(1 + TURBULENCE_NOISE * self.speed_noise * errors, _LEAST_TURBULENCE_SHARE)


class Measured(NamedTuple):
    """Some rounds."""

    real: Floats
    """Rows of direction, speed and turbulence."""
    directions: Floats
    speeds: Floats
    turbulence: Floats


class Weather:
    def __init__(self, climate: Climate, sensors: Sensors, seed: int, rounds: int) -> None:
        self._climate, self._sensors, self._seed = climate, sensors, seed
        self.block_rounds = min(rounds, BLOCK_ROUNDS)
        self.block = lru_cache(maxsize=2)(lambda trial, block: self.rounds(trial, self.numbers(block)))

    def numbers(self, block: int) -> range:
        return range(block * self.block_rounds, (block + 1) * self.block_rounds)

    def first(self, trial: int, rounds: int) -> Measured:
        blocks = [self.block(trial, number) for number in range(-(-rounds // self.block_rounds))]
        return Measured(*(np.concatenate(parts)[:rounds] for parts in zip(*blocks, strict=True)))

    def rounds(self, trial: int, numbers: Sequence[int]) -> Measured:
        climate, sensors, key = self._climate, self._sensors, stream(self._seed, Purpose.WORLD, trial)
        keys = [branch(key, each) for each in numbers]

        def drawn(draw: Callable[[int], float], use: int) -> Floats:
            return np.array([draw(branch(bits, use)) for bits in keys])

        if climate.in_order:
            real = climate.rows[np.array(numbers) % len(climate.rows)]
        else:
            ends = np.cumsum(climate.weights)
            real = climate.rows[np.searchsorted(ends, drawn(uniform, 1) * ends[-1])]
            real[:, 0] += (drawn(uniform, 2) - 0.5) * climate.sector_width
        real[:, 0] %= 360
        directions, speeds = sensors.measure(real, drawn(normal, 3), drawn(normal, 4))
        return Measured(real, directions, speeds, sensors.turbulence(climate, real, drawn(normal, 5)))
