"""The rewards of one episode, summed by local arm, and the joint arms being held.

Agents learn from the same sums. The coordinator keeps them to time holds and to bring a restarted agent
up to date, never to choose an arm.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Collection, Sequence
from dataclasses import astuple, dataclass, field
from typing import Any, NamedTuple

from matsnet.core.errors import RunError
from matsnet.core.hypergraph import JointArm, local_arm
from matsnet.core.limits import MAX_REWARD
from matsnet.core.plan import Plan
from matsnet.core.statistics import Statistics, Summary, hold_length, merge
from matsnet.experiment.episode import Episode
from matsnet.experiment.policy import SUPPORTS, Policy
from matsnet.scenarios.problem import Context, Observation, Pull

RECENT_HOLDS = 32
"""An agent further behind than this, and one hold for each other context, is sent its totals instead."""

Record = list[Any] | None
"""One table's rewards in one hold, as the protocol carries them."""


@dataclass(slots=True)
class Hold:
    """One trial's joint arm in one context."""

    arms: JointArm
    left: int = 0
    local_arms: list[int] = field(default_factory=list)
    summaries: list[Summary] = field(default_factory=list)
    """For each table, its rewards so far."""
    unsure: Collection[int] = ()
    played: int = 0
    """The trial's rounds in this context, over all its holds; and likewise its sweeps."""
    sweeps: int = 0


class Learnt(NamedTuple):
    """What the first trial knows of one context."""

    statistics: Statistics
    rounds: int


class _Place(NamedTuple):
    """One context's share of the episode."""

    context: Context
    plan: Plan
    start: int
    size: int
    """Each trial has this many local arms, from `start` on in the statistics."""
    holds: list[Hold]


class _Saved(NamedTuple):
    totals: bytes
    opened: int
    ended: int
    played: list[int]
    holds: list[list[Any]]
    before: tuple[int, JointArm] | None


