"""The rewards of one episode, summed by local arm, and the joint arms being held.

Agents learn from the same sums. The coordinator keeps them to time holds, to notice changes and to bring a
restarted agent up to date, never to choose an arm.
"""

from __future__ import annotations

import math
from array import array
from collections import deque
from collections.abc import Collection, Mapping, Sequence
from dataclasses import astuple
from typing import Any, NamedTuple

from matsnet.coordinator.learning.hold import Hold, Record
from matsnet.coordinator.learning.silence import Silence
from matsnet.core.errors import RunError
from matsnet.core.limits import MAX_REWARD
from matsnet.core.model.forgetting import clear_sums, has_changed, watch
from matsnet.core.model.hypergraph import FAMILY_CODES, Hypergraph, JointArm
from matsnet.core.model.plan import Plan
from matsnet.core.model.statistics import Statistics, hold_length, merge
from matsnet.experiment.episode import Episode
from matsnet.experiment.policy import SUPPORTS, Policy
from matsnet.scenarios.problem import Context, Observation, Pull

RECENT_HOLDS = 32
"""An agent further behind than this, and one hold for each other context, is sent its totals instead."""


class Learnt(NamedTuple):
    """What the first trial knows of one context."""

    statistics: Statistics
    rounds: int


def statistics_of(learnt: Mapping[int, Learnt]) -> dict[int, Statistics]:
    return {context: each.statistics for context, each in learnt.items()}


PackedLearnt = list[tuple[int, bytes, int]]
"""Each context, its statistics and its rounds, as a journal and a share hold them."""


def pack_learnt(learnt: Mapping[int, Learnt]) -> PackedLearnt:
    return [(context, each.statistics.pack(), each.rounds) for context, each in learnt.items()]


def unpack_learnt(packed: PackedLearnt, plans: Sequence[Plan]) -> dict[int, Learnt]:
    return {
        context: Learnt(Statistics.unpack(totals, plans[context].starts[-1]), rounds)
        for context, totals, rounds in packed
    }


class _Place(NamedTuple):
    """One context's share of the episode."""

    context: Context
    plan: Plan
    start: int
    size: int
    """Each trial has this many local arms, from `start` on in the statistics."""
    holds: list[Hold]
    silence: Silence
    """Readings go missing only in episodes of one trial."""


class _Saved(NamedTuple):
    totals: bytes
    opened: int
    ended: int
    played: list[int]
    holds: list[list[Any]]
    before: tuple[int, JointArm] | None
    sums: Sequence[tuple[int, float]] = ()
    silences: Sequence[Any] = ()


def check_rewards(graph: Hypergraph, rewards: Sequence[float]) -> None:
    for group, reward in zip(graph.groups, rewards, strict=True):
        low, high = max(SUPPORTS[group.family][0], -MAX_REWARD), min(SUPPORTS[group.family][1], MAX_REWARD)
        if reward < low or reward > high:
            raise RunError(
                f"group '{group.name}' was paid {reward:g}, but its {group.family} rewards "
                f"must be between {low:g} and {high:g}"
            )


