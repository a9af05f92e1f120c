"""One trial's joint arm in one context, and the ledgers that take its rewards while it is held."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any, NamedTuple

from matsnet.core.model.forgetting import Watch
from matsnet.core.model.hypergraph import JointArm
from matsnet.core.model.ledger import Ledger
from matsnet.core.model.statistics import Summary


class _Saved(NamedTuple):
    arms: JointArm
    left: int
    local_arms: list[int]
    summaries: list[Summary]
    unsure: Collection[int]
    played: int
    sweeps: int = 0
    age: int = 0
    watches: Sequence[Watch] = ()
    changed: Sequence[int] = ()
    is_overtime: bool = False


@dataclass(slots=True)
class Hold:
    arms: JointArm
    left: int = 0
    unsure: Collection[int] = ()
    """Groups that learn nothing from it."""
    played: int = 0
    """The trial's rounds in this context, over all its holds; and likewise its sweeps."""
    sweeps: int = 0
    age: int = 0
    """The rounds of this hold so far."""
    ledgers: Sequence[Ledger] = ()
    """For each of the plan's tables, once any is needed."""
    is_overtime: bool = False
    """Whether it has ended, and its arms are played on because the next sweep has not. That is a hold of its own."""

    def save(self) -> Sequence[Any]:
        ledgers = self.ledgers
        arms, summaries = [ledger.arm for ledger in ledgers], [ledger.summary for ledger in ledgers]
        watches = [ledger.watched for ledger in ledgers if ledger.watched]
        changed = [table for table, ledger in enumerate(ledgers) if ledger.changed]
        counts = self.played, self.sweeps, self.age
        saved = _Saved(self.arms, self.left, arms, summaries, self.unsure, *counts, watches, changed, self.is_overtime)
        return saved if self.is_overtime else saved[:-1]

    def load(self, state: Sequence[Any]) -> None:
        """Into ledgers that have been made."""
        saved = _Saved(*state)
        self.arms, self.left, self.unsure = tuple(saved.arms), saved.left, saved.unsure
        self.played, self.sweeps, self.age, self.is_overtime = saved.played, saved.sweeps, saved.age, saved.is_overtime
        for ledger, arm, summary, watched in zip_longest(
            self.ledgers, saved.local_arms, saved.summaries, saved.watches
        ):
            if arm is not None:
                ledger.arm, ledger.summary, ledger.watched = arm, summary, watched
        for table in saved.changed:
            self.ledgers[table].changed = True
