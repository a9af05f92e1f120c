"""Layouts, wind roses and wind series from CSV."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyproj

from matsnet.core.errors import InputError
from matsnet.scenarios.farm.files.site import Site, Turbine, Wind, numbered_names
from matsnet.scenarios.farm.files.spreadsheet import Sheet, read_sheet

_LAYOUT_COLUMNS = {
    "name": ["name", "turbinename", "turbineid", "id", "turbine", "wtg", "wtgid", "label", "tag"],
    "x": ["x", "easting", "east", "eastings", "layoutx", "xcoord", "xcoordinate", "utmx", "utme", "utmeasting"],
    "y": ["y", "northing", "north", "northings", "layouty", "ycoord", "ycoordinate", "utmy", "utmn", "utmnorthing"],
    "latitude": ["latitude", "lat", "ylat"],
    "longitude": ["longitude", "lon", "long", "lng", "xlong"],
    "turbine type": ["turbinetype"],
}
_WIND_COLUMNS = {
    "direction": ["direction", "winddirection", "winddirections", "wd", "dir", "winddir"],
    "speed": ["speed", "windspeed", "windspeeds", "ws"],
    "frequency": ["frequency", "freq", "freqval", "probability", "weight", "count", "hours"],
    "turbulence": ["turbulenceintensity", "turbulenceintensities", "turbulence", "ti"],
}
_METRES = {"": 1.0, "m": 1.0, "metres": 1.0, "meters": 1.0, "km": 1000.0, "ft": 0.3048, "feet": 0.3048}
_METRES_A_SECOND = {"km/h": 1 / 3.6, "kph": 1 / 3.6, "mph": 0.44704, "kn": 0.514444, "kt": 0.514444, "knots": 0.514444}
_FARTHEST_M = 1e8


def read_layout_csv(path: Path) -> Site:
    needed = [("x", "y"), ("latitude", "longitude")]
    hint = "; a wind rose or series goes with a layout, as wind_farm.wind.rose or wind_farm.wind.series"
    sheet = read_sheet(path, _LAYOUT_COLUMNS, needed, ("name", "turbine type"), hint)
    notes = []
    if {"x", "y"} <= sheet.columns.keys():
        xs, ys = _metres(sheet, "x"), _metres(sheet, "y")
        if len(xs) > 1 and max(np.ptp(xs), np.ptp(ys)) < 2 and np.ptp(xs) + np.ptp(ys) > 0:
            raise InputError(
                f"{path}: all turbines lie within 2 m, so x and y look like degrees or kilometres; "
                "name the columns latitude and longitude, or x (km) and y (km)"
            )
    else:
        xs, ys = _projected(sheet.numbers("latitude", -90, 90), sheet.numbers("longitude", -180, 360))
        notes.append("latitude and longitude are WGS 84, projected to metres about the first turbine")
    turbines = [
        Turbine(sheet.cell(row, "name") or name, x, y, sheet.cell(row, "turbine type") or None, f"{path}, row {line}")
        for (line, row), name, x, y in zip(sheet.rows, numbered_names(len(xs)), xs, ys, strict=True)
    ]
    return Site(turbines, folder=path.parent, notes=notes, files=[path])


def _metres(sheet: Sheet, column: str) -> list[float]:
    unit = sheet.units[column]
    if unit in ("deg", "°", "degrees"):
        raise InputError(f"{sheet.path}: {column} is in degrees; name the columns latitude and longitude")
    return [value * _METRES.get(unit, 1.0) for value in sheet.numbers(column, -_FARTHEST_M, _FARTHEST_M)]


def _projected(latitudes: Sequence[float], longitudes: Sequence[float]) -> tuple[list[float], list[float]]:
    # Unlike a UTM grid, a projection centred on the farm keeps north where the wind direction expects it.
    projection = pyproj.Proj(proj="aeqd", lat_0=latitudes[0], lon_0=longitudes[0], datum="WGS84")
    xs, ys = projection(list(longitudes), list(latitudes))
    return xs, ys


def read_winds_csv(path: Path, *, rose: bool) -> list[Wind]:
    """Every row of a series has the same weight."""
    sheet = read_sheet(path, _WIND_COLUMNS, [("direction", "speed", "frequency")[: 3 if rose else 2]])
    count, factor = len(sheet.rows), _METRES_A_SECOND.get(sheet.units["speed"], 1.0)
    speeds = [speed * factor for speed in sheet.numbers("speed", 0, 100 / factor)]
    weights = sheet.numbers("frequency", 0) if rose else [1.0] * count
    turbulence: Sequence[float | None] = [None] * count
    if "turbulence" in sheet.columns:
        percent = sheet.units["turbulence"] in ("%", "pct") or sheet.cell(sheet.rows[0][1], "turbulence").endswith("%")
        whole = 100 if percent else 1
        turbulence = [value / whole for value in sheet.numbers("turbulence", 0, whole)]
    winds = list(map(Wind, sheet.numbers("direction", -360, 360), speeds, turbulence, weights))
    if not any(wind.weight and wind.speed for wind in winds):
        raise InputError(f"{path}: the wind never blows: every row has no speed or no frequency")
    return winds
