"""The hypergraph, tables and rules that a user writes out under `agents`, `groups` and `forbid`."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from matsnet.core.errors import BadKey
from matsnet.core.limits import MAX_AGENTS, MAX_LOCAL_ARMS, MAX_REWARD, MAX_TABLE_ENTRIES
from matsnet.core.model.hypergraph import Arm, Family, Group, Hypergraph, Prior, Rule, entries
from matsnet.scenarios.spec.fields import Place, agent_number, arm_number, as_name, as_number, describe, spelling
from matsnet.scenarios.spec.schema import GroupSection
from matsnet.scenarios.worlds.tables import TrueTables

# A reward may stray well above its mean, and must still pass the check on the wire.
_MEAN_RANGES = {
    "bernoulli": (0.0, 1.0, "a probability must be between 0 and 1"),
    "poisson": (0.0, 1e12, "a Poisson mean must be between 0 and 1e12"),
    "gaussian": (-MAX_REWARD / 2, MAX_REWARD / 2, f"a mean must be within ±{MAX_REWARD / 2:g}"),
}


def written_problem(
    agents: Mapping[str, Sequence[Arm]], sections: Sequence[GroupSection], place: Place
) -> tuple[Hypergraph, TrueTables | None]:
    """The tables are None if no group gives its means."""
    numbers = _agent_numbers(agents)
    names, sizes = list(numbers), [len(arms) for arms in agents.values()]
    groups: dict[str, Group] = {}
    local_arms = 0
    for index, section in enumerate(sections):
        here, name = (*place, "groups", index), section.name or f"g{index}"
        members = members_named(section.agents, numbers, (*here, "agents"))
        if name in groups:
            raise BadKey((*here, "name"), f"duplicate group name '{name}'")
        if section.sd is not None and section.reward != "gaussian":
            raise BadKey((*here, "sd"), f"only Gaussian rewards have an sd, and these are {section.reward}")
        local_arms += entries(members, sizes)
        if local_arms > MAX_LOCAL_ARMS:
            raise BadKey(here, f"the groups have more than the limit of {MAX_LOCAL_ARMS:,} local arms")
        axes = [(names[member], sizes[member]) for member in members]
        prior = Prior(tuple(_flat(section.prior, axes, section.reward, (*here, "prior")))) if section.prior else None
        groups[name] = Group(name, members, section.reward, section.range, prior, section.sd == 0)
    graph = Hypergraph(tuple(numbers), tuple(map(tuple, agents.values())), tuple(groups.values()))
    if all(section.means is None for section in sections):
        return graph, None
    means = []
    for index, (section, group) in enumerate(zip(sections, graph.groups, strict=True)):
        if section.means is None:
            raise BadKey((*place, "groups", index), "'means' is missing, though other groups have it")
        means.append(flat_means(section.means, graph, group, (*place, "groups", index, "means")))
    return graph, TrueTables(means, [1.0 if section.sd is None else section.sd for section in sections])


def flat_means(table: Any, graph: Hypergraph, group: Group, place: Place) -> list[float]:
    return _flat(table, [(graph.agents[member], graph.sizes[member]) for member in group.members], group.family, place)


def written_rules(
    graph: Hypergraph, forbid: Sequence[Mapping[str, Sequence[Arm]]], place: Place = ()
) -> tuple[Rule, ...]:
    numbers = {name: number for number, name in enumerate(graph.agents)}
    rules = []
    for index, rule in enumerate(forbid):
        if not rule:
            raise BadKey((*place, "forbid", index), "a rule must name at least one agent")
        members = members_named(list(rule), numbers, (*place, "forbid", index))
        if entries(members, graph.sizes) > MAX_TABLE_ENTRIES:
            raise BadKey((*place, "forbid", index), f"its agents have over {MAX_TABLE_ENTRIES:,} combinations of arms")
        arms = tuple(
            tuple(arm_number(arm, graph.arms[member], (*place, "forbid", index, name)) for arm in rule[name])
            for member, name in zip(members, rule, strict=True)
        )
        rules.append(Rule(members, arms))
    return tuple(rules)


def _agent_numbers(agents: Mapping[str, Sequence[Arm]]) -> dict[str, int]:
    if not 1 <= len(agents) <= MAX_AGENTS:
        raise BadKey(("agents",), f"expected 1 to {MAX_AGENTS:,} agents, not {len(agents):,}")
    names = checked_names(agents, "agent")
    for written, arms in agents.items():
        seen = set()
        for arm in arms:
            if spelling(arm) in seen:
                raise BadKey(("agents", written), f"duplicate arm {describe(arm)}")
            seen.add(spelling(arm))
    return {name: number for number, name in enumerate(names)}


def checked_names(keys: Iterable[str], kind: str) -> list[str]:
    """The keys under `agents` or `contexts`, as names."""
    names: dict[str, None] = {}
    for written in keys:
        try:
            name = as_name(written)
        except ValueError as error:
            raise BadKey((f"{kind}s", written), str(error)) from None
        if name in names:
            raise BadKey((f"{kind}s", written), f"duplicate {kind} name '{name}'")
        names[name] = None
    return list(names)


def members_named(names: Sequence[str], numbers: Mapping[str, int], place: Place) -> tuple[int, ...]:
    members: dict[int, None] = {}
    for name in names:
        if (number := agent_number(name, numbers, place)) in members:
            raise BadKey(place, f"duplicate agent '{name}'")
        members[number] = None
    return tuple(members)


def _flat(table: Any, axes: Sequence[tuple[str, int]], family: Family, place: Place) -> list[float]:
    if not axes:
        low, high, rule = _MEAN_RANGES[family]
        try:
            mean = float(as_number(table))
        except ValueError as error:
            raise BadKey(place, str(error)) from None
        if not low <= mean <= high:
            raise BadKey(place, f"{rule}, not {mean:g}")
        return [mean]
    (agent, size), rest = axes[0], axes[1:]
    if not isinstance(table, list) or len(table) != size:
        expected = f"a list of {size}, one for each arm of '{agent}'"
        raise BadKey(place, f"wrong shape: expected {expected}, not {describe(table)}")
    return [mean for index, row in enumerate(table) for mean in _flat(row, rest, family, (*place, index))]
