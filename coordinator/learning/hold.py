"""One trial's joint arm in one context, and the rewards that it has had while it is held."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import Any

from matsnet.core.model.forgetting import Watch, share_kept
from matsnet.core.model.hypergraph import JointArm, local_arm
from matsnet.core.model.plan import Plan
from matsnet.core.model.statistics import Statistics, Summary

Record = list[Any] | None
"""One table's rewards in one hold, as the protocol carries them."""


@dataclass(slots=True)
class Hold:
    arms: JointArm
    left: int = 0
    local_arms: list[int] = field(default_factory=list)
    summaries: list[Summary] = field(default_factory=list)
    """For each table, its rewards so far."""
    unsure: Collection[int] = ()
    played: int = 0
    """The trial's rounds in this context, over all its holds; and likewise its sweeps."""
    sweeps: int = 0
    age: int = 0
    """The rounds of this hold so far."""
    watches: list[Watch] = field(default_factory=list)
    """For each table, if changes are watched for."""
    changed: list[int] = field(default_factory=list)
    """The tables whose rewards have been seen to change."""

    def reset(self, plan: Plan, joint: JointArm) -> None:
        self.local_arms = [local_arm(table.scope, plan.graph.sizes, joint) for table in plan.tables]
        self.summaries = [(0, 0.0, 0.0)] * len(plan.tables)
        self.age, self.watches, self.changed = 0, [], []

    def places(self, plan: Plan, base: int) -> Iterator[int]:
        """Of its local arms, in statistics whose first table starts at `base`."""
        return (base + start + arm for start, arm in zip(plan.starts, self.local_arms, strict=False))

    def end(self, plan: Plan, statistics: Statistics, base: int, memory: float) -> list[Record]:
        """Moves its rewards to `statistics`. Returns what makes the agents do the same."""
        records: list[Record] = []
        starts, usually = plan.starts, share_kept(self.age, memory)
        for table, (arm, (pulls, mean, squares)) in enumerate(zip(self.local_arms, self.summaries, strict=True)):
            keep = usually
            if table in self.changed:  # this hold's rewards are from both sides of the change
                keep, pulls, mean, squares = 0.0, 0, 0.0, 0.0
            if keep < 1:
                statistics.fade(base + starts[table], base + starts[table + 1], keep)
                records.append([arm, pulls, mean, squares, keep])
            else:
                records.append([arm, pulls, mean, squares] if pulls > 1 else [arm, mean] if pulls else None)
            if pulls:
                statistics.add(base + starts[table] + arm, pulls, mean, squares)
        return records
