"""What the coordinator knows about each agent during one episode."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from matsnet.core.errors import BadMessage
from matsnet.core.hypergraph import Hypergraph, JointArm
from matsnet.core.messages import KINDS, Action, Hello, Report
from matsnet.core.network import COORDINATOR

_MAX_COUNT = 2**53


class Roster:
    def __init__(self, graph: Hypergraph, arms: Sequence[JointArm]) -> None:
        self._graph, self._trials = graph, len(arms)
        agents = range(len(graph.agents))
        self.unready = set(agents)
        """Those that have not confirmed their setup."""
        self.unheard: set[int] = set()
        self.credited = [0] * len(agents)
        self.last_to_act: Counter[int] = Counter()
        self.complaints: dict[int, str] = {}
        self._actuating: set[int] = set()
        self._standing: list[Sequence[int]] = list(zip(*arms, strict=True))
        """Each agent's last arm in each trial."""
        self._acted = [-1] * len(agents)

    def expect_all(self) -> range:
        agents = range(len(self.credited))
        self.unheard = set(agents)
        return agents

    def complain(self, agent: int, complaint: str) -> None:
        self.complaints[agent] = complaint

    def welcome(self, agent: int, hello: Hello) -> bool:
        """True if the agent was not ready until now."""
        self.credited[agent] = hello.credited
        self.complaints.pop(agent, None)
        if hello.actuates:
            self._actuating.add(agent)
        was_unready = agent in self.unready
        self.unready.discard(agent)
        return was_unready

    def take(self, agent: int, action: Action, sweep: int) -> None:
        """A late action is too late for its sweep, but it is still the agent's last arm."""
        size = self._graph.sizes[agent]
        if len(action.arms) != self._trials or not all(type(arm) is int and 0 <= arm < size for arm in action.arms):
            raise BadMessage("no such arm")
        if not (0 <= action.sweep <= sweep and 0 <= action.credited <= sweep):
            raise BadMessage("a sweep not yet opened")
        if action.sweep >= self._acted[agent]:
            self._acted[agent], self._standing[agent] = action.sweep, action.arms
            self.credited[agent] = action.credited

    def joint_arms(self, previous: Sequence[JointArm]) -> tuple[list[JointArm], int]:
        """What to play in each trial, and how many forbidden joint arms were declined."""
        arms, declined = self._graph.vetted(list(zip(*self._standing, strict=True)), previous)
        if declined:
            self._standing = list(zip(*arms, strict=True))
        return arms, declined

    def unsure_groups(self) -> list[int]:
        """An unheard agent that applies its own arm may be playing anything, so its groups learn nothing."""
        unknown = self._actuating & self.unheard
        if not unknown:
            return []
        return [index for index, group in enumerate(self._graph.groups) if unknown.intersection(group.members)]


def checked_traffic(report: Report, agents: int) -> list[list[int]]:
    def sound(row: object) -> bool:
        if type(row) is not list or len(row) != 6 or any(type(value) is not int for value in row):
            return False
        receiver, code, *counts = row
        return COORDINATOR <= receiver < agents and 0 <= code < len(KINDS) and all(0 <= n < _MAX_COUNT for n in counts)

    if not (0 <= report.garbage < _MAX_COUNT and all(map(sound, report.traffic))):
        raise BadMessage("not a count of traffic")
    return report.traffic
