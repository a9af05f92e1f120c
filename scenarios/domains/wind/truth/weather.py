"""Each round's real wind, and what the site's sensors make of it."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from matsnet.core.model.randomness import Purpose, branch, normal, stream, uniform
from matsnet.scenarios.domains.wind.climate import Climate
from matsnet.scenarios.domains.wind.files.site import Floats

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
