"""The policy auto against eps-mats, on the problems that it was tuned on and on fresh ones; and after a change."""

import numpy as np
from common import check, finish, note
from random_problems import random_problem
from scipy.stats import gmean, sem

import matsnet

SEED = 2024
FRESH_GRAPHS = range(3000, 3100)  # those below 700 were used for tuning
TARGETS = {"bernoulli": 0.35, "poisson": 0.85, "gaussian": 0.40}


def run(scenario, overrides=None, **options):
    return matsnet.run(scenario, engine="fast", overrides=overrides, **{"rounds": 10_000, "seed": SEED, **options})


def regrets(scenario, overrides=None, **options):
    return run(scenario, overrides, **options).regret[:, -1]


def tuned_problems():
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
            f"eps-mats {theirs.mean():.1f} ± {sem(theirs):.1f} (worst {theirs.max():.0f}); "
            f"{np.mean([result.summary['change_count'] for result in auto]):g} false alarms a trial"
        )
        if name.endswith("d=2"):
            saving = paper[0].summary["messages"] / auto[0].summary["messages"]
            check(f"{name}: times fewer messages", saving, at_least=50)
            check(f"{name}: regret over that of eps-mats", ratios[-1], at_most=0.5)
            never = regrets(cases[0][0], cases[0][1] | {"policy.forget": "never"}, policy="auto", trials=1000)
            check(f"{name}: regret over that with no forgetting", ours.mean() / never.mean(), at_most=1.1)
    check("auto over eps-mats, geometric mean", gmean(ratios), at_most=0.4)
    check("auto over eps-mats, largest", max(ratios), at_most=1)


def fresh_graphs():
    for family, target in TARGETS.items():
        ours, theirs, blind = (
            np.array([regrets(random_problem(seed, family), policy=policy, trials=trials) for seed in FRESH_GRAPHS])
            for policy, trials in (("auto", 20), ("eps-mats", 20), ("random", 1))
        )
        means, worsts = ours.mean(axis=1) / theirs.mean(axis=1), ours.max(axis=1) / theirs.max(axis=1)
        check(f"{len(means)} fresh {family} graphs: geometric mean of the ratio", gmean(means), at_most=target)
        note(
            f"± {gmean(means) * sem(np.log(means)):.3f}; above 1 on {sum(means > 1)}; worst graph {means.max():.2f}; "
            f"worst trials {gmean(worsts):.2f} (largest {worsts.max():.2f}); "
            f"over random {gmean(ours.mean(axis=1) / blind.mean(axis=1)):.3f}"
        )


def penalties():
    arms = range(20)
    groups = [{"agents": ["a", "b"], "sd": 0.1, "means": 1000 * (np.eye(20) - 1)}]
    groups += [{"agents": [name], "sd": 0.1, "means": -10 * np.array(arms)} for name in "ab"]
    scenario = {"agents": {"a": arms, "b": arms}, "groups": groups}
    ours, theirs = (regrets(scenario, policy=policy, rounds=5000, trials=100) for policy in ("auto", "eps-mats"))
    note(f"penalties: auto {ours.mean():.0f} (worst {ours.max():.0f}), eps-mats {theirs.mean():.0f}")
    check("penalties: regret over that of eps-mats", ours.mean() / theirs.mean(), at_most=3)


def units():
    for scale, offset in ((1, 0), (1e-13, 0), (1e13, 0), (1, 1e6)):
        found = regrets(random_problem(1000, "gaussian", scale, offset), trials=400) / scale
        note(f"Gaussian rewards × {scale:g} + {offset:g}: regret over scale {found.mean():.1f} ± {sem(found):.1f}")


def change():
    for forget in ("never", 1000, 300, "auto"):
        result = run("swapped-chain", {"policy.forget": forget}, trials=400)
        before = np.array([np.interp(5000, result.round_numbers, curve) for curve in result.regret])
        after = result.regret[:, -1] - before
        note(
            f"forget {forget}: regret {before.mean():.1f} before the change, {after.mean():.1f} ± {sem(after):.1f} "
            f"after it (worst {after.max():.0f}); {result.summary['sweeps']:.0f} sweeps"
        )
    check("regret after the change", after.mean(), at_most=100)


for part in (tuned_problems, fresh_graphs, penalties, units, change):
    part()
finish()
