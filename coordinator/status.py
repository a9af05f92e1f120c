"""What `matsnet watch` is told about a running system."""

from __future__ import annotations

import math
from collections.abc import Collection

from matsnet.coordinator.machine import Coordinator
from matsnet.link.watch import Status


def run_status(machine: Coordinator, absent: Collection[int], messages_per_second: float) -> Status:
    books = machine.books
    experiment, trial = books.experiment, books.episode.settings.first_trial
    names, card = experiment.problem.agents, books.cards[trial]
    card.flush()
    slowest = machine.roster.last_to_act.most_common(1)
    machine.roster.last_to_act.clear()
    return Status(
        experiment.scenario.name,
        trial,
        card.played,
        experiment.problem.rounds,
        None if math.isnan(books.last_reward) else float(books.last_reward),
        None if math.isnan(card.totals[1]) else float(card.totals[1]),
        messages_per_second,
        tuple(name for agent, name in enumerate(names) if agent not in absent),
        tuple(names[agent] for agent in sorted(absent)),
        names[slowest[0][0]] if slowest else None,
    )
