"""A user's own simulator or hardware behind the coordinator."""

from __future__ import annotations

import math
from collections.abc import Awaitable, Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Protocol

from matsnet.core.errors import BadKey, InputError, Overdue, RunError, suggestion
from matsnet.core.model.hypergraph import Arm, Hypergraph, JointArm
from matsnet.core.process.callbacks import UserCalls
from matsnet.scenarios.problem import Context, Interpreter, Problem, Pull, Round, World
from matsnet.scenarios.spec.fields import as_arm, find
from matsnet.scenarios.spec.given import as_text, by_text
from matsnet.scenarios.written.graph import arm_number

Rewards = Sequence[float | None] | Mapping[Any, float | None]


class Environment(Protocol):
    """Your own simulator or equipment, which pays the rewards in place of the scenario's `means`.

    Pass any object that has a `pull` method as the `environment` of `matsnet.run`. It need not inherit from this class.

    Two kinds of scenario also need a `context()` method, which takes no arguments and is called before each round:

    - With `contexts`, it returns the name of the round's context.
    - For a farm whose wind is measured, it returns that wind, as in `{"direction": 270, "speed": 8}`, in degrees and
      m/s. The wind is measured if it changes, or if the farm has a `truth`, a `wind.direction_sd` or `prior: model`.

    Either method may be `async`.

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
            the groups are those of the round's context. For a farm whose wind is measured, return each turbine's
            power in megawatts instead, by name or in the layout's order. A reading that is None, NaN or absent
            from the mapping is skipped.
        """


def reward_row(graph: Hypergraph, readings: Any) -> list[float]:
    """A user's `Rewards` in the order of the groups, with NaN for what is missing. Raises ValueError."""
    names = dict.fromkeys(group.name for group in graph.groups)
    if readings is None and not names:
        return []
    if hasattr(readings, "keys") and not _is_unlabelled(readings, names):
        readings = by_text(readings)
        for name in readings.keys() - names.keys():
            raise ValueError(f"there is no group '{name}'; {suggestion(name, names) if names else 'expected none'}")
        readings = [readings.get(name) for name in names]
    if not hasattr(readings, "__len__") or len(readings) != len(names):
        raise ValueError(f"expected one for each of the {len(names)} groups, not {readings!r:.80}")
    try:
        return [math.nan if reading is None else float(reading) for reading in readings]
    except TypeError as error:
        raise ValueError(error) from None


def _is_unlabelled(readings: Any, names: Collection[str]) -> bool:
    """A Series that was given no index is a list, unless some group is named by a number."""
    numbered = type(getattr(readings, "index", None)).__name__ == "RangeIndex"
    return numbered and not any(name.isdecimal() for name in names)


def joint_arm(graph: Hypergraph, arms: Any) -> JointArm:
    """A user's mapping from agents to arms, as positions. An agent with one arm may be left out. Raises ValueError."""
    if not hasattr(arms, "keys"):
        raise ValueError(f"expected a mapping from each agent to its arm, not {arms!r:.80}")
    given, joint = by_text(arms), []
    for name in given.keys() - set(graph.agents):
        raise ValueError(f"there is no agent '{name}'; {suggestion(name, graph.agents)}")
    for name, options in zip(graph.agents, graph.arms, strict=True):
        if name not in given and len(options) > 1:
            raise ValueError(f"the arm of '{name}' is missing")
        arm = given.get(name, options[0])
        try:
            arm = as_arm(arm.item() if hasattr(arm, "item") else arm)
            joint.append(options.index(arm) if arm in options else arm_number(arm, options, ()))
        except (ValueError, BadKey) as error:
            raise ValueError(f"{name}: {error}") from None
    return tuple(joint)


class NamesAndGroups:
    """The usual `Interpreter`: a context is given by its name, and a reward for each group."""

    speed = math.nan

    def __init__(self, contexts: Sequence[Context]) -> None:
        self._contexts = contexts
        self._numbers = {context.name: number for number, context in enumerate(contexts) if context.name is not None}

    def context(self, given: Any) -> int:
        """A number names the context whose key in the scenario is that number."""
        if (name := find(as_text(given), self._numbers)) is None:
            hint = suggestion(given, self._numbers) if self._numbers else "the scenario has no contexts"
            raise ValueError(f"there is no context {given!r:.80}; {hint}")
        return self._numbers[name]

    def paid(self, pull: Pull, readings: Any) -> Round:
        return pull.paid(reward_row(self._contexts[pull.context].graph, readings))

    @cached_property
    def names(self) -> Collection[str]:
        return dict.fromkeys(group.name for context in self._contexts for group in context.graph.groups)

    def wanted(self, context: int, agent: int | None = None) -> Sequence[str]:
        return [group.name for group in self._contexts[context].graph.groups if agent is None or agent in group.members]


def new_interpreter(problem: Problem) -> Interpreter:
    return problem.interpreter() if problem.interpreter else NamesAndGroups(problem.contexts)


class UserWorld(World):
    """An `Environment` as the `World` of every context, and as their `Schedule`."""

    def __init__(
        self, problem: Problem, environment: Environment, calls: UserCalls, limit_seconds: float | None
    ) -> None:
        if problem.schedule and not callable(getattr(environment, "context", None)):
            gives = "the measured wind" if problem.farm else "each round's context"
            raise InputError(f"the environment needs a context() method, to give {gives}")
        self._contexts, self._interpreter = problem.contexts, new_interpreter(problem)
        self._environment: Any = environment
        self._given = problem.given
        self._calls, self._limit_seconds = calls, limit_seconds

    def context(self, trial: int, number: int) -> int:
        try:
            return self._interpreter.context(self._called("context", number, self._environment.context))
        except ValueError as error:
            raise RunError(f"the environment's context in round {number + 1} is not usable: {error}") from None

    def pull(self, pulls: Sequence[Pull]) -> list[Round]:
        return [self._round(pull) for pull in pulls]

    def _round(self, pull: Pull) -> Round:
        context = self._contexts[pull.context]
        arms = self._given.arms(context.graph.named(pull.arms))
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
    return replace(
        problem, contexts=contexts, account=account, schedule=problem.schedule and (world or problem.schedule)
    )
