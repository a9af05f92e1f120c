"""What the corrected model expects of each local arm of one context."""

from functools import cached_property
from itertools import accumulate, product
from typing import NamedTuple

import numpy as np

from matsnet.core.model.hypergraph import JointArm, entries
from matsnet.core.model.maximise import maximise
from matsnet.core.model.ordering import Elimination, eliminate
from matsnet.scenarios.domains.wind.files.site import Floats, Numbers
from matsnet.scenarios.domains.wind.model.calibration.emulator import Front
from matsnet.scenarios.domains.wind.model.fleet import Fleet
from matsnet.scenarios.domains.wind.model.moves import Moves, Outlook, moves_of, padded_offsets
from matsnet.scenarios.domains.wind.model.steering import Steering


class Costs(NamedTuple):
    """In megawatts, for a turbine in one round."""

    yawed: float
    per_degree: float


class _Layout(NamedTuple):
    """A *pair* is a turbine and one that may be in front of it. A *move* is a pair and an arm of the one in front.

    A *case* is a move with those of the group's other members on the one in front, which change its wake. An *entry*
    is a local arm and a turbine that it is paid for. Lists are padded with one past the last move or case.
    """

    pairs: Numbers
    """Sorted, as behind × turbines + front."""
    is_grouped: Numbers
    cases: Numbers
    """By case: its own move, and then the others."""
    starts: Numbers
    """By local arm, its first entry; and then the arm of the agent that its group is for, as turbine × arms + arm."""
    own_arms: Numbers
    entries: Numbers
    """By entry: its turbine, that turbine's arm, and then its cases."""


class Forecast:
    def __init__(self, fleet: Fleet, steering: Steering) -> None:
        self._fleet, self._steering, graph = fleet, steering, steering.graph
        self._offsets, self.rest = padded_offsets(fleet, graph.arms), tuple(arms.index(0) for arms in graph.arms)
        self._ends = list(accumulate(entries(scope, graph.sizes) for scope in graph.scopes))

    def values(self, outlook: Outlook, costs: Costs) -> Floats:
        """By round: every table end to end, in megawatts. They are rounded as a message rounds them."""
        (emulator, corrections, rows, _), layout, count = outlook, self._layout, len(self._offsets)
        flow, links, _, _, gains = moves = moves_of(outlook, self._offsets)
        keys = links.behind % count * count + links.front % count
        pairs = np.searchsorted(layout.pairs, keys)
        pairs[layout.pairs[pairs] != keys] = len(layout.pairs) - 1
        turbines, arms, cases = layout.entries[:, 0], layout.entries[:, 1], layout.entries[:, 2:]
        sums = outlook.summed(flow.deficits)[:, turbines] + self._changes(outlook, moves, pairs)[:, cases].sum(axis=-1)
        speeds = flow.free_speeds[..., None] * emulator.kept_by_yaw(corrections, flow.yaws[..., None] + self._offsets)
        powers = emulator.curve(speeds[:, turbines, arms] * (1 - outlook.deficits(sums)), turbines)
        values = np.add.reduceat(np.minimum(powers, rows.limits[:, turbines]), layout.starts, axis=1)
        # What a turbine does to those that it is not grouped with counts in its own table.
        charges = costs.yawed * (self._offsets != 0) + costs.per_degree * np.abs(self._offsets)
        alone, is_left_out = np.tile(-charges, (len(values), 1)), ~layout.is_grouped[pairs]
        np.add.at(alone, links.front[is_left_out], gains[is_left_out])
        values += alone.reshape(len(values), -1)[:, layout.own_arms] * (layout.own_arms >= 0)
        return np.asarray(values.astype(np.float32), float)

    def tables(self, values: Floats) -> list[Floats]:
        """By group, from one round's `values`."""
        return [values[start:end] for start, end in zip([0, *self._ends], self._ends, strict=False)]

    def best(self, values: Floats) -> JointArm:
        """What agents with the exact method would choose."""
        graph = self._steering.graph
        found = maximise(graph, zip(graph.scopes, self.tables(values), strict=True), lambda *_: self._order)
        return found[0] if found else self.rest

    @cached_property
    def _order(self) -> Elimination:
        return eliminate((graph := self._steering.graph).sizes, [*graph.scopes, *graph.masks])

    def _changes(self, outlook: Outlook, moves: Moves, pairs: Numbers) -> Floats:
        """By round and case: in the summed deficit of its pair."""
        (flow, links, at_rest, changes, _), layout, (count, arms) = moves, self._layout, self._offsets.shape
        link_of = np.full((len(flow.yaws), len(layout.pairs)), -1)
        link_of[links.behind // count, pairs] = np.arange(len(pairs))
        link_of[:, -1] = -1
        offsets = self._offsets[links.front % count]
        by_move = np.concatenate([[changes, links.in_line[:, None] * offsets], np.zeros((2, 1, arms))], axis=1)
        rounds, cases = np.nonzero(link_of[:, layout.cases[:, 0] // arms] >= 0)
        link, arm = link_of[rounds[:, None], layout.cases[cases] // arms], layout.cases[cases] % arms
        sums, swirls = by_move[:, link[:, 1:], arm[:, 1:]].sum(axis=-1)
        own, front = link[:, 0], links.front[link[:, 0]]
        deficits = outlook.deficits(outlook.summed(flow.deficits.ravel()[front]) + sums)
        state = Front(
            flow.wake_yaws.ravel()[front] + offsets[own, arm[:, 0]], deficits, flow.swirls.ravel()[front] + swirls
        )
        found = np.zeros((len(link_of), len(layout.cases) + 1))
        found[rounds, cases] = outlook.wake_sums(flow, links.some(own), state) - at_rest[own]
        return found

    @cached_property
    def _layout(self) -> _Layout:
        graph, (count, arms), agents = self._steering.graph, self._offsets.shape, self._fleet.agents
        groups = [
            ([agents[each] for each in scope], paid)
            for scope, paid in zip(graph.scopes, self._steering.paid, strict=True)
        ]
        grouped = {behind * count + front for front, behind in self._steering.links}
        pairs = [
            *sorted(grouped | {one * count + other for some, _ in groups for one in some for other in some}),
            count**2,
        ]
        first, most = {pair: arms * place for place, pair in enumerate(pairs)}, max(map(len, graph.scopes))
        cases: dict[tuple[int, ...], int] = {}
        starts, own_arms, rows = [], [], list[list[int]]()
        for scope, (members, paid) in zip(graph.scopes, groups, strict=True):
            for local in product(*(range(graph.sizes[agent]) for agent in scope)):
                played = dict(zip(members, local, strict=True))
                starts.append(len(rows))
                own_arms.append(paid[0] * arms + played[paid[0]] if paid[0] in played else -1)
                for turbine in paid:
                    rows.append([turbine, played.get(turbine, 0)])
                    for front in (upwind := [member for member in members if member != turbine]):
                        others = (first[front * count + each] + played[each] for each in upwind if each != front)
                        case = first[turbine * count + front] + played[front], *others
                        rows[-1].append(cases.setdefault(case, len(cases)))
        by_case = np.array([[*case, *[first[count**2]] * (most - len(case))] for case in cases])
        by_entry = np.array([[*row, *[len(cases)] * (2 + most - len(row))] for row in rows])
        is_grouped = np.array([pair in grouped for pair in pairs])
        return _Layout(np.array(pairs), is_grouped, by_case, np.array(starts), np.array(own_arms), by_entry)
