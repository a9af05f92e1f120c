"""Where a table puts its turbines: by x and y, by latitude and longitude, or by both."""

import re

import numpy as np

from matsnet.core.errors import InputError
from matsnet.scenarios.domains.wind.files import projections
from matsnet.scenarios.domains.wind.files.projections import Crs, Points
from matsnet.scenarios.domains.wind.files.site import Floats
from matsnet.scenarios.domains.wind.files.tabular.header import Header
from matsnet.scenarios.domains.wind.files.tabular.table import Table, choose
from matsnet.scenarios.domains.wind.files.tabular.titles import Column, Quantity
from matsnet.scenarios.domains.wind.files.units import ANGLE, LENGTH, factor
from matsnet.scenarios.reading import cells
from matsnet.scenarios.reading.account import Account

_PLACE = (
    "turbine wtg point pos position location coord coords coordinate coordinates local grid site relative projected "
    "state plane web pseudo mercator gps geo geographic decimal dec dd dms ddm as built x y"
)
X = Quantity(
    "x", "x easting east eastings layoutx xcoord xcoordinate utmx utme utmeasting", LENGTH, f"{_PLACE} e east easting"
)
Y = Quantity(
    "y",
    "y northing north northings layouty ycoord ycoordinate utmy utmn utmnorthing",
    LENGTH,
    f"{_PLACE} n north northing",
)
LATITUDE = Quantity("latitude", "latitude lat ylat", ANGLE, f"{_PLACE} n s north south")
LONGITUDE = Quantity("longitude", "longitude lon long lng xlong", ANGLE, f"{_PLACE} e w east west")
FORMS = (X, Y), (LATITUDE, LONGITUDE)

_FARTHEST_M = 1e8
_METRES_A_DEGREE = 111_320
_SURVEY_ERROR_M = 10
_MOST_CONVERGENCE_DEG = 5
"""North on a map grid is within a few degrees of true north."""
_MOST_STRETCH = 0.003


