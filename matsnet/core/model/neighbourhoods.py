"""Gives each agent its place in a search: its neighbours, every table and rule that names it, and a spanning tree."""

from collections import defaultdict
from collections.abc import Sequence

from msgspec import structs

from matsnet.core.model.allowed import allowed_arm
from matsnet.core.model.hypergraph import Hypergraph, Rule
from matsnet.core.model.role import Child, MaxSumPlace, Role, SearchPlace, SharedTable, TreePlace


def searching(
    graph: Hypergraph, roles: Sequence[Role], method: str, iterations: int, *, after_max_sum: bool, favoured: int | None
) -> tuple[Role, ...]:
    """`roles` are those of max-sum, whose owners are kept."""
    tables, rules = defaultdict[int, list[SharedTable]](list), defaultdict[int, list[Rule]](list)
    mates = [{agent} for agent in range(len(roles))]
    for role in roles:
        for table in role.tables:
            for member in table.scope:
                tables[member].append(SharedTable(table.stream, table.scope, role.agent))
                mates[member].update(table.scope)
    for rule in graph.rules:
        for member in rule.members:
            rules[member].append(rule)
            mates[member].update(rule.members)
    trees, start, placed = _spanning_trees(mates), allowed_arm(graph), []
    for agent, role in enumerate(roles):
        before = role.place if after_max_sum and isinstance(role.place, MaxSumPlace) else None
        names = tuple((mate, graph.agents[mate]) for mate in sorted(mates[agent]))
        own = names, tuple(tables[agent]), tuple(rules[agent]), start[agent]
        place = SearchPlace(method, iterations, *own, before, trees[agent] if graph.rules else None, favoured)
        placed.append(structs.replace(role, named=tuple((mate, graph.sizes[mate]) for mate, _ in names), place=place))
    return tuple(placed)


def _spanning_trees(mates: Sequence[set[int]]) -> list[TreePlace]:
    """Breadth first, from the agent with the most neighbours in each connected part."""
    parents: dict[int, int | None] = {}
    depths, heights, children = dict[int, int](), [0] * len(mates), defaultdict[int, list[Child]](list)
    for root in sorted(range(len(mates)), key=lambda agent: -len(mates[agent])):
        reached = [] if root in parents else [root]
        parents.setdefault(root, None)
        depths.setdefault(root, 0)
        for agent in reached:
            for mate in sorted(mates[agent] - parents.keys()):
                parents[mate], depths[mate] = agent, depths[agent] + 1
                children[agent].append(Child(mate, ()))
                reached.append(mate)
    for agent, parent in reversed(parents.items()):
        if parent is not None:
            heights[parent] = max(heights[parent], heights[agent] + 1)
    levels = max(heights)
    return [
        TreePlace(parents[each], (), tuple(children[each]), heights[each], depths[each], levels)
        for each in range(len(mates))
    ]
