"""The joint arm that looks best after learning. It is for the result alone and is never played."""

from collections.abc import Mapping, Sequence

import numpy as np

from matsnet.agents.methods import choose_together, make_method
from matsnet.agents.posteriors import linked
from matsnet.core.model.hypergraph import JointArm, local_arm
from matsnet.core.model.linked_prior import Floats, LinkedPrior
from matsnet.core.model.maximise import Term, maximise
from matsnet.core.model.plan import Plan, make_plan
from matsnet.core.model.role import Settings
from matsnet.core.model.statistics import Statistics
from matsnet.experiment.experiment import Experiment
from matsnet.scenarios.problem import Context


def recommend(experiment: Experiment, learnt: Mapping[int, Statistics]) -> dict[int, JointArm]:
    """For each context in `learnt`; and for all, if the policy starts from a model."""
    contexts, plans = experiment.contexts, experiment.plans
    if experiment.policy.is_linked:
        pooled = _linked_estimates(plans, learnt)
        return {number: _best(contexts[number], plans[number], found) for number, found in enumerate(pooled)}
    recommended = {}
    for number, statistics in sorted(learnt.items()):
        context, plan, tables = contexts[number], plans[number], _by_table(plans[number], statistics)
        estimates = [_cautious_means(*table) for table in tables]
        if not experiment.simulated:  # no gain elsewhere may outweigh a local arm that was never measured
            reach = sum(float(np.ptp(each)) for each in estimates)
            estimates = [each - reach * (table[0] == 0) for each, table in zip(estimates, tables, strict=True)]
        joint = _best(context, plan, estimates)
        if context.rest and not _both_tried(plan, [pulls for pulls, _, _ in tables], joint, context.rest):
            joint = context.rest
        recommended[number] = joint
    return recommended


def unread_groups(plan: Plan, statistics: Statistics) -> list[int]:
    tables = zip(plan.tables, _by_table(plan, statistics), strict=True)
    read = {table.group for table, (pulls, _, _) in tables if pulls.any()}
    return [group for group in range(len(plan.graph.groups)) if group not in read]


def unmeasured_agents(plan: Plan, statistics: Statistics, joint: JointArm) -> set[int]:
    """Those whose arm in `joint` no group of theirs has had a reading for; and everyone, if no group has."""
    measured: set[int] = set()
    grouped: set[int] = set()
    for table, start in zip(plan.tables, plan.starts, strict=False):
        grouped.update(table.scope)
        if statistics.pulls[start + local_arm(table.scope, plan.graph.sizes, joint)]:
            measured.update(table.scope)
    return grouped - measured if measured or not grouped else set(range(len(joint)))


def _by_table(plan: Plan, statistics: Statistics) -> list[tuple[Floats, Floats, Floats]]:
    pulls, means, squares = map(np.asarray, (statistics.pulls, statistics.means, statistics.squares))
    return [(pulls[span], means[span], squares[span]) for span in map(slice, plan.starts, plan.starts[1:])]


def _linked_estimates(plans: Sequence[Plan], learnt: Mapping[int, Statistics]) -> list[list[Floats]]:
    """Unlike an agent, this pools every table."""
    fits: list[list[linked.Fit]] = [[] for _ in plans]
    for number, plan in enumerate(plans):
        tables = _by_table(plan, learnt.get(number) or Statistics(plan.starts[-1]))
        for table, known in zip(plan.tables, tables, strict=True):
            prior, shape = plan.graph.groups[table.group].prior, tuple(plan.graph.sizes[each] for each in table.scope)
            assert prior and prior.links
            fits[number].append(linked.fit(LinkedPrior.unpack(prior.links, shape), *known))
    pooled = linked.pool([fit for some in fits for fit in some])
    return [[linked.estimate(fit, pooled).ravel() for fit in some] for some in fits]


def _both_tried(plan: Plan, pulls: Sequence[Floats], one: JointArm, other: JointArm) -> bool:
    """Whether every table in which the two differ has had rewards for both."""
    pairs = ([local_arm(table.scope, plan.graph.sizes, joint) for joint in (one, other)] for table in plan.tables)
    return all(pair[0] == pair[1] or tried[pair].all() for tried, pair in zip(pulls, pairs, strict=True))


def _best(context: Context, plan: Plan, estimates: Sequence[Floats]) -> JointArm:
    if context.rests:
        return plan.fallback
    tables: list[Term] = [(table.scope, values) for table, values in zip(plan.tables, estimates, strict=True)]
    tables += [((agent,), -np.array(costs) / context.scale) for agent, costs in enumerate(context.costs or ())]
    if found := maximise(plan.graph, tables):
        return found[0]
    theta = np.concatenate(estimates).tolist()
    if plan.searches and plan.method != "max-sum":  # max-sum has the same owners, and needs none of the user's code
        plan = make_plan(plan.graph, [""] * len(plan.graph.groups), "max-sum")
    methods = [make_method(role, Settings(0, 0, 0, 1, 0.0, 1.0, 64)) for role in plan.roles]
    joint = choose_together(methods, 0, [theta[plan.owned(role.agent)] for role in plan.roles])[0]
    return joint if plan.graph.allows(joint) else plan.fallback


def _cautious_means(pulls: Floats, means: Floats, squares: Floats) -> Floats:
    """Means less one standard error, so that a lucky pull or two does not win. Untried arms come last."""
    tried = pulls > 0
    if not tried.any():
        return np.zeros(len(pulls))
    noise = np.sqrt(squares.sum() / max(pulls.sum() - tried.sum(), 1))
    cautious = means - noise / np.sqrt(np.maximum(pulls, 1))
    worst, best = cautious[tried].min(), cautious[tried].max()
    cautious[~tried] = worst - max(best - worst, noise, 1e-9 * (1 + abs(worst)))
    return np.asarray(cautious)
