"""A user's own simulator or hardware behind the coordinator."""

from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Protocol

from matsnet.core.errors import InputError, Overdue, RunError
from matsnet.core.model.hypergraph import Arm, Restriction
from matsnet.core.process.callbacks import UserCalls
from matsnet.scenarios.advice import commanded
from matsnet.scenarios.problem import Problem, Pull, Round, World
from matsnet.scenarios.worlds.interpreter import new_interpreter, restriction

Rewards = Sequence[float | None] | Mapping[Any, float | None]


class Environment(Protocol):
    """Your own simulator or equipment, which pays the rewards in place of the scenario's `means`.

    Pass any object that has a `pull` method as the `environment` of `matsnet.run`. It need not inherit from this class.

    It may also have two methods that take no arguments, and are called before each round:

    - `context()` is needed if the scenario has contexts. It returns the name of the round's context, or the
      measurement that the scenario's domain makes contexts of.
    - `available_arms()` returns a mapping from some agents to the arms that they may play in this round, or `None`.

    Any of the three may be `async`.

    Example:
        >>> class Room:
        ...     def pull(self, arms):  # {"heater": 2, "vent": "open"}
        ...         return [measure_comfort(arms)]  # one reward for each group
        >>> result = matsnet.run("room.yaml", environment=Room())
    """

    def pull(self, arms: dict[Any, Arm], /) -> Rewards | Awaitable[Rewards]:
        """Play one round of a joint arm, and return each group's reward.

        An exception stops the run with a `RunError`. The rounds played before it are kept.

        Args:
            arms: The joint arm: each agent's name and the arm that it plays.

        Returns:
            A list in the order of `Scenario.groups`, or a mapping or a pandas Series by group name. With contexts,
            the groups are those of the round's context. A domain that measures its contexts says what it takes
            instead. A reading that is None, NaN or absent from the mapping is skipped.
        """


class UserWorld(World):
    """An `Environment` as the `World` of every context, and as their `Schedule`."""

    def __init__(
        self, problem: Problem, environment: Environment, calls: UserCalls, limit_seconds: float | None
    ) -> None:
        self._contexts, self._interpreter = problem.contexts, new_interpreter(problem)
        if problem.schedule and not callable(getattr(environment, "context", None)):
            gives = f"the {self._interpreter.measured}" if self._interpreter.measured else "each round's context"
            raise InputError(f"the environment needs a context() method, to give {gives}")
        self.restricts = callable(getattr(environment, "available_arms", None))
        self._environment: Any = environment
        self._given = problem.given
        self._calls, self._limit_seconds = calls, limit_seconds

    def context(self, trial: int, number: int) -> int:
        try:
            return self._interpreter.context(self._called("context", number, self._environment.context))
        except ValueError as error:
            raise RunError(f"the environment's context in round {number + 1} is not usable: {error}") from None

    def measurement(self, trial: int, number: int) -> Sequence[float]:
        return self._interpreter.measurement

    def closed(self, context: int, number: int) -> Restriction:
        available = self._called("available_arms", number, self._environment.available_arms)
        try:
            return restriction(self._contexts, context, available)
        except ValueError as error:
            raise RunError(f"the arms available in round {number + 1} are not usable: {error}") from None

    def pull(self, pulls: Sequence[Pull]) -> list[Round]:
        return [self._round(pull) for pull in pulls]

    def _round(self, pull: Pull) -> Round:
        context = self._contexts[pull.context]
        arms = self._given.arms(commanded(context.graph, pull.arms, pull.advice))
        readings = self._called("pull", pull.round, lambda: self._environment.pull(arms))
        try:
            return self._interpreter.paid(pull, readings)
        except ValueError as error:
            where = f"round {pull.round + 1}" + ("" if context.name is None else f" (context '{context.name}')")
            raise RunError(f"the environment's rewards in {where} are not usable: {error}") from None

    def _called(self, method: str, number: int, call: Callable[[], Any]) -> Any:
        try:
            what = f"the environment's {method} in round {number + 1}"
            return self._calls.call("the environment", what, call, self._limit_seconds)
        except Overdue:
            raise
        except Exception as error:
            raise RunError(f"the environment failed in round {number + 1}: {type(error).__name__}: {error}") from error


def in_the_real_world(problem: Problem, world: UserWorld | None) -> Problem:
    """The problem without its simulation. With no `world`, the coordinator gathers contexts and readings itself."""
    contexts = tuple(replace(context, world=world, optimum=None, changes=()) for context in problem.contexts)
    account = replace(problem.account, assumed_by_simulation=[])
    schedule = problem.schedule and (world or problem.schedule)
    return replace(problem, contexts=contexts, account=account, schedule=schedule)
