"""The rival that an engineer would build: FLORIS's table, corrected by 30 days of measurements.

The days are played at rest, which gives the direction's bias, or at small random yaws, which also gives each
turbine's own yaw error. The rival is whichever of the two makes more in a year.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d
from scipy.special import chdtri

from matsnet.core.model.randomness import Purpose, branch, stream, uniform
from matsnet.scenarios.domains.wind.files.site import Floats
from matsnet.scenarios.domains.wind.model.wakes import FarmModel
from matsnet.scenarios.domains.wind.model.yaw_table import InterpolatedTable, within
from matsnet.scenarios.domains.wind.setting import Setting
from matsnet.scenarios.domains.wind.tables.gains import Evaluation
from matsnet.scenarios.domains.wind.tables.rivals import corrected
from matsnet.scenarios.domains.wind.truth.real_farm import RealFarm

DAYS = 30
TRIAL_YAW = 6.0
MOST_ROUNDS = 5000
"""Shorter rounds than ten minutes are thinned to at most this many."""

_DIRECTION_STEP = 2.0
_BIAS_STEPS = 3.0, 0.5
_USUAL_BIAS = 10.0
_LEAST_MW = 1e-3
_FALSE_ALARMS = 0.01
_USUAL_EXPONENT = 1.88


class Log(NamedTuple):
    """What was measured in some rounds. The last three are by round and turbine."""

    directions: Floats
    speeds: Floats
    yaws: Floats
    """As commanded, less the yaws at rest."""
    powers: Floats
    free: NDArray[np.bool_]
    """Neither stopped nor limited."""


class Expected(NamedTuple):
    """The model's megawatts at rest, blurred as a noisy direction blurs them."""

    speeds: Floats
    powers: Floats
    """By direction from 0° in even steps, speed and turbine."""

    @classmethod
    def of(cls, model: FarmModel, rest: Floats, speeds: Floats, turbulence: float, direction_sd: float) -> Self:
        """At the whole speeds around those given."""
        grid = np.arange(math.floor(speeds.min()), math.floor(speeds.max()) + 2.0)
        winds = [(each, speed, turbulence) for each in np.arange(0, 360, _DIRECTION_STEP) for speed in grid]
        powers = model.kept_powers(np.array(winds), rest, "the model at rest").reshape(-1, len(grid), len(rest))
        return cls(grid, gaussian_filter1d(powers, max(direction_sd / _DIRECTION_STEP, 0.1), axis=0, mode="wrap"))

    def at(self, directions: Floats, speeds: Floats) -> Floats:
        count, powers = len(self.powers), self.powers
        turns, steps = directions * count / 360, np.interp(speeds, self.speeds, np.arange(len(self.speeds)))
        left, slower = np.floor(turns).astype(int), np.minimum(steps.astype(int), len(self.speeds) - 2)
        aside, faster = (turns - left)[:, None], (steps - slower)[:, None]
        before, after = (
            powers[side % count, slower] * (1 - faster) + powers[side % count, slower + 1] * faster
            for side in (left, left + 1)
        )
        return np.asarray(np.maximum(before + aside * (after - before), _LEAST_MW))


def direction_bias(log: Log, expected: Expected) -> float:
    """Measured less real direction: the turn that best fits the free turbines' shares of their power."""
    measured = log.powers * log.free

    def best(biases: Floats) -> float:
        misfits = []
        for bias in biases.tolist():
            model = expected.at(log.directions - bias, log.speeds) * log.free
            scale = measured.sum(axis=1) / np.maximum(model.sum(axis=1), _LEAST_MW)
            misfits.append(np.square(measured - scale[:, None] * model).sum())
        # Where no wake was seen every turn fits alike, and a small one is likelier.
        doubt = log.free.sum() / 2 * np.log(np.array(misfits) + _LEAST_MW) + np.log1p((biases / _USUAL_BIAS) ** 2)
        return float(biases[doubt.argmin()])

    coarse, fine = _BIAS_STEPS
    return best(best(np.arange(-180, 180, coarse)) + np.arange(-coarse, coarse + fine, fine))


