"""What the coordinator knows about each agent during one episode."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import Annotated

from msgspec import Meta

from matsnet.coordinator.events import APPLY
from matsnet.coordinator.learning.experience import Experience
from matsnet.core.errors import BadMessage
from matsnet.core.model.hypergraph import Arm, JointArm
from matsnet.core.network.links import COORDINATOR
from matsnet.core.records import from_plain
from matsnet.core.wire.messages import KINDS, Action, Hello, Report
from matsnet.core.wire.party import TrafficRow

_Count = Annotated[int, Meta(ge=0, lt=2**53)]
_Row = tuple[
    Annotated[int, Meta(ge=COORDINATOR)], Annotated[int, Meta(ge=0, lt=len(KINDS))], _Count, _Count, _Count, _Count
]


class Roster:
    def __init__(self, experience: Experience, abilities: list[set[str]]) -> None:
        """`abilities` is what each agent must have."""
        self._experience, self._abilities, agents = experience, abilities, len(abilities)
        self._graphs = {context: plan.graph for context, plan in experience.episode.plans.items()}
        self.unready = set(range(agents))
        """Those that have not confirmed their setup."""
        self.unheard: set[int] = set()
        self.in_doubt: set[int] = set()
        """Those that may not be at this sweep's arm: their action was declined, or may be from before a restart."""
        self.credited = [0] * agents
        self.last_to_act: Counter[int] = Counter()
        self.complaints: dict[int, str] = {}
        self._applied: dict[int, Arm | None] = dict.fromkeys(self.able_to(APPLY))
        """For each agent that applies its own arms, the one that it is known to be at."""
        self._standing: dict[int, list[Sequence[int]]] = {}
        """By context, each agent's last arm in each trial."""
        self._acted = {context: [-1] * agents for context in self._graphs}

    def complain(self, agent: int, complaint: str) -> None:
        self.complaints[agent] = complaint
        self.lose(agent)

    def lose(self, agent: int) -> None:
        """It must be set up again, and until then it may be at any arm."""
        self.unready.add(agent)
        self.displace(agent)

    def displace(self, agent: int) -> None:
        if agent in self._applied:
            self._applied[agent] = None

    def able_to(self, ability: str) -> list[int]:
        return [agent for agent, abilities in enumerate(self._abilities) if ability in abilities]

    def is_placed(self, agent: int) -> bool:
        return self._applied.get(agent) is not None

    def welcome(self, agent: int, hello: Hello, abilities: set[str]) -> bool:
        """True if the agent was not ready until now."""
        self._abilities[agent] = abilities
        self.credited[agent] = hello.credited
        self.complaints.pop(agent, None)
        was_unready = agent in self.unready
        if hello.actuates and (was_unready or agent not in self._applied):
            self._applied[agent] = None
        elif not hello.actuates:
            self._applied.pop(agent, None)
        self.unready.discard(agent)
        return was_unready

    def take(self, agent: int, action: Action, context: int) -> None:
        """A late action is too late for its sweep, but it is still the agent's last arm in its context."""
        experience = self._experience
        if context not in self._graphs:
            raise BadMessage("no such context")
        size, trials = self._graphs[context].sizes[agent], len(experience.played)
        if len(action.arms) != trials or not all(type(arm) is int and 0 <= arm < size for arm in action.arms):
            raise BadMessage("no such arm")
        if not (0 <= action.sweep <= experience.opened and 0 <= action.credited <= experience.ended):
            raise BadMessage("a sweep not yet opened")
        if action.sweep >= self._acted[context][agent]:
            self._acted[context][agent], self._standing_in(context)[agent] = action.sweep, action.arms
            self.credited[agent] = action.credited

    def joint_arms(self, context: int) -> tuple[list[JointArm], int]:
        """What to play in each trial, and how many forbidden joint arms were declined."""
        standing = self._standing_in(context)
        for agent in self.unheard.intersection(closed := self._experience.closed):
            if len(left := set(range(self._graphs[context].sizes[agent])).difference(closed[agent])) == 1:
                standing[agent] = list(left)  # it could have chosen nothing else
        proposed = list(zip(*standing, strict=True))
        arms, declined = self._experience.vetted(context, proposed)
        if declined:
            self._standing[context] = list(zip(*arms, strict=True))
            self.in_doubt.update(agent for agent in self._applied if proposed[0][agent] != arms[0][agent])
        return arms, declined

    def out_of_place(self, context: int) -> set[int]:
        """The agents that apply their own arms, and are not known to be at those of the next round."""
        if not self._applied:
            return set()
        arms, joint = self._graphs[context].arms, self._experience.next_arms(context)
        return {agent for agent, arm in self._applied.items() if arm != arms[agent][joint[agent]]}

    def settle(self, context: int, joint: JointArm) -> list[int]:
        """Note that those heard are at `joint`. Returns the groups of the others, which may be playing anything."""
        graph = self._graphs[context]
        unknown = (self.unheard | self.in_doubt).intersection(self._applied)
        self.in_doubt.clear()
        for agent in self._applied:
            self._applied[agent] = None if agent in unknown else graph.arms[agent][joint[agent]]
        return self.groups_of(context, unknown)

    def groups_of(self, context: int, agents: Collection[int]) -> list[int]:
        groups = self._graphs[context].groups if agents else ()
        return [index for index, group in enumerate(groups) if any(member in agents for member in group.members)]

    def _standing_in(self, context: int) -> list[Sequence[int]]:
        if context not in self._standing:
            self._standing[context] = list(zip(*(hold.arms for hold in self._experience.holds(context)), strict=True))
        return self._standing[context]


def checked_traffic(report: Report, positions: Mapping[int, int]) -> list[TrafficRow]:
    """With receivers as their `positions`. What was sent before an edit to an agent that has left is dropped."""
    rows, _ = from_plain(tuple[list[_Row], _Count], [report.traffic, report.garbage])
    known = (row for row in rows if row[0] == COORDINATOR or row[0] in positions)
    return [TrafficRow(positions.get(receiver, COORDINATOR), *rest) for receiver, *rest in known]
