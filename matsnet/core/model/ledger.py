"""One group's ledger: its statistics, what becomes of each reading, and how long an arm may be held.

It has no I/O and needs no NumPy, and it knows nothing of other groups, so a coordinator or an agent can host it.
"""

import math
from collections.abc import MutableSequence, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from matsnet.core.errors import RunError
from matsnet.core.limits import MAX_REWARD
from matsnet.core.model.forgetting import Watch, clear_sums, has_changed, watch
from matsnet.core.model.hypergraph import SUPPORTS, Group
from matsnet.core.model.policies import Policy
from matsnet.core.model.statistics import Statistics, Summary, merge

SILENT_ROUNDS = 20
LONGER_THAN_EVER = 3
"""A sensor that answers only now and then is not silent until its gap is this many times its longest."""

Entry = list[Any] | None
"""What one hold did to a ledger, as the protocol carries it to a copy of the statistics."""
_NOTHING: Summary = 0, 0.0, 0.0


class Terms(NamedTuple):
    """How one group's readings are learnt."""

    size: int
    """The number of its local arms."""
    family: int
    offset: float
    scale: float
    groups: int
    """How many are watched for a change at once, which makes false alarms likelier."""


def check_rewards(groups: Sequence[Group], rewards: Sequence[float]) -> None:
    for group, reward in zip(groups, rewards, strict=True):
        low, high = max(SUPPORTS[group.family][0], -MAX_REWARD), min(SUPPORTS[group.family][1], MAX_REWARD)
        if reward < low or reward > high:
            raise RunError(
                f"group '{group.name}' was paid {reward:g}, but its {group.family} rewards "
                f"must be between {low:g} and {high:g}"
            )


@dataclass(slots=True)
class Ledger:
    """A hold's readings are summed apart, and reach the statistics when it ends."""

    terms: Terms
    policy: Policy
    statistics: Statistics
    """Its local arms are those from `start` on. A host's ledgers share one row, which compiled code can read."""
    sums: MutableSequence[float]
    """For each local arm of that row, the evidence of a rise and of a fall. Empty if changes are not watched for."""
    start: int
    arm: int = 0
    """The local arm that is being held, and then its rewards so far."""
    summary: Summary = _NOTHING
    watched: Watch | None = None
    changed: bool = False
    gap: int = 0
    """The rounds since its last reading."""
    longest_gap: int = 0

    @property
    def is_silent(self) -> bool:
        """Whether its readings have stopped, so that it should no longer be explored."""
        return self.policy.skips_silent and self.gap >= max(SILENT_ROUNDS, LONGER_THAN_EVER * self.longest_gap)

    def begin(self, arm: int) -> float:
        """Start a hold. Returns the most rounds that it should last."""
        self.arm, self.summary, self.watched, self.changed = arm, _NOTHING, None, False
        pulls = self.statistics.pulls[self.start + arm]
        # Sweeps grow rarer as a silence lasts, as they would with readings.
        return self.policy.hold * (max(pulls, self.gap) if self.gap and self.is_silent else pulls)

    def take(self, reward: float, is_sure: bool = True) -> bool:
        """One round's reading, or NaN. It is learnt only if the arm was surely played. Returns `changed`."""
        sums, terms, place = self.sums, self.terms, self.start + self.arm
        if sums and not self.watched:
            self.watched = watch(terms.family, *self.statistics.of(place), terms.groups)
        if self._has_come(reward) and is_sure:
            reward = (reward - terms.offset) / terms.scale
            self.summary = merge(*self.summary, 1, reward, 0.0)
            if sums and self.watched and has_changed(sums, place, self.watched, reward):
                clear_sums(sums, self.start, self.start + terms.size)
                self.changed = True
        return self.changed

    def take_tested(self, rewards: Sequence[float], evidence: Sequence[float]) -> None:
        """Many readings, none missing, that have been tested elsewhere and show no change. `evidence` is its sums."""
        terms, place = self.terms, 2 * (self.start + self.arm)
        mean = math.fsum(rewards) / len(rewards)
        squares = (math.dist(rewards, [mean] * len(rewards)) / terms.scale) ** 2
        self.summary = merge(*self.summary, len(rewards), (mean - terms.offset) / terms.scale, squares)
        if self.sums:
            self.sums[place : place + 2] = evidence

    def take_late(self, arm: int, reward: float, keep: float) -> Entry:
        """A hold of one round, beside the one in progress. It is out of order, and so says nothing about a change."""
        learnt = (reward - self.terms.offset) / self.terms.scale
        return self._enter(arm, merge(*_NOTHING, 1, learnt, 0.0) if self._has_come(reward) else _NOTHING, keep)

    def end(self, keep: float) -> Entry:
        """End the hold, and keep this share of what was known before it."""
        # After a change, the hold's rewards are from both sides of it.
        return self._enter(self.arm, _NOTHING, 0.0) if self.changed else self._enter(self.arm, self.summary, keep)

    def _has_come(self, reward: float) -> bool:
        if math.isnan(reward):
            self.gap += 1
            return False
        if self.gap:
            self.gap, self.longest_gap = 0, max(self.gap, self.longest_gap)
        return True

    def _enter(self, arm: int, summary: Summary, keep: float) -> Entry:
        pulls, mean, squares = summary
        if keep < 1:
            self.statistics.fade(self.start, self.start + self.terms.size, keep)
        if pulls:
            self.statistics.add(self.start + arm, pulls, mean, squares)
        if keep < 1:
            return [arm, pulls, mean, squares, keep]
        return [arm, pulls, mean, squares] if pulls > 1 else [arm, mean] if pulls else None