def yaw_errors(log: Log, expected: Expected, bias: float, exponent: float = _USUAL_EXPONENT) -> Floats:
    """Real less commanded yaw, from the side on which a turbine makes more. All 0 unless they stand out from noise.

    Yaw is taken to cut the speed that a turbine feels by cos(yaw) ** (exponent / 3).
    """
    directions = log.directions - bias
    model, slower, faster = (expected.at(directions, log.speeds * factor) for factor in (1, 0.97, 1.03))
    unwaked = Expected(expected.speeds, expected.powers.max(axis=0, keepdims=True)).at(directions, log.speeds)
    # A turbine in a wake scatters more, and feels the other turbines' yaws.
    trust, ratios = log.free * (model / unwaked) ** 8, log.powers / model
    # The other turbines and the anemometer, which counts as one more, say how strong the wind really was.
    others, count = (1 + each.sum(axis=1, keepdims=True) - each for each in (trust * ratios, trust))
    excess = ratios / np.maximum(others / count, 0.1)
    steepness = np.log(faster / slower) / math.log(1.03 / 0.97)
    slopes, weights = -exponent / 3 * steepness * np.radians(np.tan(np.radians(log.yaws))), trust * model
    total = np.maximum(weights.sum(axis=0), 1e-12)
    level = np.maximum((weights * excess).sum(axis=0) / total, 0.1)
    excess, slopes = excess / level - 1, slopes - (weights * slopes).sum(axis=0) / total
    information = (weights * slopes**2).sum(axis=0)
    if not (tried := information > 1e-9).any():
        return np.zeros(len(tried))
    information = np.where(tried, information, np.inf)
    errors = (weights * slopes * excess).sum(axis=0) / information
    variances = np.square(weights * slopes * (excess - slopes * errors)).sum(axis=0) / information**2 + 1e-12
    if (errors**2 / variances).sum() < chdtri(tried.sum(), _FALSE_ALARMS):
        return np.zeros(len(tried))
    spread = max(np.average((errors**2 - variances)[tried], weights=1 / variances[tried]), 0.0)
    return np.asarray(errors * spread / (spread + variances))


def calibrated_power(
    setting: Setting, farm: RealFarm, judge: Evaluation, refine: Callable[[Floats], InterpolatedTable]
) -> float:
    """The rival's mean megawatts over a year. `refine` gives the model's table for some real directions."""
    fleet, at_rest = setting.fleet, judge.mean(judge.at_rest)
    rounds = math.ceil(DAYS * 24 / setting.round_hours)
    every = range(0, rounds, math.ceil(rounds / MOST_ROUNDS))
    winds = farm.weather.rounds(0, every)
    if not (used := within(winds.speeds, setting.steering_speeds)).any():
        return at_rest
    numbers, (real, directions, speeds, _) = np.array(every)[used].tolist(), (part[used] for part in winds)
    limits = farm.faults.limits(0, numbers)
    turbulence = setting.climate.turbulence(setting.steering_speeds)
    expected = Expected.of(fleet.model, farm.rest, speeds, turbulence, farm.sensors.direction_sd)

    def play(yaws: Floats) -> tuple[Log, float]:
        true = farm.plant.kept_powers(real, farm.rest + yaws, limits, f"{DAYS} days of calibration")
        powers = [farm.measured_powers(0, number, row) for number, row in zip(numbers, true.tolist(), strict=True)]
        return Log(directions, speeds, yaws, np.array(powers), np.isinf(limits)), float(true.sum()) / len(every)

    def year(bias: float, errors: Floats, days_mw: float) -> float:
        table = corrected(refine(judge.cases.directions - bias), bias, errors)
        share = 0.0 if setting.section.history else DAYS / 365
        return share * days_mw + (1 - share) * judge.mean(judge.under(table, "the calibrated table in all winds"))

    resting, resting_mw = play(np.zeros(limits.shape))
    power = year(direction_bias(resting, expected), 0 * farm.rest, at_rest)
    yawed, yawed_mw = play(_trial_yaws(setting, len(numbers)))
    bias, curves = direction_bias(yawed, expected), fleet.model.config["farm"]["turbine_type"][0]["power_thrust_table"]
    errors = yaw_errors(yawed, expected, bias, curves.get("cosine_loss_exponent_yaw", _USUAL_EXPONENT))
    return max(power, year(bias, errors, at_rest + yawed_mw - resting_mw)) if errors.any() else power


def _trial_yaws(setting: Setting, rounds: int) -> Floats:
    """To one side or the other at random, except for fixed turbines."""
    yaws = np.zeros((rounds, len(setting.fleet.names)))
    for turbine in setting.fleet.agents:
        key = stream(setting.scenario.seed, Purpose.TIE, DAYS, turbine)
        yaws[:, turbine] = [math.copysign(TRIAL_YAW, uniform(branch(key, each)) - 0.5) for each in range(rounds)]
    return yaws
