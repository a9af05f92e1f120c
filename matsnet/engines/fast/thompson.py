"""Choosing a joint arm by ε-MATS, in compiled code."""

from collections.abc import Callable, Collection, Sequence
from functools import cache
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from matsnet.agents.posteriors import POSTERIORS
from matsnet.agents.posteriors.sampling import Arms, make_draw
from matsnet.core.model.plan import Plan
from matsnet.engines.fast.tree import Array, Choice, Tree


class Thompson(NamedTuple):
    runs: Array
    """Rows of posterior, first table, end table, and 1 if the tables are explored."""
    epsilon: float
    c: float
    solver: Any
    """The bits of a message in exact elimination, or max-sum's `FactorGraph`."""


Solve = Callable[[Tree, Choice, Any, int], None]
Choose = Callable[..., bool]
"""(tree, choice, arms, settings, sweep, rounds played) → False if it needs more room."""
_Draw = Callable[[int, Arms, int, int, int, float, float], None]


def posterior_runs(plan: Plan, names: Sequence[str], silent: Collection[int] = ()) -> Array:
    runs, first = [], 0
    for (name, explored), tables in groupby((table.posterior, table.group not in silent) for table in plan.tables):
        runs.append((names.index(name), first, first := first + len(list(tables)), explored))
    return np.array(runs, np.uint32).reshape(-1, 4)


def _draw_by_number(names: Sequence[str]) -> _Draw:
    """A chain of tests, since compiled code cannot look a function up in a list."""
    this = make_draw(POSTERIORS[names[0]])

    def only(number: int, arms: Arms, first: int, end: int, sweep: int, epsilon: float, c: float) -> None:
        this(arms, first, end, sweep, epsilon, c)

    if len(names) == 1:
        return only
    others = _draw_by_number(names[1:])

    def one_of(number: int, arms: Arms, first: int, end: int, sweep: int, epsilon: float, c: float) -> None:
        if number == 0:
            this(arms, first, end, sweep, epsilon, c)
        else:
            others(number - 1, arms, first, end, sweep, epsilon, c)

    return one_of


@cache
def thompson_chooser(names: tuple[str, ...], solve: Solve) -> Choose:
    draw = _draw_by_number(names)

    def choose(tree: Tree, choice: Choice, arms: Arms, settings: Thompson, sweep: int, played: int) -> bool:
        runs = settings.runs
        for run in range(len(runs)):
            draw(runs[run, 0], arms, runs[run, 1], runs[run, 2], sweep, runs[run, 3] * settings.epsilon, settings.c)
        solve(tree, choice, settings.solver, sweep)
        return True

    return choose
