"""The public interface of a method. DSA, MGM and a user's own are all written through it."""

import math
import random
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple


class View(NamedTuple):
    """What one agent knows when a search begins."""

    name: str
    sizes: Mapping[str, int]
    tables: Mapping[tuple[str, ...], Sequence[float]]
    """Flat, by their members."""
    arm: int
    iterations: int
    seed: int


class Method:
    """One agent's share of choosing a joint arm, by messages to its neighbours.

    Subclass it and write `step`. Each agent gets a new instance whenever its θ is drawn, and calls `step` on it again
    and again. The agent then plays `arm`. An arm is given by its position in its agent's list, from 0.

    Attributes:
        name: The agent's name.
        neighbours: The names of the agents that it shares a group or a rule with.
        sizes: The number of arms of the agent and of each neighbour, by name.
        arm: The agent's choice, which `step` may change. It starts as the arm that the agent last played.
        iterations: How many times `step` is called in a sweep; or how many steps of an autonomous agent may change
            its arm or its messages.
        rng: A `random.Random` that is seeded for this agent and this draw. Take all randomness from it.
    """

    def _join(self, view: View) -> None:
        self.name, self.sizes, self.arm, self.iterations = view.name, dict(view.sizes), view.arm, view.iterations
        self.neighbours = [name for name in view.sizes if name != view.name]
        self.rng, self.__view = random.Random(view.seed), view

    def start(self) -> None:
        """Set up any state of your own. It is called once, before the first `step`."""

    def step(self, heard: Mapping[str, Any]) -> Mapping[str, Any] | None:
        """Think once, and perhaps change `arm`.

        Args:
            heard: The latest message from each neighbour, by its name. A neighbour that has not been heard is missing.

        Returns:
            A message for any of the neighbours, by name. It stands until you give that neighbour another. A message is
            made of numbers, text, bytes, lists and dictionaries.
        """
        raise NotImplementedError(f"{type(self).__name__} has no step method")

    @staticmethod
    def accepts(message: Any, arms: int) -> bool:
        """Check a message before `step` sees it. One that is refused is counted as garbage.

        Args:
            message: What a neighbour sent.
            arms: The number of that neighbour's arms.

        Returns:
            Whether it is sound. By default every message is.
        """
        return True

    def values(self, arms: Mapping[str, int]) -> list[float]:
        """What each of the agent's own arms is worth beside the arms of its neighbours. Higher is better.

        Args:
            arms: The arm of each neighbour, by its name. A table with a member that is missing here is left out.

        Returns:
            For each own arm, the sum of θ over the agent's groups, or `-math.inf` if a rule forbids it.
        """
        sizes, count = self.sizes, self.sizes[self.name]
        for name, arm in arms.items():
            if not 0 <= arm < sizes[name]:
                raise ValueError(f"{name} has no arm at the position {arm}")
        totals = [0.0] * count
        for members, table in self.__view.tables.items():
            start, stride, own = 0, 1, 0
            for member in reversed(members):
                if member == self.name:
                    own = stride
                elif member in arms:
                    start += stride * arms[member]
                else:
                    break
                stride *= sizes[member]
            else:
                totals = [total + table[start + arm * own] for arm, total in enumerate(totals)]
        return totals

    @property
    def tables(self) -> dict[tuple[str, ...], dict[tuple[int, ...], float]]:
        """The θ of the agent's groups, with `-math.inf` for what its rules forbid.

        There is one table for each set of members, by their names. It maps their arms to a value. They are made anew
        each time, so keep them in `start`.
        """
        return {
            members: dict(zip(product(*(range(self.sizes[member]) for member in members)), table, strict=True))
            for members, table in self.__view.tables.items()
        }

    def best(self, values: Sequence[float]) -> int:
        """Choose among the arms with the highest value.

        Args:
            values: One for each arm, as `values` gives them.

        Returns:
            The position of the highest. Ties are broken at random.
        """
        top = max(values, default=-math.inf)
        return self.rng.choice([arm for arm, value in enumerate(values) if value == top])
