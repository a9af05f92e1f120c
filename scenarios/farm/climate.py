"""The real wind at a site: one steady wind, a rose, or a series."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from matsnet.core.errors import BadKey
from matsnet.scenarios.farm.files.csv_files import read_winds_csv
from matsnet.scenarios.farm.files.site import Site, Wind
from matsnet.scenarios.farm.generated_wind import generated_wind
from matsnet.scenarios.farm.schema import WindSection

DEFAULT_WIND = Wind(270.0, 8.0, 0.06)
SPEED_SDS = 4.0
"""A noisy speed is clipped this many standard deviations from its mean."""
SPEED_STEP = 0.1
"""Power is interpolated between speeds at most this far apart, in m/s."""
CALM = 1.0
"""Below this speed no turbine turns, and FLORIS is not asked."""

_PLACE = "wind_farm", "wind"


@dataclass(frozen=True)
class Sector:
    """The winds that share one set of statistics, where no direction is measured."""

    typical: Wind
    winds: tuple[Wind, ...]
    """Their weights add up to 1."""
    frequency: float = 1.0
    width: float | None = None
    """In degrees for a bin of a rose. None for one wind, where `winds` are the speeds to interpolate between."""


@dataclass(frozen=True)
class Climate:
    winds: Sequence[Wind]
    steady: Sector | None = None
    """If there is only one wind. Its gain is then no gain over a year."""
    sector_width: float = 0.0
    """Each wind stands for the directions within half of this of its own."""
    in_order: bool = False

    @cached_property
    def rows(self) -> NDArray[np.float64]:
        """Direction, speed and turbulence."""
        return np.array([wind[:3] for wind in self.winds], float)

    @cached_property
    def weights(self) -> NDArray[np.float64]:
        weights = np.array([wind.weight for wind in self.winds], float)
        return np.asarray(weights / weights.sum())

    @cached_property
    def turns(self) -> bool:
        """Whether its direction changes."""
        return bool(self.sector_width or np.ptp(self.rows[:, 0] % 360))

    def turbulence(self, speeds: tuple[float, float]) -> float:
        """The mean within a range of speeds, or over all if the wind is never in that range."""
        within = self.weights * (self.rows[:, 1] >= speeds[0]) * (self.rows[:, 1] <= speeds[1])
        return round(float(np.average(self.rows[:, 2], weights=within if within.any() else self.weights)), 4)


def read_climate(section: WindSection, site: Site, folder: Path) -> Climate:
    """Adds to the site's notes and files."""
    table, one_wind = section.rose or section.series, section.direction is not None or section.speed is not None
    if sum(map(bool, (one_wind or section.speed_sd, section.rose, section.series, section.generated))) > 1:
        raise BadKey(_PLACE, "give one of: direction and speed, a rose, a series, or generated")
    winds, is_rose = site.winds, site.winds_are_a_rose
    if table:
        site.files.append(folder / table)
        winds, is_rose = read_winds_csv(folder / table, rose=bool(section.rose)), bool(section.rose)
    if section.generated:
        winds, is_rose = generated_wind(section.generated), False
    changes = len(winds) > 1 and not one_wind
    if section.in_order and (is_rose or not changes):
        raise BadKey((*_PLACE, "in_order"), "only a series of several rows has an order; give wind.series")
    if section.sector_width is not None and not (is_rose and changes):
        raise BadKey((*_PLACE, "sector_width"), "only a rose of several rows has sectors")
    if not changes:
        sector = steady(_one_wind(section, winds, site), section.speed_sd)
        return Climate(sector.winds, sector)
    if not any(wind.speed >= CALM and wind.weight > 0 for wind in winds):
        raise BadKey(_PLACE, f"the wind never reaches {CALM:g} m/s")
    fallback = DEFAULT_WIND.turbulence
    if section.turbulence_intensity is None and not all(wind.turbulence for wind in winds):
        site.notes.append(f"wind.turbulence_intensity: {fallback}")
    winds = [wind._replace(turbulence=section.turbulence_intensity or wind.turbulence or fallback) for wind in winds]
    return Climate(winds, None, _sector_width(section, winds, site) if is_rose else 0.0, section.in_order)


def _sector_width(section: WindSection, winds: Sequence[Wind], site: Site) -> float:
    if section.sector_width is not None:
        return section.sector_width
    # A row of calm often has a made-up direction.
    directions = np.unique([round(wind.direction, 6) % 360 for wind in winds if wind.speed >= CALM])
    width = float(np.diff(directions, append=directions[0] + 360).min()) if len(directions) > 1 else 0.0
    cause = "the least step between the rose's directions" if width else "as the rose has only one direction"
    site.notes.append(f"wind.sector_width: {width:g}, {cause}")
    return width


def _one_wind(section: WindSection, winds: Sequence[Wind], site: Site) -> Wind:
    given = section.direction, section.speed, section.turbulence_intensity
    # Of a file's rose, one wind takes only what all its winds agree on.
    from_file = [values[0] if len(set(values)) == 1 else None for values in zip(*winds, strict=True)] or [None] * 3
    chosen = []
    for key, own, filed, default in zip(
        ("direction", "speed", "turbulence_intensity"), given, from_file, DEFAULT_WIND, strict=False
    ):
        chosen.append(next(value for value in (own, filed, default) if value is not None))
        if own is None and filed is None:
            site.notes.append(f"wind.{key}: {default:g}")
    return Wind(*chosen)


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
