"""A rough site whose wakes, faults and sensors share no code with matsnet or FLORIS, and the rivals on it.

The wakes are those of Bastankhah and Porté-Agel (2016), with Crespo and Hernández's added turbulence, summed as
squares. Each turbine is an nrel_5MW that feels the wind at its hub alone; averaging over the rotor would about halve
the gains. A round is ten minutes, and turbulence is clipped to 0.03-0.25. Only the rivals run matsnet's code.
Every gain is the true energy over that at zero commanded yaw, in percent.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numba
import numpy as np
import yaml
from numpy.typing import ArrayLike, NDArray

from matsnet.scenarios.domains.wind.files.site import Wind
from matsnet.scenarios.domains.wind.files.turbines.any_file import turbine_file
from matsnet.scenarios.domains.wind.model.fleet import BOTH_WAYS, Fleet
from matsnet.scenarios.domains.wind.model.wakes import FarmModel, default_settings
from matsnet.scenarios.domains.wind.model.yaw_table import InterpolatedTable
from matsnet.scenarios.domains.wind.tables.calibrated import Expected, Log, direction_bias, yaw_errors
from matsnet.scenarios.domains.wind.tables.rivals import corrected, serial_refine_table

Floats = NDArray[np.float64]
Rounds = NDArray[np.intp]
PowerFunction = Callable[[Rounds, Floats], Floats]
"""From some rounds' numbers, and a row of commanded yaws for each, to each turbine's true megawatts."""
Wakes = Callable[[Floats, Floats, Floats, Floats], Floats]
"""From rows of real wind, and real yaws, speed-ups and limits by wind and turbine, to the same."""

FAULTS = frozenset({"north", "vanes", "terrain", "stops", "caps"})
DIRECTION_SD, SPEED_NOISE, TURBULENCE_NOISE, POWER_NOISE, POWER_NOISE_MW = 3.0, 0.03, 0.15, 0.08, 0.02
NORTH_BIAS, VANE_SD, TERRAIN_SD, STOPPED, CAPPED, CAP_MW = 5.0, 4.0, 0.02, 0.04, 0.05, 1.0
STEERING = 4.5, 11.5
SPELL_ROUNDS, CALIBRATION_ROUNDS = 2 * 144, 30 * 144
TRIAL_YAW, WIDEST_YAW, BIN_DEGREES = 6.0, 25.0, 5

TURBINE = yaml.safe_load(turbine_file("nrel_5MW", []).read_text())
_TABLE = TURBINE["power_thrust_table"]
_STEP = 0.01
_SPEEDS = np.arange(0, 60, _STEP)
_MEGAWATTS = np.interp(_SPEEDS, _TABLE["wind_speed"], _TABLE["power"], 0, 0) / 1000
_THRUSTS = np.interp(_SPEEDS, _TABLE["wind_speed"], _TABLE["thrust_coefficient"], 0, 0).clip(0, 0.96)
_YAW_EXPONENT = _TABLE["cosine_loss_exponent_yaw"] / 3


@numba.njit
def _look_up(curve: Floats, speed: float) -> float:
    place = min(max(speed / _STEP, 0.0), len(curve) - 2.0)
    below = int(place)
    return curve[below] + (place - below) * (curve[below + 1] - curve[below])


@numba.njit
def _wake(along: float, right: float, yaw: float, thrust: float, turbulence: float) -> tuple[float, float]:
    """The share of the wind that a rotor so many diameters away loses, and the turbulence that it gains."""
    facing, root, growth = math.cos(yaw), math.sqrt(1 - thrust), 0.3837 * turbulence + 0.003678
    core = facing * (1 + root) / (math.sqrt(2) * (2.32 * turbulence + 0.154 * (1 - root)))
    grown = growth * max(along - core, 0.0)
    wide, high = grown + facing / math.sqrt(8), grown + 1 / math.sqrt(8)
    if abs(right) > 1.5 + 4 * wide:
        return 0.0, 0.0
    skew = 0.3 * yaw / facing * (1 - math.sqrt(1 - thrust * facing))
    size, push = 1.6 * math.sqrt(8 * wide * high / facing), math.sqrt(thrust)
    far = math.log((1.6 + push) * (size - push) / ((1.6 - push) * (size + push)))
    far *= math.sqrt(facing / thrust) / (14.7 * growth) * (2.9 + 1.3 * root - thrust)
    off = right - skew * (min(along, core) + far)
    shape = math.exp(-(off**2) / (2 * wide**2))
    added = 0.73 * ((1 - root) / 2) ** 0.8325 * turbulence**0.0325 * max(along, 1.0) ** -0.32
    covered = min(max(2 * wide + 0.5 - abs(off), 0.0), 1.0)
    return shape * (1 - math.sqrt(1 - thrust * facing / (8 * wide * high))), covered * added


@numba.njit
def _powers(places: Floats, winds: Floats, yaws: Floats, speed_ups: Floats, limits: Floats) -> Floats:
    """`places` are in rotor diameters."""
    powers = np.zeros(yaws.shape)
    for case in range(len(winds)):
        sine, cosine = math.sin(math.radians(winds[case, 0])), math.cos(math.radians(winds[case, 0]))
        along, right = -places[:, 0] * sine - places[:, 1] * cosine, places[:, 1] * sine - places[:, 0] * cosine
        squares, added = np.zeros(len(places)), np.zeros(len(places))
        for turbine in np.argsort(along):
            speed = winds[case, 1] * speed_ups[case, turbine] * (1 - math.sqrt(squares[turbine]))
            yaw = math.radians(yaws[case, turbine])
            free = _look_up(_MEGAWATTS, speed * max(math.cos(yaw), 0.0) ** _YAW_EXPONENT)
            powers[case, turbine] = min(free, limits[case, turbine])
            thrust = _look_up(_THRUSTS, speed) * powers[case, turbine] / max(free, 1e-9)
            if thrust < 1e-4:
                continue
            turbulence = math.hypot(winds[case, 2], added[turbine])
            for other in range(len(places)):
                behind = along[other] - along[turbine]
                if behind > 0.5:
                    lost, more = _wake(behind, right[other] - right[turbine], yaw, thrust, turbulence)
                    squares[other] += lost**2
                    added[other] = max(added[other], more)
    return powers


def _terrain(rng: np.random.Generator, directions: Floats) -> Floats:
    """Noise around the compass, smoothed over some 20°, with a standard deviation of 1."""
    kernel = np.exp(-0.5 * (np.arange(-180, 180) / 20) ** 2)
    shape = np.fft.irfft(np.fft.rfft(rng.normal(size=360)) * np.fft.rfft(kernel / np.linalg.norm(kernel)))
    return np.interp(directions, np.arange(360), shape, period=360)


def _spells(rng: np.random.Generator, rounds: int, share: float) -> NDArray[np.bool_]:
    """Spells and the gaps between them have exponential lengths."""
    within, start, is_on = np.zeros(rounds, bool), 0, rng.random() < share
    while start < rounds:
        end = start + math.ceil(rng.exponential(SPELL_ROUNDS * (1 if is_on else (1 - share) / share)))
        within[start:end], start, is_on = is_on, end, not is_on
    return within


class RoughFarm:
    def __init__(
        self,
        xy: ArrayLike,
        winds: ArrayLike,
        faults: set[str] | frozenset[str],
        seed: int,
        names: Sequence[str] | None = None,
        wakes: Wakes | None = None,
    ) -> None:
        """`winds` has a row of real direction, speed and turbulence for each round. Names are T1, T2 and so on.

        Other `wakes`, such as `PyWakeFarm(farm.model).powers`, take the place of this file's.
        """
        if unknown := set(faults) - FAULTS:
            raise ValueError(f"unknown faults {sorted(unknown)}; there are {sorted(FAULTS)}")
        self.xy, self.winds, self.seed = np.array(xy, float), np.array(winds, float, order="C"), seed
        self.winds[:, 2] = self.winds[:, 2].clip(0.03, 0.25)
        rounds, count = len(self.winds), len(self.xy)
        self.names = list(names or (f"T{number + 1}" for number in range(count)))
        places = (self.xy - self.xy.mean(axis=0)) / TURBINE["rotor_diameter"]
        self._wakes: Wakes = wakes or (lambda *cases: _powers(places, *cases))
        # Each has its own generator, so that adding a fault changes nothing else.
        sensors, vanes, terrain, stops, caps = np.random.default_rng(seed).spawn(5)
        real, errors = self.winds.T, sensors.normal(size=(3, rounds))
        self.directions = (real[0] + NORTH_BIAS * ("north" in faults) + DIRECTION_SD * errors[0]) % 360
        self.speeds = real[1] * (1 + SPEED_NOISE * errors[1])
        self.turbulence = real[2] * np.maximum(1 + TURBULENCE_NOISE * errors[2], 0.1)
        self._power_errors = sensors.normal(size=(rounds, count))
        self.yaw_errors = vanes.normal(0, VANE_SD * ("vanes" in faults), count)
        shapes = np.column_stack([_terrain(terrain, real[0]) for _ in range(count)])
        self.speed_ups = 1 + TERRAIN_SD * ("terrain" in faults) * shapes
        self.limits = np.full((rounds, count), math.inf)
        for fault, rng, share, limit in (("caps", caps, CAPPED, CAP_MW), ("stops", stops, STOPPED, 0.0)):
            if fault in faults:
                self.limits[np.column_stack([_spells(rng, rounds, share) for _ in range(count)])] = limit

    def context(self, n: int, told: bool) -> dict[str, Any]:
        """What `Learner.ask` takes in round `n`. Stops and caps are in it only if it is `told` of them."""
        context: dict[str, Any] = {
            "direction": float(self.directions[n]),
            "speed": float(self.speeds[n]),
            "turbulence_intensity": float(self.turbulence[n]),
        }
        limits = dict(zip(self.names, self.limits[n].tolist(), strict=True)) if told else {}
        if offline := [name for name, limit in limits.items() if limit == 0]:
            context["offline"] = offline
        if capped := {name: limit for name, limit in limits.items() if 0 < limit < math.inf}:
            context["power_limit"] = capped
        return context

    def readings(self, n: int, yaws: ArrayLike) -> list[float]:
        """Each turbine's measured megawatts in round `n`, at these commanded yaws."""
        return list(self.measured(slice(n, n + 1), np.array(yaws, float, ndmin=2))[0].tolist())

    def measured(self, rounds: Rounds | slice, yaws: Floats) -> Floats:
        true = self.powers(rounds, yaws)
        return true + np.hypot(POWER_NOISE * true, POWER_NOISE_MW) * self._power_errors[rounds]

    def powers(self, rounds: Rounds | slice, yaws: Floats) -> Floats:
        """This farm's `PowerFunction`."""
        winds = self.winds[rounds]
        if yaws.shape != (len(winds), len(self.xy)):  # compiled code would read past the end
            raise ValueError(f"expected {len(winds)} rows of {len(self.xy)} yaws, not the shape {yaws.shape}")
        return self._wakes(winds, yaws + self.yaw_errors, self.speed_ups[rounds], self.limits[rounds])

    def gain_percent(self, yaws: ArrayLike) -> float:
        """Given a row of commanded yaws for each of the first rounds."""
        rows = np.asarray(yaws, float)
        return float(100 * (_totals(self.powers, np.arange(len(rows)), rows).sum() / self._zero[: len(rows)].sum() - 1))

    @cached_property
    def _zero(self) -> Floats:
        return _totals(self.powers, np.arange(len(self.winds)), np.zeros(self.limits.shape))

    @cached_property
    def model(self) -> FarmModel:
        """What the rivals believe: FLORIS's defaults."""
        return FarmModel(self.xy, [TURBINE] * len(self.xy), default_settings(), TURBINE["hub_height"])


