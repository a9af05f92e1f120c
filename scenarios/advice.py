"""A domain's own model of the world, which learns from whole rounds and tells the agents what to expect.

The agents then choose by its tables in place of their own draws. It is hosted with the ledgers, one for each trial.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

from matsnet.core.model.hypergraph import Arm, Hypergraph, JointArm


class Advice(NamedTuple):
    """For one round."""

    adviser: Adviser
    measurement: Sequence[float]
    context: int
    """The one that the round is really in, which a faulty sensor would name wrongly."""
    shifts: Sequence[float] = ()
    """What is added to each agent's arm, if anything, to give the value that is commanded."""

    def tables(self) -> Sequence[Sequence[float]]:
        """By group: the worth of each local arm."""
        return self.adviser.tables(self)


def commanded(graph: Hypergraph, arms: JointArm, advice: Advice | None) -> dict[str, Arm]:
    named = graph.named(arms)
    if not (advice and advice.shifts):
        return named
    return {name: round(float(arm) + shift, 6) for (name, arm), shift in zip(named.items(), advice.shifts, strict=True)}


class Notice(NamedTuple):
    text: str
    changed: str = ""
    """If the world has changed for good: the name of what has."""


class Adviser(Protocol):
    def advise(self, measurement: Sequence[float]) -> Advice:
        """This changes nothing."""

    def tables(self, advice: Advice) -> Sequence[Sequence[float]]: ...

    def take(self, notes: Sequence[float]) -> list[Notice]:
        """Learn from the `notes` of an observation. The same notes in the same order give the same advice."""

    def recommended(self) -> Mapping[str, Mapping[str, Arm]]:
        """Each agent's value to command, by the name of the context as it is measured."""

    def save(self) -> bytes:
        """What `Problem.adviser` takes."""
