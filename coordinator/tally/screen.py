"""Keeps stuck sensors and wild readings out of the gain over a baseline.

It has ledgers of its own, because the learner's never see the baseline's rounds, may be on other machines, and judge
nothing unless the policy is `auto`.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from msgspec import structs

from matsnet.core.model.hypergraph import local_arm
from matsnet.core.model.judging.outliers import RUN, YOUNG_RUN
from matsnet.core.model.ledger import SetAside
from matsnet.core.model.policies import POLICIES
from matsnet.core.model.running_ledger import RunningLedger, SavedLedger
from matsnet.experiment.episode import terms_of
from matsnet.experiment.experiment import Experiment
from matsnet.scenarios.problem import Observation

_JUDGING = structs.replace(POLICIES["auto"], hold=0.0, first_review=0)


class Screened(NamedTuple):
    outliers: dict[int, SetAside]
    """By group."""
    stuck: list[int]
    """The groups whose sensors are repeating one value."""
    spoilt: int
    """At least how many earlier rounds it shows to have had a bad reading."""


class Screen:
    def __init__(self, experiment: Experiment, saved: Sequence[Any] = ()) -> None:
        self._contexts, policy = experiment.contexts, experiment.policy
        # An earlier `auto` keeps the gain that it had. A measured context is a bin, whose rewards have long tails.
        is_earlier = policy.name == "auto" and not policy.doubts
        self._drops_outliers = not (is_earlier or experiment.measures_contexts)
        self._ledgers = {number: self._open(number, [SavedLedger(*each) for each in some]) for number, some in saved}

    def take(self, observation: Observation) -> Screened:
        _, number, arms, rewards, _ = observation
        if number not in self._ledgers:
            self._ledgers[number] = self._open(number, [SavedLedger()] * len(rewards))
        graph, wild, stuck, spoilt = self._contexts[number].graph, dict[int, SetAside](), [], 0
        for group, (running, reward) in enumerate(zip(self._ledgers[number], rewards, strict=True)):
            ledger, arm = running.ledger, local_arm(graph.groups[group].members, graph.sizes, arms)
            pulls = ledger.statistics.pulls[arm]
            running.take(0, arm, [reward])
            is_usual = ledger.summary[0] > 0
            running.restart(arm)
            found = ledger.collect() or SetAside()
            if self._drops_outliers:
                wild |= {group: found} if found.outlier > 0 and not is_usual else {}
                is_replaced = not is_usual and ledger.statistics.pulls[arm] == YOUNG_RUN >= pulls and found.outlier <= 0
                spoilt = max(spoilt, (is_usual and found.outlier > 0) or is_replaced or bool(running.changes))
            spoilt = max(spoilt, found.stuck - 1)
            # Nothing here can ask for another local arm, so a long wait for one must count as a stuck sensor.
            stuck += [group] * (ledger.is_stuck or ledger.doubted_repeats > YOUNG_RUN + RUN)
            running.changes.clear()
        return Screened(wild, stuck, spoilt)

    def save(self) -> list[Any]:
        return [(number, [each.save() for each in some]) for number, some in self._ledgers.items()]

    def _open(self, number: int, saved: Sequence[SavedLedger]) -> list[RunningLedger]:
        context = self._contexts[number]
        terms = (terms_of(context, group, each.members, len(saved)) for group, each in enumerate(context.graph.groups))
        return [RunningLedger(its, _JUDGING, ledger) for its, ledger in zip(terms, saved, strict=True)]
