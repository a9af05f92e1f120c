"""Agents' sums in lists and in NumPy arrays, by the size of their tables."""

import math
import time
from statistics import median

import numpy as np
from common import check, finish, note

import matsnet
from matsnet.agents.methods import choose_together, make_method
from matsnet.agents.methods import method as arithmetic
from matsnet.experiment.experiment import make_experiment

ABOVE = arithmetic.ARRAYS_ARE_QUICKER


def clique(sizes):
    """Every pair of agents is a group, so the first to be eliminated has a table over them all."""
    rng, agents = np.random.default_rng(0), {f"a{index}": list(range(size)) for index, size in enumerate(sizes)}
    pairs = [(one, other) for one in agents for other in agents if one < other]
    groups = [{"agents": pair, "means": rng.random([len(agents[name]) for name in pair])} for pair in pairs]
    return matsnet.load({"agents": agents, "groups": groups})


def elimination_ms(scenario, threshold):
    arithmetic.ARRAYS_ARE_QUICKER = threshold
    experiment = make_experiment(scenario)
    plan, rng = experiment.plans[0], np.random.default_rng(1)
    solvers = [make_method(role, experiment.episode(0, 0, 1).settings) for role in plan.roles]
    theta = rng.random(plan.starts[-1]).tolist()
    thetas, times = [theta[plan.owned(agent)] for agent in range(len(solvers))], []
    for sweep in range(15):
        started = time.perf_counter()
        choose_together(solvers, sweep, thetas)
        times.append(time.perf_counter() - started)
    return 1000 * median(times)


def round_ms(scenario, threshold):
    arithmetic.ARRAYS_ARE_QUICKER = threshold
    return 1000 * matsnet.run(scenario, engine="sim", policy="eps-mats", rounds=40).summary["loop_seconds"] / 40


for sizes in ([2] * 3, [4, 4, 2], [4] * 3, [8, 4, 4], [8] * 3, [20, 10, 10], [10] * 4, [10] * 5):
    scenario, entries = clique(sizes), math.prod(sizes)
    passes = [(elimination_ms(scenario, math.inf), elimination_ms(scenario, entries)) for _ in range(5)]
    lists, arrays = map(median, zip(*passes, strict=True))
    note(f"{entries:,} entries: lists {lists:.3f} ms, with an array for the largest table {arrays:.3f} ms")
tables, whole = (
    median(measure(scenario, math.inf) / measure(scenario, ABOVE) for _ in range(5))
    for measure in (elimination_ms, round_ms)
)
check("100,000 entries: times quicker to add and maximise", tables, at_least=10)
note(f"a whole round in sim, with the draws of θ for 1,000 local arms: {whole:.1f} times quicker")
finish()
