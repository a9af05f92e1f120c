"""What a history was made of, where its vanes jumped, and how well the model explains it."""

from itertools import pairwise
from typing import Any

import numpy as np

from matsnet.scenarios.domains.wind.advising import Start
from matsnet.scenarios.domains.wind.files.history.angles import wrapped
from matsnet.scenarios.domains.wind.files.site import Floats
from matsnet.scenarios.domains.wind.setting import Setting
from matsnet.scenarios.domains.wind.tables.records import HistoryRow, Jump, Ratios

_YAWED = 5.0
_RATIO_BINS, _LEAST_RATIO_ROUNDS = 120, 3


def history_row(setting: Setting, start: Start) -> HistoryRow:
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


def northing_jumps(setting: Setting, start: Start) -> list[Jump]:
    assert setting.scada and start.history and start.numbers is not None
    times, offsets, found = setting.scada.history.times, setting.scada.vanes.offsets, []
    together = [(int(start.numbers[row]) if row else 0, bias) for row, bias in start.history.biases]
    for vane, stretches in [("all", together), *zip(setting.fleet.layout, offsets, strict=False)]:
        for (_, before), (row, now) in pairwise(stretches):
            time = None if times is None else str(times[row].astype("datetime64[m]"))
            found.append(Jump(vane=vane, row=row + 1, time=time, degrees=float(wrapped(now - before))))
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
