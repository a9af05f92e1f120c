"""Tries every error of the measured direction, since a fit finds only one that is within a few degrees."""

import numpy as np

from matsnet.scenarios.domains.wind.files.history.angles import wrapped
from matsnet.scenarios.domains.wind.files.site import Floats
from matsnet.scenarios.domains.wind.model.calibration import corrections as c
from matsnet.scenarios.domains.wind.model.calibration.emulator import Emulator, Rows

STEP = 2
BIASES = np.arange(-180.0, 180, STEP)
_USUAL = 0.9
"""The share of vanes whose error is within the usual few degrees."""
LOG_PRIOR = np.log(
    _USUAL * np.exp(-((BIASES / c.BIAS_SD) ** 2) / 2) * STEP / (c.BIAS_SD * np.sqrt(2 * np.pi))
    + (1 - _USUAL) / len(BIASES)
)
_SPEED_ERROR = 0.08
_SCORES_AT_ONCE = 2_000_000


class Compass:
    def __init__(self, emulator: Emulator, first: Floats, rest: Floats, speed: float, turbulence: float) -> None:
        self._emulator, self._first = emulator, first
        winds = np.array([(direction, speed, turbulence) for direction in range(360)], float)
        self._pattern = np.log1p(-emulator.flow(self._first, Rows.free(winds, rest)).deficits).astype(np.float32)

    def scores(self, rows: Rows) -> Floats:
        """By round and each of `BIASES`: about the log likelihood that these turbines would be the slow ones."""
        size = max(_SCORES_AT_ONCE // (len(BIASES) * self._emulator.turbines), 1)
        return np.vstack([self._scores(rows.some(slice(at, at + size))) for at in range(0, len(rows.winds), size)])

    def _scores(self, rows: Rows) -> Floats:
        emulator, used = self._emulator, ~np.isnan(rows.powers)[:, None]
        speeds = emulator.speeds_for(np.nan_to_num(rows.powers).clip(0.01 * emulator.rated, 0.97 * emulator.rated))
        seen = np.log(speeds / emulator.kept_by_yaw(self._first, rows.yaws)).astype(np.float32)
        gaps = (seen[:, None] - self._pattern[np.round(rows.winds[:, :1] - BIASES).astype(int) % 360]) * used
        counts = np.maximum(used.sum(axis=-1, keepdims=True), 1).astype(np.float32)
        gaps -= gaps.sum(axis=-1, keepdims=True) / counts * used
        # The turbines of one round err together.
        return np.asarray(-np.log1p((gaps / _SPEED_ERROR) ** 2).sum(axis=-1) / np.sqrt(counts[..., 0]), float)


def likeliest(totals: Floats) -> float:
    """Given the summed scores of some rounds."""
    return float(BIASES[(totals + LOG_PRIOR).argmax()])


def chance_near(totals: Floats, bias: float) -> float:
    """That the error is within 10° of `bias`, given the summed scores of some rounds."""
    weights = np.exp((logs := totals + LOG_PRIOR) - logs.max())
    return float(weights[np.abs(wrapped(BIASES - bias)) <= 10].sum() / weights.sum())
