"""What a compiled round works on, and how its rewards reach the statistics. A `Ledger` does the same in Python."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from matsnet.core.model.forgetting import clear_sums, fade, has_changed, share_kept, watch
from matsnet.core.model.judging.correlation import persistence
from matsnet.core.model.judging.judge import CHANGED, TOO_SOON, USUAL, end_hold, judge, start_afresh
from matsnet.core.model.judging.sheet import IS_OVER, NOTES, SPACING, Sheet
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
    notes: Array
    """For each group, if the policy doubts: those of its `Sheet`; and then its family as paid, and 1 if it is exact."""
    played: Array
    extremes: Array


class Forgetting(NamedTuple):
    memory: float
    watches: bool
    doubts: bool
    first_review: float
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


def held_arm(stage: Stage, group: int) -> int:
    """Signed, since numba would make a float of its sum with a signed number."""
    return int(np.int64(stage.player.choice.landed[stage.table_of_group[group]]))


def sheet_of(stage: Stage, forgetting: Forgetting, group: int) -> Sheet:
    arms, table, notes = stage.player.arms, stage.table_of_group[group], stage.notes[group]
    return Sheet(
        notes,
        arms.pulls,
        arms.means,
        arms.squares,
        arms.owed,
        stage.played,
        stage.extremes,
        int(np.int64(arms.starts[table])),
        int(np.int64(arms.starts[table + 1])),
        int(notes[NOTES]),
        int(stage.player.tree.tables),
        notes[NOTES + 1] > 0.0,
        forgetting.first_review,
        forgetting.watches,
    )


def learn_and_forget(stage: Stage, forgetting: Forgetting, context: Array, rewards: Array) -> bool:
    held, age, any_changed, is_over = stage.held, context.length - context.left, False, not context.left
    if age == 1:
        _begin_hold(stage, forgetting, len(rewards))
    for group in range(len(rewards)):
        reward, row, verdict = (rewards[group] - stage.offsets[group]) / context.scale, held[group], USUAL
        arm = held_arm(stage, group)
        if forgetting.doubts:
            verdict = judge(sheet_of(stage, forgetting, group), arm, reward, row[0])
            is_over |= stage.notes[group, IS_OVER] > 0.0
        if verdict == USUAL:
            row[0], row[1], row[2] = merge(row[0], row[1], row[2], 1.0, reward, 0.0)
        if verdict <= TOO_SOON and forgetting.watches and has_changed(stage.sums, arm, row[HELD:], reward):
            verdict = CHANGED
        if verdict == CHANGED:
            forgetting.changed[group] = any_changed = True
    if any_changed or is_over:
        context.left = 0
        _end_hold(stage, forgetting, share_kept(age, forgetting.memory), len(rewards))
    return any_changed


def _begin_hold(stage: Stage, forgetting: Forgetting, groups: int) -> None:
    arms = stage.player.arms
    for group in range(groups):
        row, arm = stage.held[group], held_arm(stage, group)
        row[0] = row[1] = row[2] = 0.0
        if forgetting.watches:
            family, notes = int(row[HELD + WATCHED]), stage.notes[group]
            alike, spacing = (persistence(notes), notes[SPACING]) if forgetting.doubts else (1.0, 1.0)
            watched = watch(family, arms.pulls[arm], arms.means[arm], arms.squares[arm], groups, alike, spacing)
            for index in range(WATCHED):
                row[HELD + index] = watched[index]


def _end_hold(stage: Stage, forgetting: Forgetting, keep: float, groups: int) -> None:
    arms, held, changed = stage.player.arms, stage.held, forgetting.changed
    for group in range(groups):
        start, stop = arms.starts[stage.table_of_group[group]], arms.starts[stage.table_of_group[group] + 1]
        arm = held_arm(stage, group)
        if changed[group] and forgetting.doubts:
            start_afresh(sheet_of(stage, forgetting, group), arm, held[group, 0])
        if changed[group] or keep < 1.0:
            fade(arms.pulls, arms.means, arms.squares, start, stop, 0.0 if changed[group] else keep)
        if changed[group]:
            clear_sums(stage.sums, start, stop)
        elif held[group, 0]:
            credit(stage, group, held[group, 0], held[group, 1], held[group, 2])
        if forgetting.doubts:
            end_hold(sheet_of(stage, forgetting, group), arm, False)


def credit(stage: Stage, group: int, pulls: float, mean: float, squares: float) -> None:
    arms, arm = stage.player.arms, held_arm(stage, group)
    arms.pulls[arm], arms.means[arm], arms.squares[arm] = merge(
        arms.pulls[arm], arms.means[arm], arms.squares[arm], pulls, mean, squares
    )
