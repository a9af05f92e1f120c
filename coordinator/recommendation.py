"""The joint arm that looks best after learning. It is for the result alone and is never played."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from matsnet.agents.assignment import make_solver
from matsnet.agents.lockstep import choose_together
from matsnet.core.hypergraph import JointArm
from matsnet.core.maximise import Term, maximise
from matsnet.core.plan import Plan
from matsnet.core.role import Settings
from matsnet.core.statistics import Statistics
from matsnet.scenarios.problem import Context


def recommend(context: Context, plan: Plan, statistics: Statistics) -> JointArm:
    if context.rests:
        return plan.fallback
    columns = [np.asarray(column) for column in (statistics.pulls, statistics.means, statistics.squares)]
    spans = map(slice, plan.starts, plan.starts[1:])
    estimates = [_cautious_means(*(column[span] for column in columns)) for span in spans]
    tables: list[Term] = [(table.scope, values) for table, values in zip(plan.tables, estimates, strict=True)]
    tables += [((agent,), -np.array(costs) / context.scale) for agent, costs in enumerate(context.costs or ())]
    if found := maximise(plan.graph, tables):
        return found[0]
    theta = np.concatenate(estimates).tolist()
    solvers = [make_solver(role, Settings(0, 0, 0, 1, 0.0, 1.0, 64)) for role in plan.roles]
    joint = choose_together(solvers, 0, [theta[plan.owned(role.agent)] for role in plan.roles])[0]
    return joint if plan.graph.allows(joint) else plan.fallback


def _cautious_means(
    pulls: NDArray[np.float64], means: NDArray[np.float64], squares: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Means less one standard error, so that a lucky pull or two does not win. Untried arms come last."""
    tried = pulls > 0
    if not tried.any():
        return np.zeros(len(pulls))
    noise = np.sqrt(squares.sum() / max(pulls.sum() - tried.sum(), 1))
    cautious = means - noise / np.sqrt(np.maximum(pulls, 1))
    worst, best = cautious[tried].min(), cautious[tried].max()
    cautious[~tried] = worst - max(best - worst, noise, 1e-9 * (1 + abs(worst)))
    return np.asarray(cautious)
