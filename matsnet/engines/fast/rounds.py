"""The compiled loop over rounds: see the context, choose, pull, learn."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

from matsnet.core.model.judging.reviews import longest_hold
from matsnet.core.model.randomness import branch
from matsnet.engines.fast.learning import Forgetting, Learn, Stage, held_arm, sheet_of
from matsnet.engines.fast.player import player_in
from matsnet.engines.fast.thompson import Choose
from matsnet.engines.fast.tree import Array
from matsnet.engines.fast.worlds import tables_in
from matsnet.scenarios.worlds.schedule import weighted_choice


class Trial(NamedTuple):
    """What a trial's contexts share."""

    rounds: int
    hold: float
    max_hold: int
    clock: Array
    """Sweeps begun, rounds played, and the context of the last round."""
    contexts: Array
    reward_keys: Array
    rewards: Array
    context_key: int
    context_ends: Array
    context_starts: Array
    forgetting: Forgetting


def stage_in(stages: Stage, row: int) -> Stage:
    player, truth = player_in(stages.player, row), tables_in(stages.truth, row)
    return Stage(
        player,
        truth,
        stages.offsets[row],
        stages.table_of_group[row],
        stages.held[row],
        stages.sums[row],
        stages.notes[row],
        stages.played[row],
        stages.extremes[row],
    )


def the_only_stage(stage: Stage, trial: Trial, played: int, row: Array) -> tuple[Stage, int]:
    return stage, 0


def a_drawn_stage(stages: Stage, trial: Trial, played: int, row: Array) -> tuple[Stage, int]:
    """Also notes the context at the end of the round's `row`."""
    context = weighted_choice(branch(trial.context_key, played), trial.context_ends, trial.context_starts)
    row[len(row) - 1] = context
    return stage_in(stages, context), context


@cache
def make_play(
    choose: Choose, pay: Callable[..., float], learn: Learn, next_stage: Callable[..., tuple[Stage, int]]
) -> Callable[..., int]:
    def play(stages: Stage, trial: Trial, joint_arms: Array, scores: Array) -> int:
        """Play a round for each row of `joint_arms`. Returns fewer after a change, or if the chooser needs room."""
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
                length = min(_hold(stage, trial), trial.rounds - played) if trial.hold else 1
                context.left = context.length = length
            rewards = trial.rewards[: tree.tables]
            mean = pay(stage.truth, trial.reward_keys, choice, stage.table_of_group, played, rewards)
            played += 1
            context.played += 1
            context.left = max(context.left - 1, 0)
            total = 0.0
            for reward in rewards:
                total += reward
            scores[0, done], scores[1, done] = total, context.sign * (context.optimum - mean) + 0.0
            for agent in range(len(choice.joint)):
                joint_arms[done, agent] = choice.joint[agent]
            done += 1
            if learn(stage, trial.forgetting, context, rewards):
                trial.clock[2] = number
                break
        trial.clock[0], trial.clock[1] = sweeps, played
        return done

    return play


def _hold(stage: Stage, trial: Trial) -> int:
    rounds, player = float(trial.max_hold), stage.player
    for group in range(player.tree.tables):
        arm = held_arm(stage, group)
        rounds = min(rounds, trial.hold * player.arms.pulls[arm])
        if trial.forgetting.doubts:
            rounds = min(rounds, longest_hold(sheet_of(stage, trial.forgetting, group), arm))
    return max(1, int(rounds))
