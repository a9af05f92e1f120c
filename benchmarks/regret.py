"""Regret against independent implementations."""

import math

from common import check, finish, note

import matsnet

SEED = 2024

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
finish()
