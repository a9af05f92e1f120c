"""Which groups have stopped getting readings."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

SILENT_ROUNDS = 20
LONGER_THAN_EVER = 3
"""A sensor that answers only now and then is not silent until its gap is this many times its longest."""


@dataclass
class Silence:
    """Of one context. Groups are by position."""

    gaps: dict[int, int] = field(default_factory=dict)
    """The rounds since each group's last reading, where there are any."""
    longest: dict[int, int] = field(default_factory=dict)
    """The longest gap that has ended."""

    def note(self, rewards: Sequence[float]) -> None:
        if not (self.gaps or any(map(math.isnan, rewards))):
            return
        for group, reward in enumerate(rewards):
            if math.isnan(reward):
                self.gaps[group] = self.gaps.get(group, 0) + 1
            elif group in self.gaps:
                self.longest[group] = max(self.gaps.pop(group), self.longest.get(group, 0))

    @property
    def groups(self) -> dict[int, int]:
        """Those that are silent, with their gaps."""
        return {
            group: gap
            for group, gap in self.gaps.items()
            if gap >= max(SILENT_ROUNDS, LONGER_THAN_EVER * self.longest.get(group, 0))
        }

    def save(self) -> list[list[tuple[int, int]]]:
        return [list(self.gaps.items()), list(self.longest.items())]

    def load(self, state: Sequence[Sequence[tuple[int, int]]]) -> None:
        self.gaps, self.longest = map(dict, state)