def _totals(power_function: PowerFunction, rounds: Rounds, yaws: Floats) -> Floats:
    """The farm's megawatts, in batches that PyWake has the memory for."""
    parts = np.array_split(np.arange(len(rounds)), math.ceil(yaws.size / 20_000))
    return np.concatenate([power_function(rounds[part], yaws[part]).sum(axis=1) for part in parts])


def _steers(speeds: Floats) -> NDArray[np.bool_]:
    return (speeds >= STEERING[0]) & (speeds <= STEERING[1])


def _typical_wind(farm: RoughFarm) -> Wind:
    return Wind(0.0, 8.0, round(float(farm.winds[_steers(farm.winds[:, 1]), 2].mean()), 4))


def _floris_table(farm: RoughFarm) -> InterpolatedTable:
    names, count = tuple(farm.names), len(farm.names)
    fleet = Fleet(names, farm.model, (BOTH_WAYS,) * count, tuple(range(count)), (), names)
    everywhere = np.arange(360.0)
    return serial_refine_table(fleet, farm.model, _typical_wind(farm), everywhere, DIRECTION_SD, STEERING, "FLORIS")


def uncalibrated(farm: RoughFarm) -> float:
    """FLORIS's robust table, from the first round."""
    return farm.gain_percent(_floris_table(farm).yaws(farm.directions, farm.speeds))


