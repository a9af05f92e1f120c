"""The compiled loop over rounds: choose, pull, learn."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

from matsnet.agents.sampling import Arms
from matsnet.core.statistics import hold_length, merge
from matsnet.engines.fast.plants import Pay
from matsnet.engines.fast.thompson import Choose
from matsnet.engines.fast.tree import Array, Choice, Tree


class Rules(NamedTuple):
    """What stays the same through a context."""

    rounds: int
    hold: float
    max_hold: int
    optimum: float
    scale: float
    offsets: Array
    table_of_group: Array


class Progress(NamedTuple):
    """Where a trial stands between calls."""

    counts: Array
    """Sweeps begun, rounds played, and the length of this hold and what is left of it."""
    held: Array
    """For each group, the pulls, mean and squares of this hold."""
    rewards: Array


@cache
def make_play(choose: Choose, pay: Pay) -> Callable[..., int]:
    def play(
        tree: Tree,
        choice: Choice,
        arms: Arms,
        settings: Any,
        truth: Any,
        keys: Array,
        rules: Rules,
        progress: Progress,
        joint_arms: Array,
        scores: Array,
    ) -> int:
        """Play a round for each row of `joint_arms`. Returns fewer if the chooser needs more room."""
        counts = progress.counts
        sweeps, played, length, left = counts[0], counts[1], counts[2], counts[3]
        done = 0
        while done < len(joint_arms):
            if left == 0:
                if not choose(tree, choice, arms, settings, sweeps, played):
                    break
                sweeps += 1
                left = length = min(_hold(tree, choice, arms, rules), rules.rounds - played) if rules.hold else 1
            mean = pay(truth, keys, choice, rules.table_of_group, played, progress.rewards)
            played, left = played + 1, left - 1
            scores[0, done] = learn(choice, arms, rules, progress, length, left)
            scores[1, done] = rules.optimum - mean
            for agent in range(len(choice.joint)):
                joint_arms[done, agent] = choice.joint[agent]
            done += 1
        counts[0], counts[1], counts[2], counts[3] = sweeps, played, length, left
        return done

    return play


def _hold(tree: Tree, choice: Choice, arms: Arms, rules: Rules) -> int:
    least = arms.pulls[choice.landed[0]]
    for table in range(1, tree.tables):
        least = min(least, arms.pulls[choice.landed[table]])
    return hold_length(least, rules.hold, rules.max_hold)


def learn(choice: Choice, arms: Any, rules: Rules, progress: Progress, length: int, left: int) -> float:
    """As on the wire, the rewards of a hold reach the statistics as one summary. Returns this round's sum."""
    held, total = progress.held, 0.0
    for group in range(len(progress.rewards)):
        total += progress.rewards[group]
        pulls, mean, squares = 1.0, (progress.rewards[group] - rules.offsets[group]) / rules.scale, 0.0
        if left + 1 < length:
            pulls, mean, squares = merge(held[group, 0], held[group, 1], held[group, 2], pulls, mean, squares)
        if left:
            held[group, 0], held[group, 1], held[group, 2] = pulls, mean, squares
        else:
            arm = choice.landed[rules.table_of_group[group]]
            arms.pulls[arm], arms.means[arm], arms.squares[arm] = merge(
                arms.pulls[arm], arms.means[arm], arms.squares[arm], pulls, mean, squares
            )
    return total
