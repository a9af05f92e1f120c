"""Turns a `Setup` message into an agent's working parts, refusing one that could not be played."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

from matsnet.agents.beliefs import Beliefs
from matsnet.agents.methods.exact import Eliminator
from matsnet.agents.methods.max_sum import MaxSum
from matsnet.agents.methods.method import Solver
from matsnet.core import limits
from matsnet.core.errors import BadMessage
from matsnet.core.model.hypergraph import Rule, entries
from matsnet.core.model.role import Duties, OwnedTable, Part, Role, Settings, TableFacts, TreePlace
from matsnet.core.network.links import Network, Quality
from matsnet.core.process.own_policy import OwnPolicy
from matsnet.core.records import from_plain
from matsnet.core.wire.messages import Setup


class Assignment(NamedTuple):
    roles: list[Role]
    """For each context, like `solvers`."""
    solvers: list[Solver]
    network: Network
    settings: Settings
    beliefs: Beliefs
    duties: Duties
    names: list[str | None]
    """Of the contexts."""

    def part(self, context: int | None) -> int:
        """The position of the context that a message names."""
        if context is None and not self.beliefs.numbered:
            return 0
        if context is None or not (self.beliefs.numbered and 0 <= context < len(self.roles)):
            raise BadMessage("no such context")
        return context


def make_solver(role: Role, settings: Settings, context: int = 0) -> Solver:
    """`context` counts from the first that `settings` names."""
    settings = replace(settings, context=settings.context + context)
    if isinstance(role.place, TreePlace):
        return Eliminator(role, role.place, settings)
    return MaxSum(role, role.place, settings)


def accept(setup: Setup, agent: int, policy: OwnPolicy | None) -> Assignment:
    settings, network = from_plain(Settings, setup.settings), from_plain(Network, setup.network)
    numbered, duties = isinstance(setup.role, list), from_plain(Duties, setup.duties) if setup.duties else Duties()
    parts = (
        [from_plain(Part, part) for part in setup.role] if numbered else [Part(None, from_plain(Role, setup.role), ())]
    )
    if not (
        0 <= setup.sweep <= limits.FOREVER
        and 1 <= len(parts) <= limits.MAX_CONTEXTS
        and (settings.trials == 1 or not numbered)
        and _sound_settings(settings)
        and _sound_network(network)
        and all(_sound_role(part.role, agent, settings) and _sound_facts(part) for part in parts)
        and sum(entries(table.scope, part.role.sizes) for part in parts for table in part.role.tables)
        <= limits.MAX_PLAN_ENTRIES
    ):
        raise BadMessage("a setup that cannot be played")
    roles = [part.role for part in parts]
    solvers = [make_solver(role, settings, context) for context, role in enumerate(roles)]
    beliefs = Beliefs(parts, settings, policy, numbered=numbered)
    return Assignment(roles, solvers, network, settings, beliefs, duties, [part.context for part in parts])


def _sound_facts(part: Part) -> bool:
    def sound(table: OwnedTable, facts: TableFacts) -> bool:
        sizes = [part.role.sizes[member] for member in table.scope]
        fits = facts.prior is None or len(facts.prior.means) in (0, math.prod(sizes))
        return fits and len(facts.members) == len(sizes) and list(map(len, facts.arms)) == sizes

    tables = part.role.tables
    return not part.facts or (len(part.facts) == len(tables) and all(map(sound, tables, part.facts)))


def _sound_settings(settings: Settings) -> bool:
    return (
        1 <= settings.trials <= limits.MAX_TRIALS
        and 0 <= settings.epsilon <= 1
        and limits.MIN_C <= settings.c <= limits.MAX_C
        and settings.bits in (8, 16, 32, 64)
    )


def _sound_network(network: Network) -> bool:
    def sound(quality: Quality) -> bool:
        amounts = quality.delay_ms, quality.jitter_ms, quality.burst or 0, quality.bandwidth_kbps or 0
        return all(0 <= amount < math.inf for amount in amounts)

    return 0 <= (network.deadline_ms or 0) < math.inf and all(map(sound, network.qualities))


def _sound_rule(rule: Rule, role: Role) -> bool:
    return len(rule.members) == len(rule.arms) and all(
        0 <= arm < role.sizes[member] for member, arms in zip(rule.members, rule.arms, strict=True) for arm in arms
    )


def _sound_role(role: Role, agent: int, settings: Settings) -> bool:
    place, sizes = role.place, role.sizes
    scopes = [table.scope for table in role.tables] + list({tuple(sorted(rule.members)) for rule in role.rules})
    if not all(agent in scope for scope in scopes):
        return False
    if isinstance(place, TreePlace):
        peers = [child.agent for child in place.children] + ([] if place.parent is None else [place.parent])
        axes = (*place.separator, agent)
        scopes += [axes, *(child.separator for child in place.children)]
        fits = place.levels >= 0 and all(other in axes or sizes.get(other) == 1 for scope in scopes for other in scope)
    else:
        peers = list(place.hosts)
        # On a tree the plan takes as many iterations as the graph is long, which can exceed MAX_ITERATIONS.
        fits = 1 <= place.iterations <= limits.MAX_AGENTS and 0 <= place.damping < 1
    return (
        fits
        and role.agent == agent
        and sizes.get(agent) == len(role.arms)
        and all(0 <= other < limits.MAX_AGENTS for other in (*peers, *sizes))
        and all(1 <= size <= limits.MAX_ARMS for size in sizes.values())
        and all(len(set(scope)) == len(scope) and sizes.keys() >= set(scope) for scope in scopes)
        and all(_sound_rule(rule, role) for rule in role.rules)
        and settings.trials * sum(entries(scope, sizes) for scope in scopes) <= limits.MAX_PLAN_ENTRIES
    )
