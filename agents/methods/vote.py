"""Ends a search on an allowed joint arm.

The candidates are the joint arm that was last played, which is allowed, and the joint arm after each step. Each agent
tells its neighbours its arm in each. It then adds up its own tables and rules for each, and the sums go up a spanning
tree, whose root sends down its choice.
"""

import math
import struct
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from matsnet.agents.methods.sweeper import Outgoing, Sending
from matsnet.core.errors import BadMessage
from matsnet.core.model.hypergraph import local_arm, masks, penalties
from matsnet.core.model.role import Role, SearchPlace, Settings
from matsnet.core.wire.quantise import pack_tables, packed_size, unpack_tables

ARMS, UP, DOWN = 1, 2, 3


class Vote:
    STEPS = 3

    def __init__(self, role: Role, place: SearchPlace, settings: Settings) -> None:
        assert place.tree
        self.arms: list[int] = []
        self._role, self._tree, self._favoured = role, place.tree, place.favoured
        self._trials, self._bits, self._count = settings.trials, settings.bits, place.iterations + 1
        self._rules = [(scope, penalties(mask)) for scope, mask in masks(role.rules, role.sizes).items()]
        neighbours = [number for number, _ in place.names if number != role.agent]
        children, parents = [child.agent for child in place.tree.children], {place.tree.parent} - {None}
        self._needs: dict[int, Any] = {ARMS: neighbours, UP: children, DOWN: list(parents)}
        self._thetas: Sequence[Sequence[Sequence[float]]] = ()
        self._candidates: list[list[int]] = []
        self._sums: list[float] = []

    @staticmethod
    def sendings(agent: int, place: SearchPlace, bits: int) -> list[Sending]:
        assert place.tree
        step, count, parent = place.hops, place.iterations + 1, place.tree.parent
        found = [Sending(agent, peer, step, 2 * count) for peer, _ in place.names if peer != agent]
        if parent is not None:
            found += [Sending(agent, parent, step, packed_size(count, bits)), Sending(parent, agent, step, 2)]
        return found

    def needs(self, step: int) -> Collection[int]:
        return self._needs[step]  # type: ignore[no-any-return]

    def due(self, step: int) -> int:
        return 1 + (0, self._tree.height, self._tree.levels + self._tree.depth)[step - 1]

    def parse(self, step: int, sender: int, data: bytes) -> Sequence[float]:
        if step == UP:
            return unpack_tables(data, self._trials, self._count, self._bits, True)
        each, most = (self._count, self._role.sizes[sender]) if step == ARMS else (1, self._count)
        if len(data) != 2 * each * self._trials or max(numbers := struct.unpack(f"<{len(data) // 2}H", data)) >= most:
            raise BadMessage("no such arm or candidate")
        return numbers

    def begin(self, thetas: Sequence[Sequence[Sequence[float]]], last: Sequence[int]) -> None:
        """`thetas` is by trial and own table."""
        self._thetas, self._candidates = thetas, [[arm] for arm in last]

    def add(self, arms: Sequence[int]) -> None:
        self.arms = list(arms)
        for candidates, arm in zip(self._candidates, arms, strict=True):
            candidates.append(arm)

    def open(self) -> Outgoing:
        return [(peer, ARMS, _packed(self._own_arms)) for peer in self._needs[ARMS]]

    def advance(self, step: int, heard: Mapping[int, Any]) -> Outgoing:
        """As in a `Sweeper`. An agent that misses the root's choice keeps the method's last arm."""
        count = self._count
        if step == ARMS:
            self._add_up({**heard, self._role.agent: self._own_arms})
            return []
        if step == UP:
            for child in sorted(heard):
                self._sums = [own + its for own, its in zip(self._sums, heard[child], strict=True)]
            return [(parent, UP, pack_tables(self._sums, self._trials, self._bits)) for parent in self._needs[DOWN]]
        if self._tree.parent is None:
            chosen = [self._best(self._sums[trial * count : (trial + 1) * count]) for trial in range(self._trials)]
        elif not (chosen := heard.get(self._tree.parent, [])):
            return []
        self.arms = [candidates[choice] for candidates, choice in zip(self._candidates, chosen, strict=True)]
        return [(child, DOWN, _packed(chosen)) for child in self._needs[UP]]

    @property
    def _own_arms(self) -> list[int]:
        return [arm for candidates in self._candidates for arm in candidates]

    def _add_up(self, arms: Mapping[int, Sequence[int]]) -> None:
        self._sums, scopes = [], [table.scope for table in self._role.tables]
        for place in range(self._trials * self._count):
            joint: Any = {agent: its[place] for agent, its in arms.items()}
            terms = (*zip(scopes, self._thetas[place // self._count], strict=True), *self._rules)
            known = ((scope, table) for scope, table in terms if joint.keys() >= set(scope))
            self._sums.append(sum((table[local_arm(scope, self._role.sizes, joint)] for scope, table in known), 0.0))

    def _best(self, sums: Sequence[float]) -> int:
        if self._favoured is not None and sums[self._favoured] > -math.inf:
            return self._favoured
        return max(reversed(range(len(sums))), key=sums.__getitem__)


def _packed(numbers: Sequence[int]) -> bytes:
    return struct.pack(f"<{len(numbers)}H", *numbers)
