"""One agent's share of a sweep by a `Method`.

Owners send each table's θ to its other members. The method then takes its steps, with a message along every link after
each. If there are rules, a vote makes sure that the sweep ends on an allowed joint arm.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from itertools import accumulate, pairwise
from typing import Any, cast

import msgpack
from msgspec import structs

from matsnet.agents.methods.max_sum import MaxSum
from matsnet.agents.methods.searcher import Searcher
from matsnet.agents.methods.sweeper import Outgoing, Sending, Sweeper
from matsnet.agents.methods.vote import Vote
from matsnet.core.errors import BadMessage
from matsnet.core.model.hypergraph import Scope, entries
from matsnet.core.model.randomness import branch
from matsnet.core.model.role import Role, SearchPlace, Settings, SharedTable, sound_rule
from matsnet.core.process.own_code import Own
from matsnet.core.records import from_plain
from matsnet.core.wire.quantise import pack_tables, packed_size, unpack_tables

MESSAGE_BYTES = {"dsa": 3, "mgm": 13}
OTHER_MESSAGE_BYTES = 25
"""These are the most for the built-in methods, and a guess for any other."""


class Search(Sweeper):
    """Its steps are those of any max-sum before it, one to share θ, the method's own, and those of any vote."""

    def __init__(self, role: Role, settings: Settings, own: Own | None = None) -> None:
        super().__init__(role, settings)
        self._place = place = cast(SearchPlace, role.place)
        self._before = MaxSum(structs.replace(role, place=place.before), settings) if place.before else None
        self._searchers = [Searcher(role, place, own) for _ in range(settings.trials)]
        self._vote = Vote(role, place, settings) if place.tree else None
        self._neighbours = [number for number, _ in place.names if number != role.agent]
        self._by_owner: dict[int, list[SharedTable]] = defaultdict(list)
        for table in place.tables:
            self._by_owner[table.owner].append(table)
        self._owned = self._by_owner.pop(role.agent, [])
        self._sharing = place.before.hops if place.before else 0
        """The step that sends θ; and the one that takes the method's last step."""
        self._last = self._sharing + place.iterations
        self.steps, self.slots = self._last + 1 + Vote.STEPS * bool(self._vote), place.hops + 3
        self._sweep, self._thetas = 0, list[list[Sequence[float]]]()
        self._packed: list[bytes] = []
        self._heard: list[dict[int, Any]] = []

    @staticmethod
    def plays(role: Role) -> bool:
        return isinstance(role.place, SearchPlace)

    @staticmethod
    def scopes(role: Role) -> list[Scope] | None:
        return sound_scopes(role, cast(SearchPlace, role.place))

    @staticmethod
    def sendings(role: Role, bits: int) -> list[Sending]:
        place, agent = cast(SearchPlace, role.place), role.agent
        found = MaxSum.sendings(structs.replace(role, place=place.before), bits) if place.before else []
        shared = defaultdict[int, int](int)
        for table in (each for each in place.tables if each.owner != agent):
            shared[table.owner] += packed_size(entries(table.scope, role.sizes), bits)
        found += [Sending(owner, agent, place.hops, size) for owner, size in shared.items()]
        size, times = MESSAGE_BYTES.get(place.method, OTHER_MESSAGE_BYTES), place.iterations - 1
        found += [Sending(agent, peer, place.hops, size, times) for peer, _ in place.names if peer != agent and times]
        return found + (Vote.sendings(agent, place, bits) if place.tree else [])

    def needs(self, step: int) -> Collection[int]:
        if step <= self._sharing:
            return self._before.needs(step) if self._before else ()
        if self._vote and step > self._last:
            return self._vote.needs(step - self._last)
        return self._by_owner if step == self._sharing + 1 else self._neighbours

    def due(self, step: int) -> int:
        return self._last + self._vote.due(step - self._last) if self._vote and step > self._last else step

    def stand_in(self, step: int) -> int | None:
        return step % 2 if step <= self._sharing else 2 if step == self._sharing + 1 else None

    def parse(self, step: int, sender: int, data: bytes) -> Any:
        """A step of the method gives a list for each trial, which is empty if it has said nothing yet."""
        if self._before and step <= self._sharing:
            return self._before.parse(step, sender, data)
        if self._vote and step > self._last:
            return self._vote.parse(step - self._last, sender, data)
        if step == self._sharing + 1:
            return self._unpacked(self._by_owner[sender], data)
        each = [data] if self._trials == 1 else _by_trial(data, self._trials)
        return [
            [searcher.parse(sender, said)] if said else [] for searcher, said in zip(self._searchers, each, strict=True)
        ]

    def begin(self, sweep: int, theta: Sequence[float], last: Sequence[int] = ()) -> None:
        self._sweep, self.arms = sweep, list(last) or [self._place.start] * self._trials
        starts = [0, *accumulate(entries(table.scope, self._role.sizes) for table in self._role.tables)]
        rows = [theta[trial * starts[-1] : (trial + 1) * starts[-1]] for trial in range(self._trials)]
        self._thetas = [[row[slice(*span)] for span in pairwise(starts)] for row in rows]
        by_table = ([value for each in tables for value in each] for tables in zip(*self._thetas, strict=True))
        self._packed = [pack_tables(values, self._trials, self._bits) for values in by_table]
        if self._before:
            self._before.begin(sweep, theta)
        if self._vote:
            self._vote.begin(self._thetas, self.arms)

    def advance(self, step: int, heard: Mapping[int, Any]) -> Outgoing:
        if self._vote and step > self._last:
            outgoing, self.arms = self._vote.advance(step - self._last, heard), self._vote.arms
            return [(peer, self._last + its_step, data) for peer, its_step, data in outgoing]
        if step > self._sharing:
            return self._search(step, heard)
        if self._before:
            outgoing_before, self.arms = self._before.advance(step, heard), self._before.arms
            if step < self._sharing:
                return outgoing_before
        tables = list(zip(self._owned, self._packed, strict=True))
        shares = {peer: b"".join(data for table, data in tables if peer in table.scope) for peer in self._neighbours}
        return [(peer, step + 1, data) for peer, data in shares.items() if data]

    def _search(self, step: int, heard: Mapping[int, Any]) -> Outgoing:
        if step == self._sharing + 1:
            self._start(heard)
        else:
            for peer, messages in heard.items():
                for latest, message in zip(self._heard, messages, strict=True):
                    latest.update((peer, each) for each in message)
        for searcher, latest in zip(self._searchers, self._heard, strict=True):
            searcher.step(latest)
        self.arms = [searcher.arm for searcher in self._searchers]
        if self._vote:
            self._vote.add(self.arms)
        if step == self._last:
            return [(peer, step + 1, data) for peer, _, data in self._vote.open()] if self._vote else []
        said = ((peer, [each.said.get(peer, b"") for each in self._searchers]) for peer in self._neighbours)
        return [(peer, step + 1, each[0] if self._trials == 1 else msgpack.packb(each)) for peer, each in said]

    def _start(self, heard: Mapping[int, list[Sequence[float]]]) -> None:
        """An owner goes by its θ as it was rounded, so that all the members of a group see the same."""
        tables = list(zip(self._owned, self._unpacked(self._owned, b"".join(self._packed)), strict=True))
        tables += [pair for owner in sorted(heard) for pair in zip(self._by_owner[owner], heard[owner], strict=True)]
        for trial, (searcher, key) in enumerate(zip(self._searchers, self._tie_keys, strict=True)):
            sizes = (len(values) // self._trials for _, values in tables)
            spans = (slice(trial * size, (trial + 1) * size) for size in sizes)
            thetas = [(table.scope, values[span]) for (table, values), span in zip(tables, spans, strict=True)]
            searcher.begin(thetas, self.arms[trial], branch(key, self._sweep))
        self._heard = [{} for _ in self._searchers]

    def _unpacked(self, tables: Sequence[SharedTable], data: bytes) -> list[Sequence[float]]:
        lengths, trials, bits = [entries(table.scope, self._role.sizes) for table in tables], self._trials, self._bits
        starts = [0, *accumulate(trials * packed_size(length, bits) for length in lengths)]
        if starts[-1] != len(data):
            raise BadMessage("tables of the wrong size")
        parts = zip(starts, starts[1:], lengths, strict=False)
        return [unpack_tables(data[start:end], trials, length, bits, False) for start, end, length in parts]


def _by_trial(data: bytes, trials: int) -> list[bytes]:
    try:
        each = from_plain(list[bytes], msgpack.unpackb(data))
    except (ValueError, msgpack.UnpackException):
        each = []
    if len(each) != trials:
        raise BadMessage("not a message for each trial")
    return each


def sound_scopes(role: Role, place: SearchPlace) -> list[Scope] | None:
    """Those of the place's tables and rules. None if the place could not be played."""
    scopes = [table.scope for table in place.tables] + [rule.members for rule in place.rules]
    named, tree = {number for number, _ in place.names}, place.tree
    relatives = {tree.parent, *(child.agent for child in tree.children)} - {None} if tree else set()
    owned = [table.scope for table in place.tables if table.owner == role.agent]
    is_sound = (
        role.sizes.keys() >= named >= {role.agent, *relatives, *(member for scope in scopes for member in scope)}
        and len({name for _, name in place.names}) == len(place.names)
        and all(role.agent in scope for scope in scopes)
        and all(table.owner in table.scope for table in place.tables)
        and (role.place is not place or owned == [table.scope for table in role.tables])
        and all(sound_rule(rule, role) for rule in place.rules)
        and (place.favoured or 0) <= place.iterations
        and place.start < len(role.arms)
    )
    return list(dict.fromkeys(scopes)) if is_sound else None
