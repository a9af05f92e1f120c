"""An autonomous agent's share of choosing by a `Method`. There are no sweeps: it takes a step whenever it is stirred.

Whoever reads a group sends its θ to the other members. Any new θ starts the method afresh, from the present arm.
"""

from collections.abc import Collection, Sequence
from itertools import accumulate
from typing import Any

from matsnet.agents.methods.searcher import Searcher
from matsnet.core.errors import BadMessage
from matsnet.core.model.charter import Charter
from matsnet.core.model.hypergraph import Restriction, entries, penalties, projection
from matsnet.core.model.randomness import Purpose, branch, stream
from matsnet.core.model.role import Role
from matsnet.core.process.own_code import Own
from matsnet.core.wire.quantise import pack_tables, unpack_tables

MESSAGE = -1
"""Stands for a table's stream, beside the method's own message."""
RESTLESS_STEPS = 5
"""After any change, it takes so many more by itself, since a method may wait a step, or let a move pass by chance."""

Vector = Sequence[float]


class OpenSearch:
    """It answers to `Situation` as `Propagation` does."""

    def __init__(self, charter: Charter, context: int, role: Role, own: Own | None) -> None:
        post, settings = charter.posts[context], charter.settings
        assert post.search
        self._role, self._place, self._bits = role, post.search, settings.bits
        self._searcher = Searcher(role, post.search, own)
        self._key = stream(settings.seed, Purpose.TIE, context, settings.first_trial, role.agent)
        self._scopes = {table.stream: table.scope for table in post.search.tables}
        self._owned = {table.stream for table in post.search.tables if table.owner == role.agent}
        self.peers = [number for number, _ in post.search.names if number != role.agent]
        self._hosted: list[int] = []
        """The streams whose θ this agent gives."""
        self._packed: dict[int, bytes] = {}
        self._heard: dict[int, dict[int, Any]] = {peer: {} for peer in self.peers}
        self._said: dict[int, dict[int, bytes]] = {peer: {} for peer in self.peers}
        self._changes_left = 0
        """Until the next θ. Without a limit, agents that answer each other at once might never stop."""
        self._closed: Restriction = {}
        self._is_new, self._steps_left, self._starts = True, 0, 0

    @property
    def is_restless(self) -> bool:
        return self._steps_left > 0

    def open_edges(self, read: Collection[int]) -> set[int]:
        """Until it hears that another member reads a group, its owner gives the θ of no readings."""
        streams = [table.stream for table in self._role.tables]
        told = {number for tables in self._heard.values() for number in tables}
        unheard = self._owned - told
        self._hosted = [number for book, number in enumerate(streams) if book in read or number in unheard]
        return {book for book, number in enumerate(streams) if number not in self._hosted}

    def begin(self, sweep: int, theta: Vector) -> None:
        tables = self._role.tables
        starts = [0, *accumulate(entries(table.scope, self._role.sizes) for table in tables)]
        spans = zip(tables, starts, starts[1:], strict=False)
        self._packed = {table.stream: pack_tables(theta[start:end], 1, self._bits) for table, start, end in spans}
        self._is_new, self._starts = True, sweep << 20

    def choose(self, closed: Restriction, arm: int | None) -> int:
        """A neighbour that is gone stays where its last message put it."""
        searcher, agent = self._searcher, self._role.agent
        own = closed.get(agent, ())
        if self._is_new or own != self._closed.get(agent, ()):
            self._start(own, searcher.arm if arm is None else arm)
        self._closed, self._steps_left = closed, max(self._steps_left - 1, 0)
        messages = {peer: heard[MESSAGE] for peer, heard in self._heard.items() if MESSAGE in heard}
        if self._changes_left:
            before = searcher.arm, dict(searcher.said)
            searcher.step(messages)
            self._changes_left -= before != (searcher.arm, searcher.said)
        return next((each for each in (searcher.arm, arm or 0, *range(len(self._role.arms))) if each not in own), 0)

    def has_news(self, peer: int) -> tuple[bool, bool]:
        if peer not in self._said:
            return False, False
        now, said = self._would_say(peer), self._said[peer]
        changed = [number for number in now.keys() | said.keys() if now.get(number) != said.get(number)]
        return bool(changed), any(
            number == MESSAGE or self._replies(peer, number, now) != self._replies(peer, number, said)
            for number in changed
        )

    def say(self, peer: int) -> list[tuple[int, bytes]]:
        if peer not in self._said:
            return []
        self._said[peer] = self._would_say(peer)
        return list(self._said[peer].items())

    def parse(self, peer: int, tables: Sequence[tuple[int, bytes]]) -> dict[int, Any]:
        if not all(peer in (self.peers if each == MESSAGE else self._scopes.get(each, ())) for each, _ in tables):
            raise BadMessage("no such table")
        return {
            number: self._searcher.parse(peer, data) if number == MESSAGE else self._unpacked(number, data)
            for number, data in tables
        }

    def hear(self, peer: int, tables: dict[int, Any]) -> None:
        if peer in self._heard and tables != self._heard[peer]:
            self._is_new |= {**tables, MESSAGE: None} != {**self._heard[peer], MESSAGE: None}
            self._heard[peer], self._steps_left = tables, RESTLESS_STEPS

    def lose(self, peer: int) -> None:
        """What it last said goes on counting."""

    def heard(self) -> dict[int, dict[int, Vector]]:
        """The tables alone, since a neighbour says everything again to an agent that has restarted."""
        return {peer: {each: its[each] for each in its if each != MESSAGE} for peer, its in self._heard.items()}

    def _start(self, closed: Collection[int], arm: int) -> None:
        thetas = {number: table for peer in self.peers for number, table in self._heard[peer].items()}
        thetas |= {number: self._unpacked(number, self._packed[number]) for number in self._hosted}
        tables = [(scope, thetas[number]) for number, scope in self._scopes.items() if number in thetas]
        if closed:
            tables.append(((self._role.agent,), penalties(each in closed for each in range(len(self._role.arms)))))
        self._is_new, self._steps_left, self._starts = False, RESTLESS_STEPS + 1, self._starts + 1
        self._changes_left, standing = self._place.iterations, self._searcher.said
        self._searcher.begin(tables, arm, branch(self._key, self._starts))
        self._searcher.said = standing

    def _would_say(self, peer: int) -> dict[int, bytes]:
        tables = {
            each: self._packed[each] for each in self._hosted if peer in self._scopes[each] and each in self._packed
        }
        return tables | ({MESSAGE: said} if (said := self._searcher.said.get(peer)) else {})

    def _replies(self, peer: int, number: int, tables: dict[int, bytes]) -> list[int]:
        """The peer's best entry of a table beside each combination of the others' arms. Other changes can wait."""
        if number not in tables:
            return []
        scope, best = self._scopes[number], dict[int, tuple[float, int]]()
        rows = projection(scope, tuple(member for member in scope if member != peer), self._role.sizes)
        for entry, (row, value) in enumerate(zip(rows, self._unpacked(number, tables[number]), strict=True)):
            best[row] = max(best.get(row, (value, entry)), (value, entry))
        return [entry for _, entry in best.values()]

    def _unpacked(self, number: int, data: bytes) -> list[float]:
        return list(unpack_tables(data, 1, entries(self._scopes[number], self._role.sizes), self._bits, False))
