"""Chooses the order in which agents are eliminated: small tables first, a shallow tree second."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import networkx as nx

from matsnet.core.hypergraph import Scope, entries

HOPELESS_WIDTH = 48
"""No table over more agents can be stored, so the search gives up there instead of taking minutes."""


@dataclass(frozen=True)
class Elimination:
    """An elimination order and the tree that it induces."""

    sizes: Sequence[int]
    separators: dict[int, Scope]
    """In elimination order: the agents that each agent's outgoing table is over."""

    @property
    def complete(self) -> bool:
        """False if the search gave up; `width` and `largest` are then lower bounds for this order."""
        return self.width <= HOPELESS_WIDTH

    @cached_property
    def position(self) -> dict[int, int]:
        return {agent: place for place, agent in enumerate(self.separators)}

    @cached_property
    def parents(self) -> dict[int, int | None]:
        return {
            agent: min(separator, key=self.position.__getitem__, default=None)
            for agent, separator in self.separators.items()
        }

    @cached_property
    def heights(self) -> dict[int, int]:
        heights = dict.fromkeys(self.separators, 0)
        for agent, parent in self.parents.items():
            if parent is not None:
                heights[parent] = max(heights[parent], heights[agent] + 1)
        return heights

    @cached_property
    def depths(self) -> dict[int, int]:
        depths: dict[int, int] = {}
        for agent, parent in reversed(self.parents.items()):
            depths[agent] = 0 if parent is None else depths[parent] + 1
        return depths

    @cached_property
    def levels(self) -> int:
        return max(self.heights.values())

    @cached_property
    def width(self) -> int:
        return max(map(len, self.separators.values()))

    @cached_property
    def table_entries(self) -> list[int]:
        return [entries((*separator, agent), self.sizes) for agent, separator in self.separators.items()]

    @property
    def largest(self) -> int:
        return max(self.table_entries)

    def owner(self, scope: Scope) -> int:
        """The member eliminated first. An agent with one arm has no neighbours, so it comes last."""
        return min(scope, key=lambda agent: (self.sizes[agent] == 1, self.position[agent]))


def eliminate(sizes: Sequence[int], scopes: Iterable[Scope]) -> Elimination:
    """The better of a greedy order and, where that needs extra edges, a sweep across the graph."""
    graph = nx.empty_graph(len(sizes))
    unavoidable = 1
    for scope in set(scopes):
        unavoidable = max(unavoidable, entries(scope, sizes))
        graph.add_edges_from(combinations(sorted(agent for agent in scope if sizes[agent] > 1), 2))
    greedy = _greedy(_neighbours(graph), sizes, unavoidable)
    if greedy.largest <= unavoidable:
        return greedy
    # On grids a sweep is narrower than any greedy order.
    ordered = nx.empty_graph(len(sizes))
    ordered.add_edges_from(sorted(map(sorted, graph.edges)))
    swept = _in_order(_neighbours(graph), sizes, nx.utils.reverse_cuthill_mckee_ordering(ordered))
    return swept if swept.complete and swept.largest < greedy.largest else greedy


def _neighbours(graph: nx.Graph) -> dict[int, set[int]]:
    return {agent: set(adjacent) for agent, adjacent in graph.adjacency()}


def _remove(neighbours: dict[int, set[int]], agent: int) -> Scope:
    separator = neighbours.pop(agent)
    for other in separator:
        neighbours[other] |= separator
        neighbours[other] -= {agent, other}
    return tuple(sorted(separator))


def _in_order(neighbours: dict[int, set[int]], sizes: Sequence[int], order: Iterable[int]) -> Elimination:
    separators = {}
    for agent in order:
        separators[agent] = _remove(neighbours, agent)
        if len(separators[agent]) > HOPELESS_WIDTH:
            break
    return Elimination(sizes, separators)


def _greedy(neighbours: dict[int, set[int]], sizes: Sequence[int], unavoidable: int) -> Elimination:
    heights = dict.fromkeys(neighbours, 0)

    def cost(agent: int) -> tuple[float, float, int, int]:
        around = neighbours[agent]
        if len(around) > HOPELESS_WIDTH:
            return math.inf, len(around), 0, agent
        new_edges = sum(len(around - neighbours[other]) - 1 for other in around)
        # Tables no larger than the largest group cost the same, which lets height root a chain at its middle.
        return new_edges, max(entries((agent, *around), sizes), unavoidable), heights[agent], agent

    costs = {agent: cost(agent) for agent in neighbours}
    queue = sorted(costs.values())
    separators = {}
    while neighbours:
        cheapest = heapq.heappop(queue)
        agent = cheapest[-1]
        if agent not in neighbours or costs[agent] != cheapest:
            continue
        separators[agent] = _remove(neighbours, agent)
        if len(separators[agent]) > HOPELESS_WIDTH:
            break
        for other in separators[agent]:
            heights[other] = max(heights[other], heights[agent] + 1)
            costs[other] = cost(other)
            heapq.heappush(queue, costs[other])
    return Elimination(sizes, separators)
