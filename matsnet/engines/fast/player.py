"""One trial's learner, as the arrays that compiled code works on.

Each array has a row for each context, padded to the longest. `player_in` takes one context's rows.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from matsnet.agents.posteriors.sampling import Arms
from matsnet.coordinator.learning.experience import Experience
from matsnet.core.model.hypergraph import JointArm, Restriction
from matsnet.core.model.randomness import Purpose, branch, stream
from matsnet.engines.fast import mauce
from matsnet.engines.fast.compiler import compiled
from matsnet.engines.fast.max_sum import factor_graph, factor_nodes, for_a_trial, max_sum
from matsnet.engines.fast.thompson import Choose, Solve, Thompson, posterior_runs, thompson_chooser
from matsnet.engines.fast.tree import Array, Choice, Tree, agent_nodes, eliminate, eliminate_rounded, flatten
from matsnet.experiment.experiment import Experiment


class Player(NamedTuple):
    tree: Tree
    choice: Choice
    arms: Any
    """`Arms`, made of arrays."""
    settings: Any
    """`Thompson` or `Mauce`."""


def player_in(players: Any, row: int) -> Player:
    """Also compiled."""
    tree, choice, arms, settings = players
    return Player(
        Tree(tree.nodes[row], tree.gather[row], tree.sources[row], tree.blank[row], tree.tables[row]),
        Choice(choice.values[row], choice.tie_keys[row], choice.joint[row], choice.landed[row]),
        Arms(
            arms.pulls[row],
            arms.means[row],
            arms.squares[row],
            arms.keys[row],
            arms.starts[row],
            choice.values[row],
            arms.explored,
            arms.owed[row],
            arms.doubt,
            arms.boldness,
        ),
        Thompson(settings.runs[row], settings.epsilon, settings.c, settings.solver),
    )


def branches(bits: Any, indices: Any) -> Array:
    """`branch`, element by element."""
    return branch(np.atleast_1d(np.asarray(bits, np.uint64)), np.asarray(indices, np.uint64))  # type: ignore[arg-type]


def padded(rows: Sequence[Any], dtype: Any) -> Array:
    arrays = [np.asarray(row, dtype) for row in rows]
    result = np.zeros((len(arrays), max(map(len, arrays)), *arrays[0].shape[1:]), dtype)
    for row, array in zip(result, arrays, strict=True):
        row[: len(array)] = array
    return result


class Layout:
    """What the trials of some contexts share."""

    def __init__(self, experiment: Experiment, contexts: Sequence[int], closed: Restriction | None = None) -> None:
        self.contexts, self.plans = contexts, [experiment.plans[context] for context in contexts]
        self.plans = [plan.without(closed) for plan in self.plans] if closed else self.plans
        self._seed, policy, plans = experiment.scenario.settings.seed, experiment.policy, self.plans
        trees = [flatten(plan, agent_nodes(plan) if plan.order else factor_nodes(plan)) for plan in plans]
        *arrays, tables = zip(*trees, strict=True)
        self.tree = Tree(*(padded(rows, rows[0].dtype) for rows in arrays), np.array(tables))  # type: ignore[call-arg]
        self._landed = padded([[0] * tree.tables + [*tree.nodes["up"], 0] for tree in trees], np.uint32)
        self._joint = np.array([plan.fallback for plan in plans], np.uint16)
        self._starts = padded([plan.starts for plan in plans], np.uint32)
        lengths = [np.diff(plan.starts) for plan in plans]
        table_of = padded([np.repeat(np.arange(len(each)), each) for each in lengths], np.uint32)
        streams = padded([[table.stream for table in plan.tables] for plan in plans], np.uint64)
        self._streams = np.take_along_axis(streams, table_of, axis=1)
        self._local_arms = np.arange(table_of.shape[1]) - np.take_along_axis(self._starts, table_of, axis=1)
        self.names = names = tuple(sorted({table.posterior for plan in plans for table in plan.tables}))
        runs = padded([posterior_runs(plan, names) for plan in plans], np.uint32)
        self._thompson, self._central = Thompson(runs, policy.epsilon, policy.c, experiment.bits), policy.is_central
        self._doubts = experiment.doubt or 0.0, experiment.boldness or 0.0
        self._factors = None if plans[0].order else factor_graph(plans[0], experiment.bits)
        solve: Solve = max_sum if self._factors else eliminate if experiment.bits == 64 else eliminate_rounded
        self.choose: Choose = mauce.choose if self._central else thompson_chooser(names, solve)

    def players(self, trial: int) -> Player:
        """With nothing learnt, for all of the contexts."""
        posterior, tie = (
            branches(branches(stream(self._seed, purpose), self.contexts), trial)[:, None]
            for purpose in (Purpose.POSTERIOR, Purpose.TIE)
        )
        tie_keys = branches(tie, np.arange(self._joint.shape[1]))
        choice = Choice(self.tree.blank.copy(), tie_keys, self._joint.copy(), self._landed.copy())
        keys = branches(branches(posterior, self._streams), self._local_arms)
        rows: Any = *np.zeros((3, *keys.shape)), keys, self._starts, choice.values, np.zeros(keys.shape[1], np.uint32)
        return Player(self.tree, choice, Arms._make([*rows, np.zeros(keys.shape), *self._doubts]), self._thompson)

    def only(self, players: Player) -> Player:
        """The player of a layout that has one context."""
        player = player_in(players, 0)
        if self._factors:
            return player._replace(settings=player.settings._replace(solver=for_a_trial(self._factors)))
        return self.with_room(player, mauce.FIRST_POINTS) if self._central else player

    def with_room(self, player: Player, points: int | None = None) -> Player:
        """MAUCE's player with a new pool, by default a larger one."""
        points = points or 4 * len(player.settings.pool)
        return player._replace(settings=mauce.mauce_settings(self.plans[0], player.tree, points))


