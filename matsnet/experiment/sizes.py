"""The messages of one undisturbed sweep, worked out from the plan without playing it."""

from collections.abc import Sequence
from typing import NamedTuple

from matsnet.agents.methods import method_of
from matsnet.core.errors import BadKey
from matsnet.core.limits import MAX_MESSAGE_BYTES, MAX_TABLE_ENTRIES
from matsnet.core.model.hypergraph import entries
from matsnet.core.model.plan import Plan
from matsnet.core.model.role import Role
from matsnet.core.model.statistics import BYTES_PER_LOCAL_ARM
from matsnet.core.network.links import COORDINATOR, Network
from matsnet.core.records import to_plain
from matsnet.core.wire.messages import CODES, KINDS, Action, Message, Open, Setup, encode, packed_theta
from matsnet.experiment.episode import Episode
from matsnet.scenarios.domain import Domain

MOST_TRIALS_TOGETHER = 256
HEADER_BYTES = 64


class SweepMessage(NamedTuple):
    sender: int
    receiver: int
    code: int
    size: int
    times: int


def sweep_messages(
    plan: Plan, bits: int, record: Sequence[float], sweep: int, context: int | None = None, is_advised: bool = False
) -> list[SweepMessage]:
    """For one trial, and with a `context` in version 2. Sizes grow by a few bytes with the number of the sweep.

    `record` stands for what follows the local arm in a table's rewards.
    """
    found = []

    def add(sender: int, receiver: int, message: Message, times: int = 1) -> None:
        found.append(SweepMessage(sender, receiver, CODES[type(message)], len(encode(message)), times))

    for role in plan.roles:
        agent, method = role.agent, method_of(role)
        records = [[entries(table.scope, role.sizes) - 1, *record] for table in role.tables]
        if context is None:
            opening = Open(1, sweep, sweep, [records])
        else:
            opening = Open(1, sweep, sweep, [[context, *records]], sweep, sweep, context, [])
        if is_advised:
            opening = opening._replace(theta=packed_theta([0.0] * _owned_arms(plan, agent)))
        add(COORDINATOR, agent, opening.starting_at([len(role.arms) - 1]) if plan.searches else opening)
        add(agent, COORDINATOR, Action(1, sweep, sweep, [len(role.arms) - 1], context))
        for sender, receiver, step, size, times in method.sendings(role, bits):
            add(sender, receiver, method.kind(step)(1, sweep, step, bytes(size), context), times)
    return found


def envelope_bytes(code: int, sweeps: int) -> float:
    """The part of a message that is the same however many trials share it, averaged over an episode."""
    # msgpack spends more on a sweep's number as it passes 2⁷, 2⁸ and 2¹⁶.
    extras = sum(extra * max(0, sweeps - limit) for limit, extra in ((2**7, 1), (2**8, 1), (2**16, 2)))
    number = 1 + extras / max(sweeps, 1)
    return {CODES[Open]: 6 + 2 * number, CODES[Action]: 5 + 2 * number}.get(code, 7 + number)


def check_links(agents: Sequence[str], network: Network, messages: Sequence[SweepMessage]) -> None:
    """Refuse a plan with a message that its link can never carry."""
    names = dict(enumerate(agents)) | {COORDINATOR: "coordinator"}
    for message in sorted(messages, key=lambda message: -message.size):
        limit = network.between(message.sender, message.receiver).max_message_bytes
        if limit and message.size > limit:
            table = COORDINATOR not in (message.sender, message.receiver)
            raise BadKey(
                ("network", "max_message_bytes"),
                f"the {KINDS[message.code]} message from {names[message.sender]} to {names[message.receiver]} "
                f"takes up to {message.size} bytes, and its link carries {limit}"
                + ("; lower coordination.bits, or use coordination.method=max-sum" if table else "")
                + "; with network.overhead_bytes or network.radio it would be sent in fragments",
            )


def check_setups(episode: Episode, domain: Domain) -> None:
    """Refuse an episode in which an agent's totals, or its parts in all contexts, would not fit a message."""
    plans, room = list(episode.plans.values()), MAX_MESSAGE_BYTES - HEADER_BYTES
    own_key = "contexts" if episode.changing else "groups"
    place = (own_key if domain.key == "agents" else domain.key,)
    remedy = f"use {domain.smaller}, or --engine fast"
    for agent, name in enumerate(plans[0].graph.agents):
        if (owned := sum(_owned_arms(plan, agent) for plan in plans)) > (most := room // BYTES_PER_LOCAL_ARM):
            cause = f"{name} would own {owned:,} local arms, and a message holds the totals of {most:,}"
            raise BadKey(place, f"{cause}; {remedy}")
        parts = to_plain(episode.parts(agent)) if episode.numbered else []
        if (size := len(encode(Setup(0, 0, 0, 0.0, "", parts, {}, {}, {})))) > room:
            cause = f"the setup of {name} would take {size:,} bytes, and a message holds {room:,}"
            raise BadKey(place, f"{cause}; {remedy}")


def largest_message(episode: Episode, usual: int) -> int:
    """Given the largest in one trial's sweep."""
    agents = range(len(episode.plans[episode.settings.context].roles))
    most_arms = max(sum(_owned_arms(plan, each) for plan in episode.plans.values()) for each in agents)
    return min(MAX_MESSAGE_BYTES, HEADER_BYTES + episode.settings.trials * max(usual, most_arms * BYTES_PER_LOCAL_ARM))


def _owned_arms(plan: Plan, agent: int) -> int:
    span = plan.owned(agent)
    return int(span.stop - span.start)


def _rule_entries(role: Role) -> int:
    return sum(entries(scope, role.sizes) for scope in {tuple(sorted(rule.members)) for rule in role.rules})


def trials_per_message(plan: Plan, bits: int) -> int:
    """How many trials fit in every message, counting the totals that a restarted agent is sent."""
    most_arms = max(_owned_arms(plan, role.agent) for role in plan.roles)
    room = MAX_MESSAGE_BYTES - HEADER_BYTES
    sizes = (message.size for message in sweep_messages(plan, bits, (0, 0.0, 0.0, 0.0), 0))
    largest = max(most_arms * BYTES_PER_LOCAL_ARM, *sizes)
    table = max(plan.order.largest if plan.order else most_arms, *map(_rule_entries, plan.roles))
    return max(1, min(MOST_TRIALS_TOGETHER, room // largest, MAX_TABLE_ENTRIES // table))
