"""The coordinator's messages in one episode, each in the lowest protocol version that can say it."""

from collections.abc import Mapping
from typing import Any

from msgspec import structs

from matsnet.coordinator.protocol.addresses import Addresses
from matsnet.coordinator.store.run_state import RunState
from matsnet.core.errors import BadMessage
from matsnet.core.limits import MAX_MESSAGE_BYTES
from matsnet.core.model.role import Part
from matsnet.core.network.links import COORDINATOR
from matsnet.core.records import to_plain
from matsnet.core.wire.messages import (
    CONTEXT,
    FIRST_PROTOCOL,
    PROTOCOL,
    Action,
    Apply,
    Open,
    Sense,
    Setup,
    Stop,
    encode,
    packed_theta,
)
from matsnet.experiment.policy import AUTO_POSTERIORS


class Outgoing:
    def __init__(
        self, state: RunState, token: int, addresses: Addresses, speaks: Mapping[int, int], *, may_pin: bool
    ) -> None:
        self._may_pin = may_pin
        self.token, self._addresses, self._speaks = token, addresses, speaks
        self._experiment, self._experience, self._epoch = state.experiment, state.experience, state.epoch
        self._episode = state.episode
        self._first_context = self._episode.settings.context

    def context_of(self, action: Action) -> int:
        if (action.context is not None) != self._episode.numbered:
            raise BadMessage("an action of another version than its sweep")
        return self._first_context + (action.context or 0)

    def setup(self, agent: int, clock_ms: float) -> Setup:
        episode, experiment = self._episode, self._experiment
        parts = [structs.replace(part, role=self._addresses.role(part.role)) for part in episode.parts(agent)]
        if self._may_pin and experiment.plans[0].method != "exact":  # whose tables then show the closed arms
            parts = [structs.replace(part, role=structs.replace(part.role, meets_rules=True)) for part in parts]
        if (settings := episode.settings).doubt and not self._doubts(agent):
            parts = list(map(_with_earlier_posteriors, parts))
            settings = structs.replace(settings, doubt=None, boldness=None)
        is_current = self._speaks.get(agent, PROTOCOL) == PROTOCOL
        duties = experiment.site.duties(agent, self._addresses.numbers if is_current else None)
        return Setup(
            self.token,
            self._epoch,
            self._experience.opened,
            clock_ms,
            self._addresses.fingerprint,
            role=to_plain(parts if episode.numbered else parts[0].role),
            settings=to_plain(settings),
            network=to_plain(self._addresses.network(experiment.network.seen_by(agent))),
            duties=duties.plain() if experiment.protocol > FIRST_PROTOCOL or duties.guard else None,
        )

    def open(self, agent: int, context: int, since: int) -> Open:
        experience = self._experience
        message = Open(self._epoch, experience.opened, since, rewards := self._news(agent, since))
        if closed := list(experience.closed.get(agent, ())) or None:
            message = message._replace(closed=closed)
        if self._episode.numbered:
            played = experience.holds(context)[0].played
            silent = experience.places[context].silent_tables(agent)
            message = Open(*message[:4], experience.ended, played, context - self._first_context, silent, closed)
        if self._episode.plans[context].searches:
            message = message.starting_at([joint[agent] for joint in experience.last_arms(context)])
        if experience.advice:
            message = message._replace(theta=packed_theta(experience.thetas()[agent]))
        owed = experience.places[context].owed(agent) if self._doubts(agent) else []
        limit = self._experiment.network.between(COORDINATOR, agent).max_message_bytes
        if limit and isinstance(rewards, list) and not self._experiment.medium:
            while len(rewards) > 1 and len(encode(message)) > limit:
                rewards.pop()
            while owed and len(encode(message._replace(owed=owed))) > limit:
                del owed[len(owed) // 2 :]  # the rest stay owed
        return message._replace(owed=owed) if owed else message

    def apply(self, agent: int, context: int) -> Apply:
        experience = self._experience
        arm = experience.next_arms(context)[agent]
        return Apply(self._epoch, experience.opened, experience.played[0], arm, context - self._first_context)

    def sense(self, agent: int, context: int, wanted: str, ticket: int) -> Sense:
        experience = self._experience
        if wanted == CONTEXT:
            return Sense(self._epoch, ticket, wanted, experience.played[0], 0, 0)
        arm = experience.next_arms(context)[agent]
        return Sense(self._epoch, ticket, wanted, experience.played[0], arm, context - self._first_context)

    def stop(self, agent: int, since: int, *, last: bool) -> Stop:
        return Stop(self._epoch, self._experience.ended, since, self._news(agent, since), last)

    def _doubts(self, agent: int) -> bool:
        return bool(self._episode.settings.doubt) and self._speaks.get(agent, PROTOCOL) == PROTOCOL

    def _news(self, agent: int, since: int) -> list[Any] | bytes:
        experience = self._experience
        rewards = experience.news(agent, since)
        if experience.ended - since > 1 and len(encode(Stop(0, 0, 0, rewards, False))) > MAX_MESSAGE_BYTES // 2:
            return experience.totals(agent)
        return rewards


def _with_earlier_posteriors(part: Part) -> Part:
    """Those that `auto` had before it doubted, which learn from the same statistics."""
    earlier = {name: AUTO_POSTERIORS[2][family] for family, name in AUTO_POSTERIORS[3].items()}
    tables = tuple(structs.replace(table, posterior=earlier[table.posterior]) for table in part.role.tables)
    return structs.replace(part, role=structs.replace(part.role, tables=tables))
