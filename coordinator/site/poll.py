"""One question put to some agents during a round, and what their answers come to."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from matsnet.coordinator.site.intake import Intake
from matsnet.core.wire.messages import CONTEXT, FAULT, IN_PLACE, READING, Plain
from matsnet.experiment.experiment import Experiment
from matsnet.scenarios.problem import Pull, Round


class Poll:
    def __init__(self, wanted: str, ticket: int, agents: Sequence[int]) -> None:
        self.wanted, self.ticket, self.agents = wanted, ticket, agents
        self.answers: dict[int, Plain] = {}
        self.ends_ms = math.inf

    def limit_ms(self, experiment: Experiment) -> float:
        """A deadline is for sweeps, and a sensor may take far longer. But under one, nothing may wait for ever."""
        keys, deadline_ms = experiment.site.keys, experiment.network.deadline_ms
        if self.wanted == IN_PLACE:
            return deadline_ms or math.inf
        return 1000 * (keys.timeout_seconds or (keys.stall_seconds if deadline_ms else math.inf))

    def context(self, intake: Intake, names: Sequence[str]) -> int | None:
        """That of the first agent, in the scenario's order, that knows it."""
        for agent, given in self._given(CONTEXT, intake, names):
            if given is not None and (context := intake.context(names[agent], given)) is not None:
                return context
        return intake.context_in_doubt()

    def round(self, intake: Intake, names: Sequence[str], pull: Pull) -> Round:
        intake.begin(pull)
        for agent, given in self._given(READING, intake, names):
            intake.take(names[agent], given, agent)
        return intake.round()

    def out_of_place(self) -> set[int]:
        return {agent for agent in self.agents if self.answers.get(agent, {}).get(IN_PLACE) is not True}

    def _given(self, wanted: str, intake: Intake, names: Sequence[str]) -> Iterator[tuple[int, Any]]:
        for agent in self.agents:
            answer = self.answers.get(agent)
            if answer is None:
                intake.reject(names[agent], "late", f"its {wanted} did not come in time")
            elif wanted in answer:
                yield agent, answer[wanted]
            else:
                intake.reject(names[agent], "failed", str(answer.get(FAULT)))
