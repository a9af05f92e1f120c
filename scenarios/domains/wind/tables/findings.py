"""What a farm's own model has found, for the summary and the report."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from matsnet.scenarios.domains.wind.advising import Start, costs_of
from matsnet.scenarios.domains.wind.files.site import Floats
from matsnet.scenarios.domains.wind.model.adviser import FarmAdviser
from matsnet.scenarios.domains.wind.model.calibration import corrections as c
from matsnet.scenarios.domains.wind.model.pilot import Pilot
from matsnet.scenarios.domains.wind.setting import Setting
from matsnet.scenarios.domains.wind.tables.expected import Expectation
from matsnet.scenarios.domains.wind.tables.records import Findings, HistoryRow, Jump, Ratios, Trade

HOURS_A_YEAR = 8760
_Z = 1.96
_YAWED = 5.0
_WIDER, _LEAST_ANGLE_SD, _LEAST_SPEED_SD = 1.4, 0.5, 0.003
"""The corrected model is never the truth, so on simulated farms its estimates err by more than its belief says."""
_SPEED_UP_DIRECTIONS = np.arange(0, 360, 30.0)
_TRADES = (30, 0), (100, 0), (0, 1), (0, 3)
"""Values of `yawed_cost_kw` and `travel_cost_kwh` to compare, for a turbine of 5 MW."""
_RATIO_BINS, _LEAST_RATIO_ROUNDS = 120, 3


def findings(setting: Setting, start: Start, adviser: FarmAdviser, pilot: Pilot, expected: Expectation) -> Findings:
    known, names = pilot.calibration, setting.fleet.names
    bias, sds = float(c.turned(known.corrections[c.BIAS])), np.hypot(_WIDER * known.sds, _LEAST_ANGLE_SD)
    gain, sd = (100 * each / max(expected.zero_yaw_mw, 1e-9) for each in expected.gain(pilot.table))
    found = Findings(
        expected_gain_percent=gain,
        expected_gain_percent_ci95=_interval(gain, sd),
        expected_gain_mwh_per_year=gain / 100 * expected.zero_yaw_mw * HOURS_A_YEAR,
        direction_bias=bias,
        direction_bias_ci95=_interval(bias, sds[c.BIAS]) if known.chance > 0.5 else [-180, 180],
    )
    if setting.section.trim:
        errors = zip(
            names, *(c.by_turbine(each)[:, c.YAW_ERROR].tolist() for each in (known.corrections, sds)), strict=True
        )
        trimmed = [each for each, is_trimmed in zip(errors, pilot.is_trimmed, strict=True) if is_trimmed]
        found["yaw_error"] = {name: error for name, error, _ in trimmed}
        found["yaw_error_ci95"] = {name: _interval(error, sd) for name, error, sd in trimmed}
    found["speed_up_percent"], found["speed_up_percent_ci95"] = _speed_ups(pilot, names)
    if adviser.rounds:
        found["stopped_percent"], found["curtailed_percent"] = (
            {name: 100 * count / adviser.rounds for name, count in zip(names, counts.tolist(), strict=True) if count}
            for counts in (adviser.stopped, adviser.curtailed)
        )
    if start.history:
        found["history"] = _history(setting, start)
        found |= _northing(setting, start, float(np.hypot(_WIDER * start.calibration.sds[c.BIAS], _LEAST_ANGLE_SD)))
    return found


def _interval(value: float, sd: float) -> list[float]:
    return [float(value - _Z * sd), float(value + _Z * sd)]


def _speed_ups(pilot: Pilot, names: Sequence[str]) -> tuple[dict[str, list[float]], dict[str, list[list[float]]]]:
    """Over the mean of the turbines, which no reading tells from an error of the measured speed."""
    known, count, waves = pilot.calibration, len(names), c.harmonics(_SPEED_UP_DIRECTIONS)
    places = c.by_turbine(np.arange(len(known.corrections)))[:, c.SPEED_UP]
    blocks = known.belief.covariance()[places[:, :, None, None], places]
    pairs = np.einsum("di,sitj,dj->dst", waves, blocks, waves, optimize=True)
    variances = np.einsum("dtt->dt", pairs) - 2 * pairs.mean(axis=2) + pairs.mean(axis=(1, 2))[:, None]
    means = known.corrections[places] @ waves.T
    means, sds = (
        100 * (means - means.sum(axis=0) / count),
        100 * np.hypot(_WIDER * np.sqrt(variances.T.clip(0)), _LEAST_SPEED_SD),
    )
    intervals = np.stack([means - _Z * sds, means + _Z * sds], axis=-1)
    return tuple(dict(zip(names, each.round(2).tolist(), strict=True)) for each in (means, intervals))  # type: ignore[return-value]


def _history(setting: Setting, start: Start) -> HistoryRow:
    assert setting.scada and start.history
    history, rows, rated = setting.scada.history, start.history.rows, start.calibration.bench.emulator.rated
    readings = max(len(history.powers), 1) * len(rated) / 100
    return HistoryRow(
        rows=len(history.powers),
        rows_used=start.calibration.rounds,
        stopped_percent=float((rows.limits == 0).sum() / readings),
        curtailed_percent=float(((rows.limits > 0) & (rows.limits < rated) & np.isnan(rows.powers)).sum() / readings),
        frozen_percent=history.frozen / readings,
        yawed_percent=float((np.abs(rows.yaws) > _YAWED).sum() / readings),
    )


def _northing(setting: Setting, start: Start, sd: float) -> Findings:
    assert setting.scada and start.history and start.numbers is not None
    times, offsets = setting.scada.history.times, setting.scada.vanes.offsets

    def jumps(vane: str, stretches: Sequence[tuple[int, float]]) -> list[Jump]:
        return [
            Jump(
                vane=vane,
                row=row + 1,
                time=None if times is None else str(times[row].astype("datetime64[m]")),
                degrees=float(c.turned(now - before)),
            )
            for (_, before), (row, now) in pairwise(stretches)
        ]

    found = Findings(
        northing_jumps=jumps(
            "all", [(int(start.numbers[row]), bias) for row, bias in start.history.biases if len(start.numbers)]
        )
    )
    if len(offsets) > 1:
        vanes = [(name, own) for name, own in zip(setting.fleet.layout, offsets, strict=True) if own]
        found["northing"] = {name: float(c.turned(start.bias + own[-1][1])) for name, own in vanes}
        found["northing_ci95"] = {name: _interval(error, sd) for name, error in found["northing"].items()}
        found["northing_jumps"] += [jump for name, own in vanes for jump in jumps(name, own)]
    return found


def trades(setting: Setting, pilot: Pilot, expected: Expectation) -> list[Trade]:
    """The scenario's own costs, and then others."""
    section, size = setting.section, float(pilot.calibration.bench.emulator.rated.mean()) / 5
    others = [(0.0, 0.0), *((float(f"{kw * size:.2g}"), float(f"{kwh * size:.2g}")) for kw, kwh in _TRADES)]
    found: list[Trade] = []
    for kw, kwh in dict.fromkeys([(section.yawed_cost_kw, section.travel_cost_kwh), *others]):
        table = pilot.table_at(costs_of(setting, kw, kwh)) if found else pilot.table
        gain, (yawed, travel) = expected.gain(table)[0] / max(expected.zero_yaw_mw, 1e-9), expected.wear(table)
        a_day = travel * 24 / setting.round_hours
        found.append(
            Trade(
                yawed_cost_kw=kw,
                travel_cost_kwh=kwh,
                gain_percent=100 * gain,
                yawed_percent=100 * yawed,
                travel_deg=a_day,
            )
        )
    return found


