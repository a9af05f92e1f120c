"""The simulated worlds as arrays, so that whole rounds can be played in compiled code."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from matsnet.core.model.plan import Plan
from matsnet.core.model.randomness import branch
from matsnet.engines.fast.player import branches, padded
from matsnet.engines.fast.tree import Array, Choice
from matsnet.experiment.experiment import Experiment
from matsnet.scenarios.problem import CompiledWorld, Context
from matsnet.scenarios.worlds.tables import TableWorld, reward


class Tables(NamedTuple):
    means: Array
    """Laid out like θ."""
    families: Array
    sds: Array


def tables_in(tables: Tables, row: int) -> Tables:
    """One context's, from those of all."""
    return Tables(tables.means[row], tables.families[row], tables.sds[row])


def pay_tables(truth: Tables, keys: Array, choice: Choice, tables: Array, number: int, rewards: Array) -> float:
    total = 0.0
    for group in range(len(rewards)):
        mean = truth.means[choice.landed[tables[group]]]
        rewards[group] = reward(branch(keys[group], number), truth.families[group], mean, truth.sds[group])
        total += mean
    return total


def compiled_world(experiment: Experiment) -> CompiledWorld:
    contexts, plans, changing = experiment.contexts, experiment.plans, experiment.problem.schedule is not None
    if not isinstance(first := experiment.world(0), TableWorld):
        own = first.compiled()
        assert own
        return own
    moments = sorted({0, *(start for context in contexts for start, _ in context.changes)})
    truths = {start: _tables([context.after(start) for context in contexts], plans) for start in moments}
    groups = np.arange(truths[0].sds.shape[1])
    truths = truths if changing else {start: tables_in(tables, 0) for start, tables in truths.items()}
    return CompiledWorld(pay_tables, truths, lambda trial: branches(first.trial_key(trial), groups))


def _tables(contexts: Sequence[Context], plans: Sequence[Plan]) -> Tables:
    worlds = [context.world for context in contexts if isinstance(context.world, TableWorld)]
    means = [
        [mean for table in plan.tables for mean in world.means[table.group]]
        for world, plan in zip(worlds, plans, strict=True)
    ]
    return Tables(
        padded(means, np.float64),
        padded([world.families for world in worlds], np.uint8),
        padded([world.sds for world in worlds], np.float64),
    )
