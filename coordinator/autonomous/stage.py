"""The simulated world or the environment of an autonomous run. It has the coordinator's process, not its links."""

from collections.abc import Sequence

from matsnet.coordinator.learning.experience import Experience
from matsnet.core.errors import BadMessage
from matsnet.experiment.charters import Charters
from matsnet.scenarios.problem import Pull


class Stage:
    def __init__(self, experience: Experience, charters: Charters) -> None:
        self._experience, self._layouts = experience, charters.layouts
        self._standing = {context: list(experience.holds(context)[0].arms) for context in experience.episode.plans}
        """Where an agent that does not answer is taken to be."""
        self.stances: dict[int, int] = {}
        """In the present round."""

    def groups(self, context: int, agent: int) -> list[int]:
        """Whose rewards reach the agent, in the order of its books."""
        return [table.group for table in self._layouts[context].tables(agent)]

    def take(self, context: int, agent: int, arm: int) -> None:
        if not -1 <= arm < self._experience.episode.plans[context].graph.sizes[agent]:
            raise BadMessage("no such arm")
        if arm >= 0:
            self.stances[agent] = arm

    def pull(self, context: int) -> Pull:
        experience, baseline = self._experience, self._experience.episode.baseline
        is_baseline = baseline and baseline.falls_on(experience.episode.settings.first_trial, experience.played[0])
        arms = list(baseline.arms[context]) if baseline and is_baseline else self._standing[context]
        for agent, arm in self.stances.items():
            arms[agent] = arm
        return experience.pull(context, tuple(arms))

    def rewards(self, context: int, agent: int, rewards: Sequence[float]) -> list[float]:
        return [float(rewards[group]) for group in self.groups(context, agent)]
