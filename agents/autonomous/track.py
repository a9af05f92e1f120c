"""Which arm one agent had in each round: what it has vouched for, and what it has said that it would play."""

from bisect import bisect_right
from itertools import pairwise

from msgspec import Struct, field

from matsnet.core.errors import BadMessage
from matsnet.core.model.hypergraph import Arm
from matsnet.core.wire.news import Moves

MOST_MOVES = 10_000
"""For a neighbour that stays away longer, the oldest are forgotten, and its readings of those rounds are dropped."""


class Track(Struct):
    through: int = -1
    """The last round that is vouched for. What the track says up to there never changes."""
    rounds: list[int] = field(default_factory=list)
    arms: list[Arm | None] = field(default_factory=list)
    """From each of `rounds` on."""
    intents: dict[int, tuple[Arm | None, int, Arm | None]] = field(default_factory=dict)
    """By context: its arm before some round, that round, and its arm from then on."""

    def arm(self, context: int, number: int) -> Arm | None:
        """After `through`, this is only what is expected."""
        if number <= self.through:
            place = bisect_right(self.rounds, number)
            return self.arms[place - 1] if place else None
        before, since, after = self.intents.get(context, (None, 0, None))
        return after if number >= since else before

    def turns(self, context: int, first: int, last: int) -> list[int]:
        """The rounds after `first` in which `arm` may change its answer."""
        moves = self.rounds[bisect_right(self.rounds, first) : bisect_right(self.rounds, last)]
        since = self.intents[context][1] if context in self.intents else 0
        return moves + [each for each in (self.through + 1, since) if first < each <= last]

    def intend(self, context: int, arm: Arm | None, since: int) -> None:
        self.intents[context] = self.arm(context, max(since - 1, self.through + 1)), since, arm

    def vouch(self, first: int, last: int, arm: Arm | None) -> None:
        """Rounds that are skipped have no known arm."""
        if last <= self.through:
            return
        if first > self.through + 1:
            self.vouch(self.through + 1, first - 1, None)
        if not self.arms or self.arms[-1] != arm:
            self.rounds.append(self.through + 1)
            self.arms.append(arm)
        self.through = last

    def merge(self, moves: Moves, through: int) -> None:
        """The moves up to round `through`."""
        for (first, arm), (end, _) in pairwise([*(move for move in moves if move[0] <= through), (through + 1, None)]):
            self.vouch(first, end - 1, arm)

    def since(self, first: int) -> Moves:
        if first > self.through:
            return []
        place = bisect_right(self.rounds, first)
        return [(first, self.arm(0, first)), *zip(self.rounds[place:], self.arms[place:], strict=True)]

    def forget(self, before: int) -> None:
        place = max(bisect_right(self.rounds, before) - 1, len(self.rounds) - MOST_MOVES, 0)
        del self.rounds[:place], self.arms[:place]


def check_moves(moves: Moves, through: int) -> None:
    if not all(first < then for first, then in pairwise([*(first for first, _ in moves), through + 1])):
        raise BadMessage("moves out of order")