class Layouts:
    """One for each context that has something to decide, and one for each restriction of the last few rounds."""

    def __init__(self, experiment: Experiment) -> None:
        numbers = [number for number, context in enumerate(experiment.contexts) if not context.rests]
        self.whole = {number: Layout(experiment, [number]) for number in numbers}
        self.restricted = lru_cache(16)(lambda number, closed: Layout(experiment, [number], dict(closed)))


class CompiledChooser:
    """Reads the statistics of `experience` in place."""

    def __init__(self, layouts: Layouts, experience: Experience) -> None:
        self._layouts, self._experience = layouts, experience
        self._players: dict[int, list[Player]] = {}
        self._had_silence: set[int] = set()
        played = layouts.whole.keys() & experience.episode.contexts
        for context in () if experience.closed else {layouts.whole[each].choose: each for each in played}.values():
            self.choose(context)  # compiles before the clock starts

    def choose(self, context: int) -> list[JointArm]:
        experience, layout = self._experience, self._layouts.whole[context]
        if experience.closed:
            layout = self._layouts.restricted(context, tuple(experience.closed.items()))
            players = [self._player(layout, 0)]
        elif context in self._players:
            players = self._players[context]
        else:
            players = self._players[context] = [self._player(layout, index) for index in range(len(experience.played))]
        if (silent := experience.places[context].silent_groups()) or context in self._had_silence:
            self._had_silence.add(context)
            runs = posterior_runs(layout.plans[0], layout.names, silent)
            players[0] = players[0]._replace(settings=players[0].settings._replace(runs=runs))
        for index, hold in enumerate(experience.holds(context)):
            while not compiled(layout.choose)(*players[index], experience.opened, hold.played):
                players[index] = layout.with_room(players[index])
        return [tuple(player.choice.joint.tolist()) for player in players]

    def _player(self, layout: Layout, index: int) -> Player:
        experience, (context,) = self._experience, layout.contexts
        player = layout.only(layout.players(experience.episode.settings.first_trial + index))
        known, start = experience.statistics, experience.start_of(context, index)
        columns = {
            name: np.asarray(getattr(known, name))[start : start + len(player.arms.keys)]
            for name in ("pulls", "means", "squares")
        }
        if experience.marks:
            columns["owed"] = np.asarray(experience.marks.owed)[start : start + len(player.arms.keys)]
        return player._replace(arms=player.arms._replace(**columns))
