"""Keeps stuck sensors out of the gain over a baseline, and wild readings too if the policy does not learn them.

It has ledgers of its own, because the learner's never see the baseline's rounds, may be on other machines, and judge
nothing unless the policy is `auto`.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from msgspec import structs

from matsnet.core.model.hypergraph import local_arm
from matsnet.core.model.judging.outliers import YOUNG_RUN
from matsnet.core.model.policies import POLICIES
from matsnet.core.model.running_ledger import RunningLedger, SavedLedger
from matsnet.experiment.episode import terms_of
from matsnet.experiment.experiment import Experiment
from matsnet.scenarios.problem import Observation

_JUDGING = structs.replace(POLICIES["auto"], hold=0.0, first_review=0)


class Screened(NamedTuple):
    is_sound: bool
    spoils_earlier: bool
    """Whether it shows that an earlier round was not."""
    stuck: list[int]
    """The groups whose sensors are repeating one value."""


class Screen:
    def __init__(self, experiment: Experiment, saved: Sequence[Any] = ()) -> None:
        self._contexts, self._drops_outliers = experiment.contexts, experiment.policy.doubts
        self._ledgers = {number: self._open(number, [SavedLedger(*each) for each in some]) for number, some in saved}

    def take(self, observation: Observation) -> Screened:
        _, number, arms, rewards = observation
        if number not in self._ledgers:
            self._ledgers[number] = self._open(number, [SavedLedger()] * len(rewards))
        graph, is_sound, spoils, stuck = self._contexts[number].graph, True, False, []
        for group, (running, reward) in enumerate(zip(self._ledgers[number], rewards, strict=True)):
            ledger, arm = running.ledger, local_arm(graph.groups[group].members, graph.sizes, arms)
            pulls = ledger.statistics.pulls[arm]
            running.take(0, arm, [reward])
            is_usual = ledger.summary[0] > 0
            running.restart(arm)
            running.changes.clear()
            outliers, repeats, _ = ledger.collect() or (0, 0, 0.0)
            if self._drops_outliers:
                is_sound &= is_usual or outliers <= 0
                spoils |= outliers > 0 if is_usual else ledger.statistics.pulls[arm] == YOUNG_RUN >= pulls > 0
            spoils |= repeats > 1
            stuck += [group] * ledger.is_stuck
        return Screened(is_sound and not stuck, spoils, stuck)

    def save(self) -> list[Any]:
        return [(number, [each.save() for each in some]) for number, some in self._ledgers.items()]

    def _open(self, number: int, saved: Sequence[SavedLedger]) -> list[RunningLedger]:
        context = self._contexts[number]
        terms = (terms_of(context, group, each.members, len(saved)) for group, each in enumerate(context.graph.groups))
        return [RunningLedger(its, _JUDGING, ledger) for its, ledger in zip(terms, saved, strict=True)]
