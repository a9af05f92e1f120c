"""Credits one group's readings to the local arms that were really played.

A reading is *provisional* until every member has vouched for its round. Until then it is learnt at the arms that the
members were expected to have, in a working copy of the ledger. If that turns out to be wrong, the copy is made again.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from matsnet.agents.autonomous.track import Track
from matsnet.core.model.charter import Book
from matsnet.core.model.hypergraph import Arm
from matsnet.core.model.judging.outliers import YOUNG
from matsnet.core.model.ledger import SetAside
from matsnet.core.model.policies import Policy
from matsnet.core.model.running_ledger import RunningLedger, SavedLedger
from matsnet.core.model.statistics import Statistics

MOST_PROVISIONAL = 20_000
"""Readings of one group. Beyond this, the older half is dropped."""


class Run(NamedTuple):
    """The rewards of some rounds in a row at one local arm, which is None if it is not known."""

    first: int
    arm: int | None
    rewards: list[float]


class SavedAccount(NamedTuple):
    totals: bytes
    sums: list[float]
    gaps: tuple[int, int]
    provisional: list[Run]
    notes: bytes = b""


class Settled(NamedTuple):
    dropped: int
    changes: list[int]
    """The rounds in which the rewards were seen to have changed."""
    set_aside: SetAside | None


class Account:
    def __init__(self, book: Book, policy: Policy, context: int, saved: SavedAccount | None) -> None:
        self.book, self._context = book, context
        kept = SavedLedger(*saved[:3], saved.notes) if saved else SavedLedger(book.totals)
        self._settled = RunningLedger(book.terms, policy, kept)
        self.is_read = book.is_read or saved is not None
        self.provisional = saved.provisional if saved else []
        self.arm: int | None = None
        """Of the latest reading."""
        self.tested: Sequence[float] | None = None
        """Set by whoever has put the next rewards through `watch` and found no change: the evidence after them."""
        self._members: list[tuple[Track, dict[Arm | None, int]]] = []
        self._rework()

    @property
    def is_silent(self) -> bool:
        return self._working.ledger.is_silent

    @property
    def is_stuck(self) -> bool:
        return self._working.ledger.is_stuck

    @property
    def owed(self) -> list[int]:
        return self._working.ledger.owed

    @property
    def hold(self) -> float:
        """How many rounds the local arm of the latest reading may be kept."""
        return self._working.hold

    @property
    def watched_rounds(self) -> float:
        """For how many more readings at the same local arm the test for a change stays as it is."""
        ledger = self._working.ledger
        if self.arm is None:
            return math.inf
        # Until its arm is watched, readings can show a change in another way.
        is_young = not ledger.is_routine and ledger.statistics.pulls[self.arm] < YOUNG
        return 0 if is_young else self._working.hold - self._working.age

    def watch(self) -> tuple[float, ...] | None:
        """That test: the offset and the scale of rewards, the evidence of a rise and of a fall, and its `Watch`."""
        ledger = self._working.ledger
        if self.arm is None or not ledger.watched:
            return None
        return ledger.terms.offset, ledger.terms.scale, *ledger.sums[2 * self.arm : 2 * self.arm + 2], *ledger.watched

    def follow(self, tracks: Sequence[Track]) -> None:
        """One for each member."""
        positions = [{arm: place for place, arm in enumerate(arms)} for arms in self.book.facts.arms]
        self._members = list(zip(tracks, positions, strict=True))  # type: ignore[arg-type]

    def working(self) -> Statistics:
        """With the provisional readings."""
        return self._working.statistics()

    def settled(self) -> Statistics:
        return self._settled.statistics()

    def take(self, first: int, rewards: list[float]) -> bool:
        """Of rounds in which nobody is expected to move. Returns whether they should end the hold."""
        evidence, self.tested = self.tested, None
        self.arm = arm = self._local_arm(first)
        last = self.provisional[-1] if self.provisional else None
        if last and last.arm == arm and last.first + len(last.rewards) == first:
            last.rewards.extend(rewards)
        else:
            self.provisional.append(Run(first, arm, rewards))
        if arm is None:
            return False
        if evidence and self._working.ledger.is_routine:
            self._working.ledger.take_tested(rewards, evidence)
            self._working.age += len(rewards)
            return False
        return self._working.take(first, arm, rewards)

    def settle(self, *, give_up: bool = False) -> Settled | None:
        """Goes by what the tracks say now. None if that changes nothing."""
        through = min(track.through for track, _ in self._members)
        pieces = [(piece, run.arm) for run in self.provisional for piece in self._pieces(run)]
        sure = [piece for piece, _ in pieces if piece.first <= through]
        unsure, as_expected = [piece for piece, _ in pieces[len(sure) :]], all(new.arm == old for new, old in pieces)
        if give_up or sum(len(run.rewards) for run in unsure) > MOST_PROVISIONAL:
            given_up = _halves(unsure, 0 if give_up else MOST_PROVISIONAL // 2)
            sure, unsure, as_expected = sure + [run._replace(arm=None) for run in given_up[0]], given_up[1], False
        if as_expected and not sure:
            return None
        self.provisional = unsure
        if as_expected and not unsure:
            changes, self._working.changes, self._settled = self._working.changes, [], self._working.copy()
            self._working.ledger.collect()
            set_aside = self._settled.ledger.collect()
        else:
            _enter(self._settled, sure)
            changes, self._settled.changes = self._settled.changes, []
            self._settled.statistics()
            set_aside = self._settled.ledger.collect()
            self._rework()
        dropped = sum(each == each for run in sure if run.arm is None for each in run.rewards)
        return Settled(dropped, changes, set_aside)

    def save(self) -> SavedAccount:
        totals, sums, gaps, notes = self._settled.save()
        return SavedAccount(totals, list(sums), gaps, self.provisional, notes)

    def _rework(self) -> None:
        self._working = self._settled.copy()
        _enter(self._working, self.provisional)

    def _local_arm(self, number: int) -> int | None:
        index = 0
        for track, positions in self._members:
            if (position := positions.get(track.arm(self._context, number))) is None:
                return None
            index = index * len(positions) + position
        return index

    def _pieces(self, run: Run) -> Iterator[Run]:
        first, end = run.first, run.first + len(run.rewards)
        turns = {turn for track, _ in self._members for turn in track.turns(self._context, first, end - 1)}
        for start, stop in pairwise([first, *sorted(turns), end]):
            yield Run(start, self._local_arm(start), run.rewards[start - first : stop - first])


def identity(book: Book) -> str:
    """What must stay the same through an edit, for an agent to keep its ledger."""
    facts, terms = book.facts, book.terms
    return repr((facts.group, facts.members, facts.arms, terms.family, terms.offset, terms.scale))


def _enter(running: RunningLedger, runs: Sequence[Run]) -> None:
    for first, arm, rewards in runs:
        if arm is not None:
            running.take(first, arm, rewards)


def _halves(runs: Sequence[Run], kept: int) -> tuple[list[Run], list[Run]]:
    """Cut so that the later part has `kept` rewards."""
    earlier, later = list(runs), list[Run]()
    while kept and earlier:
        first, arm, rewards = earlier.pop()
        cut = max(len(rewards) - kept, 0)
        earlier += [Run(first, arm, rewards[:cut])] if cut else []
        later.append(Run(first + cut, arm, rewards[cut:]))
        kept -= len(rewards) - cut
    return earlier, later[::-1]
