"""Plays without messages: joint arms are worked out in this process, straight from the experience."""

from collections.abc import Sequence
from typing import Protocol

from matsnet.agents.beliefs import Beliefs
from matsnet.agents.methods import choose_together, make_method
from matsnet.coordinator.events import Swept
from matsnet.coordinator.learning.experience import Experience
from matsnet.core.model.hypergraph import JointArm
from matsnet.core.process.own_code import OwnCode


class Chooser(Protocol):
    def choose(self, context: int) -> list[JointArm]:
        """What the agents would choose in the next sweep, for each trial."""


class AgentsInPlace:
    """Every agent's own beliefs and methods, with no protocol around them."""

    def __init__(self, experience: Experience, agents: int, code: OwnCode) -> None:
        self._experience, episode = experience, experience.episode
        settings, self._own = episode.settings, code.method
        self._beliefs = [
            Beliefs(episode.parts(agent), settings, code.policy, numbered=episode.numbered) for agent in range(agents)
        ]
        self._methods = [
            [make_method(role, settings, part, code.method) for role in plan.roles]
            for part, plan in enumerate(episode.plans.values())
        ]

    def choose(self, context: int) -> list[JointArm]:
        experience = self._experience
        part = context - experience.episode.settings.context
        thetas = experience.thetas() if experience.advice else self._draw(context, part)
        methods = self._methods[part]
        if experience.closed:
            roles = experience.episode.plans[context].restrictable().without(experience.closed).roles
            methods = [make_method(role, experience.episode.settings, part, self._own) for role in roles]
        return choose_together(methods, experience.opened, thetas, experience.last_arms(context))

    def _draw(self, context: int, part: int) -> Sequence[Sequence[float]]:
        experience, played = self._experience, self._experience.holds(context)[0].played
        for agent, known in enumerate(self._beliefs):
            known.catch_up(experience.ended, known.credited, experience.news(agent, known.credited))
        place, doubts = experience.places[context], experience.episode.settings.doubt
        return [
            known.draw(experience.opened, part, played, place.silent_tables(agent), place.owed(agent) if doubts else ())
            for agent, known in enumerate(self._beliefs)
        ]


def sweep(chooser: Chooser, experience: Experience, context: int) -> Swept:
    return Swept(context, *experience.vetted(context, chooser.choose(context)), once=experience.is_once)
