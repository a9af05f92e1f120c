"""Checks of the paper's theorems and of its lemma on the cost of elimination."""

import math
from collections.abc import Sequence
from statistics import NormalDist
from typing import Any

import numpy as np

from matsnet.api import load
from matsnet.drawing.series import Chart, Series, mean_series
from matsnet.experiment.experiment import make_experiment
from matsnet.experiment.traits import Use
from matsnet.runs.inspection import structure
from matsnet.studies.reproduction.evidence import (
    CONSISTENT,
    FAILED,
    HELD,
    NOT_TESTED,
    UNCLEAR,
    Claim,
    Curve,
    Effort,
    Finding,
)

WORSE_ARMS, GAP = 2, 0.5
"""L and Δ of our instance for Theorem 3."""


def _fit(x: Any, y: Any) -> tuple[float, float]:
    """The slope of a straight line, and what it leaves unexplained."""
    (slope, _), residual, *_ = np.polyfit(x, y, 1, full=True)
    return float(slope), float(residual[0])


def _finals(label: str, x: Sequence[float], curves: Sequence[Curve]) -> Series:
    return mean_series(label, x, np.column_stack([curve.final for curve in curves]))


def _log_log(title: str, x_label: str, y_label: str, series: Sequence[Series]) -> Chart:
    return Chart(title=title, x_label=x_label, y_label=y_label, series=series, log_x=True, log_y=True)


def worse_arms_in_the_proof(groups: int) -> int:
    """The proof of Theorem 3 takes L = 2e (ρ log 2 + log ρ), in logarithms to the base 1 / P(N(0, 1) ≤ 1)."""
    return math.ceil(2 * math.e * math.log(2**groups * groups, 1 / NormalDist().cdf(1)))


def exponential_growth(groups: Sequence[int], mild: Sequence[float], harsh: Sequence[float], rounds: int) -> Claim:
    """Theorem 3 says that some instance exists, so no instance of ours can make it fail."""
    each = np.log(np.divide(mild, groups))
    (rate, exponential), (_, polynomial) = _fit(groups, each), _fit(np.log(groups), each)
    return Claim(
        "Theorem 3: the regret of MATS can grow exponentially with ρ",
        CONSISTENT if rate > 0 and exponential < polynomial else UNCLEAR,
        f"with X = 1.5, regret for each group grows {math.exp(rate):.1f}-fold with each group added, "
        f"and an exponential fits {'better' if exponential < polynomial else 'worse'} than a power; "
        f"with X = 3.5 it is already {harsh[1] / (groups[1] * GAP * rounds):.0%} of the most possible "
        f"in {rounds:,} rounds at ρ = {groups[1]}",
        f"Tested on an easier instance than the proof's, for ρ = {groups[0]} to {groups[-1]}. "
        f"Ours has {WORSE_ARMS} worse arms in each group, with mean X = 1.5. The proof takes X above 3, and more such "
        f"arms as ρ grows ({worse_arms_in_the_proof(2)} at ρ = 2). We did not run the proof's instance.",
    )


def lower_bound(effort: Effort) -> Finding:
    rounds, means = effort.theory_rounds, (1.5, 3.5)
    groups = list(range(1, 8 if rounds > 100_000 else 7))

    def instance(mean: float, count: int) -> Use:
        keys = {"groups": count, "decoys": WORSE_ARMS, "mean": mean, "gap": GAP}
        return effort.case("lower-bound", {"lower_bound": keys}, rounds=rounds)

    regrets = effort.regrets("Theorem 3", {(mean, n): instance(mean, n) for mean in means for n in groups})
    mild, harsh = (_finals(f"X = {mean}", groups, [regrets[mean, n] for n in groups]) for mean in means)
    ceiling = Series(label="never finding the optimum", x=[*groups], y=[n * GAP * rounds for n in groups], dashed=True)
    chart = Chart(
        title="Our instance, not the proof's",
        x_label="Groups ρ",
        y_label="Cumulative regret",
        series=[mild, harsh, ceiling],
        log_y=True,
    )
    paper_says = (
        "Theorem 3 says that there is a problem on which the regret of MATS, with c = 1, is exponential in ρ. "
        "In the proof's problem, each group has one best arm and several worse arms with mean X, "
        "and the best arms can be played only all together."
    )
    claim = exponential_growth(groups, mild["y"], harsh["y"], rounds)
    return Finding("lower-bound", "Regret against the number of groups", [chart], [claim], "theory", paper_says)


