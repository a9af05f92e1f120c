"""The numbers by which agents are known on the wire.

Inside the coordinator an agent is its position in the scenario. A deployed agent keeps the number in its credential,
so once an edit has moved or removed agents, the two differ.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from matsnet.core.model.role import Child, Role, TreePlace
from matsnet.core.network.links import COORDINATOR, Network


class Addresses:
    def __init__(self, fingerprint: str, agents: Sequence[str], numbers: Mapping[str, int] | None = None) -> None:
        """`numbers` has every agent that was ever given a credential."""
        self.fingerprint = fingerprint
        self.numbers = [numbers[name] for name in agents] if numbers else list(range(len(agents)))
        self.positions = {number: position for position, number in enumerate(self.numbers)}
        self.retired = {number: name for name, number in (numbers or {}).items() if number not in self.positions}
        self.moved = self.numbers != list(range(len(agents)))

    def role(self, role: Role) -> Role:
        if not self.moved:
            return role
        place = role.place
        if isinstance(place, TreePlace):
            place = replace(
                place,
                parent=None if place.parent is None else self.numbers[place.parent],
                separator=self._of(place.separator),
                children=tuple(Child(self.numbers[child.agent], self._of(child.separator)) for child in place.children),
            )
        else:
            place = replace(place, hosts=self._of(place.hosts))
        return replace(
            role,
            agent=self.numbers[role.agent],
            sizes={self.numbers[agent]: size for agent, size in role.sizes.items()},
            tables=tuple(replace(table, scope=self._of(table.scope)) for table in role.tables),
            rules=tuple(replace(rule, members=self._of(rule.members)) for rule in role.rules),
            place=place,
        )

    def network(self, network: Network) -> Network:
        links = tuple(replace(link, ends=self._of(link.ends)) for link in network.links)
        return replace(network, links=links, cuts=tuple(replace(cut, side=self._of(cut.side)) for cut in network.cuts))

    def _of(self, parties: Iterable[int]) -> tuple[int, ...]:
        return tuple(party if party == COORDINATOR else self.numbers[party] for party in parties)
