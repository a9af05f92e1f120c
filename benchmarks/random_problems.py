"""Random hypergraphs with random tables."""

import numpy as np


def random_problem(seed, family, scale=1.0, offset=0.0):
    rng = np.random.default_rng(seed)
    sizes = rng.integers(2, 5, rng.integers(4, 10))
    sd = float(rng.choice([0.1, 0.3, 1.0]))
    groups = []
    for first in range(len(sizes)):
        others = rng.choice(np.delete(np.arange(len(sizes)), first), rng.integers(0, 3), replace=False)
        members = [first, *others]
        means = rng.random(sizes[members]) * scale + offset
        noise = {"sd": sd * scale} if family == "gaussian" else {}
        groups.append({"agents": [f"a{member}" for member in members], "reward": family, "means": means, **noise})
    return {"agents": {f"a{agent}": list(range(size)) for agent, size in enumerate(sizes)}, "groups": groups}
