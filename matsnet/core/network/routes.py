"""Who hears whom, and the way that a message takes between two that do not."""

from collections import deque
from collections.abc import Mapping, Set

from matsnet.core.network.links import COORDINATOR


class Routes:
    """A route has the fewest hops among agents. It goes by way of the coordinator only where there is no other."""

    def __init__(self, agents: int, heard: Mapping[int, Set[int]] | None = None) -> None:
        """`heard` has each party's neighbours. Without it, everyone hears everyone."""
        self._agents, self._heard = agents, heard
        self._towards: dict[int, dict[int, int]] = {}

    def hears(self, party: int, other: int) -> bool:
        return self._heard is None or party == other or other in self._heard[party]

    def earshot(self, party: int) -> int:
        """How many others it hears."""
        return self._agents if self._heard is None else len(self._heard[party])

    def next_hop(self, party: int, goal: int) -> int | None:
        if self.hears(party, goal):
            return goal
        if goal not in self._towards:
            self._towards[goal] = self._search(goal)
        return self._towards[goal].get(party)

    def path(self, party: int, goal: int) -> list[int]:
        """With both ends, or empty if there is none."""
        path = [party]
        while path[-1] != goal:
            if (hop := self.next_hop(path[-1], goal)) is None:
                return []
            path.append(hop)
        return path

    def _search(self, goal: int) -> dict[int, int]:
        assert self._heard
        towards, reached = {goal: goal}, deque([goal])
        while reached:
            if (party := reached.popleft()) == COORDINATOR and reached:
                reached.append(party)
                continue
            for other in sorted(self._heard[party] - towards.keys()):
                towards[other] = party
                reached.append(other)
        return towards
