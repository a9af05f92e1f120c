"""Small worlds that know what their rounds were really worth, for checking the measured gain against."""

import math

import numpy as np

import matsnet

AGENTS = {"a": [0, 1, 2], "b": [0, 1]}
KINDS = "gaussian", "bernoulli", "rare counts", "drifting", "contexts", "gaps"


class World:
    def __init__(self, kind, seed):
        self.kind, self.random, self.played = kind, np.random.default_rng(seed), []
        self.tables = {name: self.random.uniform(0.1, 0.9, (3, 2)) for name in ("day", "night")}
        self.now = "day"

    def scenario(self, rounds, share):
        groups = {"groups": [{"agents": ["a", "b"]}]}
        problem = {"contexts": {"day": groups, "night": groups, "idle": {}}} if self.kind == "contexts" else groups
        return {"agents": AGENTS, **problem, "rounds": rounds, "baseline": {"share": share, "arms": 0}}

    def draw_context(self):
        self.now = self.random.choice(["day", "night", "idle"], p=[0.6, 0.3, 0.1])
        return self.now

    def mean(self, a, b):
        if self.now == "idle":
            return 0.0
        level = 1000 + 3 * math.sin(len(self.played) / 40) if self.kind == "drifting" else 5 * (self.now == "night")
        return level + self.tables[self.now][a, b] * (0.3 if self.kind == "rare counts" else 1)

    def pull(self, arms):
        mean = self.mean(arms["a"], arms["b"])
        self.played.append((mean, self.mean(0, 0)))
        if self.now == "idle":
            return []
        if self.kind == "gaps" and self.random.random() < 0.2:
            return [None]
        if self.kind == "bernoulli":
            return [float(self.random.random() < mean)]
        return [self.random.poisson(mean) if self.kind == "rare counts" else self.random.normal(mean, 0.5)]


def measured_and_true(kind, seed, rounds, share=0.1):
    """The summary's row; and the true gain a round and in percent, over the rounds that were not the baseline's."""
    world = World(kind, seed)
    if kind == "contexts":
        world.context = world.draw_context
    row = matsnet.run(world.scenario(rounds, share), engine="fast", seed=seed, environment=world).summary["baseline"]
    played, baseline = np.array(world.played).T
    # A round of the baseline gains exactly nothing, so the others make up the whole sum.
    gain = (played - baseline).sum() / (rounds - row["rounds"] * rounds / row["rounds_counted"])
    if kind == "contexts":
        gain = (played - baseline).sum() / (1 - row["rounds"] / np.count_nonzero(baseline)) / rounds
    return row, gain, 100 * gain / baseline.mean()
