"""One direction from many vanes."""

from datetime import timedelta
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from helpers import FARMS, needs_farms

from matsnet.scenarios.domains.wind.files.history.angles import wrapped
from matsnet.scenarios.domains.wind.model.calibration.vanes import align

ROWS = 3000
SCADA = FARMS / "scada/flasc_demo_30_days.csv"


def farm(errors, seed=1):
    rng = np.random.default_rng(seed)
    wind = np.cumsum(rng.normal(0, 4, ROWS))
    readings = wind[:, None] + errors + rng.normal(0, 3, (ROWS, len(errors)))
    return wind, np.where(rng.random(readings.shape) < 0.05, np.nan, readings)


def assert_steady(direction, wind):
    apart = wrapped(direction - wind - (direction - wind)[np.isfinite(direction)][0])
    assert np.ptp(np.nanmean(apart.reshape(6, -1), axis=1)) < 0.8


def test_errors_of_any_size_are_found_against_the_median_vane():
    errors = np.array([3, 179, -8, 20, -100.0])
    wind, readings = farm(errors)
    vanes = align(readings % 360)
    assert [[row for row, _ in own] for own in vanes.offsets] == [[0]] * 5
    found = np.array([own[0][1] for own in vanes.offsets])
    assert wrapped(found - found[0]) == pytest.approx(errors - 3, abs=0.4)
    assert np.abs(found).min() < 1e-6
    assert np.std(wrapped(vanes.direction + found[0] - 3 - wind)) < 1.6


@pytest.mark.parametrize(("count", "jump"), [(2, 40), (3, 4), (3, 180), (4, -12), (7, 3.5), (7, 179)])
@pytest.mark.parametrize("vane", [0, 1])
def test_a_jump_is_laid_to_its_vane_and_does_not_move_the_direction(count, jump, vane):
    wind, readings = farm(np.arange(count) * 7.0)
    readings[1501:, vane] += jump
    vanes = align(readings % 360)
    assert [len(own) for own in vanes.offsets] == [1 + (each == vane) for each in range(count)]
    (_, before), (row, after) = vanes.offsets[vane]
    assert abs(row - 1501) <= (1 if abs(jump) > 10 else 25) and abs(wrapped(after - before - jump)) < 0.6
    assert_steady(vanes.direction, wind)


def test_most_vanes_may_jump_in_turn_and_one_may_jump_back():
    wind, readings = farm(np.zeros(5))
    readings[1300:1600, 0] += 25
    for vane, row in ((1, 500), (2, 1000), (3, 2200)):
        readings[row:, vane] += 30
    vanes = align(readings % 360)
    assert [[row for row, _ in own] for own in vanes.offsets] == [[0, 1300, 1600], [0, 500], [0, 1000], [0, 2200], [0]]
    assert [own[-1][1] for own in vanes.offsets] == pytest.approx([-30, 0, 0, 0, -30], abs=0.6)
    assert_steady(vanes.direction, wind)


@pytest.mark.parametrize("seed", range(4))
def test_an_error_that_depends_on_the_direction_and_wild_readings_are_no_jumps(seed):
    wind, readings = farm(np.zeros(5), seed)
    readings += 3 * np.sin(np.radians(2 * wind[:, None] + 70 * np.arange(5)))
    readings[::37, 2] += 120
    assert [len(own) for own in align(readings % 360).offsets] == [1] * 5


def test_one_vane_few_rows_and_gaps():
    vanes = align(np.array([[359.0, np.nan], [np.nan, np.nan], [2, np.nan]]))
    np.testing.assert_allclose(vanes.direction, [359, np.nan, 2])
    assert vanes.offsets == [[(0, 0)], []]
    assert align(np.array([[355.0, 5, 25]])).direction == pytest.approx([5])
    assert align(np.array([[355.0, 15]])).direction == pytest.approx([5])
    assert np.isnan(align(np.full((4, 2), np.nan)).direction).all()


@needs_farms
def test_the_public_history_has_its_stated_errors_and_no_jump():
    offsets = np.array(align(pd.read_csv(SCADA).filter(like="wd_").to_numpy()).offsets)
    assert offsets.shape == (7, 1, 2)
    assert offsets[:, 0, 1] == pytest.approx(np.array([25.4, 10.3, 31.3, -20.4, 9.0, 11.4, 7.7]) - 10.3, abs=0.3)


@pytest.mark.slow
@needs_farms
def test_flasc_finds_the_same_differences_and_the_same_vane_that_jumps():
    northing = pytest.importorskip("flasc.data_processing.northing_offset")
    table = pd.read_csv(SCADA, parse_dates=["time"])
    table.loc[2160:, "wd_004"] = (table["wd_004"][2160:] + 30) % 360
    layout = pd.read_csv(FARMS / "scada/flasc_demo_layout.csv")
    model = SimpleNamespace(layout_x=layout["x"].to_numpy(), layout_y=layout["y"].to_numpy())
    verdicts = northing.crosscheck_northing_offset_consistency(table, model, timedelta(days=15), plot_figure=False)
    offsets = align(table.filter(like="wd_").to_numpy()).offsets
    assert [len(own) == 1 for own in offsets] == [verdict == "clean" for verdict in verdicts]
    assert [row for row, _ in offsets[4]] == [0, 2160]
    shift, _ = northing.opt.match_y_curves_by_offset(table["wd_003"].to_numpy(), table["wd_000"].to_numpy())
    assert offsets[0][0][1] - offsets[3][0][1] == pytest.approx(wrapped(shift), abs=0.5)
