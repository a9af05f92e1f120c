"""Local search, written through the public `Method`."""

import math
from collections.abc import Mapping
from typing import Any

from matsnet.agents.methods.method import Method


class Dsa(Method):
    """The distributed stochastic algorithm, variant C (Zhang, Wang, Xing and Wittenburg, 2005). A message is an arm."""

    chance = 0.7
    """Of moving to a best arm. Below 1, so that neighbours do not chase each other for ever."""

    def step(self, heard: Mapping[str, int]) -> dict[str, int]:
        if (heard or not self.neighbours) and self.rng.random() < self.chance:
            self.arm = self.best(self.values(heard))
        return dict.fromkeys(self.neighbours, self.arm)

    @staticmethod
    def accepts(message: Any, arms: int) -> bool:
        return _is_arm(message, arms)


class Mgm(Method):
    """Maximum gain message (Maheswaran, Pearce and Tambe, 2004). A message is an arm, and the gain of leaving it.

    Only an agent that bid more than all its neighbours moves, so the sum of θ never falls.
    """

    def start(self) -> None:
        self._bid, self._wanted, self._beside = 0.0, self.arm, dict[str, int]()

    def step(self, heard: Mapping[str, Any]) -> dict[str, Any]:
        arms = {name: arm for name, (arm, _) in heard.items()}
        if arms == self._beside and all((self._bid, self.name) > (bid, name) for name, (_, bid) in heard.items()):
            self.arm = self._wanted
        if heard or not self.neighbours:
            values = self.values(arms)
            self._wanted = self.arm if values[self.arm] == max(values) else self.best(values)
            self._bid = 0.0 if self._wanted == self.arm else values[self._wanted] - values[self.arm]
        self._beside = arms
        return dict.fromkeys(self.neighbours, (self.arm, self._bid))

    @staticmethod
    def accepts(message: Any, arms: int) -> bool:
        return _is_like(message, int, float) and _is_arm(message[0], arms)


class Annealing(Method):
    """Goes on from max-sum's arms, which may break rules. It takes worse arms less and less often, to get unstuck.

    A message is an arm, the arm that the agent wants next, its priority for that, and its idea of the size of θ.
    """

    heat = 0.3
    """At first, as a share of the usual difference between an agent's arms."""

    def start(self) -> None:
        finite = [[value for value in table.values() if value > -math.inf] for table in self.tables.values()]
        self._scale = float(sum(max(values) - min(values) for values in finite if values))
        self._wanted, self._priority, self._steps_left = self.arm, 0.0, self.iterations

    def step(self, heard: Mapping[str, Any]) -> dict[str, Any]:
        self._steps_left -= 1
        if heard or not self.neighbours:
            arms = {name: message[0] for name, message in heard.items()}
            next_arms = arms | {name: wanted for name, (_, wanted, first, _) in heard.items() if first > self._priority}
            values = self.values(arms)
            if values[self._wanted] == max(values) == -math.inf or (
                min(values[self._wanted], self.values(next_arms)[self._wanted]) > -math.inf
            ):
                self.arm = self._wanted
            # One temperature for all, so that those with more at stake give way less.
            self._scale = (self._scale + sum(abs(message[3]) for message in heard.values())) / (1 + len(heard))
            self._wanted, self._priority = self._proposal(values), self.rng.random()
        return dict.fromkeys(self.neighbours, (self.arm, self._wanted, self._priority, self._scale))

    def _proposal(self, values: list[float]) -> int:
        if self.rng.random() > Dsa.chance:
            return self.arm
        temperature, top = self.heat * self._scale * (self._steps_left / self.iterations - 0.2), max(values)
        if not (temperature > 0 and top > -math.inf):
            return self.best(values)
        return self.rng.choices(range(len(values)), [math.exp((value - top) / temperature) for value in values])[0]

    @staticmethod
    def accepts(message: Any, arms: int) -> bool:
        return _is_like(message, int, int, float, float) and all(_is_arm(arm, arms) for arm in message[:2])


def _is_arm(message: Any, arms: int) -> bool:
    return type(message) is int and 0 <= message < arms


def _is_like(message: Any, *types: type) -> bool:
    return type(message) is list and tuple(map(type, message)) == types


BUILT_IN: dict[str, type[Method]] = {"dsa": Dsa, "mgm": Mgm, "max-sum": Annealing}