class Experience:
    def __init__(self, episode: Episode, policy: Policy) -> None:
        self.episode, self._policy = episode, policy
        self._first_trial, trials = episode.settings.first_trial, episode.settings.trials
        self._places: dict[int, _Place] = {}
        start = 0
        for number, plan in episode.plans.items():
            holds = [Hold(episode.contexts[number].rest or plan.fallback) for _ in range(trials)]
            self._places[number] = _Place(episode.contexts[number], plan, start, plan.starts[-1], holds)
            start += trials * plan.starts[-1]
        self.statistics = Statistics(start)
        self.opened = self.ended = 0
        """How many holds have begun, which numbers the next sweep, and how many have ended."""
        self.played = [0] * trials
        self._before: tuple[int, JointArm] | None = None
        self._recent: deque[tuple[int, list[list[Record]]]] = deque(maxlen=RECENT_HOLDS + len(self._places) - 1)

    @property
    def complete(self) -> bool:
        return min(self.played) == self.episode.rounds

    def holds(self, context: int) -> Sequence[Hold]:
        """For each trial."""
        return self._places[context].holds

    def needs_sweep(self, context: int) -> bool:
        place = self._places[context]
        return not (place.context.rests or any(hold.left for hold in place.holds) or self.plays_baseline(context))

    def plays_baseline(self, context: int) -> bool:
        """Whether the next round does. Such a round teaches nothing, and leaves the hold as it is."""
        baseline = self.episode.baseline
        return (
            baseline is not None
            and not self._places[context].context.rests
            and baseline.falls_on(self._first_trial, self.played[0])
        )

    def next_arms(self, context: int) -> JointArm:
        """Of the first trial."""
        baseline = self.episode.baseline
        return baseline.arms[context] if baseline and self.plays_baseline(context) else self.holds(context)[0].arms

    def start_of(self, context: int, trial: int) -> int:
        """Where its local arms begin in `statistics`. `trial` counts within the episode."""
        return self._places[context].start + trial * self._places[context].size

    def begin(self, context: int, arms: Sequence[JointArm], unsure: Collection[int] = ()) -> None:
        """Start holding one joint arm in each trial that has rounds left."""
        _, plan, base, size, holds = self._places[context]
        sizes, pulls, policy = plan.graph.sizes, self.statistics.pulls, self._policy
        for hold, joint, played in zip(holds, arms, self.played, strict=True):
            hold.local_arms = [local_arm(table.scope, sizes, joint) for table in plan.tables]
            hold.summaries, hold.unsure = [(0, 0.0, 0.0)] * len(plan.tables), unsure
            if remaining := self.episode.rounds - played:
                least = min(pulls[base + start + arm] for start, arm in zip(plan.starts, hold.local_arms, strict=False))
                # Linked local arms all learn from every round, so what counts is the context's rounds.
                length = hold_length(hold.played if policy.is_linked else least, policy.hold, policy.max_hold)
                hold.arms, hold.left = joint, min(remaining, max(length, policy.min_hold), policy.max_hold)
                hold.sweeps += 1
            base += size
        self.opened += 1

    def due(self, context: int) -> list[Pull]:
        """The next round of each trial that has a joint arm for it."""
        place = self._places[context]
        if self.plays_baseline(context):
            return [Pull(self._first_trial, self.played[0], context, self.next_arms(context), 1, self._before)]
        return [
            Pull(self._first_trial + trial, self.played[trial], context, hold.arms, hold.left or 1, self._before)
            for trial, hold in enumerate(place.holds)
            if hold.left or place.context.rests
        ]

    def check(self, observation: Observation) -> None:
        for group, reward in zip(self._places[observation.context].plan.graph.groups, observation.rewards, strict=True):
            low, high = max(SUPPORTS[group.family][0], -MAX_REWARD), min(SUPPORTS[group.family][1], MAX_REWARD)
            if reward < low or reward > high:
                raise RunError(
                    f"group '{group.name}' was paid {reward:g}, but its {group.family} rewards "
                    f"must be between {low:g} and {high:g}"
                )

    def add(self, observations: Sequence[Observation], unsure: Collection[int] = ()) -> None:
        """Take one round of the trials that were `due`. The `unsure` groups learn nothing from it."""
        number = observations[0].context
        context, plan, _, _, holds = self._places[number]
        scale, offsets = context.scale, context.offsets or (0.0,) * len(plan.graph.groups)
        teaches = not (context.rests or self.plays_baseline(number))
        for trial, _, _, rewards in observations:
            hold = holds[trial - self._first_trial]
            self.played[trial - self._first_trial] += 1
            hold.played += 1
            if not (teaches and hold.left):
                continue
            hold.left -= 1
            summaries, skipped = hold.summaries, {*unsure, *hold.unsure}
            for index, table in enumerate(plan.tables):
                if not (math.isnan(reward := rewards[table.group]) or table.group in skipped):
                    summaries[index] = merge(*summaries[index], 1, (reward - offsets[table.group]) / scale, 0.0)
        if teaches and not any(hold.left for hold in holds):
            self._end_hold(number)
        if self.episode.changing:
            self._before = number, observations[0].arms
        if self.episode.numbered and self.complete:
            for other, place in self._places.items():
                if place.holds[0].left:
                    place.holds[0].left = 0
                    self._end_hold(other)

    def _end_hold(self, context: int) -> None:
        _, plan, base, size, holds = self._places[context]
        by_trial = []
        for hold in holds:
            records: list[Record] = []
            for start, arm, (pulls, mean, squares) in zip(plan.starts, hold.local_arms, hold.summaries, strict=False):
                if pulls:
                    self.statistics.add(base + start + arm, pulls, mean, squares)
                records.append([arm, pulls, mean, squares] if pulls > 1 else [arm, mean] if pulls else None)
            by_trial.append(records)
            base += size
        self._recent.append((context, by_trial))
        self.ended += 1

    def news(self, agent: int, since: int) -> list[Any] | bytes:
        """The rewards of the agent's own groups from hold `since` on or, if those are too old, its totals."""
        behind = self.ended - since
        if behind > len(self._recent):
            return self.totals(agent)
        news = []
        for back in range(behind, 0, -1):
            context, by_trial = self._recent[-back]
            first, end = self._places[context].plan.first_tables[agent : agent + 2]
            records = [record for row in by_trial for record in row[first:end]]
            news.append([context - self.episode.settings.context, *records] if self.episode.numbered else records)
        return news

    def totals(self, agent: int) -> bytes:
        spans = []
        for context, place in self._places.items():
            owned = place.plan.owned(agent)
            bases = (self.start_of(context, trial) for trial in range(len(place.holds)))
            spans += [slice(base + owned.start, base + owned.stop) for base in bases]
        return self.statistics.pack(*spans)

    def learnt(self) -> dict[int, Learnt]:
        """For each context that the episode's first trial has played, with the rewards of a hold not yet ended."""
        found = {}
        for context, (_, plan, base, size, holds) in self._places.items():
            hold, statistics = holds[0], self.statistics.part(base, size)
            if any(each.left for each in holds):
                for start, arm, summary in zip(plan.starts, hold.local_arms, hold.summaries, strict=False):
                    if summary[0]:
                        statistics.add(start + arm, *summary)
            if hold.played:
                found[context] = Learnt(statistics, hold.played)
        return found

    def inherit(self, context: int, learnt: Learnt, sweeps: int) -> None:
        """Start one context of a one-trial episode from what was learnt before an edit."""
        place = self._places[context]
        span, mine, given = slice(place.start, place.start + place.size), self.statistics, learnt.statistics
        mine.pulls[span], mine.means[span], mine.squares[span] = given.pulls, given.means, given.squares
        place.holds[0].played, place.holds[0].sweeps = learnt.rounds, sweeps

    def save(self) -> _Saved:
        holds = [list(astuple(hold)) for place in self._places.values() for hold in place.holds]
        return _Saved(self.statistics.pack(), self.opened, self.ended, self.played, holds, self._before)

    def load(self, state: Sequence[Any]) -> None:
        saved = _Saved(*state)
        self.statistics = Statistics.unpack(saved.totals, len(self.statistics.pulls))
        self.opened, self.ended, self.played = saved.opened, saved.ended, saved.played
        self._before = saved.before and (saved.before[0], tuple(saved.before[1]))
        holds = (Hold(tuple(arms), *rest) for arms, *rest in saved.holds)
        for place in self._places.values():
            place.holds[:] = [next(holds) for _ in place.holds]