def power_ratios(start: Start) -> Ratios:
    """Each turbine's energy over the mean of the farm's, in the history's rounds of each measured direction."""
    assert start.history
    bench, width = start.calibration.bench, 360 / _RATIO_BINS
    rows = start.history.rows.some(bench.teaches(start.history.rows))
    is_read, numbers = ~np.isnan(rows.powers), np.round(rows.winds[:, 0] / width).astype(int) % _RATIO_BINS

    def by_bin(values: Floats) -> Floats:
        return np.array([np.bincount(numbers, column, _RATIO_BINS) for column in np.where(is_read, values, 0).T])

    def ratios(powers: Floats) -> Any:
        means = np.where(is_read, powers, 0).sum(axis=1, keepdims=True) / is_read.sum(axis=1, keepdims=True)
        found = (by_bin(powers) / np.maximum(by_bin(means), 1e-9)).round(3)
        return np.where(by_bin(np.ones(1)) >= _LEAST_RATIO_ROUNDS, found, np.array(None)).tolist()

    before, after = (bench.emulator.powers(each, rows) for each in (bench.first, start.calibration.corrections))
    directions = (width * np.arange(_RATIO_BINS)).tolist()
    return Ratios(directions=directions, measured=ratios(rows.powers), before=ratios(before), after=ratios(after))