def calibrated(farm: RoughFarm, *, history: bool = False) -> float:
    """The better of the two calibrations."""
    return max(calibration(farm, vanes=vanes, history=history) for vanes in (False, True))


def calibration(farm: RoughFarm, *, vanes: bool, history: bool = False) -> float:
    """30 days at zero yaw, or at random yaws for the `vanes`, and then the corrected table.

    With `history` the same days count as past, so the table is played from the first round.
    """
    days = np.flatnonzero(_steers(farm.speeds[:CALIBRATION_ROUNDS]))
    sides = np.random.default_rng([farm.seed, 1]).choice([-1.0, 1.0], farm.limits[days].shape)
    tried = TRIAL_YAW * vanes * sides
    log = Log(farm.directions[days], farm.speeds[days], tried, farm.measured(days, tried), np.isinf(farm.limits[days]))
    expected = Expected.of(farm.model, np.zeros(len(farm.xy)), log.speeds, _typical_wind(farm).turbulence, DIRECTION_SD)
    bias = direction_bias(log, expected)
    yaws = corrected(_floris_table(farm), bias, yaw_errors(log, expected, bias)).yaws(farm.directions, farm.speeds)
    if not history:
        yaws[:CALIBRATION_ROUNDS] = 0
        yaws[days] = tried
    return farm.gain_percent(yaws)


