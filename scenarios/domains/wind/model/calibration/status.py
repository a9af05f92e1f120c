"""Which turbines are stopped or curtailed: as the farm says, or as only their power shows."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from matsnet.scenarios.domains.wind.files.site import Floats, Mask
from matsnet.scenarios.domains.wind.model.calibration import corrections as c
from matsnet.scenarios.domains.wind.model.calibration.emulator import Emulator, Rows

# Shares of a turbine's rated power.
_NOTHING, _RUNNING, _SOME, _LOWEST_LIMIT, _HIGHEST_LIMIT = 0.015, 0.03, 0.05, 0.15, 0.7
_DEEPEST_USUAL_WAKE = 0.6
"""The share of the wind's speed that is left in it."""
_SLOW_WIND, _FAST_WIND = 0.88, 1.1
"""The real speed is seldom outside these shares of the measured one."""
_LOW_ROUNDS, _FREED = 3, 1.3
"""A turbine is limited after so many low rounds, and until it makes this multiple of its limit."""
_CALMEST, _DEEPER = 0.03, 1.2
"""The turbulence, and the factor on the depth, of the worst wake that is allowed for."""
_SECTORS, _REACH = 180, 5


def least_speeds(emulator: Emulator, corrections: Floats, rest: Floats, *, is_sure: bool) -> Floats:
    """By measured direction and turbine, as a share of the measured speed. Any wake may count unless `is_sure`."""
    winds = np.array([(360 * sector / _SECTORS, 8.0, _CALMEST) for sector in range(_SECTORS)])
    sharp = np.where(np.arange(len(corrections)) == c.BLUR, -5, corrections)
    flow = emulator.flow(sharp, Rows.free(winds, rest))
    shares = flow.free_speeds / 8 * (1 - _DEEPER * flow.deficits).clip(0)
    turns = range(-_REACH, _REACH + 1) if is_sure else range(_SECTORS)
    return np.asarray(np.min([np.roll(shares, turn, axis=0) for turn in turns], axis=0))


@dataclass
class Status:
    """What the power has shown of each turbine."""

    limits: Floats
    lows: Floats
    """For how many rounds it has made less than it should, and then about how much."""
    levels: Floats

    @classmethod
    def running(cls, turbines: int) -> Self:
        return cls(np.full(turbines, np.inf), np.zeros(turbines), np.zeros(turbines))

    def cleaned(self, emulator: Emulator, corrections: Floats, least: Floats, rows: Rows) -> Rows:
        """Rounds in their order, with the limits that they show, and without readings that a limit may have cut.

        A limit that is NaN says that the turbine is not running freely, and not how.
        """
        speeds, rated = rows.winds[:, 1:2], emulator.rated
        shares = least[np.round(rows.winds[:, 0] * _SECTORS / 360).astype(int) % _SECTORS]
        real_yaws = rows.yaws + c.by_turbine(corrections)[:, c.YAW_ERROR]
        slowest = _SLOW_WIND * shares * emulator.kept_by_yaw(corrections, real_yaws)
        extremes = np.array([shares.clip(_DEEPEST_USUAL_WAKE), slowest, np.full(shares.shape, _FAST_WIND)])
        usual, floor, most = emulator.curve(speeds * extremes)
        stops = (rows.powers < _NOTHING * rated) & (usual > _SOME * rated)
        lows = rows.powers < np.minimum(floor, _HIGHEST_LIMIT * rated)
        lows &= (floor > _LOWEST_LIMIT * rated) & ~stops
        limits = np.where(np.isnan(rows.limits), np.nan_to_num(rows.powers, nan=np.inf).clip(0), rows.limits)
        for row, (powers, stop, low, is_told) in enumerate(zip(rows.powers, stops, lows, limits < rated, strict=True)):
            self._step(powers, stop & ~is_told, low & ~is_told, powers > _RUNNING * rated)
            limits[row] = np.minimum(limits[row], self.limits)
        is_cut = (limits < 0.95 * rated) & (limits <= most) | np.isnan(rows.limits)
        return rows._replace(limits=limits, powers=np.where(is_cut, np.nan, rows.powers))

    def _step(self, powers: Floats, stop: Mask, low: Mask, runs: Mask) -> None:
        if not (stop.any() or low.any() or self.lows.any() or self.limits.min() < np.inf):
            return
        is_held = (self.lows >= _LOW_ROUNDS) & ~(powers > _FREED * self.levels)
        self.lows = np.where(is_held | (self.lows < _LOW_ROUNDS), (self.lows + low) * (low | is_held), low)
        self.levels = np.where(low, self.levels + (powers - self.levels) / self.lows.clip(1, 10), self.levels)
        is_stopped = stop | (self.limits == 0) & ~runs
        self.limits = np.where(is_stopped, 0.0, np.where(self.lows >= _LOW_ROUNDS, self.levels, np.inf))
