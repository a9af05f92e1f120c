"""Everything a run has done so far. It changes only by events, so replaying a journal rebuilds it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from matsnet.coordinator.experiment import Episode, Experiment
from matsnet.coordinator.journal import Journal
from matsnet.coordinator.ledger import Ledger
from matsnet.coordinator.outcome import Outcome, new_scorecards
from matsnet.coordinator.tally import Tally
from matsnet.core.hypergraph import JointArm
from matsnet.core.statistics import Statistics
from matsnet.scenarios.problem import Pull

CHECKPOINT_EVERY_PULLS = 5000


class Books:
    def __init__(self, experiment: Experiment, journal: Journal | None = None) -> None:
        self.experiment = experiment
        self.epoch = 0
        """Grows with every episode and every start of the coordinator, which voids older messages."""
        self.position = 0
        self.clock_ms = 0.0
        """Time into the episode at its last sweep."""
        self.pulls = 0
        self.last_reward = math.nan
        self.ledger = Ledger(self.episode, experiment.policy)
        self.cards = new_scorecards(experiment)
        self.tally = Tally()
        self._estimates: list[Statistics] = []
        self._unsure: list[int] = []
        self._resends = 0
        self._journal, self._checkpointed = journal, 0
        if journal:
            events = journal.recover()
            if state := next(events):
                self._load(state)
            for event in events:
                self._apply(*event)

    @property
    def episode(self) -> Episode:
        return self.experiment.episodes[min(self.position, len(self.experiment.episodes) - 1)]

    @property
    def complete(self) -> bool:
        return self.position == len(self.experiment.episodes)

    @property
    def checkpoint_due(self) -> bool:
        return self.pulls >= self._checkpointed + max(CHECKPOINT_EVERY_PULLS, 100 * len(self.cards))

    def new_epoch(self) -> None:
        self._enter("epoch")

    def sweep(self, arms: Sequence[JointArm], unsure: Sequence[int], facts: Sequence[float]) -> None:
        """The joint arms to hold next. `unsure` groups get no rewards; `facts` are as in `_on_sweep`."""
        self._enter("sweep", arms, unsure, *facts)

    def round(self, rewards: Sequence[Sequence[float]]) -> None:
        """The rewards of `ledger.due()`."""
        if not self.experiment.simulated:
            self.ledger.check(rewards)
        self._enter("round", rewards)

    def traffic(self, sender: int, rows: Sequence[Sequence[int]], garbage: int) -> None:
        self._enter("traffic", sender, rows, garbage)

    def spend(self, seconds: float) -> None:
        self._enter("spend", seconds)

    def next_episode(self) -> None:
        self._enter("next")

    def checkpoint(self) -> None:
        self._checkpointed = self.pulls
        if self._journal:
            self._journal.checkpoint(self._save())

    def outcome(self) -> Outcome:
        tally, estimates = Tally(), list(self._estimates)
        tally.load(self.tally.save())
        if not self.complete:
            self._close_episode(tally, estimates)
        for card in self.cards:
            card.flush()
        return Outcome(self.cards, estimates, tally)

    def _enter(self, *event: Any) -> None:
        if self._journal:
            self._journal.append(event)
        self._apply(*event)

    def _apply(self, kind: str, *details: Any) -> None:
        if kind == "round":
            self._on_round(self.ledger.due(), *details)
        elif kind == "sweep":
            self._on_sweep(*details)
        elif kind == "epoch":
            self.epoch += 1
        elif kind == "traffic":
            self.tally.add_traffic(details[0], details[1])
            self.tally.garbage += details[2]
        elif kind == "spend":
            self.tally.loop_seconds += details[0]
        elif kind == "next":
            self._close_episode(self.tally, self._estimates)
            self.position, self.clock_ms = self.position + 1, 0.0
            if not self.complete:
                self.ledger = Ledger(self.episode, self.experiment.policy)

    def _on_sweep(
        self,
        arms: Sequence[Sequence[int]],
        unsure: list[int],
        clock_ms: float,
        latency_ms: float,
        unheard: int,
        declined: int,
        resends: int,
    ) -> None:
        self.ledger.begin(list(map(tuple, arms)))
        self._unsure, self.clock_ms = unsure, clock_ms
        tally = self.tally
        tally.add_latency(latency_ms)
        tally.missed_deadlines += unheard > 0
        tally.unheard += unheard
        tally.declined += declined
        self._resends += resends

    def _on_round(self, pulls: Sequence[Pull], rewards: Sequence[Sequence[float]]) -> None:
        context = self.episode.context
        for pull, row in zip(pulls, rewards, strict=True):
            self.last_reward = reward = sum(reading for reading in row if not math.isnan(reading))
            self.cards[pull.trial].add(pull.arms, reward, context.gap(pull.arms))
        if self._unsure:
            unsure = set(self._unsure)
            rewards = [[math.nan if group in unsure else value for group, value in enumerate(row)] for row in rewards]
        self.ledger.record(rewards)
        self.pulls += len(pulls)
        if pulls[0].trial == 0:
            played = self.experiment.rounds_before[self.episode.settings.context] + pulls[0].round + 1
            self.tally.mark(played, self.clock_ms, self._resends)

    def _close_episode(self, tally: Tally, estimates: list[Statistics]) -> None:
        tally.close_episode(self.episode.settings.context, self.ledger.sweeps)
        tally.clock_ms += self.clock_ms * self.episode.settings.trials
        if self.episode.settings.first_trial == 0:
            estimates.append(self.ledger.first_trial())

    def _save(self) -> list[Any]:
        counts = [self.epoch, self.position, self.clock_ms, self.pulls, self._resends, self._unsure]
        cards, estimates = [card.save() for card in self.cards], [known.pack() for known in self._estimates]
        return [counts, self.ledger.save(), self.tally.save(), cards, estimates]

    def _load(self, state: list[Any]) -> None:
        counts, ledger, tally, cards, estimates = state
        self.epoch, self.position, self.clock_ms, self.pulls, self._resends, self._unsure = counts
        self._checkpointed = self.pulls
        self.ledger = Ledger(self.episode, self.experiment.policy)
        self.ledger.load(ledger)
        self.tally.load(tally)
        for card, saved in zip(self.cards, cards, strict=True):
            card.load(saved)
        self._estimates = [
            Statistics.unpack(totals, plan.starts[-1])
            for totals, plan in zip(estimates, self.experiment.plans, strict=False)
        ]
