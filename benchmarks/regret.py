"""Regret against independent implementations, and auto against eps-mats."""

import math

import numpy as np
from common import check, finish, note
from random_problems import random_problem
from scipy.stats import gmean, sem

import matsnet

SEED = 2024  # auto was tuned on seed 0, and on random problems 0 to 9

# Mean and standard error over 400 trials of an Algorithm 1 that shares no code with matsnet; for mauce, AI-Toolbox.
CHAINS = [("bernoulli", 10), ("poisson", 10), ("bernoulli", 20), ("poisson", 20)]
REFERENCE = [
    ({"epsilon": 1}, [(555.9, 1.7), (624.8, 2.1), (1126.1, 2.5), (1244.6, 3.0)]),
    ({"epsilon": 0.5}, [(415.5, 1.4), (453.8, 1.8)]),
    ({"epsilon": 0.1}, [(271.1, 1.8), (262.8, 2.1), (557.6, 3.1), (517.8, 2.8)]),
    ({"epsilon": 0.01}, [(924.5, 25.2), (663.1, 26.1)]),
    ({"c": "log"}, [(975.5, 1.7), (972.9, 1.9)]),
    ({"policy": "mauce", "trials": 50}, [(372.9, 3.9), (371.7, 3.2)]),
]


def run(scenario, overrides=None, **options):
    return matsnet.run(
        scenario, engine="fast", overrides=overrides, **{"rounds": 10_000, "trials": 400, "seed": SEED, **options}
    )


distances = []
for options, figures in REFERENCE:
    for (family, agents), (expected, error) in zip(CHAINS, figures, strict=False):
        result = run(f"{family}-chain", {"chain.agents": agents}, **options)
        distances.append(abs(result.regret_mean - expected) / math.hypot(error, result.regret_se))
        note(
            f"{options} {family} {agents}: {result.regret_mean:.1f} ± {result.regret_se:.1f}, "
            f"reference {expected} ± {error}"
        )
check("largest distance from the reference, in standard errors", max(distances), at_most=3)

problems = {
    f"{family} d={size}": [(f"{family}-chain", {"chain.group_size": size})]
    for size in (2, 3)
    for family in ("bernoulli", "poisson")
}
problems |= {
    "gem mining": [("gem-mining", {"gem_mining.seed": seed}) for seed in range(10)],
    "windfarm-11": [("windfarm-11", {})],
}
ratios = []
for name, cases in problems.items():
    auto, paper = (
        [run(*case, policy=policy, trials=1000 // len(cases)) for case in cases] for policy in ("auto", "eps-mats")
    )
    ours, theirs = (np.concatenate([result.regret[:, -1] for result in results]) for results in (auto, paper))
    ratios.append(ours.mean() / theirs.mean())
    note(
        f"{name}: auto {ours.mean():.1f} ± {sem(ours):.1f} (worst {ours.max():.0f}), "
        f"eps-mats {theirs.mean():.1f} ± {sem(theirs):.1f} (worst {theirs.max():.0f})"
    )
    if name.endswith("d=2"):
        check(f"{name}: times fewer messages", paper[0].summary["messages"] / auto[0].summary["messages"], at_least=50)
        check(f"{name}: regret over that of eps-mats", ratios[-1], at_most=0.5)
check("auto over eps-mats, geometric mean", gmean(ratios), at_most=0.4)
check("auto over eps-mats, largest", max(ratios), at_most=1)

for family in ("bernoulli", "poisson", "gaussian"):
    pairs = [
        [run(random_problem(seed, family), policy=policy, trials=20).regret[:, -1] for policy in ("auto", "eps-mats")]
        for seed in range(1000, 1020)
    ]
    means, worsts = (
        np.array([measure(ours) / measure(theirs) for ours, theirs in pairs]) for measure in (np.mean, np.max)
    )
    note(
        f"20 unseen {family} graphs: mean ratio {gmean(means):.2f} (above 1 on {sum(means > 1)}, "
        f"largest {means.max():.2f}); worst trial {gmean(worsts):.2f} (largest {worsts.max():.2f})"
    )

for scale, offset in ((1, 0), (1000, 0), (1, 1e6)):
    result = run(random_problem(1000, "gaussian", scale, offset), policy="auto")
    note(
        f"Gaussian rewards × {scale} + {offset:g}: regret over scale {result.regret_mean / scale:.1f} ± "
        f"{result.regret_se / scale:.1f}"
    )
finish()
