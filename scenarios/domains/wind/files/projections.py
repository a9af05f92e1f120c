"""From map grids and degrees to metres on the ground, with y to true north."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
from numpy.typing import NDArray

from matsnet.core.errors import InputError
from matsnet.scenarios.domains.wind.files.site import Floats
from matsnet.scenarios.reading.account import Account

Crs = pyproj.CRS
ComplexPoints = NDArray[np.inexact[Any]]
"""East + i × north."""
Points = tuple[Floats, Floats]
"""East and then north, so longitude comes before latitude."""

MAP_GRID_M = 100_000
"""Coordinates larger than this are unlikely to be measured from the farm itself."""
_NEGLIGIBLE_DISTORTION = 1e-5


def parse_crs(text: str) -> Crs:
    """Raises ValueError."""
    # Two codes are a map's and a system of heights, which pyproj tells apart.
    is_compound = len(re.findall(r"(?i)epsg\W{0,3}\d", text)) > 1
    code = None if is_compound else re.search(r"(?i)^(?:.*epsg\D{0,3}(?:[\d.]*[:/])?)?(\d+)$", text.strip())
    try:
        crs = Crs.from_epsg(int(code[1])) if code else Crs.from_user_input(text)
    except pyproj.exceptions.CRSError:
        raise ValueError(f"'{text[:80]}' is not a known coordinate system; give an EPSG code, such as 32632") from None
    # Only the shape of the farm matters, so a datum's shift is left out, and with it any grid that PROJ would fetch.
    crs = crs.sub_crs_list[0] if crs.is_compound else crs
    crs = crs.source_crs or crs if crs.is_bound else crs
    if not (crs.is_projected or crs.is_geographic):
        raise ValueError(f"'{text[:80]}' ({crs.name}) does not give positions on a map")
    return crs


def unit_m(crs: Crs | None) -> float:
    """The metres in one unit of a map grid."""
    return float(crs.axis_info[0].unit_conversion_factor) if crs and crs.is_projected else 1.0


def about_the_first(longitudes: Floats, latitudes: Floats) -> Points:
    # Unlike a UTM grid, a projection centred on the farm keeps north where the wind direction expects it.
    projection = pyproj.Proj(proj="aeqd", lat_0=latitudes[0], lon_0=longitudes[0], datum="WGS84")
    xs, ys = projection(longitudes.tolist(), latitudes.tolist())
    return np.array(xs), np.array(ys)


def in_degrees(xs: Floats, ys: Floats, crs: Crs, file: str) -> Points:
    if crs.is_geographic:
        size = round(math.degrees(crs.axis_info[0].unit_conversion_factor), 9)
        longitudes, latitudes = xs * size, ys * size
    else:
        longitudes, latitudes = map(np.array, pyproj.Proj(crs)(xs.tolist(), ys.tolist(), inverse=True))
    if not ((np.abs(longitudes) <= 360) & (np.abs(latitudes) <= 90)).all():
        raise InputError(f"{file}: x and y are not on the Earth in {crs.name}; check the crs")
    return longitudes, latitudes


def on_the_ground(xs: Floats, ys: Floats, crs: Crs | None, file: str, account: Account) -> Points:
    """`xs` and `ys` are in the unit of `crs`. The first turbine keeps its place on a map grid."""
    name = Path(file).name
    if crs is None:
        if max(np.abs(xs).max(), np.abs(ys).max()) > MAP_GRID_M:
            account.assumed.append(
                f"x and y in {name} are true to scale, with y to true north; a map grid is not, so give its EPSG "
                "code as wind_farm.crs"
            )
        return xs, ys
    longitudes, latitudes = in_degrees(xs, ys, crs, file)
    east, north = about_the_first(longitudes, latitudes)
    said = f"{name}: x and y are in {crs.name}, near latitude {latitudes[0]:.2f} and longitude {longitudes[0]:.2f}"
    _check_area(crs, longitudes[0], latitudes[0], name, account)
    if crs.is_geographic:
        account.read.append(said)
        return east, north
    grid, ground = (xs + 1j * ys) * unit_m(crs), east + 1j * north
    change = stretch_and_turn(grid, ground)
    if np.abs(grid - grid[0] - ground).max() > _NEGLIGIBLE_DISTORTION * np.abs(ground).max():
        said += (
            f"; they are turned {abs(np.angle(change, deg=True)):.1f}° to true north and scaled by {abs(change):.4f}"
        )
        grid = grid[0] + ground
    account.read.append(said)
    return grid.real, grid.imag


def stretch_and_turn(points: ComplexPoints, onto: ComplexPoints) -> complex:
    """The factor that best takes one set of points to another, each about its own centre."""
    points, onto = points - points.mean(), onto - onto.mean()
    return complex(np.vdot(points, onto) / np.vdot(points, points)) if points.any() else 1


def _check_area(crs: Crs, longitude: float, latitude: float, name: str, account: Account) -> None:
    area, margin = crs.area_of_use, 3
    if area and not (
        area.south - margin <= latitude <= area.north + margin
        and (longitude - area.west + margin) % 360 <= ((area.east - area.west) % 360 or 360) + 2 * margin
    ):
        account.warnings.append(
            f"{name}: the farm lies outside the area of {crs.name}; check the crs, and that x is east"
        )
