"""Turns a `Setup` message into an agent's working parts, refusing one that could not be played."""

from __future__ import annotations

import math
from typing import NamedTuple

from matsnet.agents.beliefs import Beliefs
from matsnet.agents.elimination import Eliminator
from matsnet.agents.max_sum import MaxSum
from matsnet.agents.posteriors import POSTERIORS
from matsnet.agents.solver import Solver
from matsnet.core import limits
from matsnet.core.errors import BadMessage
from matsnet.core.hypergraph import entries
from matsnet.core.messages import Setup
from matsnet.core.network import Network, Quality
from matsnet.core.records import from_plain
from matsnet.core.role import Role, Settings, TreePlace


class Assignment(NamedTuple):
    role: Role
    settings: Settings
    network: Network
    beliefs: Beliefs
    solver: Solver


def make_solver(role: Role, settings: Settings) -> Solver:
    if isinstance(role.place, TreePlace):
        return Eliminator(role, role.place, settings)
    return MaxSum(role, role.place, settings)


def accept(setup: Setup, agent: int) -> Assignment:
    role, settings = from_plain(Role, setup.role), from_plain(Settings, setup.settings)
    network = from_plain(Network, setup.network)
    timely = 0 <= setup.sweep <= limits.MAX_ROUNDS
    if not (timely and _sound_settings(settings) and _sound_network(network) and _sound_role(role, agent, settings)):
        raise BadMessage("a setup that cannot be played")
    return Assignment(role, settings, network, Beliefs(role, settings), make_solver(role, settings))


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


def _sound_role(role: Role, agent: int, settings: Settings) -> bool:
    place, sizes = role.place, role.sizes
    scopes = [table.scope for table in role.tables] + [rule.members for rule in role.rules]
    if not all(agent in scope for scope in scopes):
        return False
    if isinstance(place, TreePlace):
        peers = [child.agent for child in place.children] + ([] if place.parent is None else [place.parent])
        axes = (*place.separator, agent)
        scopes += [axes, *(child.separator for child in place.children)]
        fits = place.levels >= 0 and all(other in axes or sizes.get(other) == 1 for scope in scopes for other in scope)
    else:
        peers = list(place.hosts)
        fits = 1 <= place.iterations <= limits.MAX_AGENTS and 0 <= place.damping < 1
    return (
        fits
        and role.agent == agent
        and sizes.get(agent) == len(role.arms)
        and all(0 <= other < limits.MAX_AGENTS for other in (*peers, *sizes))
        and all(1 <= size <= limits.MAX_ARMS for size in sizes.values())
        and all(len(set(scope)) == len(scope) and sizes.keys() >= set(scope) for scope in scopes)
        and all(table.posterior in POSTERIORS for table in role.tables)
        and all(len(rule.members) == len(rule.arms) for rule in role.rules)
        and settings.trials * sum(entries(scope, sizes) for scope in scopes) <= limits.MAX_PLAN_ENTRIES
    )
