"""The wind: one condition with a noisy speed, or a rose divided into direction bins."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from matsnet.core.errors import BadKey
from matsnet.scenarios.farm.site import Wind

SPEED_SDS = 4.0
"""A noisy speed is clipped this many standard deviations from its mean."""
SPEED_STEP = 0.1
"""Power is interpolated between speeds at most this far apart, in m/s."""
CALM = 1.0
DEFAULT_BINS = 36
MOST_WINDS_KEPT_APART = 2000
STEERING_SPEEDS = 6.0, 9.0  # wakes are probed between cut-in and rated speed, where steering pays


@dataclass(frozen=True)
class Sector:
    """The winds that share one set of statistics."""

    typical: Wind
    winds: tuple[Wind, ...]
    """Their weights add up to 1."""
    frequency: float = 1.0
    width: float | None = None
    """In degrees for a bin of a rose. None for one wind, where `winds` are the speeds to interpolate between."""


def steady(wind: Wind, speed_sd: float) -> Sector:
    if speed_sd == 0:
        return Sector(wind, (wind,))
    reach = SPEED_SDS * speed_sd
    if reach >= wind.speed:
        raise BadKey(("wind_farm", "wind", "speed_sd"), f"must be under a quarter of the speed, {wind.speed:g} m/s")
    speeds = np.linspace(wind.speed - reach, wind.speed + reach, 2 * math.ceil(reach / SPEED_STEP) + 1)
    # A speed's weight is its expected share in the interpolation, so that the mean reward is the true one.
    z = np.linspace(-7, 7, 28_001)
    density, drawn = np.exp(-z * z / 2), wind.speed + speed_sd * z
    weights = [float(np.interp(drawn, speeds, unit) @ density / density.sum()) for unit in np.eye(len(speeds))]
    return Sector(
        wind, tuple(wind._replace(speed=speed, weight=w) for speed, w in zip(speeds.tolist(), weights, strict=True))
    )


def binned(winds: Sequence[Wind], bins: int | None) -> list[Sector]:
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
        by_centre[wind.direction if own else round(math.floor(wind.direction / width + 0.5) * width, 6) % 360].append(
            wind
        )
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
    typical = Wind(centre, float(np.clip(_mean(winds, "speed"), *STEERING_SPEEDS)), _mean(winds, "turbulence"))
    return Sector(typical, tuple(wind._replace(weight=wind.weight / weight) for wind in winds), weight / total, width)


def share_rounds(rounds: int, sectors: Sequence[Sector]) -> list[int]:
    """Half evenly, so that a rare direction is learnt too, and half by how often the wind blows from there."""
    if rounds < len(sectors):
        raise BadKey(("rounds",), f"{len(sectors)} direction bins need at least as many rounds")
    frequencies = np.array([sector.frequency for sector in sectors])
    shares = (frequencies / frequencies.sum() + 1 / len(sectors)) / 2
    ends = np.round(np.cumsum(shares) * (rounds - len(sectors))).astype(int)
    return [1 + int(count) for count in np.diff(ends, prepend=0)]