class Coordinates:
    def __init__(self, header: Header, account: Account) -> None:
        self._header = header
        # A pair that the scenario names is used alone.
        forms = [form for form in FORMS if form[0].key in header.named] or [form for form in FORMS if header.has(*form)]
        self._chosen = {
            each.key: column for form in forms for each in form if (column := choose(header, each, account))
        }
        self._hemispheres = {
            key: column for key in ("latitude", "longitude") if (column := self._hemisphere_column(key))
        }
        in_degrees = [key for key in "xy" if key in self._chosen and _is_an_angle(self._chosen[key])]
        for key in in_degrees:
            column, quantity = self._chosen.pop(key), LONGITUDE if key == "x" else LATITUDE
            self._chosen.setdefault(quantity.key, column._replace(quantity=quantity))
        if not any(all(each.key in self._chosen for each in form) for form in FORMS):
            raise InputError(f"{header.where}: x and y must both be lengths, or both be degrees")

    @property
    def columns(self) -> list[Column]:
        return [*self._chosen.values(), *self._hemispheres.values()]

    def read(self, table: Table, names: list[str], crs: Crs | None, account: Account) -> Points:
        if not {"x", "y"} <= self._chosen.keys():
            if crs and crs.is_projected:
                account.read.append(f"{table.grid.name}: the crs is ignored, as the file has latitude and longitude")
            return self._from_degrees(table, account)
        crs = crs or self._stated_crs(table)
        xs, ys = (self._lengths(table, self._chosen[key], crs) for key in "xy")
        said = Account()
        places = projections.on_the_ground(xs, ys, crs, table.grid.where(), said)
        if {"latitude", "longitude"} <= self._chosen.keys():
            account.read += said.read
            return self._checked(table, names, places, (xs, ys), account)
        if len(xs) > 1 and 0 < max(map(np.ptp, places)) < 2:
            raise InputError(
                f"{table.grid.where()}: all turbines lie within 2 m, so x and y look like degrees or kilometres; "
                "name the columns latitude and longitude, or x (km) and y (km)"
            )
        account.add(said)
        return places

    def _lengths(self, table: Table, column: Column, crs: Crs | None) -> Floats:
        """In the unit of the crs."""
        if crs and not column.units:
            self._chosen[column.quantity.key] = column._replace(implied_unit=crs.axis_info[0].unit_name)
        values = table.numbers(column, -_FARTHEST_M, _FARTHEST_M)
        return values / projections.unit_m(crs) if table.has_unit(column) else values

    def _stated_crs(self, table: Table) -> Crs | None:
        header = self._header
        texts = [header.titles[self._chosen["x"].place].whole, *(" ".join(row) for _, row in header.above)]
        for code in re.findall(r"(?i)epsg[ :_]*(\d+)", " ".join(texts)):
            try:
                crs = projections.parse_crs(code)
            except ValueError as error:
                raise InputError(f"{header.where}: {error}") from None
            if crs.is_projected or np.abs(table.values(self._chosen["x"])).max() <= 360:
                return crs
        return projections.parse_crs("3857") if re.search(r"(?i)(web|pseudo).?mercator", " ".join(texts)) else None

    def _from_degrees(self, table: Table, account: Account) -> Points:
        account.assumed.append("latitude and longitude are WGS 84, projected to metres about the first turbine")
        return projections.about_the_first(*self._degrees(table))

    def _degrees(self, table: Table) -> Points:
        return self._angles(table, "longitude", "EW", 360), self._angles(table, "latitude", "NS", 90)

    def _angles(self, table: Table, key: str, sides: str, most: int) -> Floats:
        column, beside = self._chosen[key], self._hemispheres.get(key)
        titled = {label[0].upper() for label in column.labels if cells.compass_point(label) is not None}
        usual = titled.pop() if len(titled) == 1 else ""
        size, values = table.scale(column), []
        given_sides = table.texts(beside) if beside else [""] * len(table)
        for index, (text, side) in enumerate(zip(table.texts(column), given_sides, strict=True)):
            if (angle := cells.degrees_and_hemisphere(text)) is None:
                raise table.error(index, f"{key} is '{text[:40]}', not an angle" if text else f"{key} is missing")
            value, side = angle[0] * size, angle[1] or side[:1].upper() or usual
            if side not in sides:
                raise table.error(index, f"{key} is {side}, not {sides[0]} or {sides[1]}; are the columns swapped?")
            if abs(value) > most:
                raise table.error(index, f"{key} must be between {-most} and {most}, not {text}")
            values.append(-abs(value) if side == sides[1] else value)
        return np.array(values)

    def _hemisphere_column(self, key: str) -> Column | None:
        if key not in self._chosen:
            return None
        header, sides = self._header, ("n|s|north|south" if key == "latitude" else "e|w|east|west")
        for place, (title, cell) in enumerate(zip(header.titles, header.first_row, strict=False)):
            fits = place == self._chosen[key].place + 1 or re.search(r"(?i)hemi|n/?s|e/?w|ref", title.text)
            if fits and re.fullmatch(sides, cell, re.IGNORECASE):
                return Column(place, title.text, Quantity("hemisphere", "", numeric=False))
        return None

    def _checked(self, table: Table, names: list[str], places: Points, given: Points, account: Account) -> Points:
        """x and y are usually the more exact, so they are kept if the degrees bear them out."""
        name, degrees = table.grid.name, self._degrees(table)
        if np.allclose(given, degrees, atol=1e-3):
            return self._from_degrees(table, account)
        east, north = projections.about_the_first(*degrees)
        grid, ground = places[0] + 1j * places[1], east + 1j * north
        grid, ground = grid - grid.mean(), ground - ground.mean()
        change = projections.stretch_and_turn(grid, ground)
        turn = float(np.clip(np.angle(change, deg=True), -_MOST_CONVERGENCE_DEG, _MOST_CONVERGENCE_DEG))
        errors = np.abs(grid * np.exp(1j * np.radians(turn)) - ground)
        rounding = _rounding_m(degrees)
        if errors.max() <= _SURVEY_ERROR_M / 2 + rounding + _MOST_STRETCH * np.abs(ground).max():
            account.read.append(f"{name}: x and y agree with latitude and longitude, and are used")
            if abs(turn) > 0.5 and np.radians(abs(turn)) * np.abs(ground).max() > 2 * rounding:
                account.warnings.append(
                    f"{name}: y points {abs(turn):.1f}° from true north, which wind directions are measured from; "
                    "give the grid's EPSG code as wind_farm.crs to correct that"
                )
            return places
        worst = int(errors.argmax())
        other = int(np.argsort(np.abs(ground - ground[worst]), kind="stable")[1])
        apart = [abs(points[worst] - points[other]) for points in (grid, ground)]
        account.warnings.append(
            f"{name}: x and y disagree with latitude and longitude, which are used. From {names[worst]} to "
            f"{names[other]} is {apart[0]:,.0f} m at {_bearing(grid, worst, other)}° by x and y, and "
            f"{apart[1]:,.0f} m at {_bearing(ground, worst, other)}° by the degrees"
        )
        return self._from_degrees(table, account)


def _is_an_angle(column: Column) -> bool:
    return any(not factor(unit, LENGTH) and factor(unit, ANGLE) for unit in column.units)


def _rounding_m(degrees: Points) -> float:
    """How far the degrees may be out, from the finest step that they show."""
    steps = 0.01, 1e-3, 1 / 3600, 1e-4
    values = np.concatenate(degrees)
    shown = (step for step in steps if np.allclose(values / step, (values / step).round(), rtol=0, atol=1e-4))
    return 0.75 * _METRES_A_DEGREE * min(next(shown, 0.0), 1e-3)


def _bearing(points: projections.ComplexPoints, start: int, end: int) -> int:
    return round(90 - float(np.angle(points[end] - points[start], deg=True))) % 360
