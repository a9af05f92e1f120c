"""Changing wind as release 0.1.0 played it: a few direction bins, one after another.

It is kept for the runs and deployments which that release began, and for its agents. Nothing new is played this way,
because its readings are relative to the zero-yaw power in the same wind, which no farm can measure.
"""

import math
from bisect import bisect
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate

import numpy as np

from matsnet.core.errors import BadKey
from matsnet.core.model.hypergraph import JointArm
from matsnet.core.model.randomness import uniform
from matsnet.scenarios.domains.wind.climate import CALM, Sector
from matsnet.scenarios.domains.wind.files.site import Floats, Wind
from matsnet.scenarios.domains.wind.model.yaw_table import Bins
from matsnet.scenarios.domains.wind.one_wind import ROUNDS_PER_SECTOR, sector_contexts
from matsnet.scenarios.domains.wind.setting import Setting
from matsnet.scenarios.domains.wind.stored import Derived
from matsnet.scenarios.domains.wind.tables.farm import WindFarm
from matsnet.scenarios.domains.wind.tables.records import BinRow
from matsnet.scenarios.domains.wind.tables.year import YearFarm
from matsnet.scenarios.domains.wind.truth.steady import SteadyFarm
from matsnet.scenarios.problem import Problem

DEFAULT_BINS = 36
MOST_WINDS_KEPT_APART = 2000
PROBED_SPEEDS = 6.0, 9.0


class _SectorFarm(SteadyFarm):
    """Draws one of its sector's winds each round."""

    @cached_property
    def _thresholds(self) -> list[float]:
        return list(accumulate(self._weights.tolist()))[:-1]

    @cached_property
    def _unsteered(self) -> Floats:
        return self._steering.by_group(self._model.power_grid(self._sector.winds, np.zeros(len(self._model.xy)))[0])

    def compiled(self) -> None:
        return None

    def _draw_wind(self, bits: int) -> tuple[int, int, float]:
        wind = bisect(self._thresholds, uniform(bits))
        return wind, wind, 0.0

    def _reading(self, arms: JointArm, wind: int) -> Floats:
        return np.asarray(self._power(arms, wind) - self._unsteered[wind] + self._steering.zero_yaw_mw)


class _RoseFarm(YearFarm):
    def _most_gain(self, rows: list[BinRow], bias: float, offsets: Floats) -> int:
        return max(range(len(rows)), key=lambda number: rows[number]["frequency"])


def rose_problem(setting: Setting, stored: Derived) -> tuple[Problem, WindFarm]:
    sectors = _binned(setting.climate.winds, setting.section.wind.direction_bins)
    rounds = setting.scenario.last_round or ROUNDS_PER_SECTOR * len(sectors)
    contexts, derived = sector_contexts(setting, setting.fleet, sectors, stored, _SectorFarm)
    main = max(range(len(sectors)), key=lambda index: sectors[index].frequency)
    turns = tuple(_share_rounds(rounds, sectors))
    bins = Bins([sector.typical.direction for sector in sectors], sectors[0].width or 0.0)
    problem = Problem(contexts, turns, main=main, account=setting.site.account, unit="MW", usual_arm=0)
    return problem, _RoseFarm(setting, derived, bins, setting.real_farm(rounds))


def _binned(winds: Sequence[Wind], bins: int | None) -> list[Sector]:
    """Bins are centred on north. Calm counts as time, but belongs to no bin."""
    total = sum(wind.weight for wind in winds)
    blowing = [
        wind._replace(direction=wind.direction % 360) for wind in winds if wind.speed >= CALM and wind.weight > 0
    ]
    if not blowing:
        raise BadKey(("wind_farm", "wind"), f"the wind never reaches {CALM:g} m/s")
    directions = sorted({wind.direction for wind in blowing})
    own = bins is None and len(directions) <= DEFAULT_BINS
    gaps = np.diff([*directions, directions[0] + 360])
    width = float(gaps.min()) if own else 360 / (bins or DEFAULT_BINS)
    if len(blowing) > MOST_WINDS_KEPT_APART:
        blowing = _rounded(blowing, None if own else width / 3)
    by_centre = defaultdict(list)
    for wind in blowing:
        centre = wind.direction if own else round(math.floor(wind.direction / width + 0.5) * width, 6) % 360
        by_centre[centre].append(wind)
    return [_sector(centre, by_centre[centre], total, width) for centre in sorted(by_centre)]


def _rounded(winds: Sequence[Wind], direction_step: float | None) -> list[Wind]:
    """A long series as a rose, with whole speeds."""
    alike = defaultdict(list)
    for wind in winds:
        direction = round(wind.direction / direction_step) * direction_step % 360 if direction_step else wind.direction
        alike[direction, float(round(wind.speed))].append(wind)
    return [
        Wind(direction, speed, _mean(group, "turbulence"), sum(wind.weight for wind in group))
        for (direction, speed), group in sorted(alike.items())
    ]


def _mean(winds: Sequence[Wind], quantity: str) -> float:
    return float(np.average([getattr(wind, quantity) for wind in winds], weights=[wind.weight for wind in winds]))


def _sector(centre: float, winds: Sequence[Wind], total: float, width: float) -> Sector:
    weight = sum(wind.weight for wind in winds)
    typical = Wind(centre, float(np.clip(_mean(winds, "speed"), *PROBED_SPEEDS)), _mean(winds, "turbulence"))
    return Sector(typical, tuple(wind._replace(weight=wind.weight / weight) for wind in winds), weight / total, width)


def _share_rounds(rounds: int, sectors: Sequence[Sector]) -> list[int]:
    """Half evenly, so that a rare direction is learnt too, and half by how often the wind blows from there."""
    if rounds < len(sectors):
        raise BadKey(("rounds",), f"{len(sectors)} direction bins need at least as many rounds")
    frequencies = np.array([sector.frequency for sector in sectors])
    shares = (frequencies / frequencies.sum() + 1 / len(sectors)) / 2
    ends = np.round(np.cumsum(shares) * (rounds - len(sectors))).astype(int)
    return [1 + int(count) for count in np.diff(ends, prepend=0)]
