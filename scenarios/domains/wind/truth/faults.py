"""What is wrong with the simulated real farm's turbines: yaw errors, terrain, stops and power limits."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from matsnet.core.model.randomness import Purpose, branch, normal, stream, uniform
from matsnet.scenarios.domains.wind.files.site import Floats
from matsnet.scenarios.domains.wind.schema import TruthSection

SPELL_HOURS = 48.0
LIMITED_SHARE = 0.2
"""A curtailed turbine may make this share of its rated power."""

_BUMPS = 18
_BUMP_WIDTHS = 10.0, 30.0
"""The least and the most degrees of a bump's standard deviation."""
_DEGREES = np.arange(360.0)
_VANE, _TERRAIN, _SPELLS, _SAMPLE = range(1, 5)


@dataclass(frozen=True)
class Faults:
    """A *limit* is a turbine's most megawatts in one round: infinite if it is free, and 0 if it is stopped."""

    truth: TruthSection
    seed: int
    places: Sequence[int]
    """Of the running turbines in the layout, so that taking one offline leaves the others' faults as they were."""
    rated_mw: Sequence[float] = ()
    """Needed only for `curtailed`."""
    spell_rounds: float = 1.0

    @property
    def has_spells(self) -> bool:
        return bool(self.truth.stopped or self.truth.curtailed)

    @cached_property
    def yaw_errors(self) -> Floats:
        """Real less commanded yaw."""
        return np.array([self.truth.yaw_error_sd * normal(key) + 0.0 for key in self._keys(_VANE)])

    def speed_ups(self, directions: ArrayLike) -> Floats:
        """By real direction and turbine: its wind speed over the farm's, before any wake."""
        if not self.truth.terrain_sd:
            return np.ones((np.size(directions), len(self.places)))
        shapes = [np.interp(np.asarray(directions, float), _DEGREES, shape, period=360) for shape in self._terrain]
        return np.asarray(1 + self.truth.terrain_sd * np.column_stack(shapes))

    def limits(self, trial: int, numbers: ArrayLike) -> Floats:
        """By round and turbine."""
        if not self.has_spells:
            return self._free(np.size(numbers))
        times = np.asarray(numbers) / self.spell_rounds
        return self._limits(np.column_stack([_spell_draws(branch(key, trial), times) for key in self._keys(_SPELLS)]))

    def sampled_limits(self, count: int) -> Floats:
        """Those of `count` unrelated rounds."""
        if not self.has_spells:
            return self._free(count)
        keys = self._keys(_SAMPLE)
        return self._limits(np.array([[uniform(branch(key, case)) for key in keys] for case in range(count)]))

    def _free(self, count: int) -> Floats:
        return np.broadcast_to(math.inf, (count, len(self.places)))

    def _limits(self, draws: Floats) -> Floats:
        stopped, curtailed = self.truth.stopped, self.truth.curtailed
        limited = LIMITED_SHARE * np.array(self.rated_mw) if curtailed else math.inf
        return np.where(draws < stopped, 0.0, np.where(draws < stopped + curtailed, limited, math.inf))

    @cached_property
    def _terrain(self) -> list[Floats]:
        return [_bumps(key) for key in self._keys(_TERRAIN)]

    def _keys(self, use: int) -> list[int]:
        return [stream(self.seed, Purpose.INSTANCE, use, place) for place in self.places]


def _bumps(key: int) -> Floats:
    """A smooth curve over `_DEGREES`, which is standard normal at each of them."""
    heights, shifts, sizes = (
        np.array([draw(branch(branch(key, use), bump)) for bump in range(_BUMPS)])
        for use, draw in enumerate((normal, uniform, uniform), 1)
    )
    centres, widths = (np.arange(_BUMPS) + shifts) * 360 / _BUMPS, np.interp(sizes, (0, 1), _BUMP_WIDTHS)
    bumps = np.exp(-0.5 * (((_DEGREES[:, None] - centres + 180) % 360 - 180) / widths) ** 2)
    return np.asarray(bumps @ heights / np.linalg.norm(bumps, axis=1))


def _spell_draws(key: int, times: Floats) -> Floats:
    """One uniform draw for the whole of each spell. One spell starts somewhere in each unit of time."""
    units = np.unique(np.floor(times)[:, None] - [0, 1]).astype(int)
    keys = [branch(key, unit + 2) for unit in units.tolist()]
    starts, draws = (np.array([uniform(branch(bits, use)) for bits in keys]) for use in (1, 2))
    return np.asarray(draws[np.searchsorted(units + starts, times, side="right") - 1])
