"""Puts the rounds of a site with sensors together from its agents' pages."""

import math
from bisect import bisect_right
from collections.abc import Collection, Iterator, Sequence

from matsnet.coordinator.events import Played
from matsnet.coordinator.site.intake import Intake
from matsnet.coordinator.store.run_state import RunState
from matsnet.core.model.charter import Timing
from matsnet.core.model.hypergraph import Arm
from matsnet.core.wire.news import Measured, Page, unpack_readings

ROUNDS_AT_ONCE = 200
MOST_WAITING_ROUNDS = 200_000

Row = tuple[Arm | None, Measured | None, dict[str, float]]
"""One agent's arm, context and readings in one round."""


def last_whole_round(state: RunState, away: Collection[int], timing: Timing) -> int:
    """That every agent has reported. One that is `away` is waited for a while, since it may have rounds on its disk."""
    throughs = [state.reports.of(name).through for name in state.experiment.problem.agents]
    newest, patience = max(throughs), int(2 * timing.silence_ms / timing.round_ms)
    lags = (patience if agent in away else MOST_WAITING_ROUNDS for agent in range(len(throughs)))
    return min(max(through, newest - lag) for through, lag in zip(throughs, lags, strict=True))


def assembled(state: RunState, intake: Intake, last: int) -> Iterator[Played]:
    """From the next round up to `last`. Each must be entered before the next is asked for."""
    while (first := state.experience.played[0]) <= min(last, state.episode.rounds - 1):
        yield from _assembled(state, intake, min(first + ROUNDS_AT_ONCE - 1, last, state.episode.rounds - 1))


def _assembled(state: RunState, intake: Intake, last: int) -> Iterator[Played]:
    problem, experience, first = state.experiment.problem, state.experience, state.experience.played[0]
    for rows in zip(*(_rows(state.reports.of(name).pages, first, last) for name in problem.agents), strict=True):
        given = next(
            ((name, row[1]) for name, row in zip(problem.agents, rows, strict=True) if row[1] is not None), None
        )
        context = (intake.context(*given) if given else intake.context_in_doubt()) if problem.schedule else 0
        number = problem.main if context is None else context
        graph, expected = problem.contexts[number].graph, experience.next_arms(number)
        places = [arms.index(row[0]) if row[0] in arms else None for arms, row in zip(graph.arms, rows, strict=True)]
        joint = tuple(usual if place is None else place for place, usual in zip(places, expected, strict=True))
        intake.begin(experience.pull(number, joint))
        intake.take_all([(problem.agents[agent], agent, row[2]) for agent, row in enumerate(rows) if row[2]])
        is_sure = context is not None and None not in places
        yield Played([intake.round()], () if is_sure else list(range(len(graph.groups) or 1)))


def _rows(pages: Sequence[Page], first: int, last: int) -> list[Row]:
    rows: list[Row] = [(None, None, {})] * (last + 1 - first)
    for page in (page for page in pages if page.first <= last and page.last >= first):
        columns = {name: unpack_readings(data) for name, data in page.readings.items()}
        starts = [start for start, _ in page.moves]
        for number in range(max(page.first, first), min(page.last, last) + 1):
            place, move = number - page.first, bisect_right(starts, number)
            readings = {name: column[place] for name, column in columns.items() if not math.isnan(column[place])}
            context = page.contexts[place] if place < len(page.contexts) else None
            rows[number - first] = page.moves[move - 1][1] if move else None, context, readings
    return rows