class Experience:
    def __init__(self, episode: Episode, policy: Policy) -> None:
        self.episode, self._policy = episode, policy
        self._first_trial, trials = episode.settings.first_trial, episode.settings.trials
        self._places: dict[int, _Place] = {}
        start = 0
        for number, plan in episode.plans.items():
            holds = [Hold(episode.contexts[number].rest or plan.fallback) for _ in range(trials)]
            self._places[number] = _Place(episode.contexts[number], plan, start, plan.starts[-1], holds, Silence())
            start += trials * plan.starts[-1]
        self.statistics = Statistics(start)
        self._sums = array("d", bytes(16 * start if policy.forget == "auto" else 0))
        """For each local arm, the evidence of a rise and of a fall."""
        for number in episode.warm.keys() & self._places:
            for trial in range(trials):
                self.statistics.paste(self.start_of(number, trial), episode.warm[number])
        self.opened = self.ended = 1 if episode.warm else 0
        """How many holds have begun, which numbers the next sweep, and how many have ended.

        A warm start counts as one that is too old to be news, so agents are sent it as totals.
        """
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

    def silent_groups(self, context: int) -> dict[int, int]:
        """Those that are not explored, with the rounds since their last readings."""
        return self._places[context].silence.groups if self._policy.skips_silent else {}

    def silent_tables(self, context: int, agent: int) -> list[int]:
        """The same, as positions among one agent's tables."""
        silent, tables = self.silent_groups(context), self._places[context].plan.roles[agent].tables
        return [index for index, table in enumerate(tables) if table.group in silent] if silent else []

    def begin(self, context: int, arms: Sequence[JointArm], unsure: Collection[int] = ()) -> None:
        """Start holding one joint arm in each trial that has rounds left."""
        _, plan, base, size, holds, _ = self._places[context]
        policy, silent = self._policy, self.silent_groups(context)
        for hold, joint, played in zip(holds, arms, self.played, strict=True):
            hold.reset(plan, joint)
            hold.unsure = unsure
            if remaining := self.episode.rounds - played:
                pulls = [self.statistics.pulls[place] for place in hold.places(plan, base)]
                if silent:  # sweeps grow rarer as a silence lasts, as they would with readings
                    pulls = [
                        max(each, silent.get(table.group, 0)) for each, table in zip(pulls, plan.tables, strict=True)
                    ]
                # Linked local arms all learn from every round, so what counts is the context's rounds.
                length = hold_length(hold.played if policy.is_linked else min(pulls), policy.hold, policy.max_hold)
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
        check_rewards(self._places[observation.context].plan.graph, observation.rewards)

    def add(self, observations: Sequence[Observation], unsure: Collection[int] = ()) -> list[tuple[int, int]]:
        """Take one round of the trials that were `due`. The `unsure` groups learn nothing from it.

        Returns each trial and group whose rewards this round shows to have changed.
        """
        number, changes = observations[0].context, []
        place = self._places[number]
        teaches = not (place.context.rests or self.plays_baseline(number))
        for trial, _, _, rewards in observations:
            hold = place.holds[index := trial - self._first_trial]
            self.played[index] += 1
            hold.played += 1
            if teaches and hold.left:
                hold.left -= 1
                self._take(place, hold, self.start_of(number, index), rewards, {*unsure, *hold.unsure})
                if hold.changed:
                    hold.left = 0
                    changes += sorted((trial, place.plan.tables[table].group) for table in hold.changed)
        if teaches and not any(hold.left for hold in place.holds):
            self._end_holds(number, place.holds)
        if self.episode.changing:
            self._before = number, observations[0].arms
        if self.episode.numbered and self.complete:
            for other, each in self._places.items():
                if each.holds[0].left:
                    each.holds[0].left = each.holds[0].age = 0
                    self._end_holds(other, each.holds)
        return changes

    def is_due(self, observation: Observation) -> bool:
        """Whether it is of the joint arm that the only trial would play next in its context."""
        number, (hold,) = observation.context, self.holds(observation.context)
        return observation.arms == self.next_arms(number) and (hold.left > 0 or not self.needs_sweep(number))

    def add_late(self, observation: Observation) -> None:
        """Take a round of the only trial whose joint arm is not the one being held. It uses up a round of that hold."""
        number, place = observation.context, self._places[observation.context]
        (held,), late = place.holds, Hold(observation.arms)
        self.played[0] += 1
        held.played += 1
        if place.context.rests:
            return
        late.reset(place.plan, observation.arms)
        self._take(place, late, None, observation.rewards, ())
        self.opened += 1
        self._end_holds(number, [late])
        if held.left == 1:
            self._end_holds(number, place.holds)
        held.left = max(held.left - 1, 0)

    def _take(
        self, place: _Place, hold: Hold, base: int | None, rewards: Sequence[float], skipped: Collection[int]
    ) -> None:
        """With no `base`, the rewards are out of order, and so say nothing about a change."""
        context, plan, known, summaries = place.context, place.plan, self.statistics, hold.summaries
        scale, offsets = context.scale, context.offsets or (0.0,) * len(rewards)
        if self._sums and base is not None and not hold.watches:
            families = [FAMILY_CODES[context.families[table.group]] for table in plan.tables]
            hold.watches = [
                watch(family, known.pulls[arm], known.means[arm], known.squares[arm], len(families))
                for family, arm in zip(families, hold.places(plan, base), strict=True)
            ]
        hold.age += 1
        place.silence.note(rewards)
        for index, table in enumerate(plan.tables):
            if math.isnan(reward := rewards[table.group]) or table.group in skipped:
                continue
            reward = (reward - offsets[table.group]) / scale
            summaries[index] = merge(*summaries[index], 1, reward, 0.0)
            if self._sums and base is not None:
                start = base + plan.starts[index]
                if has_changed(self._sums, start + hold.local_arms[index], hold.watches[index], reward):
                    clear_sums(self._sums, start, base + plan.starts[index + 1])
                    hold.changed.append(index)

    def _end_holds(self, context: int, holds: Sequence[Hold]) -> None:
        plan, memory = self._places[context].plan, self._policy.memory
        by_trial = [
            hold.end(plan, self.statistics, self.start_of(context, trial), memory) for trial, hold in enumerate(holds)
        ]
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
        for context, (_, plan, base, size, holds, _) in self._places.items():
            hold, statistics = holds[0], self.statistics.part(base, size)
            if any(each.left for each in holds):
                for place, summary in zip(hold.places(plan, 0), hold.summaries, strict=True):
                    if summary[0]:
                        statistics.add(place, *summary)
            if hold.played or context in self.episode.warm:
                found[context] = Learnt(statistics, hold.played)
        return found

    def inherit(self, context: int, learnt: Learnt, sweeps: int) -> None:
        """Start one context of a one-trial episode from what was learnt before an edit."""
        place = self._places[context]
        self.statistics.paste(place.start, learnt.statistics)
        place.holds[0].played, place.holds[0].sweeps = learnt.rounds, sweeps

    def save(self) -> _Saved:
        holds = [list(astuple(hold)) for place in self._places.values() for hold in place.holds]
        sums = [(place, total) for place, total in enumerate(self._sums) if total]
        silences = [place.silence.save() for place in self._places.values()]
        return _Saved(self.statistics.pack(), self.opened, self.ended, self.played, holds, self._before, sums, silences)

    def load(self, state: Sequence[Any]) -> None:
        saved = _Saved(*state)
        self.statistics = Statistics.unpack(saved.totals, len(self.statistics.pulls))
        self.opened, self.ended, self.played = saved.opened, saved.ended, saved.played
        self._before = saved.before and (saved.before[0], tuple(saved.before[1]))
        holds = (Hold(tuple(arms), *rest) for arms, *rest in saved.holds)
        for place in self._places.values():
            place.holds[:] = [next(holds) for _ in place.holds]
        for index, total in saved.sums if self._sums else ():
            self._sums[index] = total
        for place, silence in zip(self._places.values(), saved.silences, strict=False):
            place.silence.load(silence)
