"""Families of problems on which `auto` is compared with `eps-mats`. Those in `HELD_OUT` played no part in tuning."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from random_problems import random_problem

import matsnet

PROBLEMS, FAST_TRIALS, LOOP_TRIALS = 20, 50, 10


class Family(NamedTuple):
    problem: Callable
    """From a seed to a scenario."""
    rounds: int = 10_000
    noise: Callable | None = None
    """(generator, rounds, groups) → what is added to the means, in units of each group's `sd`. It needs a `Learner`."""


def shaped(scopes, arms, reward, low, high, *, sd=None, **keys):
    """Problems of one shape, with means drawn evenly from a range."""

    def problem(seed):
        rng, noise = np.random.default_rng([seed, arms, len(scopes)]), {"sd": sd} if sd else {}
        groups = [
            {"agents": list(scope), "reward": reward, "means": rng.uniform(low, high, [arms] * len(scope)), **noise}
            for scope in scopes
        ]
        return {"agents": {name: list(range(arms)) for name in sorted(set("".join(scopes)))}, "groups": groups, **keys}

    return problem


def needle(seed):
    """All local arms are alike, but for one in each group."""
    scenario = shaped(["ab", "bc"], 4, "gaussian", 0.3, 0.3, sd=0.3)(seed)
    for number, group in enumerate(scenario["groups"]):
        group["means"].flat[np.random.default_rng([seed, number]).integers(16)] = 0.8
    return scenario


def gem_mining(seed):
    return {"gem_mining": {"seed": seed}}


def student(rng, *shape):
    return rng.standard_t(1.5, shape)


def skewed(rng, *shape):
    return rng.lognormal(0, 1.25, shape) - np.exp(1.25**2 / 2)


def rare_prizes(rng, *shape):
    return rng.normal(size=shape) + 30 * ((rng.random(shape) < 0.02) - 0.02)


def correlated(carried, rng, *shape):
    noise = rng.normal(size=shape)
    for number in range(1, len(noise)):
        noise[number] = carried * noise[number - 1] + (1 - carried**2) ** 0.5 * noise[number]
    return noise


def faulty_logger(rng, rounds, groups):
    """Three wild readings, which are as likely in the first ten rounds as in the last nine tenths."""
    noise = rng.normal(size=(rounds, groups))
    noise[(rounds ** rng.random(3)).astype(int) - 1, rng.integers(groups, size=3)] = rng.choice([-1e5, 1e5], 3)
    return noise


PAIR, ONE = shaped(["ab", "b"], 3, "gaussian", 0, 1, sd=0.3), shaped(["a"], 5, "gaussian", 0, 1, sd=0.3)
CHAIN = shaped(["ab", "bc"], 2, "gaussian", 0, 1, sd=0.5)
GRID = ["ab", "bc", "de", "ef", "ad", "be", "cf"]

TUNED = {
    "Random graphs, Bernoulli": Family(partial(random_problem, family="bernoulli")),
    "Random graphs, Poisson": Family(partial(random_problem, family="poisson")),
    "Random graphs, Gaussian": Family(partial(random_problem, family="gaussian")),
    "Two close Bernoulli arms": Family(shaped(["a"], 2, "bernoulli", 0.45, 0.6), 50_000),
    "Gem Mining": Family(gem_mining),
    "Student noise, 1.5 degrees of freedom": Family(ONE, 4000, student),
    "Noise with correlation 0.9": Family(PAIR, 4000, partial(correlated, 0.9)),
    "Rare prizes": Family(ONE, 4000, rare_prizes),
    "Rare successes on a star": Family(shaped(["ab", "ac", "ad", "ae"], 2, "bernoulli", 0.01, 0.1), 30_000),
    "Noise with correlation 0.97": Family(ONE, 4000, partial(correlated, 0.97)),
    "Counts as costs": Family(shaped(["ab", "bc", "cd"], 3, "poisson", 0.2, 2, objective="min")),
    "A faulty logger": Family(PAIR, 4000, faulty_logger),
}
HELD_OUT = {
    "Rare successes on a ring": Family(shaped(["ab", "bc", "cd", "da"], 2, "bernoulli", 0.02, 0.15), 20_000),
    "Rare counts in threes": Family(shaped(["abc", "cde"], 2, "poisson", 0.02, 0.3), 20_000),
    "A chain whose noise has correlation 0.8": Family(CHAIN, 4000, partial(correlated, 0.8)),
    "Rare failures on a chain": Family(shaped(["ab", "bc", "cd"], 3, "bernoulli", 0.8, 0.99)),
    "Large counts on a ring": Family(shaped(["ab", "bc", "cd", "da"], 3, "poisson", 5, 15)),
    "Thirty Gaussian arms": Family(shaped(["a"], 30, "gaussian", 0, 1, sd=0.5)),
    "A grid with little noise": Family(shaped(GRID, 3, "gaussian", 0, 1, sd=0.05)),
    "One good local arm in each group": Family(needle),
    "Skewed noise": Family(PAIR, 4000, skewed),
    "Gaussian costs on a ring": Family(shaped(["ab", "bc", "cd", "da"], 3, "gaussian", 0, 1, sd=0.4, objective="min")),
    "Twenty Bernoulli arms": Family(shaped(["a"], 20, "bernoulli", 0.1, 0.9)),
    "Counts on a grid": Family(shaped(GRID, 2, "poisson", 0.5, 3)),
}


def regrets(family, policy, seed, overrides=None):
    """Of each trial of one problem."""
    scenario = matsnet.load(family.problem(seed), overrides)
    if family.noise:
        return [_in_a_loop(family, scenario, policy, seed, trial) for trial in range(LOOP_TRIALS)]
    options = {"rounds": family.rounds, "trials": FAST_TRIALS, "seed": seed, "jobs": 1}
    return matsnet.run(scenario, engine="fast", policy=policy, **options).regret[:, -1].tolist()


def _in_a_loop(family, scenario, policy, seed, trial):
    keys = family.problem(seed)
    groups, names = keys["groups"], list(keys["agents"])
    truth = sum(
        group["means"].reshape([len(keys["agents"][name]) if name in group["agents"] else 1 for name in names])
        for group in groups
    )
    learner, earned = matsnet.Learner(scenario, policy=policy, seed=seed, trial=trial), 0.0
    for noise in family.noise(np.random.default_rng([seed, trial]), family.rounds, len(groups)).tolist():
        arms = learner.ask()
        means = [group["means"].item(*(arms[name] for name in group["agents"])) for group in groups]
        learner.tell([mean + group["sd"] * each for mean, group, each in zip(means, groups, noise, strict=True)])
        earned += sum(means)
    return family.rounds * truth.max() - earned
