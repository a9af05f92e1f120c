"""How often the bound on the recommendation holds, how soon `stop` is met, and how often clean readings are doubted."""

import logging
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from common import check, finish, note
from families import shaped
from random_problems import random_problem

import matsnet

TRIALS, STOPPED_ROUNDS = 1000, 2_000_000
KINDS = {"bernoulli": (0.1, 0.9, None), "poisson": (0.2, 2.0, None), "gaussian": (0.0, 1.0, 0.3)}
"""The range of the means, and the noise."""
SHAPES = {"one agent with 6 arms": (["a"], 6, 0.1), "a chain of 4 agents with 2 arms": (["ab", "bc", "cd"], 2, 0.25)}
"""The groups, the arms, and `stop.within` as a share of that range."""


def problem(kind, shape, seed):
    (low, high, sd), (scopes, arms, share) = KINDS[kind], SHAPES[shape]
    return shaped(scopes, arms, kind, low, high, sd=sd)(seed), {"stop.within": share * (high - low)}


def played(scenario, keys, seed, rounds, policy="auto"):
    return matsnet.run(scenario, engine="fast", overrides=keys, seed=seed, rounds=rounds, policy=policy, jobs=1).summary


def covers(summary):
    return summary["gap_bound"] is None or summary["recommended_gap"] <= summary["gap_bound"]


def bounds(kind):
    """Each trial has a problem of its own. `random` tries all local arms equally, and stops by the same bound."""
    logging.disable(logging.WARNING)
    found = {}
    for number, shape in enumerate(SHAPES):
        cases = [(*problem(kind, shape, seed), seed) for seed in range(1000 + number, 1000 + TRIALS, len(SHAPES))]
        free = [played(scenario, None, seed, 2000) for scenario, _, seed in cases]
        stopped = [played(*case, STOPPED_ROUNDS) for case in cases]
        equal = [played(*case, STOPPED_ROUNDS, "random") for case in cases[:100]]
        found[shape] = free, stopped, equal
    return found


def clean(kind):
    logging.disable(logging.WARNING)
    summaries = [played(random_problem(5000 + seed, kind), None, seed, 10_000) for seed in range(TRIALS)]
    return sum(bool(each.get("set_aside") or each["change_count"]) for each in summaries)


if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        all_bounds, all_alarms = pool.map(bounds, KINDS), pool.map(clean, KINDS)
        for kind, found, alarms in zip(KINDS, all_bounds, all_alarms, strict=True):
            for index, how in enumerate(("after 2,000 rounds", "with stop")):
                summaries = [summary for runs in found.values() for summary in runs[index]]
                check(f"{kind}: covered {how}", np.mean(list(map(covers, summaries))), at_least=0.95)
                given = [each["gap_bound"] for each in summaries if each["gap_bound"] is not None]
                gap = np.mean([each["recommended_gap"] for each in summaries])
                note(f"{len(given)} have a bound, with a median of {np.median(given):.3f}; the mean gap is {gap:.4f}")
            for shape, (_, stopped, equal) in found.items():
                ours, theirs = ([each["rounds"] for each in runs[:100]] for runs in (stopped, equal))
                check(f"{kind}, {shape}: rounds to stop, over equal tries", sum(ours) / sum(theirs), at_most=1)
                note(f"{np.mean(ours):.0f} and {np.mean(theirs):.0f}; worst {np.divide(ours, theirs).max():.2f}")
            check(f"{kind}: share of clean trials with any alarm", alarms / TRIALS, at_most=0.01)
    finish()
