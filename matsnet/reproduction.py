"""The paper's experiments, and a verdict on each of its claims."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise, product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from matsnet import __version__
from matsnet.api import load, run
from matsnet.coordinator.experiment import Experiment
from matsnet.files import DETAILS_FILE, FOLDER_FORMAT, SUMMARY_FILE, claim, write_csv, write_json
from matsnet.inspection import structure
from matsnet.report import write_report
from matsnet.report.series import Chart, Series, half_interval, mean_series
from matsnet.result import Floats

log = logging.getLogger("matsnet")

EPSILONS = 1, 0.5, 0.1, 0.05, 0.01
BASELINES = "mats", "mauce", "random"
HELD, FAILED, UNCLEAR = "held", "failed", "unclear"


class Curve(NamedTuple):
    rounds: Any
    regret: Floats

    @property
    def final(self) -> Floats:
        return self.regret[:, -1]

    def __str__(self) -> str:
        return f"{self.final.mean():,.1f} ± {half_interval(self.final):,.1f}"


class Claim(NamedTuple):
    claim: str
    verdict: str
    evidence: str


class Finding(NamedTuple):
    name: str
    title: str
    charts: list[Chart]
    claims: list[Claim]


@dataclass(frozen=True)
class Effort:
    trials: int
    mauce_trials: int
    theory_rounds: int
    seed: int
    jobs: int | None

    def regret(self, scenario: Any, **options: Any) -> Curve:
        trials = self.mauce_trials if options.get("policy") == "mauce" else self.trials
        result = run(
            scenario, engine="fast", jobs=self.jobs, **{"trials": trials, "seed": self.seed, **options}
        )
        assert result.regret is not None
        return Curve(result.round_numbers, result.regret)


def lower(pairs: Sequence[tuple[Curve, Curve]]) -> str:
    """Whether in every pair the first has less regret, beyond both 95% intervals taken together."""
    margins = [
        (other.final.mean() - one.final.mean())
        / (math.hypot(half_interval(one.final), half_interval(other.final)) or 1e-12)
        for one, other in pairs
    ]
    return HELD if min(margins) > 1 else FAILED if min(margins) < -1 else UNCLEAR


def _regret_chart(title: str, curves: dict[str, Curve]) -> Chart:
    learners = [curve.final.mean() for label, curve in curves.items() if label != "random"]
    series = [mean_series(label, *curve) for label, curve in curves.items()]
    return Chart(
        title=title, x_label="Round", y_label="Cumulative regret", series=series, y_top=1.25 * max(learners)
    )


def _against_baselines(title: str, regret: Callable[[str], Curve]) -> tuple[Chart, Claim]:
    curves = {policy: regret(policy) for policy in ("eps-mats", *BASELINES, "auto")}
    verdict = lower([(curves["eps-mats"], curves[policy]) for policy in BASELINES])
    evidence = "; ".join(f"{policy} {curve}" for policy, curve in curves.items())
    return _regret_chart(title, curves), Claim(
        f"ε-MATS beats MATS, MAUCE and random: {title}", verdict, evidence
    )


def ablation(effort: Effort) -> Finding:
    charts, claims = [], []
    for family in ("Bernoulli", "Poisson"):
        curves = {eps: effort.regret(f"{family}-chain", epsilon=eps) for eps in EPSILONS}
        charts.append(
            _regret_chart(f"{family} chain", {f"ε = {eps}": curve for eps, curve in curves.items()})
        )
        for text, order in (
            ("falls as ε goes from 1 to 0.1", (0.1, 0.5, 1)),
            ("rises steeply below ε = 0.1", (0.1, 0.01)),
        ):
            verdict = lower([(curves[one], curves[other]) for one, other in pairwise(order)])
            shown = [eps for eps in EPSILONS if min(order) <= eps <= max(order)]
            claims.append(
                Claim(
                    f"Regret {text}: {family}",
                    verdict,
                    "; ".join(f"ε = {eps}: {curves[eps]}" for eps in shown),
                )
            )
    return Finding("epsilon", "The choice of ε", charts, claims)


def run_time(effort: Effort) -> Finding:
    cases = list(product(("Bernoulli", "Poisson"), (2, 3)))
    seconds = dict.fromkeys(product(cases, EPSILONS), math.inf)
    # The best of three passes, so that a busy moment does not decide it.
    for (family, size), eps in 3 * list(seconds):
        result = run(
            f"{family}-chain",
            engine="fast",
            epsilon=eps,
            trials=effort.trials,
            jobs=1,
            overrides={"chain.group_size": size},
        )
        seconds[(family, size), eps] = min(seconds[(family, size), eps], result.summary["loop_seconds"])
    series = [
        Series(
            label=f"{case[0]}, d = {case[1]}",
            x=list(EPSILONS),
            y=[seconds[case, eps] / seconds[case, 1] for eps in EPSILONS],
        )
        for case in cases
    ]
    ratios = [seconds[case, 0.1] / seconds[case, 1] for case in cases]
    by_size = [seconds[(family, 3), 0.1] / seconds[(family, 2), 0.1] for family in ("Bernoulli", "Poisson")]
    claims = [
        Claim(
            "A smaller ε takes less time",
            HELD if max(ratios) < 1 else FAILED,
            f"ε = 0.1 takes {min(ratios):.2f} to {max(ratios):.2f} of the time of MATS",
        ),
        Claim(
            "Larger groups take more time",
            HELD if min(by_size) > 1 else FAILED,
            f"d = 3 takes {min(by_size):.2f} to {max(by_size):.2f} times as long as d = 2",
        ),
    ]
    chart = Chart(
        title="Run time by ε", x_label="ε", y_label="Time relative to MATS", series=series, log_x=True
    )
    return Finding("run-time", "Run time", [chart], claims)


def chains(effort: Effort, agents: int) -> Finding:
    def one(family: str, size: int) -> tuple[Chart, Claim]:
        chain = load(f"{family}-chain", {"chain.agents": agents, "chain.group_size": size})
        return _against_baselines(
            f"{family}, m = {agents}, d = {size}", lambda policy: effort.regret(chain, policy=policy)
        )

    pairs = [one(family, size) for size in (2, 3) for family in ("Bernoulli", "Poisson")]
    return Finding(
        f"chains-{agents}",
        f"Chains of {agents} agents",
        [pair[0] for pair in pairs],
        [pair[1] for pair in pairs],
    )


def applications(effort: Effort) -> Finding:
    def mining(policy: str) -> Curve:
        instances = range(min(10, effort.trials // 2))
        trials = effort.trials // len(instances)
        curves = [
            effort.regret(
                "gem-mining",
                policy=policy,
                trials=trials,
                seed=effort.seed + n,
                overrides={"gem_mining.seed": n},
            )
            for n in instances
        ]
        return Curve(curves[0].rounds, np.concatenate([curve.regret for curve in curves]))

    gems = _against_baselines("Gem Mining", mining)
    farm = _against_baselines(
        "the wind farm", lambda policy: effort.regret("windfarm-11", policy=policy, rounds=10_000)
    )
    farm[0].update({"title": "Wind farm", "y_label": "Cumulative regret (MW)"})
    return Finding("applications", "Gem Mining and the wind farm", [gems[0], farm[0]], [gems[1], farm[1]])


def _fit(x: Any, y: Any) -> tuple[float, float]:
    """The slope of a straight line, and what it leaves unexplained."""
    (slope, _), residual, *_ = np.polyfit(x, y, 1, full=True)
    return float(slope), float(residual[0])


def _finals(label: str, x: Sequence[float], curves: Sequence[Curve]) -> Series:
    return mean_series(label, x, np.column_stack([curve.final for curve in curves]))


def lower_bound(effort: Effort) -> Finding:
    rounds = effort.theory_rounds
    groups = list(range(1, 8 if rounds > 100_000 else 7))
    mild, proof = (
        _finals(
            label,
            groups,
            [
                effort.regret(
                    "lower-bound",
                    rounds=rounds,
                    overrides={"lower_bound": {"groups": n, "decoys": 2, "mean": mean}},
                )
                for n in groups
            ],
        )
        for label, mean in (("X = 1.5", 1.5), ("X = 3.5, as in the proof", 3.5))
    )
    ceiling = Series(
        label="never finding the optimum", x=[*groups], y=[n * 0.5 * rounds for n in groups], dashed=True
    )
    each = np.log(np.divide(mild["y"], groups))
    (rate, exponential), (_, polynomial) = _fit(groups, each), _fit(np.log(groups), each)
    evidence = (
        f"with X = 1.5, regret for each group grows {math.exp(rate):.1f}-fold with each group added, and an exponential "
        f"fits {'better' if exponential < polynomial else 'worse'} than a power; with X = 3.5 it is already "
        f"{proof['y'][1] / ceiling['y'][1]:.0%} of the most possible in {rounds:,} rounds at ρ = 2"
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


def worst_case(effort: Effort) -> Finding:
    def worst(arms: int, rounds: int) -> Curve:
        """Two groups of one agent, each with one better arm, at whichever gap hurts most."""
        curves = []
        for factor in (2, 4, 8, 16, 32):
            means = [-factor * math.sqrt(arms / rounds)] * (arms - 1) + [0.0]
            agents = {name: list(range(arms)) for name in "ab"}
            scenario = {"agents": agents, "groups": [{"agents": [name], "means": means} for name in agents]}
            curves.append(effort.regret(scenario, policy="eps-mats", c="log", rounds=rounds))
        return max(curves, key=lambda curve: curve.final.mean())

    horizons, sizes = [effort.theory_rounds // 4**power for power in (3, 2, 1, 0)], [4, 8, 16, 32, 64]
    sweeps = (
        ("T", horizons, [worst(8, rounds) for rounds in horizons]),
        ("A_loc", [2 * arms for arms in sizes], [worst(arms, horizons[-2]) for arms in sizes]),
    )
    charts, claims = [], []
    for name, x, curves in sweeps:
        measured = _finals("ε = 0.1, c = log T", x, curves)
        root = Series(
            label="square root",
            x=[*x],
            y=[measured["y"][0] * math.sqrt(value / x[0]) for value in x],
            dashed=True,
        )
        slope = _fit(np.log(x), np.log(measured["y"]))[0]
        charts.append(
            Chart(
                title=f"Against {name}",
                x_label=name,
                y_label="Worst-case regret",
                series=[measured, root],
                log_x=True,
                log_y=True,
            )
        )
        claim = f"Theorems 1 and 2: worst-case regret grows as the square root of {name}, up to logarithms"
        claims.append(
            Claim(
                claim,
                HELD if 0.35 <= slope <= 0.65 else FAILED,
                f"the slope on log axes is {slope:.2f}; 0.35 to 0.65 counts",
            )
        )
    return Finding("worst-case", "Worst-case regret", charts, claims)


def elimination_cost() -> Finding:
    def cost(rows: int, columns: int) -> tuple[int, int]:
        plan = structure(Experiment(load({"grid": {"rows": rows, "columns": columns}})), 0)
        return plan["local_arms"], sum(agent["table_entries"] for agent in plan["agents"])

    sides = range(2, 11)
    shapes = {
        "chains": [cost(1, 2 * side * side) for side in sides],
        "square grids": [cost(side, side) for side in sides],
    }
    series = [
        Series(label=label, x=[x for x, _ in costs], y=[y for _, y in costs])
        for label, costs in shapes.items()
    ]
    claims = []
    for label, costs in shapes.items():
        first, last = (entries / local_arms for local_arms, entries in (costs[0], costs[-1]))
        evidence = f"table entries for each local arm go from {first:.1f} to {last:.1f}"
        claims.append(
            Claim(
                f"Lemma 1: elimination costs O(A_loc), on {label}",
                HELD if last < 2 * first else FAILED,
                evidence,
            )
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


def _findings(effort: Effort) -> Iterator[Finding]:
    yield ablation(effort)
    yield run_time(effort)
    yield chains(effort, 10)
    yield chains(effort, 20)
    yield applications(effort)
    yield lower_bound(effort)
    yield worst_case(effort)
    yield elimination_cost()


def reproduce(folder: Path, *, quick: bool, seed: int, jobs: int | None) -> dict[str, Any]:
    """Returns the summary. Interrupted, it still writes the findings so far."""
    effort = Effort(6, 2, 32_000, seed, jobs) if quick else Effort(50, 50, 256_000, seed, jobs)
    claim(folder, [SUMMARY_FILE, DETAILS_FILE, "claims.csv", "report.html"])
    findings: list[Finding] = []
    summary = {
        "format": FOLDER_FORMAT,
        "kind": "reproduce",
        "matsnet": __version__,
        "status": "interrupted",
        "quick": quick,
    }
    try:
        for finding in _findings(effort):
            findings.append(finding)
            log.info("done: %s", finding.title)
        summary["status"] = "complete"
    finally:
        claims = [claim for finding in findings for claim in finding.claims]
        summary |= {
            "trials": effort.trials,
            "mauce_trials": effort.mauce_trials,
            "seed": seed,
            "claims": [claim._asdict() for claim in claims],
        }
        if findings:
            write_json(
                folder / DETAILS_FILE,
                {"format": FOLDER_FORMAT, "findings": [finding._asdict() for finding in findings]},
            )
            write_csv(folder / "claims.csv", Claim._fields, claims)
            write_json(folder / SUMMARY_FILE, summary, indent=2)
            write_report(folder)
    return summary
