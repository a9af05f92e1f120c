"""A ledger that has its own rows and ends its own holds, for a host that is simply told what was played."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from matsnet.core.model.forgetting import share_kept
from matsnet.core.model.judging.sheet import Row, new_marks, packed, unpack_into
from matsnet.core.model.ledger import Ledger, Terms
from matsnet.core.model.policies import Policy
from matsnet.core.model.statistics import Statistics


class SavedLedger(NamedTuple):
    totals: bytes = b""
    sums: Sequence[float] = ()
    gaps: tuple[int, int] = 0, 0
    notes: bytes = b""


class RunningLedger:
    def __init__(self, terms: Terms, policy: Policy, saved: SavedLedger, statistics: Statistics | None = None) -> None:
        size = terms.size
        statistics = statistics or (Statistics.unpack(saved.totals, size) if saved.totals else Statistics(size))
        sums = list(saved.sums or [0.0] * 2 * size) if policy.forget == "auto" else []
        self.ledger = Ledger(terms, policy, statistics, sums, 0, new_marks(size) if policy.doubts else None)
        self.ledger.gap, self.ledger.longest_gap = saved.gaps
        if saved.notes:
            unpack_into(self._notes(), saved.notes)
        self.changes = list[int]()
        """The rounds in which the rewards were seen to have changed."""
        self.hold, self.age = 0.0, 0

    def restart(self, arm: int) -> None:
        """Brings the statistics up to date."""
        if self.age:
            self.ledger.end(share_kept(self.age, self.ledger.policy.memory))
        self.hold, self.age = self.ledger.begin(arm), 0

    def take(self, first: int, arm: int, rewards: Sequence[float]) -> bool:
        """Of rounds in a row. Returns whether any of them should end a hold."""
        ledger, is_over = self.ledger, False
        for number, reward in enumerate(rewards, first):
            if arm != ledger.arm or self.age >= self.hold:
                self.restart(arm)
            self.age += 1
            if ledger.take(reward):
                self.changes += [number] * ledger.changed
                self.restart(arm)
                is_over = True
        return is_over

    def statistics(self) -> Statistics:
        self.restart(self.ledger.arm)
        return self.ledger.statistics

    def copy(self) -> RunningLedger:
        known, old = self.statistics(), self.ledger
        saved = SavedLedger(sums=old.sums, gaps=(old.gap, old.longest_gap))
        new = RunningLedger(old.terms, old.policy, saved, known.part(0, old.terms.size))
        new.ledger.arm = old.arm
        for row, its in zip(new._notes(), self._notes(), strict=True):
            row[:] = its
        return new

    def save(self) -> SavedLedger:
        totals, ledger = self.statistics().pack(), self.ledger
        notes = packed(self._notes()) if ledger.sheet else b""
        return SavedLedger(totals, list(ledger.sums), (ledger.gap, ledger.longest_gap), notes)

    def _notes(self) -> list[Row]:
        ledger = self.ledger
        return [ledger.sheet.notes, *ledger.marks] if ledger.sheet and ledger.marks else []
