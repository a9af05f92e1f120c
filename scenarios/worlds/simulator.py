"""A scenario's own simulation behind the interface of a user's environment."""

from collections.abc import Mapping
from typing import Any

from matsnet.core.errors import InputError
from matsnet.core.model.hypergraph import Arm
from matsnet.scenarios.problem import Problem, Pull
from matsnet.scenarios.worlds.interpreter import joint_arm


class Simulator:
    """A problem's own world as an `Environment`: its n-th pull pays what round n of an engine's trial would."""

    def __init__(self, problem: Problem, trial: int) -> None:
        self._problem, self._trial, self._played = problem, trial, 0

    def pull(self, arms: Mapping[Any, Arm], /) -> list[float]:
        number = self._context_number()
        context = self._problem.contexts[number].after(self._played)
        assert context.world
        try:
            joint = joint_arm(context.graph, arms)
        except ValueError as error:
            raise InputError(f"pull: {error}") from None
        ((observation, _),) = context.world.pull([Pull(self._trial, self._played, number, joint)])
        self._played += 1
        return list(observation.rewards)

    def _context_number(self) -> int:
        schedule = self._problem.schedule
        return schedule.context(self._trial, self._played) if schedule else self._problem.main


class ContextSimulator(Simulator):
    def context(self) -> Any:
        """The context of the next pull."""
        return self._problem.given.context(self._problem.contexts[self._context_number()].name)
