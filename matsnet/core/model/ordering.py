"""Chooses the order in which agents are eliminated: small tables first, a shallow tree second."""

import heapq
import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from itertools import combinations

from matsnet.core.model.hypergraph import Scope, entries
from matsnet.core.model.randomness import branch

Graph = dict[int, set[int]]
"""Each agent's neighbours."""

HOPELESS_WIDTH = 48
"""No table over more agents can be stored, so the search gives up there instead of taking minutes."""
SMALL_TABLE, SHUFFLED_AGENTS = 10_000, 4000
"""While a table is larger, min-fill is tried again with shuffled ties, until it has placed this many agents in all."""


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
        first = partial(min, key=self.position.__getitem__, default=None)
        return {agent: first(separator) for agent, separator in self.separators.items()}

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


Ordering = Callable[[tuple[int, ...], Iterable[Scope]], Elimination]


def eliminate(sizes: tuple[int, ...], scopes: Iterable[Scope]) -> Elimination:
    """The order with the smallest largest table, among `first_order` and min-fill with ties broken in several ways."""
    return _best_order(sizes, frozenset(scopes))


def first_order(sizes: Sequence[int], scopes: Iterable[Scope]) -> Elimination:
    """The better of a quick greedy order and, where that needs extra edges, a sweep across the graph.

    The order decides how ties fall, so this one is part of the trajectories that must never change.
    """
    return _first_order(sizes, *_ties(sizes, scopes))


@lru_cache(maxsize=4)  # the optimum, the plan and the recommendation all ask
def _best_order(sizes: tuple[int, ...], scopes: frozenset[Scope]) -> Elimination:
    graph, unavoidable = _ties(sizes, scopes)
    best = _first_order(sizes, graph, unavoidable)
    tie_breaks: list[Callable[[Scope], int]] = [partial(entries, sizes=sizes), len]
    tie_breaks += [partial(_shuffled, seed) for seed in range(SHUFFLED_AGENTS // len(sizes))]
    for number, tie_break in enumerate(tie_breaks):
        if best.complete and best.largest <= (unavoidable if number < 2 else max(unavoidable, SMALL_TABLE)):
            break
        other = _min_fill(_neighbours(graph), sizes, tie_break)
        if not (other.complete or best.complete):
            break
        best = min(best, other, key=lambda order: (not order.complete, order.largest))
    return best


def _shuffled(seed: int, around: Scope) -> int:
    return branch(branch(seed, 1), around[0])


def _ties(sizes: Sequence[int], scopes: Iterable[Scope]) -> tuple[Graph, int]:
    """Who shares a scope with whom, and the size of table that no order can avoid."""
    graph: Graph = {agent: set() for agent in range(len(sizes))}
    unavoidable = 1
    for scope in set(scopes):
        unavoidable = max(unavoidable, entries(scope, sizes))
        free = {agent for agent in scope if sizes[agent] > 1}
        for agent in free:
            graph[agent] |= free - {agent}
    return graph, unavoidable


def _first_order(sizes: Sequence[int], graph: Graph, unavoidable: int) -> Elimination:
    greedy = _greedy(_neighbours(graph), sizes, unavoidable)
    if greedy.largest <= unavoidable:
        return greedy
    import networkx as nx  # slow to import, and a tree never asks

    # On grids a sweep is narrower than any greedy order.
    ordered = nx.empty_graph(len(sizes))
    ordered.add_edges_from((agent, other) for agent in graph for other in sorted(graph[agent]) if agent < other)
    swept = _in_order(_neighbours(graph), sizes, nx.utils.reverse_cuthill_mckee_ordering(ordered))
    return swept if swept.complete and swept.largest < greedy.largest else greedy


def _neighbours(graph: Graph) -> Graph:
    """A copy to take apart."""
    return {agent: set(adjacent) for agent, adjacent in graph.items()}


def _remove(neighbours: Graph, agent: int) -> Scope:
    separator = neighbours.pop(agent)
    for other in separator:
        neighbours[other] |= separator
        neighbours[other] -= {agent, other}
    return tuple(sorted(separator))


def _in_order(neighbours: Graph, sizes: Sequence[int], order: Iterable[int]) -> Elimination:
    separators = {}
    for agent in order:
        separators[agent] = _remove(neighbours, agent)
        if len(separators[agent]) > HOPELESS_WIDTH:
            break
    return Elimination(sizes, separators)


def _greedy(neighbours: Graph, sizes: Sequence[int], unavoidable: int) -> Elimination:
    """Like min-fill, but it looks again only at the neighbours of the agent just removed."""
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


def _min_fill(neighbours: Graph, sizes: Sequence[int], tie_break: Callable[[Scope], int]) -> Elimination:
    """Always removes the agent that adds the fewest edges. networkx's own takes quadratic time, and ignores sizes."""

    def cost(agent: int) -> tuple[float, int, int]:
        around = neighbours[agent]
        if len(around) > HOPELESS_WIDTH:
            return math.inf, len(around), agent
        return sum(len(around - neighbours[other]) - 1 for other in around) // 2, tie_break((agent, *around)), agent

    costs = {agent: cost(agent) for agent in neighbours}
    queue = sorted(costs.values())
    separators = {}
    while neighbours:
        agent = (cheapest := heapq.heappop(queue))[-1]
        if agent not in neighbours or costs[agent] != cheapest:
            continue
        if len(around := neighbours[agent]) > HOPELESS_WIDTH:
            separators[agent] = tuple(sorted(around))
            break
        spared = Counter(
            third
            for one, other in combinations(around, 2)
            if other not in neighbours[one]
            for third in (neighbours[one] & neighbours[other]) - around - {agent}
        )
        separators[agent] = _remove(neighbours, agent)
        for other in (*around, *spared):
            costs[other] = cost(other) if other in around else (costs[other][0] - spared[other], *costs[other][1:])
            heapq.heappush(queue, costs[other])
    return Elimination(sizes, separators)
