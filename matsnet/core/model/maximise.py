"""Variable elimination in one place, for true optima and recommendations. Agents do not use it."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from matsnet.core.limits import MAX_OPTIMUM_ENTRIES
from matsnet.core.model.hypergraph import Hypergraph, JointArm, Scope, penalties
from matsnet.core.model.ordering import Elimination, Ordering, eliminate

Term = tuple[Scope, ArrayLike]


def maximise(
    graph: Hypergraph, tables: Iterable[Term], ordering: Ordering = eliminate
) -> tuple[JointArm, float] | None:
    """The allowed joint arm with the largest sum over `tables`, and that sum (−∞ if none is allowed).

    None if the graph is too wide. Ties go to the arm listed first.
    """
    terms = list(tables)
    order = ordering(graph.sizes, [*(scope for scope, _ in terms), *graph.masks])
    if not order.complete or sum(order.table_entries) > MAX_OPTIMUM_ENTRIES:
        return None
    return _maximise(order, terms + [(scope, penalties(mask)) for scope, mask in graph.masks.items()])


def _maximise(order: Elimination, terms: Sequence[Term]) -> tuple[JointArm, float]:
    sizes = order.sizes
    waiting: dict[int, list[Term]] = defaultdict(list)
    for scope, values in terms:
        waiting[order.owner(scope)].append((scope, values))
    best_arms, value = {}, 0.0
    for agent, separator in order.separators.items():
        axes = (*separator, agent)
        total = np.zeros([sizes[member] for member in axes])
        for scope, values in waiting.pop(agent, []):
            total += _aligned(values, scope, axes, sizes)
        best_arms[agent] = total.argmax(axis=-1).astype(np.uint16)
        if separator:
            waiting[order.owner(separator)].append((separator, total.max(axis=-1)))
        else:
            value += float(total.max())
    joint = [0] * len(sizes)
    for agent, separator in reversed(order.separators.items()):
        joint[agent] = int(best_arms[agent][tuple(joint[member] for member in separator)])
    return tuple(joint), value


def _aligned(values: ArrayLike, scope: Scope, axes: Scope, sizes: Sequence[int]) -> NDArray[np.float64]:
    """`values`, ready to broadcast over `axes`."""
    free = [agent for agent in scope if sizes[agent] > 1]
    table = np.asarray(values, dtype=np.float64).reshape([sizes[agent] for agent in free])
    table = table.transpose([free.index(agent) for agent in axes if agent in free])
    return table.reshape([sizes[agent] if agent in free else 1 for agent in axes])
