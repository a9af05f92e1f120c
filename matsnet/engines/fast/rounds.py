"""The compiled loop over rounds: see the context, choose, pull, learn."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from matsnet.core.randomness import branch
from matsnet.core.statistics import hold_length, merge
from matsnet.engines.fast.player import Player, player_in
from matsnet.engines.fast.thompson import Choose
from matsnet.engines.fast.tree import Array
from matsnet.engines.fast.worlds import Pay, tables_in
from matsnet.scenarios.schedule import weighted_choice

CONTEXT = np.dtype(
    [("optimum", np.float64), ("scale", np.float64)]
    + [(name, np.int64) for name in ("length", "left", "sweeps", "played")]
)
"""One context in one trial. `length` is that of its latest hold, of which `left` rounds are still to come."""


class Stage(NamedTuple):
    """All that a round works on, in one context; or, with a row in each array for each context, in all."""

    player: Player
    truth: Any
    offsets: Array
    table_of_group: Array
    held: Array
    """For each group, the pulls, mean and squares of this hold."""


class Trial(NamedTuple):
    """What a trial's contexts share."""

    rounds: int
    hold: float
    max_hold: int
    clock: Array
    """Sweeps begun and rounds played."""
    contexts: Array
    reward_keys: Array
    rewards: Array
    context_key: int
    context_ends: Array
    context_starts: Array


def stage_in(stages: Stage, row: int) -> Stage:
    player, truth = player_in(stages.player, row), tables_in(stages.truth, row)
    return Stage(player, truth, stages.offsets[row], stages.table_of_group[row], stages.held[row])


def the_only_stage(stage: Stage, trial: Trial, played: int, row: Array) -> tuple[Stage, int]:
    return stage, 0


def a_drawn_stage(stages: Stage, trial: Trial, played: int, row: Array) -> tuple[Stage, int]:
    """Also notes the context at the end of the round's `row`."""
    context = weighted_choice(branch(trial.context_key, played), trial.context_ends, trial.context_starts)
    row[len(row) - 1] = context
    return stage_in(stages, context), context


@cache
def make_play(choose: Choose, pay: Pay, next_stage: Callable[..., tuple[Stage, int]]) -> Callable[..., int]:
    def play(stages: Stage, trial: Trial, joint_arms: Array, scores: Array) -> int:
        """Play a round for each row of `joint_arms`. Returns fewer if the chooser needs more room."""
        sweeps, played = trial.clock[0], trial.clock[1]
        done = 0
        while done < len(joint_arms):
            stage, number = next_stage(stages, trial, played, joint_arms[done])
            (tree, choice, arms, settings), context = stage.player, trial.contexts[number]
            if context.left == 0 and tree.tables:
                if not choose(tree, choice, arms, settings, sweeps, context.played):
                    break
                sweeps += 1
                context.sweeps += 1
                length = min(_hold(stage.player, trial), trial.rounds - played) if trial.hold else 1
                context.left = context.length = length
            rewards = trial.rewards[: tree.tables]
            mean = pay(stage.truth, trial.reward_keys, choice, stage.table_of_group, played, rewards)
            played += 1
            context.played += 1
            context.left = max(context.left - 1, 0)
            scores[0, done] = learn(stage, rewards, context.scale, context.length, context.left)
            scores[1, done] = context.optimum - mean
            for agent in range(len(choice.joint)):
                joint_arms[done, agent] = choice.joint[agent]
            done += 1
        trial.clock[0], trial.clock[1] = sweeps, played
        return done

    return play


def _hold(player: Player, trial: Trial) -> int:
    pulls, landed = player.arms.pulls, player.choice.landed
    least = pulls[landed[0]]
    for table in range(1, player.tree.tables):
        least = min(least, pulls[landed[table]])
    return hold_length(least, trial.hold, trial.max_hold)


def learn(stage: Stage, rewards: Array, scale: float, length: int, left: int) -> float:
    """As on the wire, the rewards of a hold reach the statistics as one summary. Returns this round's sum."""
    held, total = stage.held, 0.0
    for group in range(len(rewards)):
        total += rewards[group]
        pulls, mean, squares = 1.0, (rewards[group] - stage.offsets[group]) / scale, 0.0
        if left + 1 < length:
            pulls, mean, squares = merge(held[group, 0], held[group, 1], held[group, 2], pulls, mean, squares)
        if left:
            held[group, 0], held[group, 1], held[group, 2] = pulls, mean, squares
        else:
            credit(stage, group, pulls, mean, squares)
    return total


def credit(stage: Stage, group: int, pulls: float, mean: float, squares: float) -> None:
    arms, arm = stage.player.arms, stage.player.choice.landed[stage.table_of_group[group]]
    arms.pulls[arm], arms.means[arm], arms.squares[arm] = merge(
        arms.pulls[arm], arms.means[arm], arms.squares[arm], pulls, mean, squares
    )
