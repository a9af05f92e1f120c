"""Counts of the real readings that never came, or were not learnt."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from matsnet.scenarios.problem import Context

CHANGED = "the rewards of %s have changed, as round %d shows; that group is being learnt afresh"


def group_label(context: Context, group: int) -> str:
    name = context.graph.groups[group].name
    return name if context.name is None else f"{name} (in {context.name})"


@dataclass
class ReadingCounts:
    missing: Counter[str] = field(default_factory=Counter)
    """By a group's label, the rounds in which it had no reading."""
    rejected: Counter[str] = field(default_factory=Counter)
    """By reason."""
    in_a_row: Counter[str] = field(default_factory=Counter)
    """Like `missing`, since the group's last reading or the coordinator's start."""

    def add(self, context: Context, rewards: Sequence[float]) -> None:
        for group, reward in enumerate(rewards):
            if math.isnan(reward):
                self.missing[label := group_label(context, group)] += 1
                self.in_a_row[label] += 1
            elif self.in_a_row:
                self.in_a_row.pop(group_label(context, group), None)
