"""Checks of the paper's theorems and of its lemma on the cost of elimination."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from matsnet.api import load
from matsnet.experiment.experiment import Experiment
from matsnet.results.inspection import structure
from matsnet.results.report.series import Chart, Series, mean_series
from matsnet.studies.reproduction.evidence import FAILED, HELD, Case, Claim, Curve, Effort, Finding, case


def _fit(x: Any, y: Any) -> tuple[float, float]:
    """The slope of a straight line, and what it leaves unexplained."""
    (slope, _), residual, *_ = np.polyfit(x, y, 1, full=True)
    return float(slope), float(residual[0])


def _finals(label: str, x: Sequence[float], curves: Sequence[Curve]) -> Series:
    return mean_series(label, x, np.column_stack([curve.final for curve in curves]))


def lower_bound(effort: Effort) -> Finding:
    rounds = effort.theory_rounds
    groups = list(range(1, 8 if rounds > 100_000 else 7))
    means = {"X = 1.5": 1.5, "X = 3.5, as in the proof": 3.5}
    cases = {
        (label, n): case("lower-bound", {"lower_bound": {"groups": n, "decoys": 2, "mean": mean}}, rounds=rounds)
        for label, mean in means.items()
        for n in groups
    }
    regrets = effort.regrets("Theorem 3", cases)
    mild, proof = (_finals(label, groups, [regrets[label, n] for n in groups]) for label in means)
    ceiling = Series(label="never finding the optimum", x=[*groups], y=[n * 0.5 * rounds for n in groups], dashed=True)
    each = np.log(np.divide(mild["y"], groups))
    (rate, exponential), (_, polynomial) = _fit(groups, each), _fit(np.log(groups), each)
    evidence = (
        f"with X = 1.5, regret for each group grows {math.exp(rate):.1f}-fold with each group added, "
        f"and an exponential fits {'better' if exponential < polynomial else 'worse'} than a power; "
        f"with X = 3.5 it is already {proof['y'][1] / ceiling['y'][1]:.0%} of the most possible "
        f"in {rounds:,} rounds at ρ = 2"
    )
    claim = Claim(
        "Theorem 3: the regret of MATS can grow exponentially with ρ",
        HELD if rate > 0 and exponential < polynomial else FAILED,
        evidence,
    )
    chart = Chart(
        title="Theorem 3's instance",
        x_label="Groups ρ",
        y_label="Cumulative regret",
        series=[mild, proof, ceiling],
        log_y=True,
    )
    return Finding("lower-bound", "Regret against the number of groups", [chart], [claim])


def _worst_regrets(effort: Effort, title: str, sizes: Sequence[tuple[int, int]]) -> list[Curve]:
    """Two groups of one agent, each with one better arm, at whichever gap up to 1 hurts most."""

    def with_gap(local_arms: int, rounds: int, gap: float) -> Case:
        agents, means = {name: list(range(local_arms // 2)) for name in "ab"}, [-gap] * (local_arms // 2 - 1) + [0.0]
        scenario = {"agents": agents, "groups": [{"agents": [name], "means": means} for name in agents]}
        return case(scenario, policy="eps-mats", c="log", rounds=rounds)

    gaps = [0.5**halvings for halvings in range(7)]
    regrets = effort.regrets(title, {(size, gap): with_gap(*size, gap) for size in sizes for gap in gaps})
    return [max((regrets[size, gap] for gap in gaps), key=lambda curve: curve.final.mean()) for size in sizes]


def _growth(effort: Effort, name: str, x: Sequence[int], cases: Sequence[tuple[int, int]]) -> tuple[Chart, Claim]:
    """How worst-case regret grows over `cases` of (local arms, rounds), in which `name` takes the values `x`."""
    measured = _finals("ε = 0.1, c = log T", x, _worst_regrets(effort, f"Regret against {name}", cases))
    root = [measured["y"][0] * math.sqrt(value / x[0]) for value in x]
    chart = Chart(
        title=f"Against {name}",
        x_label=name,
        y_label="Worst-case regret",
        series=[measured, Series(label="square root", x=[*x], y=root, dashed=True)],
        log_x=True,
        log_y=True,
    )
    slope = _fit(np.log(x), np.log(measured["y"]))[0]
    bounds = [2 * math.sqrt(local_arms * rounds) * math.log(local_arms * rounds) for local_arms, rounds in cases]
    evidence = (
        f"the slope on log axes is {slope:.2f}, where 0.35 to 0.65 counts; "
        f"regret is at most {np.divide(measured['y'], bounds).max():.2f} of ρ √(A_loc T) log(A_loc T)"
    )
    claim = f"Theorems 1 and 2: worst-case regret grows as the square root of {name}, up to logarithms"
    return chart, Claim(claim, HELD if 0.35 <= slope <= 0.65 else FAILED, evidence)


def worst_case(effort: Effort) -> Finding:
    horizons, sizes = [effort.theory_rounds // 4**power for power in (3, 2, 1, 0)], [8, 16, 32, 64, 128]
    pairs = [
        _growth(effort, "T", horizons, [(16, rounds) for rounds in horizons]),
        _growth(effort, "A_loc", sizes, [(size, horizons[-2]) for size in sizes]),
    ]
    return Finding("worst-case", "Worst-case regret", [pair[0] for pair in pairs], [pair[1] for pair in pairs])


def elimination_cost() -> Finding:
    def cost(rows: int, columns: int) -> tuple[int, int]:
        plan = structure(Experiment(load({"grid": {"rows": rows, "columns": columns}})), 0)
        return plan["local_arms"], sum(agent["table_entries"] for agent in plan["agents"])

    sides = range(2, 11)
    shapes = {
        "chains": [cost(1, 2 * side * side) for side in sides],
        "square grids": [cost(side, side) for side in sides],
    }
    series = [Series(label=label, x=[x for x, _ in costs], y=[y for _, y in costs]) for label, costs in shapes.items()]
    claims = []
    for label, costs in shapes.items():
        first, last = (entries / local_arms for local_arms, entries in (costs[0], costs[-1]))
        evidence = f"table entries for each local arm go from {first:.1f} to {last:.1f}"
        claims.append(
            Claim(f"Lemma 1: elimination costs O(A_loc), on {label}", HELD if last < 2 * first else FAILED, evidence)
        )
    chart = Chart(
        title="Cost of elimination",
        x_label="A_loc",
        y_label="Table entries a round",
        series=series,
        log_x=True,
        log_y=True,
    )
    return Finding("elimination", "The cost of elimination", [chart], claims)
