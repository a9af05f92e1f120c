"""Moves a run's state to an edited scenario. Everything is matched by name, since an edit shifts positions."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from matsnet.coordinator.experience import Learnt
from matsnet.coordinator.gain import Gain
from matsnet.coordinator.reading_counts import group_label
from matsnet.coordinator.run_state import RunState
from matsnet.coordinator.trial_record import GONE
from matsnet.core.errors import counted, listed
from matsnet.core.hypergraph import Hypergraph, strides
from matsnet.core.network import COORDINATOR
from matsnet.core.plan import Plan
from matsnet.core.statistics import Statistics
from matsnet.experiment.experiment import Experiment
from matsnet.scenarios.problem import Context


class Carried(NamedTuple):
    state: RunState
    told: str
    lost: bool
    """Whether anything that was learnt had no place to go."""


class _Known(NamedTuple):
    context: Context
    plan: Plan
    statistics: Statistics


def carry_over(old: RunState, experiment: Experiment) -> Carried:
    """`old` has one episode of one trial, unless the two experiments have the same tables."""
    new, before = RunState(experiment), old.experiment
    same_tables = _tables(before) == _tables(experiment)
    if same_tables and experiment.problem.rounds >= before.problem.rounds:
        new.load(old.save())
        carried = Carried(new, "everything that was learnt is kept", lost=False)
    else:
        carried = _by_names(old, new)
    if not new.experience.complete and len(experiment.episodes) == 1:
        new.position = 0
    baselines = [each.baseline and each.baseline.arms for each in (before, experiment)]
    if same_tables and baselines[0] == baselines[1]:
        new.gain = old.gain
    elif old.gain.counted:
        new.gain = Gain()
        return carried._replace(told=f"{carried.told}; the gain over the baseline is measured afresh", lost=True)
    return carried


def _tables(experiment: Experiment) -> list[Any]:
    """All that gives meaning to a position in the state."""
    return [
        (
            (context.name, context.scale, context.offsets, graph.agents, graph.arms, graph.rules),
            [(group.name, group.members, group.family) for group in graph.groups],
            [(table.group, table.scope) for table in plan.tables],
        )
        for context, plan in zip(experiment.contexts, experiment.plans, strict=True)
        for graph in [context.graph]
    ]


def _by_names(old: RunState, new: RunState) -> Carried:
    before, after, learnt = old.experiment, new.experiment, old.experience.learnt()
    numbers = {context.name: number for number, context in enumerate(after.contexts)}
    kept, tried, losers = 0, 0, []
    for number, (statistics, rounds) in learnt.items():
        source, moved = _Known(before.contexts[number], before.plans[number], statistics), set()
        if (place := numbers.get(source.context.name)) is not None:
            target = _Known(after.contexts[place], after.plans[place], Statistics(after.plans[place].starts[-1]))
            moved = set(_move(source, target))
            new.experience.inherit(place, Learnt(target.statistics, rounds), old.experience.holds(number)[0].sweeps)
        for table, start, end in zip(source.plan.tables, source.plan.starts, source.plan.starts[1:], strict=False):
            pulled = {arm for arm in range(start, end) if statistics.pulls[arm]}
            kept, tried = kept + len(pulled & moved), tried + len(pulled)
            losers += [group_label(source.context, table.group)] if pulled - moved else []
    # Every hold ends here, so agents are sent totals.
    new.experience.opened = new.experience.ended = old.experience.opened
    new.experience.played = old.experience.played
    new.epoch, new.position, new.clock_ms, new.pulls = old.epoch, old.position, old.clock_ms, old.pulls
    new.readings, new.edits = old.readings, old.edits
    new.equipped = {name: abilities for name, abilities in old.equipped.items() if name in after.problem.agents}
    _move_records(old, new)
    total = sum(plan.starts[-1] for plan in after.plans)
    told = f"kept the statistics of {kept:,} of the {counted(tried, 'local arm')} that had readings"
    if losers:
        told += f"; the other {tried - kept:,}, in {listed(dict.fromkeys(losers))}, no longer exist"
    return Carried(new, f"{told}; {total - kept:,} of the {total:,} local arms now have no readings yet", bool(losers))


def _move(source: _Known, target: _Known) -> Iterator[int]:
    """Copies the statistics of each local arm that both have, and yields its position in `source`."""
    was, now = source.context.graph, target.context.graph
    groups = _matching_groups(was, now)
    tables = {
        (table.group, frozenset(was.agents[member] for member in table.scope)): (table, start)
        for table, start in zip(source.plan.tables, source.plan.starts, strict=False)
    }
    for table, start in zip(target.plan.tables, target.plan.starts, strict=False):
        names = [now.agents[member] for member in table.scope]
        if (key := (groups.get(table.group, -1), frozenset(names))) not in tables:
            continue
        old_table, old_start = tables[key]
        steps = {was.agents[member]: (member, step) for member, step in strides(old_table.scope, was.sizes).items()}
        axes = []
        for member, (old_member, step) in zip(table.scope, map(steps.__getitem__, names), strict=True):
            places = {arm: place * step for place, arm in enumerate(was.arms[old_member])}
            axes.append([places.get(arm, math.nan) for arm in now.arms[member]])
        # Agents learn from (reward − offset) / scale, and an edit of a farm can change both.
        factor = source.context.scale / target.context.scale
        shift = (_offset(source.context, old_table.group) - _offset(target.context, table.group)) / target.context.scale
        for arm, offset in enumerate(map(sum, product(*axes)), start):
            if not math.isnan(offset) and (pulls := source.statistics.pulls[old := old_start + int(offset)]):
                target.statistics.pulls[arm] = pulls
                target.statistics.means[arm] = source.statistics.means[old] * factor + shift
                target.statistics.squares[arm] = source.statistics.squares[old] * factor**2
                yield old


def _offset(context: Context, group: int) -> float:
    return context.offsets[group] if context.offsets else 0.0


def _matching_groups(was: Hypergraph, now: Hypergraph) -> dict[int, int]:
    """For each group of `now`, the one of `was` with the same agents, reward family and name.

    A name such as g3 only says where a group stood, so those match in their order, if that leaves no doubt.
    """

    def alike(graph: Hypergraph) -> dict[Any, dict[str, int]]:
        found: dict[Any, dict[str, int]] = defaultdict(dict)
        for number, group in enumerate(graph.groups):
            found[frozenset(graph.agents[member] for member in group.members), group.family][group.name] = number
        return found

    def unnamed(name: str) -> bool:
        return re.fullmatch(r"g\d+", name) is not None

    matches: dict[int, int] = {}
    earlier = alike(was)
    for key, later in alike(now).items():
        same = {name for name in later if name in earlier[key] and not unnamed(name)}
        matches |= {later[name]: earlier[key][name] for name in same}
        olds, news = ([name for name in names if name not in same] for names in (earlier[key], later))
        if len(olds) == len(news):
            pairs = zip(olds, news, strict=True)
            matches |= {later[new]: earlier[key][old] for old, new in pairs if unnamed(old) or unnamed(new)}
    return matches


def _move_records(old: RunState, new: RunState) -> None:
    """The curves, the hash and the counts of traffic go on. Sampled arms and links take their new positions."""
    before, after = old.experiment, new.experiment
    places = {name: place for place, name in enumerate(after.problem.agents)}
    agents = {agent: places[name] for agent, name in enumerate(before.problem.agents) if name in places}
    saved, samples = old.records[0].save(), old.records[0].arms
    assert samples
    rows = np.full((len(samples.rows), new.records[0].columns), GONE, "<u2")
    numbers = {context.name: number for number, context in enumerate(after.contexts)}
    for row, sample in zip(rows, samples.rows.tolist(), strict=True):
        context = sample[-1] if before.problem.schedule else 0
        if context == GONE or (number := numbers.get(before.contexts[context].name)) is None:
            continue
        row[len(places) :] = number
        was, now = before.contexts[context].graph.arms, after.contexts[number].graph.arms
        for agent, place in agents.items():
            row[place] = _position(was[agent], sample[agent], now[place])
    new.records[0].load(saved._replace(arms=[samples.stride, rows.tobytes()]))
    new.counts = old.counts
    new.counts.renumber(agents | {COORDINATOR: COORDINATOR})


def _position(was: Sequence[Any], arm: int, now: Sequence[Any]) -> int:
    return now.index(was[arm]) if arm != GONE and was[arm] in now else GONE
