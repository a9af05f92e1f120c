"""A plan as plain data, for `matsnet inspect` and the report."""

from matsnet.core.model.hypergraph import entries
from matsnet.core.model.role import TreePlace
from matsnet.core.process.own_code import OWN
from matsnet.experiment.experiment import Experiment
from matsnet.runs.records import AgentRow, ContextPlan, GroupRow, Structure


def structure(experiment: Experiment, context: int) -> Structure:
    plan, messages = experiment.plans[context], experiment.sweep_messages(context)
    graph, order, names = plan.graph, plan.order, plan.graph.agents
    owners: list[list[str]] = [[] for _ in graph.groups]
    agents = []
    for role in plan.roles:
        for table in role.tables:
            owners[table.group].append(names[role.agent])
        agent: AgentRow = {"name": names[role.agent], "arms": list(role.arms)}
        if isinstance(place := role.place, TreePlace):
            agent["parent"] = None if place.parent is None else names[place.parent]
            agent["table_entries"] = entries((*place.separator, role.agent), graph.sizes)
            agent["message_entries"] = entries(place.separator, graph.sizes) if place.separator else 0
        agents.append(agent)
    groups: list[GroupRow] = [
        {
            "name": group.name,
            "agents": [names[member] for member in group.members],
            "reward": group.family,
            "local_arms": entries(group.members, graph.sizes),
            "owners": owned_by,
        }
        for group, owned_by in zip(graph.groups, owners, strict=True)
    ]
    found: Structure = {
        "scenario": experiment.scenario.name,
        "mode": experiment.scenario.settings.coordination.mode,
        "method": plan.method.removeprefix(OWN),
        "width": order.width if order else None,
        "levels": order.levels if order else None,
        "largest_table": order.largest if order else None,
        "iterations": getattr(getattr(first := plan.roles[0].place, "before", None) or first, "iterations", None),
        "local_arms": sum(group["local_arms"] for group in groups),
        "rules": len(graph.rules),
        "messages_per_sweep": sum(message.times for message in messages),
        "bytes_per_sweep": sum(message.times * message.size for message in messages),
        "largest_message_bytes": max((message.size for message in messages), default=0),
        "notes": experiment.scenario.domain.describe(context),
        "agents": agents,
        "groups": groups,
    }
    if experiment.medium:
        paths = (experiment.medium.routes.path(*pair) for pair in experiment.talkers)
        found["relays"] = sum(len(path) > 2 for path in paths)
    if experiment.problem.schedule:
        found["context"] = experiment.contexts[context].name
        found["contexts"] = [_context_plan(experiment, number) for number in range(len(experiment.contexts))]
    return found


def _context_plan(experiment: Experiment, context: int) -> ContextPlan:
    plan, messages = experiment.plans[context], experiment.sweep_messages(context)
    return ContextPlan(
        name=str(experiment.contexts[context].name),
        groups=len(plan.graph.groups),
        local_arms=sum(entries(group.members, plan.graph.sizes) for group in plan.graph.groups),
        largest_table=plan.order.largest if plan.order and messages else None,
        messages_per_sweep=sum(message.times for message in messages),
    )
