"""Turns a farm's wakes into a hypergraph.

The groups are only the learner's approximation. Rewards always come from the whole model.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from matsnet.core.errors import BadKey, suggestion
from matsnet.core.hypergraph import Group, Hypergraph, JointArm
from matsnet.core.ordering import eliminate
from matsnet.scenarios.farm.climate import Sector
from matsnet.scenarios.farm.fleet import Fleet, Yaws
from matsnet.scenarios.farm.model import Floats
from matsnet.scenarios.farm.schema import FarmGroupSection
from matsnet.scenarios.fields import find

FAINT = 0.01
"""A turbine is no neighbour if its yaw moves another's power by less than this share of the mean power."""
CHEAP_TABLE_ENTRIES = 2500

Link = tuple[int, int]
"""A turbine, and one whose power it affects."""


@dataclass(frozen=True)
class Steering:
    fleet: Fleet
    graph: Hypergraph
    paid: tuple[tuple[int, ...], ...]
    """The turbines whose power is each group's reward. Each is in at most one."""
    links: tuple[Link, ...]
    left_out: float
    """The share of all effects on other turbines' power that no group covers; zero if all are faint."""
    swing_mw: float
    """About how far yaws can move the most sensitive group's power."""

    def yaws(self, arms: JointArm) -> Floats:
        yaws = np.array([options[0] for options in self.fleet.yaws], float)
        yaws[list(self.fleet.agents)] = [options[arm] for options, arm in zip(self.graph.arms, arms, strict=True)]
        return yaws

    def by_group(self, powers: Floats) -> Floats:
        return np.stack([powers[..., list(turbines)].sum(axis=-1) for turbines in self.paid], axis=-1)


def steer(
    fleet: Fleet, sector: Sector, neighbours: int, groups: Sequence[FarmGroupSection] | None, in_rules: Collection[str]
) -> Steering:
    effects, mean_power = _probe(fleet, sector)
    influence = np.abs(effects).max(axis=0)
    np.fill_diagonal(influence, 0)
    faint = FAINT * mean_power
    arms: list[Yaws] = [fleet.yaws[turbine] for turbine in fleet.agents]
    if groups is None:
        links = _strongest_links(fleet, influence, faint, neighbours)
        # With nobody behind it, a turbine only loses by yawing: no need to learn that from noisy readings.
        steers = {upstream for upstream, _ in links} | {fleet.names.index(name) for name in in_rules}
        arms = [
            options if turbine in steers or 0 not in options else (0,)
            for turbine, options in zip(fleet.agents, arms, strict=True)
        ]
        members, paid = _groups_from_links(fleet, links)
    else:
        members, paid = _written_groups(fleet, groups)
    covered = [
        (member, turbine)
        for some, turbines in zip(members, paid, strict=True)
        for member in some
        for turbine in turbines
    ]
    links = [link for link in covered if link[0] != link[1]]
    number = {turbine: agent for agent, turbine in enumerate(fleet.agents)}
    graph = Hypergraph(
        tuple(fleet.names[turbine] for turbine in fleet.agents),
        tuple(arms),
        tuple(
            Group("+".join(fleet.names[turbine] for turbine in turbines), tuple(number[member] for member in some))
            for some, turbines in zip(members, paid, strict=True)
        ),
    )
    kept = sum(influence[link] for link in links) / influence.sum() if influence.max() > faint else 1.0
    swing = max(
        np.abs(effects[:, some][..., turbines].sum(axis=-1)).max(axis=0).sum()
        for some, turbines in zip(members, paid, strict=True)
    )
    return Steering(fleet, graph, tuple(map(tuple, paid)), tuple(links), max(0.0, 1 - float(kept)), float(swing))


def _probe(fleet: Fleet, sector: Sector) -> tuple[Floats, float]:
    """By probe, yawed turbine and affected turbine: the change in power when one turbine alone goes to an extreme."""
    rest = fleet.at_rest
    extremes = [
        (side, turbine, angle)
        for turbine in fleet.agents
        for side, angle in enumerate((min(fleet.yaws[turbine]), max(fleet.yaws[turbine])))
        if angle != rest[turbine]
    ]
    rows = np.tile(rest, (len(extremes) + 1, 1))
    for row, (_, turbine, angle) in zip(rows[1:], extremes, strict=True):
        row[turbine] = angle
    directions = sorted({wind.direction for wind in sector.winds})
    winds = [sector.typical._replace(direction=direction) for direction in directions[:: len(directions) // 4 + 1]]
    powers = fleet.model.power_grid(winds, rows).mean(axis=1)
    effects = np.zeros((2, len(rest), len(rest)))
    for changed, (side, turbine, _) in zip(powers[1:], extremes, strict=True):
        effects[side, turbine] = changed - powers[0]
    return effects, float(powers[0].mean())


def _strongest_links(fleet: Fleet, influence: Floats, faint: float, neighbours: int) -> list[Link]:
    """Each turbine's strongest upstream neighbours, less the weakest until exact elimination is cheap."""
    links = [
        (int(upstream), turbine)
        for turbine, column in enumerate(influence.T)
        for upstream in np.argsort(-column, kind="stable")[:neighbours]
        if column[upstream] > faint
    ]
    links.sort(key=lambda link: -influence[link])
    sizes = [len(options) for options in fleet.yaws]
    while links:
        order = eliminate(sizes, map(tuple, _groups_from_links(fleet, links)[0]))
        if order.complete and order.largest <= CHEAP_TABLE_ENTRIES:
            break
        del links[-1 - len(links) // 50 :]
    return links


def _groups_from_links(fleet: Fleet, links: Sequence[Link]) -> tuple[list[list[int]], list[list[int]]]:
    members = {turbine: [turbine] for turbine in fleet.agents}
    for upstream, turbine in links:
        members.setdefault(turbine, []).append(upstream)
    paid = {turbine: [turbine] for turbine in sorted(members)}
    xy = fleet.model.xy
    for turbine in sorted(set(range(len(xy))) - members.keys()):
        # A fixed turbine in nobody's wake still counts towards the farm's power.
        paid[fleet.agents[int(np.linalg.norm(xy[list(fleet.agents)] - xy[turbine], axis=1).argmin())]].append(turbine)
    return [sorted(members[turbine]) for turbine in paid], list(paid.values())


def _written_groups(fleet: Fleet, groups: Sequence[FarmGroupSection]) -> tuple[list[list[int]], list[list[int]]]:
    def numbers(names: Sequence[str], allowed: Sequence[int], place: tuple[str | int, ...]) -> list[int]:
        known = {fleet.names[turbine]: turbine for turbine in allowed}
        for name in names:
            if find(name, known) is None:
                raise BadKey(place, f"'{name}' is unknown, or cannot be used here; {suggestion(name, known)}")
        return list(dict.fromkeys(known[find(name, known) or name] for name in names))

    everyone, place = range(len(fleet.names)), ("wind_farm", "groups")
    members = [numbers(group.agents, fleet.agents, (*place, index, "agents")) for index, group in enumerate(groups)]
    paid = [numbers(group.turbines, everyone, (*place, index, "turbines")) for index, group in enumerate(groups)]
    for turbine, name in enumerate(fleet.names):
        if (count := sum(turbine in turbines for turbines in paid)) != 1:
            raise BadKey(place, f"the power of '{name}' is in {count} groups; it must be in exactly one")
    return members, paid
