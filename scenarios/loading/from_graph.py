"""A scenario from a networkx graph and functions that give its means."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np

from matsnet.core.errors import InputError
from matsnet.core.limits import MAX_LOCAL_ARMS
from matsnet.scenarios.loading.scenario import Scenario, load_scenario

Mean = Callable[..., float | None]


def from_networkx(
    graph: Any,
    arms: Iterable[Any] | Mapping[Any, Iterable[Any]] | Callable[[Any], Iterable[Any]],
    edge: Mean | None = None,
    *,
    node: Mean | None = None,
    reward: str = "gaussian",
    sd: float | None = None,
    **keys: Any,
) -> Scenario:
    """Make a scenario from a networkx graph, with an agent for each node and a group for each edge.

    With neither `edge` nor `node`, the edges' groups have no means, and your own `Environment` pays them.

    Args:
        graph: Any networkx graph. An agent is named by its node. An edge's group is named `(u, v)`, or `(u, v, key)`
            in a multigraph.
        arms: One list of arms for every node, or a mapping or a function that gives each node's list.
        edge: A function `edge(u, v, arm_of_u, arm_of_v)` that returns the mean reward of an edge, or None to forbid
            that pair of arms. It is called here, once for each edge and pair of arms.
        node: A function `node(u, arm)` that returns a mean reward, or None to forbid that arm. It adds a group named
            `(u,)` for each node. If it is given without `edge`, the edges make no groups.
        reward: How every group's rewards are drawn around their means: `"gaussian"`, `"bernoulli"` or `"poisson"`.
        sd: The standard deviation of Gaussian rewards. The default is 1.
        **keys: Other scenario keys, such as `objective="min"` or `rounds=500`. Rules under `forbid` are added to
            those that the functions give.

    Returns:
        The checked scenario.

    Raises:
        InputError: `graph` is not a networkx graph, a node has no arms, a function returns neither a finite number
            nor None, the groups have too many local arms, or a scenario key is wrong.

    Example:
        >>> def clash(u, v, colour_u, colour_v):
        ...     return float(colour_u == colour_v)
        >>> scenario = matsnet.from_networkx(networkx.cycle_graph(5), ["red", "green", "blue"], clash, objective="min")
    """
    if not (hasattr(graph, "edges") and hasattr(graph, "is_multigraph")):
        raise InputError(f"from_networkx: expected a networkx graph, not {type(graph).__name__}")
    agents = _arms_by_node(graph, arms)
    scopes = [(name, name[:2], edge) for name in graph.edges] if edge or not node else []
    scopes += [((each,), (each,), node) for each in graph] if node else []
    if sum(math.prod(len(agents[each]) for each in set(ends)) for _, ends, _ in scopes) > MAX_LOCAL_ARMS:
        raise InputError(f"from_networkx: the groups have more than the limit of {MAX_LOCAL_ARMS:,} local arms")
    groups, forbid = [], list(keys.pop("forbid", []))
    for name, ends, function in scopes:
        members = list(dict.fromkeys(ends))  # a loop has one
        groups.append({"name": name, "agents": members, "reward": reward, "sd": sd})
        if function:
            choices = [dict(zip(members, each, strict=True)) for each in product(*map(agents.__getitem__, members))]
            means = [_mean(function, (*ends, *map(choice.__getitem__, ends))) for choice in choices]
            forbid += [choice for choice, mean in zip(choices, means, strict=True) if mean is None]
            groups[-1]["means"] = np.reshape([mean or 0.0 for mean in means], [len(agents[each]) for each in members])
    scenario = load_scenario({"name": "graph", **keys, "agents": agents, "groups": groups, "forbid": forbid}, {})
    _ = scenario.problem  # building it finds what the schema cannot
    return scenario


def _arms_by_node(graph: Any, arms: Any) -> dict[Any, list[Any]]:
    if callable(arms):
        return {each: list(arms(each)) for each in graph}
    if isinstance(arms, Mapping):
        for each in (each for each in graph if each not in arms):
            raise InputError(f"from_networkx: arms has nothing for the node {each!r}")
        return {each: list(arms[each]) for each in graph}
    if isinstance(arms, str) or not isinstance(arms, Iterable):
        raise InputError(f"from_networkx: expected a list of arms, such as [0, 1, 2], not {arms!r:.60}")
    common = list(arms)
    return {each: list(common) for each in graph}


def _mean(function: Mean, arguments: Sequence[Any]) -> float | None:
    mean = function(*arguments)
    if mean is not None and not (hasattr(mean, "__float__") and np.ndim(mean) == 0 and math.isfinite(mean)):
        raise InputError(
            f"from_networkx: the function gave {mean!r:.60} for {tuple(arguments)!r:.120}; "
            "return a finite number, or None to forbid those arms"
        )
    return None if mean is None else float(mean)
