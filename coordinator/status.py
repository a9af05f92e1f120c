"""What `matsnet watch` is told about a running system."""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import Any

from matsnet.coordinator.machine import Coordinator
from matsnet.core.messages import PROTOCOL


def run_status(machine: Coordinator, absent: Collection[int], messages_per_second: float) -> dict[str, Any]:
    books = machine.books
    experiment, trial = books.experiment, books.episode.settings.first_trial
    names, card = experiment.problem.agents, books.cards[trial]
    card.flush()
    slowest = machine.roster.last_to_act.most_common(1)
    machine.roster.last_to_act.clear()
    return {
        "version": PROTOCOL,
        "scenario": experiment.scenario.name,
        "trial": trial,
        "round": card.played,
        "rounds": experiment.problem.rounds,
        "reward": None if math.isnan(books.last_reward) else books.last_reward,
        "regret": None if math.isnan(card.totals[1]) else float(card.totals[1]),
        "messages_per_second": messages_per_second,
        "up": [name for agent, name in enumerate(names) if agent not in absent],
        "down": [names[agent] for agent in sorted(absent)],
        "slowest": names[slowest[0][0]] if slowest else None,
    }