def _worst_regrets(effort: Effort, title: str, sizes: Sequence[tuple[int, int]]) -> list[Curve]:
    """Two groups of one agent, each with one better arm, at whichever gap up to 1 hurts most."""

    def with_gap(local_arms: int, rounds: int, gap: float) -> Use:
        agents, means = {name: list(range(local_arms // 2)) for name in "ab"}, [-gap] * (local_arms // 2 - 1) + [0.0]
        scenario = {"agents": agents, "groups": [{"agents": [name], "means": means} for name in agents]}
        return effort.case(scenario, policy="eps-mats", c="log", rounds=rounds)

    gaps = [0.5**halvings for halvings in range(7)]
    regrets = effort.regrets(title, {(size, gap): with_gap(*size, gap) for size in sizes for gap in gaps})
    return [max((regrets[size, gap] for gap in gaps), key=lambda curve: curve.final.mean()) for size in sizes]


def _bounds(sizes: Sequence[tuple[int, int]]) -> list[float]:
    """Theorem 1's second bound for two groups, with its constant at 1 and its other terms, all positive, left out."""
    return [2 * math.sqrt(local_arms * rounds) * math.log(local_arms * rounds) for local_arms, rounds in sizes]


def under_the_bound(name: str, x: Sequence[int], sizes: Sequence[tuple[int, int]], regrets: Sequence[float]) -> Claim:
    """An upper bound says nothing of the slope beneath it, and a larger constant would cover any excess."""
    share, slope = np.divide(regrets, _bounds(sizes)).max(), _fit(np.log(x), np.log(regrets))[0]
    fixed = f"A_loc = {sizes[0][0]}" if name == "T" else f"T = {sizes[0][1]:,}"
    return Claim(
        f"Theorem 1: regret stays under a bound that grows as the square root of {name}, up to logarithms",
        CONSISTENT if share <= 1 else UNCLEAR,
        f"regret is at most {share:.2f} of ρ √(A_loc T) log(A_loc T); the slope on log axes is {slope:.2f}",
        f"Tested on one family of problems with two groups, for {name} = {x[0]:,} to {x[-1]:,} at {fixed}. "
        f"Regret {'stayed under' if share <= 1 else 'passed'} the bound's term in √(A_loc T), with the unknown "
        f"constant taken as 1. It grew as {name} to the power {slope:.2f}, but an upper bound claims no such slope"
        + (", and these runs may be too short for a square root to show." if slope > 0.65 else "."),
    )


def _growth(effort: Effort, name: str, x: Sequence[int], sizes: Sequence[tuple[int, int]]) -> tuple[Chart, Claim]:
    """How regret grows over `sizes` of (local arms, rounds), in which `name` takes the values `x`."""
    measured = _finals("ε = 0.1, c = log T", x, _worst_regrets(effort, f"Regret against {name}", sizes))
    bound = Series(label="ρ √(A_loc T) log(A_loc T)", x=[*x], y=_bounds(sizes), dashed=True)
    chart = _log_log(f"Against {name}", name, "Regret at the worst of seven gaps", [measured, bound])
    return chart, under_the_bound(name, x, sizes, measured["y"])


def worst_case(effort: Effort) -> Finding:
    horizons, sizes = [effort.theory_rounds // 4**power for power in (3, 2, 1, 0)], [8, 16, 32, 64, 128]
    pairs = [
        _growth(effort, "T", horizons, [(16, rounds) for rounds in horizons]),
        _growth(effort, "A_loc", sizes, [(size, horizons[-2]) for size in sizes]),
    ]
    every_policy = Claim(
        "Theorem 2: every policy has a problem on which its regret is at least of the order of √(A_loc T / ρ)",
        NOT_TESTED,
        "",
        "This is a claim about every possible policy, which runs of a few policies cannot test.",
    )
    paper_says = (
        "Theorem 1 says that, with c = log T, the regret of ε-MATS on any problem is at most "
        "C Δ + C ρ √(((C / ε)^ρ + A_loc) T) log(A_loc T). C is a constant that the paper does not give, and Δ is the "
        "largest regret of one round. Our problems have one best arm in each group, which is better than the rest "
        "by a gap. We try seven gaps from 1/64 to 1, and keep the one with the most regret."
    )
    charts, claims = [chart for chart, _ in pairs], [*(claim for _, claim in pairs), every_policy]
    return Finding("worst-case", "Worst-case regret", charts, claims, "theory", paper_says)


def elimination_cost() -> Finding:
    def cost(rows: int, columns: int) -> tuple[int, int]:
        plan = structure(make_experiment(load({"grid": {"rows": rows, "columns": columns}})), 0)
        return plan["local_arms"], sum(agent["table_entries"] for agent in plan["agents"])

    sides = range(2, 11)
    shapes = {
        "chains": [cost(1, 2 * side * side) for side in sides],
        "square grids": [cost(side, side) for side in sides],
    }
    series = [Series(label=label, x=[x for x, _ in costs], y=[y for _, y in costs]) for label, costs in shapes.items()]
    tested = {
        "chains": f"Counted the table entries that matsnet's elimination fills, for {2 * sides[0] ** 2} to "
        f"{2 * sides[-1] ** 2} agents in a row.",
        "square grids": f"Counted the table entries for {sides[0]} × {sides[0]} to {sides[-1]} × {sides[-1]} agents, "
        "with a group for each pair of neighbours. No order of elimination avoids a table that is exponential in the "
        "grid's side. This concerns computing time only, and not the bounds on regret.",
    }
    claims = []
    for label, costs in shapes.items():
        first, last = (entries / local_arms for local_arms, entries in (costs[0], costs[-1]))
        evidence = f"table entries for each local arm go from {first:.1f} to {last:.1f}"
        verdict = HELD if last < 2 * first else FAILED
        claims.append(Claim(f"Lemma 1: elimination costs O(A_loc), on {label}", verdict, evidence, tested[label]))
    chart = _log_log("Cost of elimination", "A_loc", "Table entries a round", series)
    paper_says = (
        "Lemma 1 says that variable elimination finds the best joint arm in a time proportional to A_loc. "
        "It puts no condition on how the groups overlap."
    )
    return Finding("elimination", "The cost of elimination", [chart], claims, "theory", paper_says)
