"""What a compiled round works on, and how its rewards reach the statistics. A `Ledger` does the same in Python."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from matsnet.core.model.forgetting import clear_sums, fade, has_changed, share_kept, watch
from matsnet.core.model.statistics import merge
from matsnet.engines.fast.player import Player
from matsnet.engines.fast.tree import Array

CONTEXT = np.dtype(
    [(name, np.float64) for name in ("optimum", "scale", "sign")]
    + [(name, np.int64) for name in ("length", "left", "sweeps", "played")]
)
"""One context in one trial. `length` is that of its latest hold, of which `left` rounds are still to come."""
HELD, WATCHED = 3, 7


class Stage(NamedTuple):
    """All that a round works on, in one context; or, with a row in each array for each context, in all."""

    player: Player
    truth: Any
    offsets: Array
    table_of_group: Array
    held: Array
    """For each group: the pulls, mean and squares of this hold; its `Watch`; and its family."""
    sums: Array


class Forgetting(NamedTuple):
    memory: float
    watches: bool
    changed: Array
    """For each group, whether its rewards have just been seen to change."""


Learn = Callable[[Stage, Forgetting, Array, Array], bool]
"""(stage, forgetting, the context, its rewards) → whether any group has changed."""


def learn(stage: Stage, forgetting: Forgetting, context: Array, rewards: Array) -> bool:
    """As on the wire, the rewards of a hold reach the statistics as one summary."""
    held, scale, length, left = stage.held, context.scale, context.length, context.left
    for group in range(len(rewards)):
        pulls, mean, squares = 1.0, (rewards[group] - stage.offsets[group]) / scale, 0.0
        if left + 1 < length:
            pulls, mean, squares = merge(held[group, 0], held[group, 1], held[group, 2], pulls, mean, squares)
        if left:
            held[group, 0], held[group, 1], held[group, 2] = pulls, mean, squares
        else:
            credit(stage, group, pulls, mean, squares)
    return False


def learn_and_forget(stage: Stage, forgetting: Forgetting, context: Array, rewards: Array) -> bool:
    held, age, any_changed = stage.held, context.length - context.left, False
    if age == 1:
        _begin_hold(stage, forgetting.watches, len(rewards))
    for group in range(len(rewards)):
        reward = (rewards[group] - stage.offsets[group]) / context.scale
        row = held[group]
        row[0], row[1], row[2] = merge(row[0], row[1], row[2], 1.0, reward, 0.0)
        arm = stage.player.choice.landed[stage.table_of_group[group]]
        if forgetting.watches and has_changed(stage.sums, arm, row[HELD:], reward):
            forgetting.changed[group] = any_changed = True
    if any_changed or not context.left:
        context.left = 0
        _end_hold(stage, forgetting.changed, share_kept(age, forgetting.memory), len(rewards))
    return any_changed


def _begin_hold(stage: Stage, watches: bool, groups: int) -> None:
    arms = stage.player.arms
    for group in range(groups):
        row, arm = stage.held[group], stage.player.choice.landed[stage.table_of_group[group]]
        row[0] = row[1] = row[2] = 0.0
        if watches:
            watched = watch(int(row[HELD + WATCHED]), arms.pulls[arm], arms.means[arm], arms.squares[arm], groups)
            for index in range(WATCHED):
                row[HELD + index] = watched[index]


def _end_hold(stage: Stage, changed: Array, keep: float, groups: int) -> None:
    arms, held = stage.player.arms, stage.held
    for group in range(groups):
        start, stop = arms.starts[stage.table_of_group[group]], arms.starts[stage.table_of_group[group] + 1]
        if changed[group] or keep < 1.0:
            fade(arms.pulls, arms.means, arms.squares, start, stop, 0.0 if changed[group] else keep)
        if changed[group]:
            clear_sums(stage.sums, start, stop)
        else:
            credit(stage, group, held[group, 0], held[group, 1], held[group, 2])


def credit(stage: Stage, group: int, pulls: float, mean: float, squares: float) -> None:
    arms, arm = stage.player.arms, stage.player.choice.landed[stage.table_of_group[group]]
    arms.pulls[arm], arms.means[arm], arms.squares[arm] = merge(
        arms.pulls[arm], arms.means[arm], arms.squares[arm], pulls, mean, squares
    )
