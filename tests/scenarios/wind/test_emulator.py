"""The quick copy of the model, against FLORIS called directly and against its own brute force."""

from itertools import product

import numpy as np
import pytest
from small_farm import farm, floris_powers, write_rose

import matsnet
from matsnet.scenarios.domains.wind.model.calibration import corrections as c
from matsnet.scenarios.domains.wind.model.calibration.emulator import Emulator, Rows
from matsnet.scenarios.domains.wind.model.calibration.jumps import stretches
from matsnet.scenarios.domains.wind.model.calibration.slopes import speed_slopes
from matsnet.scenarios.domains.wind.model.forecast import Costs


def pilot_of(scenario):
    write_rose(8)
    return matsnet.load(scenario).problem.adviser(0, b"").pilot


def cases(count):
    rng = np.random.default_rng(0)
    winds = rng.uniform([255, 5, 0.04], [285, 11, 0.16], (count, 3))
    return Rows.free(winds, rng.uniform(-20, 20, (count, 3)))


@pytest.mark.slow
def test_it_gives_floris_powers_within_two_percent_of_the_free_power():
    pilot, rows = pilot_of(farm({"rose": "rose.csv"})), cases(300)
    sharp = Emulator(pilot.course.fleet.model, 0.0)
    true = floris_powers(*rows.winds.T[:2], rows.yaws, turbulence=rows.winds[:, 2])
    errors = (sharp.powers(pilot.calibration.corrections, rows) - true) / sharp.curve(rows.winds[:, 1:2] + 0 * true)
    assert np.sqrt((errors**2).mean(axis=0)).max() < 0.02

    limits = np.tile([np.inf, 0, np.inf], (300, 1))
    true = floris_powers(*rows.winds.T[:2], rows.yaws[:, ::2], turbulence=rows.winds[:, 2], running=(0, 2))
    stopped = sharp.powers(pilot.calibration.corrections, rows._replace(limits=limits, yaws=rows.yaws * [1, 0, 1]))
    assert not stopped[:, 1].any()
    assert np.sqrt(((stopped[:, ::2] / true - 1) ** 2).mean()) < 0.02


@pytest.mark.slow
def test_the_slopes_are_those_of_small_steps_for_the_turbine_behind_the_first():
    known, rows = pilot_of(farm({"rose": "rose.csv"})).calibration, cases(200)
    emulator, at = known.bench.emulator, known.corrections + np.random.default_rng(1).normal(0, 0.02, 63)
    slopes = speed_slopes(emulator, at, rows, emulator.flow(at, rows)).toarray()[1::3]
    second = c.by_turbine(np.arange(63))[1]
    for place in (c.BIAS, c.LEVEL, c.BLUR, c.OWN_LOSS, *range(c.WAKES.start, c.WAKES.stop + 1), *second):
        step = np.eye(63)[place] * known.sds[place] / 10
        faster, slower = (np.log(emulator.flow(each, rows).speeds[:, 1]) for each in (at + step, at - step))
        measured = (faster - slower) / (2 * step[place])
        assert np.linalg.norm(slopes[:, place] - measured) <= 0.1 * np.linalg.norm(measured) + 0.15, place


@pytest.mark.slow
@pytest.mark.parametrize("limits", [[np.inf] * 3, [np.inf, 0.6, np.inf], [np.inf, np.inf, 0]])
def test_a_contexts_tables_add_up_to_the_whole_farms_power(limits):
    pilot, wind, limits = pilot_of(farm({"rose": "rose.csv"})), np.array([[271.0, 8.5, 0.06]]), np.array([limits])
    (context,) = pilot.contexts(wind)
    graph, forecast = pilot.course.steerings[context].graph, pilot.course.forecasts[context]
    (values,) = pilot.values(context, wind, limits, 1.0, Costs(0.0, 0.0))
    tables = list(zip(graph.scopes, forecast.tables(values), strict=True))
    joints = list(product(*map(range, graph.sizes)))
    sums = [
        sum(table.reshape(np.take(graph.sizes, scope))[*np.take(joint, scope)] for scope, table in tables)
        for joint in joints
    ]
    yaws = np.array([list(graph.named(joint).values()) for joint in joints], float)
    rows = Rows.free(np.repeat(wind, len(joints), axis=0), yaws)._replace(limits=np.repeat(limits, len(joints), axis=0))
    whole = pilot.calibration.bench.emulator.powers(pilot.calibration.corrections, rows, 1.0).sum(axis=1)
    assert sums == pytest.approx(whole, abs=0.005)
    assert sums[joints.index(forecast.best(values))] == max(sums)


def test_stretches_split_where_the_best_column_changes_by_enough():
    scores = np.repeat(np.eye(3)[[0, 2, 1]], [20, 30, 4], axis=0)
    assert stretches(scores, 3) == [(0, 20, 0), (20, 50, 2), (50, 54, 1)]
    assert stretches(scores, 5) == [(0, 20, 0), (20, 54, 2)]
    assert stretches(scores, 25) == [(0, 54, 2)]