def ceiling(
    power_function: PowerFunction,
    directions: Floats,
    speeds: Floats,
    errors: Floats,
    real_directions: Floats,
    sample: int = 200,
) -> float:
    """The gain of the best yaws found for each 5° of the measured `directions`, in the steering `speeds`.

    The yaw `errors` are cancelled in every round. The search changes one turbine at a time, on at most `sample` rounds
    of each bin, which are spread evenly over its real directions. It asks for 18 × 72 × `sample` cases for each
    turbine. With PyWake, a `sample` of 60 keeps a dozen turbines to about a minute.
    """
    bins = np.where(_steers(speeds), (directions / BIN_DEGREES + 0.5).astype(int) % (360 // BIN_DEGREES), -1)
    turned, chosen = (real_directions - BIN_DEGREES * bins + 180) % 360, []
    for number in np.unique(bins[bins >= 0]):
        members = np.flatnonzero(bins == number)
        count = min(sample, len(members))
        chosen.append(members[turned[members].argsort()][((np.arange(count) + 0.5) * len(members) / count).astype(int)])
    table, searched = np.zeros((360 // BIN_DEGREES + 1, len(errors))), np.concatenate(chosen)  # the last row rests

    def by_bin(rounds: Rounds, rows: Floats) -> Floats:
        totals = _totals(power_function, rounds, rows[bins[rounds]] - errors)
        return np.bincount(bins[rounds] % len(rows), totals, len(rows))

    best = by_bin(searched, table)
    for steps in ((8, 16, 24), (4, 12, 20), (4,), (2,), (1,)):
        for turbine in range(len(errors)):
            start = table[:, turbine].copy()
            for step in (*steps, *(-step for step in steps)):
                trial = table.copy()
                trial[:, turbine] = (start + step).clip(-WIDEST_YAW, WIDEST_YAW)
                better = (found := by_bin(searched, trial)) > best
                table[better], best[better] = trial[better], found[better]
    year = np.arange(len(bins))
    # A bin that was fitted to its sample and loses over the year is not steered.
    energy = np.maximum(by_bin(year, table), by_bin(year, 0 * table)).sum()
    return float(100 * (energy / _totals(power_function, year, np.zeros((len(year), len(errors)))).sum() - 1))
