"""What the reports of an autonomous run add up to, over all its trials."""

from collections import Counter

from msgspec import Struct, field

TROUBLES_KEPT = 50


class Autonomy(Struct):
    readings: int = 0
    total: float = 0.0
    """The count and the sum of every reading that has been reported."""
    late: int = 0
    """Those of them that came after their round had been entered in the results, or with no round at all."""
    dropped: dict[str, int] = field(default_factory=dict)
    forbidden_rounds: int = 0
    stalest_ms: dict[str, tuple[float, float]] = field(default_factory=dict)
    """By agent: the most that one report had to catch up on, and its longest time without hearing a neighbour."""
    troubles: list[tuple[int, str]] = field(default_factory=list)
    """The latest of the first trial, each with its round."""

    def note_staleness(self, agent: str, report_ms: float, neighbour_ms: float) -> None:
        before = self.stalest_ms.get(agent, (0.0, 0.0))
        self.stalest_ms[agent] = max(before[0], report_ms), max(before[1], neighbour_ms)

    def drop(self, counts: dict[str, int]) -> None:
        self.dropped = dict(Counter(self.dropped) + Counter(counts))

    def absorb(self, other: "Autonomy") -> None:
        self.readings, self.total = self.readings + other.readings, self.total + other.total
        self.late, self.forbidden_rounds = self.late + other.late, self.forbidden_rounds + other.forbidden_rounds
        self.drop(other.dropped)
        self.troubles += other.troubles
        for agent, stalest in other.stalest_ms.items():
            self.note_staleness(agent, *stalest)
