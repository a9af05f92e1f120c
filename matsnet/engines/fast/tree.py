"""The plan as flat arrays, and exact elimination over them, adding in the same order as the agents do."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from matsnet.agents.sampling import best_arm
from matsnet.core.hypergraph import entries, masks, penalties, projection
from matsnet.core.plan import Plan
from matsnet.core.role import TreePlace

Array = Any
"""A NumPy array inside compiled code, where its elements act as plain numbers."""

NODE = np.dtype(
    [(name, np.uint32) for name in ("agent", "rows", "columns", "inputs", "gather", "source", "table", "up")]
)
"""One agent. Its table starts at `table` in the values and its message at `up`. Each entry of its table
adds `inputs` values, whose places start at `gather`; which tables those are in is listed from `source`."""


class Tree(NamedTuple):
    nodes: Array
    """In elimination order."""
    gather: Array
    sources: Array
    """Numbers the groups' tables first, then the nodes' messages, then one for every rule."""
    blank: Array
    """The values before a sweep: θ first, then rules, tables and messages."""
    tables: int


class Choice(NamedTuple):
    """One trial's working space and its result."""

    values: Array
    tie_keys: Array
    joint: Array
    landed: Array
    """For each source, the place in the values that the joint arm falls on."""


def flatten(plan: Plan) -> Tree:
    assert plan.order
    sizes, tables = plan.graph.sizes, len(plan.tables)
    nodes, gather = [], []
    sources: list[int] = []
    blank = [0.0] * plan.starts[-1]
    messages: dict[int, tuple[int, int]] = {}
    gathered = 0
    for number, (agent, separator) in enumerate(plan.order.separators.items()):
        role, axes = plan.roles[agent], (*separator, agent)
        assert isinstance(role.place, TreePlace)
        inputs = []
        for members, mask in masks(role.rules, sizes).items():
            inputs.append((tables + len(sizes), len(blank), members))
            blank += penalties(mask)
        for index, table in enumerate(role.tables, plan.first_tables[agent]):
            inputs.append((index, plan.starts[index], table.scope))
        inputs += [(*messages[child.agent], child.separator) for child in role.place.children]
        rows, columns = entries(separator, sizes), sizes[agent]
        up = len(blank) + rows * columns
        nodes.append((agent, rows, columns, len(inputs), gathered, len(sources), len(blank), up))
        messages[agent] = tables + number, up
        blank += [0.0] * (rows * columns + rows)
        places = [np.add(projection(axes, scope, sizes), start) for _, start, scope in inputs]
        gather.append(np.array(places, dtype=np.uint32).T.ravel())
        gathered += len(gather[-1])
        sources += [source for source, _, _ in inputs]
    return Tree(np.array(nodes, NODE), np.concatenate(gather), np.array(sources, np.uint32), np.array(blank), tables)


def land(tree: Tree, choice: Choice, node: Array, entry: int, arm: int) -> None:
    """Record that `node` chose `entry` of its table, which fixes an entry in each of its inputs."""
    choice.joint[node.agent] = arm
    for index in range(node.inputs):
        choice.landed[tree.sources[node.source + index]] = tree.gather[node.gather + entry * node.inputs + index]


def eliminate(tree: Tree, choice: Choice, sweep: int) -> None:
    values, gather = choice.values, tree.gather
    for node in tree.nodes:
        place, entry = node.gather, node.table
        for row in range(node.rows):
            top = -math.inf
            for _ in range(node.columns):
                total = 0.0
                for _ in range(node.inputs):
                    total += values[gather[place]]
                    place += np.uint32(1)
                values[entry] = total
                entry += np.uint32(1)
                top = max(top, total)
            values[node.up + row] = top
    for number in range(len(tree.nodes) - 1, -1, -1):
        node = tree.nodes[number]
        first = (choice.landed[tree.tables + number] - node.up) * node.columns
        arm = best_arm(values, node.table + first, node.columns, choice.tie_keys[node.agent], sweep)
        land(tree, choice, node, first + arm, arm)
