"""Runs every agent's solver in one place, with no protocol around them."""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Sequence
from typing import Any

from matsnet.agents.methods.method import Solver
from matsnet.core.model.hypergraph import JointArm


def choose_together(solvers: Sequence[Solver], sweep: int, thetas: Sequence[Sequence[float]]) -> list[JointArm]:
    """Each trial's joint arm, given each agent's θ."""
    for solver, theta in zip(solvers, thetas, strict=True):
        solver.begin(sweep, theta)
    steps = [0] * len(solvers)
    heard: dict[tuple[int, int], dict[int, Any]] = defaultdict(dict)
    stirred = deque(range(len(solvers)))
    while stirred:
        agent = stirred.popleft()
        solver = solvers[agent]
        while (step := steps[agent]) < solver.steps and len(heard[agent, step]) == len(solver.needs(step)):
            for peer, its_step, data in solver.advance(step, heard.pop((agent, step))):
                heard[peer, its_step][agent] = solvers[peer].parse(its_step, agent, data)
                stirred.append(peer)
            steps[agent] += 1
    return list(zip(*(solver.arms for solver in solvers), strict=True))
