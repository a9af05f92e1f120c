"""Starts the clock of an autonomous run, and gives each agent its charter."""

import math

from matsnet.coordinator.events import Appointed, Chartered
from matsnet.coordinator.protocol.addresses import Addresses
from matsnet.coordinator.store.run_state import RunState
from matsnet.core.errors import log
from matsnet.core.model.charter import Appointment
from matsnet.core.model.statistics import Statistics
from matsnet.core.records import to_plain
from matsnet.core.wire.messages import Appoint
from matsnet.experiment.charters import Charters

LEAD_MS = 500.0
"""From the sending of the charters to the first round."""


class Appointments:
    def __init__(self, state: RunState, addresses: Addresses) -> None:
        self._state, self._addresses = state, addresses
        self.charters = Charters(state.experiment, addresses.numbers)
        self.timing = self.charters.timing(state.reports.zero_ms)

    @property
    def epoch(self) -> int:
        return self._state.reports.epoch or 0

    def begin(self, epoch: int, unix_ms: float) -> None:
        """With agents that know nothing. The rounds go on from those that have been played."""
        self._charter(epoch, 0, self._zero_ms(unix_ms, 0))

    def go_on(self, unix_ms: float) -> None:
        """With agents that have been playing, also if an edit has changed a round's length or has added rounds."""
        reports = self._state.reports
        begun = (unix_ms - reports.zero_ms) / reports.round_ms
        is_in_step = self.timing.round_ms == reports.round_ms and begun < reports.rounds
        if reports.is_edited:
            zero_ms = (
                reports.zero_ms if is_in_step else self._zero_ms(unix_ms, min(math.ceil(begun) + 1, reports.rounds))
            )
            self._charter(self.epoch, reports.edition + 1, zero_ms)

    def for_agent(self, agent: int, token: int) -> Appoint | None:
        """None if its `token` shows that it has the present charter. One with an earlier edition keeps its life."""
        reports, name = self._state.reports, self._state.experiment.problem.agents[agent]
        if token == self.epoch + reports.edition:
            return None
        if not 0 <= token - self.epoch < reports.edition:
            if reports.of(name).number >= 0:
                log.warning("%s has lost its ledgers, and starts afresh from what it last reported", name)
            self._state.enter(Appointed(name))
        return self.message(agent, max(reports.of(name).lives - 1, 0))

    def message(self, agent: int, life: int = 0) -> Appoint:
        def known(context: int) -> tuple[Statistics, int, int]:
            experience = self._state.experience
            return experience.statistics, experience.start_of(context, 0), experience.holds(context)[0].played

        state, addresses = self._state, self._addresses
        appointment = Appointment(self.epoch, state.reports.edition, life, self.timing)
        network = addresses.network(state.experiment.network.seen_by(agent))
        charter = self.charters.charter(
            agent, appointment, addresses.fingerprint, state.episode.settings, network, known
        )
        return Appoint(to_plain(charter))

    def _zero_ms(self, unix_ms: float, first: int) -> float:
        return unix_ms + LEAD_MS - max(first, self._state.experience.played[0]) * self.timing.round_ms

    def _charter(self, epoch: int, edition: int, zero_ms: float) -> None:
        self._state.enter(Chartered(epoch, edition, zero_ms, self.timing.round_ms))
        self.timing = self.charters.timing(zero_ms)
