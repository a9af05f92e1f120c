"""One trial's learner, as the arrays that compiled code works on."""

from __future__ import annotations

from typing import Any

import numpy as np

from matsnet.agents.sampling import Arms
from matsnet.coordinator.experiment import Experiment
from matsnet.core.hypergraph import JointArm
from matsnet.core.randomness import Purpose, branch, stream
from matsnet.core.statistics import Statistics
from matsnet.engines.fast import mauce
from matsnet.engines.fast.compiler import compiled
from matsnet.engines.fast.thompson import Choose, posteriors_of, thompson_chooser, thompson_settings
from matsnet.engines.fast.tree import Array, flatten, new_choice


def branches(bits: Any, indices: Any) -> Array:
    """`branch`, element by element."""
    return branch(np.atleast_1d(np.asarray(bits, np.uint64)), np.asarray(indices, np.uint64))  # type: ignore[arg-type]


class Layout:
    """What the trials of one context share."""

    def __init__(self, experiment: Experiment, context: int) -> None:
        self.experiment, self.context, self.plan = experiment, context, experiment.plans[context]
        self.tree = flatten(self.plan)
        self.starts = np.array(self.plan.starts, np.uint32)
        self.table_of = np.repeat(np.arange(len(self.plan.tables), dtype=np.uint32), np.diff(self.starts))
        self.streams = np.array([table.stream for table in self.plan.tables])[self.table_of]
        self.uses_mauce = experiment.policy.name == "mauce"
        self.choose: Choose = mauce.choose if self.uses_mauce else thompson_chooser(posteriors_of(self.plan))
        self.thompson = thompson_settings(self.plan, experiment.policy.epsilon, experiment.policy.c)


class Player:
    def __init__(self, layout: Layout, trial: int, statistics: Statistics, row: int = 0) -> None:
        """It reads, in place, that row of `statistics`."""
        self._layout = layout
        tree, size = layout.tree, len(layout.table_of)
        posterior, tie = (
            stream(layout.experiment.seed, purpose, layout.context, trial)
            for purpose in (Purpose.POSTERIOR, Purpose.TIE)
        )
        self.choice = new_choice(tree, branches(tie, np.arange(len(tree.nodes))))
        keys = branches(branches(posterior, layout.streams), np.arange(size) - layout.starts[layout.table_of])
        scratch: Any = self.choice.values[:size], np.zeros(size, np.uint32), np.zeros(3 * tree.tables)
        columns = (
            np.reshape(column, (-1, size))[row] for column in (statistics.pulls, statistics.means, statistics.squares)
        )
        rows: Any = *columns, keys, layout.table_of, layout.starts, *scratch
        self.arms = Arms(*rows)
        self.settings = mauce.mauce_settings(layout.plan, tree) if layout.uses_mauce else layout.thompson

    def make_room(self) -> None:
        assert isinstance(self.settings, mauce.Mauce)
        self.settings = mauce.mauce_settings(self._layout.plan, self._layout.tree, 4 * len(self.settings.pool))

    def choose(self, sweep: int, played: int) -> JointArm:
        layout = self._layout
        while not compiled(layout.choose)(layout.tree, self.choice, self.arms, self.settings, sweep, played):
            self.make_room()
        return tuple(self.choice.joint.tolist())
