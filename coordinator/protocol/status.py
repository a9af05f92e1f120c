"""What `matsnet watch` is told about a running system."""

import math
from collections.abc import Collection, Sequence

from matsnet.coordinator.protocol.machine import Coordinator
from matsnet.link.watch import Status

MOST_TROUBLES = 20


def run_status(
    machine: Coordinator, absent: Collection[int], messages_per_second: float, troubles: Sequence[str]
) -> Status:
    state = machine.state
    experiment, trial = state.experiment, state.episode.settings.first_trial
    names, record = experiment.problem.agents, state.records[trial]
    record.flush()
    slowest = machine.roster.last_to_act.most_common(1)
    machine.roster.last_to_act.clear()
    return Status(
        experiment.scenario.name,
        trial,
        record.played,
        experiment.problem.rounds,
        None if math.isnan(state.last_reward) else float(state.last_reward),
        None if math.isnan(record.totals[1]) else float(record.totals[1]),
        messages_per_second,
        tuple(name for agent, name in enumerate(names) if agent not in absent),
        tuple(names[agent] for agent in sorted(absent)),
        names[slowest[0][0]] if slowest else None,
        tuple(troubles[:MOST_TROUBLES]),
    )
