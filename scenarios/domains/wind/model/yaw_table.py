"""A yaw for each turbine, by measured wind."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from matsnet.scenarios.domains.wind.files.site import Floats

Speeds = tuple[float, float]

DEFAULT_STEERING_SPEEDS = 4.5, 11.5


def within(speeds: ArrayLike, steering: Speeds) -> NDArray[np.bool_]:
    return np.asarray((np.asarray(speeds) >= steering[0]) & (np.asarray(speeds) <= steering[1]))


@dataclass(frozen=True)
class Bins:
    """Ranges of direction, of one width, which need not cover the circle. Each has its lower edge."""

    centres: Sequence[float]
    width: float

    @classmethod
    def around(cls, count: int, first: float = 0.0) -> Self:
        return cls([round(first + 360 * index / count, 6) for index in range(count)], 360 / count)

    def numbers(self, directions: ArrayLike) -> NDArray[np.intp]:
        """The bin of each direction; one past the last for a direction in none."""
        edges = (np.asarray(self.centres) - self.centres[0]).round(5)
        turned = np.round(np.asarray(directions) - self.centres[0] + self.width / 2, 5) % 360
        found = np.searchsorted(edges, turned, side="right") - 1
        return np.where(turned - edges[found] < self.width + 1e-4, found, len(edges))


@dataclass(frozen=True)
class BinnedTable:
    """What the agents learn: one row of yaws for the whole of each bin."""

    bins: Bins
    rows: Floats
    rest: Floats
    steering: Speeds

    def yaws(self, directions: Floats, speeds: Floats, turbulence: Floats | None = None) -> Floats:
        """A row for each measured wind."""
        numbers = np.where(within(speeds, self.steering), self.bins.numbers(directions), len(self.rows))
        return np.asarray(np.vstack([self.rows, self.rest])[numbers])


@dataclass(frozen=True)
class InterpolatedTable:
    """What FLORIS's optimiser gives: yaws at some directions, looked up between them as Hycon does."""

    directions: Floats
    rows: Floats
    rest: Floats
    steering: Speeds

    def yaws(self, directions: Floats, speeds: Floats, turbulence: Floats | None = None) -> Floats:
        yaws = np.column_stack([np.interp(directions, self.directions, column, period=360) for column in self.rows.T])
        return np.where(within(speeds, self.steering)[:, None], yaws, self.rest)
