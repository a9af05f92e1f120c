"""One context's share of an episode, and what its ledgers have to say."""

from collections.abc import Iterator
from typing import NamedTuple

from matsnet.coordinator.learning.hold import Hold
from matsnet.core.model.ledger import Ledger, SetAside
from matsnet.core.model.plan import Plan
from matsnet.scenarios.problem import Context


class Place(NamedTuple):
    """Readings go missing or stick only in episodes of one trial."""

    context: Context
    plan: Plan
    start: int
    size: int
    """Each trial has this many local arms, from `start` on in the statistics."""
    holds: list[Hold]

    def by_group(self, trial: int = 0) -> Iterator[tuple[int, Ledger]]:
        """`trial` counts within the episode."""
        return zip([table.group for table in self.plan.tables], self.holds[trial].ledgers, strict=False)

    def silent_groups(self) -> set[int]:
        """Those that are not explored."""
        tables = zip(self.plan.tables, self.holds[0].ledgers, strict=False)
        return {table.group for table, ledger in tables if ledger.gap and ledger.is_silent}

    def silent_tables(self, agent: int) -> list[int]:
        """The same, as positions among one agent's tables."""
        first, end = self.plan.first_tables[agent : agent + 2]
        ledgers = enumerate(self.holds[0].ledgers[first:end])
        return [index for index, ledger in ledgers if ledger.gap and ledger.is_silent]

    def stuck_groups(self) -> set[int]:
        return {group for group, ledger in self.by_group() if ledger.is_stuck}

    def owed(self, agent: int) -> list[int]:
        """The local arms that are owed a pull, as positions among one agent's in all trials."""
        first, end = self.plan.first_tables[agent : agent + 2]
        starts = self.plan.starts
        return [
            trial * (starts[end] - starts[first]) + starts[table] - starts[first] + arm
            for trial, hold in enumerate(self.holds)
            for table, ledger in enumerate(hold.ledgers[first:end], first)
            for arm in ledger.owed
        ]

    def set_aside(self, trial: int) -> dict[int, SetAside]:
        """By group, since it was last asked."""
        return {group: found for group, ledger in self.by_group(trial) if (found := ledger.collect())}

    def silences(self) -> list[list[tuple[int, int]]]:
        """Each group's gap and its longest gap, where it has any."""
        ledgers = dict(self.by_group())
        gaps = [(group, ledger.gap) for group, ledger in ledgers.items() if ledger.gap]
        return [gaps, [(group, ledger.longest_gap) for group, ledger in ledgers.items() if ledger.longest_gap]]
