"""The world whose rewards a domain's own function draws."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from matsnet.core.errors import RunError
from matsnet.core.model.hypergraph import Arm, JointArm
from matsnet.core.model.ledger import check_rewards
from matsnet.core.model.randomness import Purpose, stream
from matsnet.scenarios.problem import Context, Pull, Round, World
from matsnet.scenarios.spec.given import Given
from matsnet.scenarios.worlds.interpreter import reward_row

Pay = Callable[[Any, dict[Any, Arm], np.random.Generator], Any]


class FunctionWorld(World):
    def __init__(self, context: Context, pay: Pay, seed: int, given: Given) -> None:
        self._context, self._pay, self._seed, self._given = context, pay, seed, given

    def pull(self, pulls: Sequence[Pull]) -> list[Round]:
        return [pull.paid(self._rewards(pull)) for pull in pulls]

    def mean_reward(self, arms: JointArm) -> float:
        return self._context.world.mean_reward(arms) if self._context.world else math.nan

    def _rewards(self, pull: Pull) -> list[float]:
        graph, name = self._context.graph, self._given.context(self._context.name)
        rng = np.random.default_rng(stream(self._seed, Purpose.WORLD, pull.trial, pull.round))
        try:
            rewards = reward_row(graph, self._pay(name, self._given.arms(graph.named(pull.arms)), rng))
            check_rewards(graph.groups, rewards)
            if any(map(math.isnan, rewards)):
                raise ValueError("a simulation must pay every group")
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"
            raise RunError(f"the domain's pay failed in round {pull.round + 1}: {cause}") from error
        return rewards
