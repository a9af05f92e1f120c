"""Everything a run has done so far. It changes only by events, so replaying a journal rebuilds it."""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from matsnet.coordinator.events import (
    Counted,
    EpisodeEnded,
    EpochBegun,
    Event,
    Played,
    Swept,
    Timed,
    from_record,
    to_record,
)
from matsnet.coordinator.experience import Experience, Learnt
from matsnet.coordinator.format_1 import migrated
from matsnet.coordinator.journal import Journal
from matsnet.coordinator.network_counts import NetworkCounts
from matsnet.coordinator.outcome import Outcome, new_records
from matsnet.core.statistics import Statistics
from matsnet.experiment.episode import Episode
from matsnet.experiment.experiment import Experiment

CHECKPOINT_EVERY_PULLS = 5000


class _Saved(NamedTuple):
    epoch: int
    position: int
    clock_ms: float
    pulls: int
    experience: Sequence[Any]
    counts: Sequence[Any]
    records: list[Sequence[Any]]
    learnt: list[tuple[int, bytes, int]]


class RunState:
    def __init__(self, experiment: Experiment, journal: Journal | None = None) -> None:
        self.experiment = experiment
        self.epoch = 0
        """Grows with every episode and every start of the coordinator, which voids older messages."""
        self.position = 0
        self.clock_ms = 0.0
        """Time into the episode at its last sweep."""
        self.pulls = 0
        self.last_reward = math.nan
        self.experience = Experience(self.episode, experiment.policy)
        self.records = new_records(experiment)
        self.counts = NetworkCounts()
        self._learnt: dict[int, Learnt] = {}
        self._journal, self._checkpointed = journal, 0
        if journal and journal.format == 1:
            with journal.rewritten() as old_records:
                for record in old_records:
                    self.enter(migrated(record, self.experience))
        elif journal:
            records = journal.recover()
            if saved := next(records):
                self._load(_Saved(*saved))
            for record in records:
                self._apply(from_record(record))

    @property
    def episode(self) -> Episode:
        return self.experiment.episodes[min(self.position, len(self.experiment.episodes) - 1)]

    @property
    def complete(self) -> bool:
        return self.position == len(self.experiment.episodes)

    @property
    def checkpoint_due(self) -> bool:
        return self.pulls >= self._checkpointed + max(CHECKPOINT_EVERY_PULLS, 100 * len(self.records))

    def enter(self, event: Event) -> None:
        if isinstance(event, Played) and not self.experiment.simulated:
            for observation, _ in event.rounds:
                self.experience.check(observation)
        if self._journal:
            self._journal.append(to_record(event))
        self._apply(event)

    def checkpoint(self) -> None:
        self._checkpointed = self.pulls
        if self._journal:
            self._journal.checkpoint(self._save())

    def outcome(self) -> Outcome:
        counts, learnt = copy.deepcopy(self.counts), dict(self._learnt)
        if not self.complete:
            self._close_episode(counts, learnt)
        for record in self.records:
            record.flush()
        return Outcome(self.records, learnt, counts)

    def _apply(self, event: Event) -> None:
        match event:
            case Played():
                self._on_played(event)
            case Swept():
                self.experience.begin(event.context, event.arms, event.unsure)
                self.clock_ms = event.clock_ms
                self.counts.add_sweep(event)
            case EpochBegun():
                self.epoch += 1
            case Counted():
                self.counts.add_traffic(event)
            case Timed():
                self.counts.loop_seconds += event.seconds
            case EpisodeEnded():
                self._close_episode(self.counts, self._learnt)
                self.position, self.clock_ms = self.position + 1, 0.0
                if not self.complete:
                    self.experience = Experience(self.episode, self.experiment.policy)

    def _on_played(self, event: Played) -> None:
        for observation, score in event.rounds:
            self.records[observation.trial].add(observation, score)
        self.last_reward = score.reward
        observations = [observation for observation, _ in event.rounds]
        self.experience.add(observations, event.unsure)
        self.pulls += len(observations)
        if observations[0].trial == 0:
            before = self.experiment.rounds_before[self.experience.episode.settings.context]
            self.counts.mark(before + self.experience.played[0], self.clock_ms)

    def _close_episode(self, counts: NetworkCounts, learnt: dict[int, Learnt]) -> None:
        episode, experience = self.episode, self.experience
        counts.close_episode({each: [hold.sweeps for hold in experience.holds(each)] for each in episode.contexts})
        counts.clock_ms += self.clock_ms * episode.settings.trials
        if episode.settings.first_trial == 0:
            learnt |= experience.learnt()

    def _save(self) -> _Saved:
        return _Saved(
            self.epoch,
            self.position,
            self.clock_ms,
            self.pulls,
            self.experience.save(),
            self.counts.save(),
            [record.save() for record in self.records],
            [(context, known.statistics.pack(), known.rounds) for context, known in self._learnt.items()],
        )

    def _load(self, saved: _Saved) -> None:
        self.epoch, self.position, self.clock_ms = saved.epoch, saved.position, saved.clock_ms
        self.pulls = self._checkpointed = saved.pulls
        self.experience = Experience(self.episode, self.experiment.policy)
        self.experience.load(saved.experience)
        self.counts.load(saved.counts)
        for record, state in zip(self.records, saved.records, strict=True):
            record.load(state)
        self._learnt = {
            context: Learnt(Statistics.unpack(totals, self.experiment.plans[context].starts[-1]), rounds)
            for context, totals, rounds in saved.learnt
        }
