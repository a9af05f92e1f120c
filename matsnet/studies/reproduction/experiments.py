"""The experiments that the paper reports."""

from __future__ import annotations

from itertools import pairwise, product

import numpy as np

from matsnet.api import run
from matsnet.results.report.series import Chart, Series, mean_series
from matsnet.studies.reproduction.evidence import FAILED, HELD, Claim, Curve, Effort, Finding, case, lower

EPSILONS = 1, 0.5, 0.1, 0.05, 0.01
BASELINES = "mats", "mauce", "random"
POLICIES = "eps-mats", *BASELINES, "auto"
FAMILIES, GROUP_SIZES = ("Bernoulli", "Poisson"), (2, 3)


def _regret_chart(title: str, curves: dict[str, Curve]) -> Chart:
    learners = [curve.final.mean() for label, curve in curves.items() if label != "random"]
    series = [mean_series(label, *curve) for label, curve in curves.items()]
    return Chart(title=title, x_label="Round", y_label="Cumulative regret", series=series, y_top=1.25 * max(learners))


def _against_baselines(title: str, curves: dict[str, Curve]) -> tuple[Chart, Claim]:
    verdict = lower([(curves["eps-mats"], curves[policy]) for policy in BASELINES])
    evidence = "; ".join(f"{policy} {curve}" for policy, curve in curves.items())
    return _regret_chart(title, curves), Claim(f"ε-MATS beats MATS, MAUCE and random: {title}", verdict, evidence)


def ablation(effort: Effort) -> Finding:
    charts, claims = [], []
    cases = {(family, eps): case(f"{family}-chain", epsilon=eps) for family in FAMILIES for eps in EPSILONS}
    regrets = effort.regrets("The choice of ε", cases)
    for family in FAMILIES:
        curves = {eps: regrets[family, eps] for eps in EPSILONS}
        charts.append(_regret_chart(f"{family} chain", {f"ε = {eps}": curve for eps, curve in curves.items()}))
        for text, order in (
            ("falls as ε goes from 1 to 0.1", (0.1, 0.5, 1)),
            ("rises steeply below ε = 0.1", (0.1, 0.01)),
        ):
            verdict = lower([(curves[one], curves[other]) for one, other in pairwise(order)])
            shown = [eps for eps in EPSILONS if min(order) <= eps <= max(order)]
            claims.append(
                Claim(f"Regret {text}: {family}", verdict, "; ".join(f"ε = {eps}: {curves[eps]}" for eps in shown))
            )
    return Finding("epsilon", "The choice of ε", charts, claims)


def run_time(effort: Effort) -> Finding:
    def seconds(family: str, size: int, epsilon: float) -> float:
        keys = {"chain.group_size": size, "policy.epsilon": epsilon, "trials": 1 + effort.trials // 10}
        return float(run(f"{family}-chain", engine="fast", jobs=1, overrides=keys).summary["loop_seconds"])

    # A machine's speed drifts, so ratios are taken within many short passes, and then their median.
    families, sizes = FAMILIES, GROUP_SIZES
    passes = np.array([seconds(*each) for _ in range(15) for each in product(families, sizes, EPSILONS)])
    passes = passes.reshape(-1, len(families), len(sizes), len(EPSILONS))
    relative = np.median(passes / passes[..., :1], axis=0).reshape(-1, len(EPSILONS))
    series = [
        Series(label=f"{family}, d = {size}", x=list(EPSILONS), y=row.tolist())
        for (family, size), row in zip(product(families, sizes), relative, strict=True)
    ]
    ratios = dict(zip(EPSILONS, relative.T, strict=True))
    spans = (f"ε = {eps} takes {min(ratios[eps]):.2f} to {max(ratios[eps]):.2f}" for eps in (0.5, 0.1, 0.01))
    by_size = np.median(passes[:, :, 1] / passes[:, :, 0], axis=(0, 2))
    claims = [
        Claim(
            "An ε of 0.1 or less takes less time than MATS",
            HELD if relative[:, EPSILONS.index(0.1) :].max() < 1 else FAILED,
            f"of the time of MATS, {'; '.join(spans)}",
        ),
        Claim(
            "Larger groups take more time",
            HELD if min(by_size) > 1 else FAILED,
            f"d = 3 takes {min(by_size):.2f} to {max(by_size):.2f} times as long as d = 2",
        ),
    ]
    chart = Chart(title="Run time by ε", x_label="ε", y_label="Time relative to MATS", series=series, log_x=True)
    return Finding("run-time", "Run time", [chart], claims)


def chains(effort: Effort, agents: int) -> Finding:
    title, shapes = f"Chains of {agents} agents", list(product(GROUP_SIZES, FAMILIES))
    cases = {
        (size, family, policy): case(
            f"{family}-chain", {"chain.agents": agents, "chain.group_size": size}, policy=policy
        )
        for size, family in shapes
        for policy in POLICIES
    }
    regrets = effort.regrets(title, cases)
    pairs = [
        _against_baselines(
            f"{family}, m = {agents}, d = {size}", {policy: regrets[size, family, policy] for policy in POLICIES}
        )
        for size, family in shapes
    ]
    return Finding(f"chains-{agents}", title, [pair[0] for pair in pairs], [pair[1] for pair in pairs])


def applications(effort: Effort) -> Finding:
    mines = range(min(10, effort.trials // 2))
    trials = effort.trials // len(mines)
    cases = {
        (policy, n): case("gem-mining", {"gem_mining.seed": n}, policy=policy, trials=trials, seed=effort.seed + n)
        for policy in POLICIES
        for n in mines
    }
    mined = effort.regrets("Gem Mining", cases)
    pooled = {
        policy: Curve(mined[policy, 0].rounds, np.concatenate([mined[policy, n].regret for n in mines]))
        for policy in POLICIES
    }
    gems = _against_baselines("Gem Mining", pooled)
    on_the_farm = {policy: case("windfarm-11", policy=policy, rounds=10_000) for policy in POLICIES}
    farm = _against_baselines("the wind farm", effort.regrets("The wind farm", on_the_farm))
    farm[0].update({"title": "Wind farm", "y_label": "Cumulative regret (MW)"})
    return Finding("applications", "Gem Mining and the wind farm", [gems[0], farm[0]], [gems[1], farm[1]])
