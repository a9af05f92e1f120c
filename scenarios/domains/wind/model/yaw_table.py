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

    @property
    def names(self) -> list[str]:
        """Of their contexts, and then of that in which the turbines rest."""
        return [*(f"{centre:g}" for centre in self.centres), "rest"]

    def numbers(self, directions: ArrayLike) -> NDArray[np.intp]:
        """The bin of each direction; one past the last for a direction in none."""
        edges = (np.asarray(self.centres) - self.centres[0]).round(5)
        turned = np.round(np.asarray(directions) - self.centres[0] + self.width / 2, 5) % 360
        found = np.searchsorted(edges, turned, side="right") - 1
        return np.where(turned - edges[found] < self.width + 1e-4, found, len(edges))


@dataclass(frozen=True)
class GridTable:
    """What is learnt: yaws for the whole of each bin, looked up between some speeds and turbulences as Hycon does."""

    bins: Bins
    speeds: Floats
    """From the least to the most at which the turbines steer."""
    turbulences: Floats
    """The middle one is the site's usual."""
    rows: Floats
    """By bin, speed, turbulence and turbine."""
    rest: Floats

    @classmethod
    def by_direction(cls, bins: Bins, rows: Floats, rest: Floats, steering: Speeds, turbulence: float) -> Self:
        return cls(bins, np.array(steering), np.array([turbulence]), np.stack([rows, rows], axis=1)[:, :, None], rest)

    def at(self, speed: float) -> Floats:
        """A row for each bin, in the usual turbulence."""
        centres = np.array(self.bins.centres)
        return self.yaws(centres, np.full(len(centres), speed), np.full(len(centres), np.nan))

    def yaws(self, directions: Floats, speeds: Floats, turbulence: Floats) -> Floats:
        """A row for each measured wind, whose turbulence may be NaN."""
        numbers, usual = self.bins.numbers(directions), self.turbulences[len(self.turbulences) // 2]
        steers = within(speeds, (self.speeds[0], self.speeds[-1])) & (numbers < len(self.rows))
        found = np.tile(self.rest, (len(numbers), 1))
        found[steers] = sum(
            (by_speed * by_turbulence)[:, None] * self.rows[numbers[steers], speed, air]
            for speed, by_speed in _neighbours(speeds[steers], self.speeds)
            for air, by_turbulence in _neighbours(np.nan_to_num(turbulence[steers], nan=usual), self.turbulences)
        )
        return found.round(6)


def _neighbours(values: Floats, grid: Floats) -> list[tuple[NDArray[np.intp], Floats]]:
    """The two points of the grid around each value, with their weights."""
    places = np.interp(values, grid, np.arange(len(grid)))
    below = places.astype(np.intp)
    return [(below, 1 - (places - below)), (np.minimum(below + 1, len(grid) - 1), places - below)]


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
