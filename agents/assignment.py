"""Turns a `Setup` message into an agent's working parts, refusing one that could not be played."""

import math
from typing import NamedTuple

from matsnet.agents.beliefs import Beliefs
from matsnet.agents.methods import make_method, method_of
from matsnet.agents.methods.sweeper import Sweeper
from matsnet.core import limits
from matsnet.core.errors import BadMessage
from matsnet.core.model.hypergraph import entries
from matsnet.core.model.role import Duties, OwnedTable, Part, Role, Settings, TableFacts, sound_rule
from matsnet.core.network.links import Network
from matsnet.core.process.own_code import Own, OwnCode
from matsnet.core.records import from_plain
from matsnet.core.wire.messages import Setup


class Assignment(NamedTuple):
    roles: list[Role]
    """For each context, like `methods`."""
    methods: list[Sweeper]
    network: Network
    settings: Settings
    beliefs: Beliefs
    duties: Duties
    names: list[str | None]
    """Of the contexts."""
    own_method: Own | None

    def part(self, context: int | None) -> int:
        """The position of the context that a message names."""
        if context is None and not self.beliefs.numbered:
            return 0
        if context is None or not (self.beliefs.numbered and 0 <= context < len(self.roles)):
            raise BadMessage("no such context")
        return context

    def method(self, part: int, closed: tuple[int, ...]) -> Sweeper:
        """For one sweep, in which the agent may not play the `closed` arms."""
        role = self.roles[part].without(closed)
        return make_method(role, self.settings, part, self.own_method) if closed else self.methods[part]


def accept(setup: Setup, agent: int, code: OwnCode) -> Assignment:
    settings, network = from_plain(Settings, setup.settings), from_plain(Network, setup.network)
    numbered, duties = isinstance(setup.role, list), from_plain(Duties, setup.duties) if setup.duties else Duties()
    parts = from_plain(list[Part], setup.role) if numbered else [Part(None, from_plain(Role, setup.role), ())]
    if not (
        0 <= setup.sweep <= limits.FOREVER
        and 1 <= len(parts) <= limits.MAX_CONTEXTS
        and (settings.trials == 1 or not numbered)
        and all(_sound_role(part.role, agent, settings) and sound_facts(part) for part in parts)
        and sum(entries(table.scope, part.role.sizes) for part in parts for table in part.role.tables)
        <= limits.MAX_PLAN_ENTRIES
    ):
        raise BadMessage("a setup that cannot be played")
    roles = [part.role for part in parts]
    methods = [make_method(role, settings, context, code.method) for context, role in enumerate(roles)]
    beliefs = Beliefs(parts, settings, code.policy, numbered=numbered)
    return Assignment(roles, methods, network, settings, beliefs, duties, [part.context for part in parts], code.method)


def sound_facts(part: Part) -> bool:
    def sound(table: OwnedTable, facts: TableFacts) -> bool:
        sizes = [part.role.sizes[member] for member in table.scope]
        fits = facts.prior is None or len(facts.prior.means) in (0, math.prod(sizes))
        return fits and len(facts.members) == len(sizes) and list(map(len, facts.arms)) == sizes

    tables = part.role.tables
    return not part.facts or (len(part.facts) == len(tables) and all(map(sound, tables, part.facts)))


def _sound_role(role: Role, agent: int, settings: Settings) -> bool:
    own = [table.scope for table in role.tables] + list({tuple(sorted(rule.members)) for rule in role.rules})
    sizes, others = role.sizes, method_of(role).scopes(role)
    return (
        others is not None
        and role.agent == agent
        and sizes.get(agent) == len(role.arms)
        and all(agent in scope for scope in own)
        and all(len(set(scope)) == len(scope) and sizes.keys() >= set(scope) for scope in own + others)
        and all(sound_rule(rule, role) for rule in role.rules)
        and settings.trials * sum(entries(scope, sizes) for scope in own + others) <= limits.MAX_PLAN_ENTRIES
    )
