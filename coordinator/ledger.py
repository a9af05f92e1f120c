"""The rewards of one episode, summed by local arm.

Agents learn from the same sums. The coordinator keeps them to time holds and to bring a restarted agent
up to date, never to choose an arm.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from typing import Any

from matsnet.coordinator.experiment import Episode
from matsnet.coordinator.policy import SUPPORTS, Policy
from matsnet.core.errors import RunError
from matsnet.core.hypergraph import JointArm, local_arm
from matsnet.core.limits import MAX_REWARD
from matsnet.core.statistics import Statistics, hold_length, merge
from matsnet.scenarios.problem import Pull

RECENT_SWEEPS = 32
"""An agent further behind than this is sent its totals instead of the rewards that it missed."""


class Ledger:
    def __init__(self, episode: Episode, policy: Policy) -> None:
        self._context, self._plan, self._settings = episode
        self._policy = policy
        trials, graph = self._settings.trials, self._plan.graph
        self._size = self._plan.starts[-1]
        self._offsets = self._context.offsets or (0.0,) * len(graph.groups)
        self._ranges = [
            (max(SUPPORTS[group.family][0], -MAX_REWARD), min(SUPPORTS[group.family][1], MAX_REWARD))
            for group in graph.groups
        ]
        self.statistics = Statistics(trials * self._size)
        self.sweep = 0
        """The number of sweeps whose rounds have all been played."""
        self.played, self.sweeps = [0] * trials, [0] * trials
        self.arms: list[JointArm] = [self._plan.fallback] * trials
        self._left = [0] * trials
        self._holds: list[list[list[Any]]] = [[] for _ in range(trials)]
        """For each trial and table: local arm, then pulls, mean and squares so far in this hold."""
        self._recent: deque[list[list[Any]]] = deque(maxlen=RECENT_SWEEPS)

    @property
    def complete(self) -> bool:
        return min(self.played) == self._context.rounds

    @property
    def holding(self) -> bool:
        return any(self._left)

    def begin(self, arms: Sequence[JointArm]) -> None:
        """Start holding one joint arm in each trial that has rounds left."""
        plan, sizes, pulls = self._plan, self._plan.graph.sizes, self.statistics.pulls
        for trial, joint in enumerate(arms):
            local_arms = [local_arm(table.scope, sizes, joint) for table in plan.tables]
            self._holds[trial] = [[arm, 0, 0.0, 0.0] for arm in local_arms]
            if remaining := self._context.rounds - self.played[trial]:
                base = trial * self._size
                least = min(pulls[base + start + arm] for start, arm in zip(plan.starts, local_arms, strict=False))
                self._left[trial] = min(remaining, hold_length(least, self._policy.hold, self._policy.max_hold))
                self.arms[trial] = joint
                self.sweeps[trial] += 1

    def due(self) -> list[Pull]:
        """The next round of each trial that is still holding."""
        first = self._settings.first_trial
        return [
            Pull(first + trial, self.played[trial], self.arms[trial]) for trial, left in enumerate(self._left) if left
        ]

    def check(self, rewards: Sequence[Sequence[float]]) -> None:
        for row in rewards:
            for index, (low, high) in enumerate(self._ranges):
                if row[index] < low or row[index] > high:
                    group = self._plan.graph.groups[index]
                    raise RunError(
                        f"group '{group.name}' was paid {row[index]:g}, but its {group.family} rewards "
                        f"must be between {low:g} and {high:g}"
                    )

    def record(self, rewards: Sequence[Sequence[float]]) -> None:
        """Take the rewards of `due()`."""
        scale, offsets = self._context.scale, self._offsets
        for trial, row in zip([trial for trial, left in enumerate(self._left) if left], rewards, strict=True):
            for table, hold in zip(self._plan.tables, self._holds[trial], strict=True):
                if not math.isnan(reward := row[table.group]):
                    hold[1:] = merge(hold[1], hold[2], hold[3], 1, (reward - offsets[table.group]) / scale, 0.0)
            self._left[trial] -= 1
            self.played[trial] += 1
        if not self.holding:
            self._close_sweep()

    def _close_sweep(self) -> None:
        records: list[list[Any]] = []
        for trial, holds in enumerate(self._holds):
            base = trial * self._size
            for start, (arm, pulls, mean, squares) in zip(self._plan.starts, holds, strict=False):
                if pulls:
                    self.statistics.add(base + start + arm, pulls, mean, squares)
            records.append([hold if hold[1] > 1 else [hold[0], hold[2]] if hold[1] else None for hold in holds])
        self._recent.append(records)
        self.sweep += 1

    def news(self, agent: int, since: int) -> list[Any] | bytes:
        """The rewards of the agent's own groups from sweep `since` on or, if those are too old, its totals."""
        behind = self.sweep - since
        if behind > len(self._recent):
            return self.totals(agent)
        first, end = self._plan.first_tables[agent : agent + 2]
        return [[record for row in self._recent[-back] for record in row[first:end]] for back in range(behind, 0, -1)]

    def totals(self, agent: int) -> bytes:
        span, bases = self._plan.owned(agent), range(0, len(self.statistics.pulls), self._size)
        return self.statistics.pack(*(slice(base + span.start, base + span.stop) for base in bases))

    def first_trial(self) -> Statistics:
        return Statistics.unpack(self.statistics.pack(slice(self._size)), self._size)

    def save(self) -> list[Any]:
        return [self.statistics.pack(), self.sweep, self.played, self.sweeps, self.arms, self._left, self._holds]

    def load(self, state: list[Any]) -> None:
        totals, self.sweep, self.played, self.sweeps, arms, self._left, self._holds = state
        self.statistics = Statistics.unpack(totals, len(self.statistics.pulls))
        self.arms = list(map(tuple, arms))
