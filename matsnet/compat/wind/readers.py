"""Files as release 0.1.0 read them, only for going on with the runs and deployments that it began.

That release overlooked some units, names and keys. Reading them now would change a run's turbines or winds part-way.
It had already accepted these files, so nothing is checked here.
"""

import math
import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

from matsnet.scenarios.domains.wind.files import projections
from matsnet.scenarios.domains.wind.files.documents import YAML_SUFFIXES, read_document
from matsnet.scenarios.domains.wind.files.layouts.assets import PLAIN_NAMES
from matsnet.scenarios.domains.wind.files.readers import Readers
from matsnet.scenarios.domains.wind.files.site import Definition, Floats, Site, Sizes, Turbine, Winds, numbered_names
from matsnet.scenarios.domains.wind.files.tabular.header import header_where, no_header
from matsnet.scenarios.domains.wind.files.tabular.table import Table
from matsnet.scenarios.domains.wind.files.tabular.titles import Column, Quantity
from matsnet.scenarios.domains.wind.files.turbines.any_file import LIBRARY
from matsnet.scenarios.domains.wind.files.turbines.curves import Curve, tabulated
from matsnet.scenarios.domains.wind.files.units import ANGLE, RATIO
from matsnet.scenarios.domains.wind.schema import FarmSection, WindSection
from matsnet.scenarios.reading.account import Account
from matsnet.scenarios.reading.rows import grids
from matsnet.scenarios.reading.yaml_file import read_yaml

_LAYOUT = (
    Quantity("name", PLAIN_NAMES, numeric=False),
    Quantity("x", "x easting east eastings layoutx xcoord xcoordinate utmx utme utmeasting"),
    Quantity("y", "y northing north northings layouty ycoord ycoordinate utmy utmn utmnorthing"),
    Quantity("latitude", "latitude lat ylat", ANGLE),
    Quantity("longitude", "longitude lon long lng xlong", ANGLE),
    Quantity("type", "turbinetype", numeric=False),
)
_WIND = (
    Quantity("direction", "direction winddirection winddirections wd dir winddir", ANGLE),
    Quantity("speed", "speed windspeed windspeeds ws"),
    Quantity("frequency", "frequency freq freqval probability weight count hours"),
    Quantity("turbulence", "turbulenceintensity turbulenceintensities turbulence ti", RATIO),
)
_UNIT = re.compile(r"[(\[](.*?)[)\]]|[ _/](m|km|ft|deg|ms|mps|pct)$")
_METRES = {"km": 1000.0, "ft": 0.3048, "feet": 0.3048}
_METRES_A_SECOND = {"km/h": 1 / 3.6, "kph": 1 / 3.6, "mph": 0.44704, "kn": 0.514444, "kt": 0.514444, "knots": 0.514444}


def _layout(path: Path, section: FarmSection, account: Account) -> Site:
    account.assumed.append("the files are read as they were when this run began; a new run may find more in them")
    if path.suffix.lower() in YAML_SUFFIXES:
        return _from_yaml(read_document(path, account).value, path, account)
    table, columns = _table(path, _LAYOUT, [("x", "y"), ("latitude", "longitude")], account)
    if {"x", "y"} <= columns.keys():
        xs, ys = (table.numbers(columns[key]) * _METRES.get(columns[key].implied_unit, 1.0) for key in "xy")
    else:
        xs, ys = projections.about_the_first(table.numbers(columns["longitude"]), table.numbers(columns["latitude"]))
    names, types = (table.texts(columns[key]) if key in columns else [] for key in ("name", "type"))
    return Site(_turbines(path, xs.tolist(), ys.tolist(), names, types), account, path.parent)


def _table_of_winds(path: Path, section: WindSection, height: float, account: Account) -> Winds:
    rose = bool(section.rose)
    table, columns = _table(path, _WIND, [("direction", "speed", "frequency")[: 2 + rose]], account)
    speeds = table.numbers(columns["speed"]) * _METRES_A_SECOND.get(columns["speed"].implied_unit, 1.0)
    turbulence = np.zeros(len(table))
    if column := columns.get("turbulence"):
        turbulence = table.numbers(column._replace(units=("%",)) if column.implied_unit in ("%", "pct") else column)
    weights = table.numbers(columns["frequency"]) if rose else np.ones(len(table))
    return Winds(table.numbers(columns["direction"]), speeds, turbulence, weights, rose)


def _turbine(path: Path, sizes: Sizes, account: Account) -> Definition:
    account.files += [path] * (path.parent != LIBRARY)
    return _definition(read_yaml(path).data)


def _table(
    path: Path, quantities: Collection[Quantity], forms: list[tuple[str, ...]], account: Account
) -> tuple[Table, dict[str, Column]]:
    def columns_in(cells: list[str]) -> list[Column]:
        plain = [re.sub(r"[\W_]", "", _UNIT.sub("", cell.casefold())) for cell in cells]
        columns = []
        for quantity in quantities:
            for place in [plain.index(each) for each in quantity.spellings.split() if each in plain][:1]:
                found = _UNIT.search(cells[place].casefold())
                unit = (found[1] or found[2] or "").strip() if found else ""
                columns.append(Column(place, cells[place], quantity, implied_unit=unit))
        return columns if any({each.quantity.key for each in columns} >= set(form) for form in forms) else []

    found = grids(path, None, account)
    for header in filter(None, (header_where(grid, columns_in, {}) for grid in found)):
        columns = columns_in(header.rows[0][1])
        return Table(header, columns), {column.quantity.key: column for column in columns}
    raise no_header(found, [[Quantity(key, key) for key in form] for form in forms], {}, None)


def _turbines(path: Path, xs: list[Any], ys: list[Any], names: list[Any], types: list[Any]) -> list[Turbine]:
    turbines = []
    for at, number in enumerate(numbered_names(len(xs))):
        name, kind = str(names[at]) if names else "", types[at % len(types)] if types else None
        origin = f"{path}, turbine {at + 1}"
        turbines.append(Turbine(name or number, float(xs[at]), float(ys[at]), kind or None, origin))
    return turbines


def _from_yaml(data: dict[str, Any], path: Path, account: Account) -> Site:
    if "farm" in data:
        farm, flow = data["farm"], data["flow_field"]
        own = [f"{farm.get('turbine_library_path')}/{kind}.yaml" for kind in farm["turbine_type"]]
        types = [
            _definition(kind) if isinstance(kind, dict) else file if (path.parent / file).is_file() else kind
            for kind, file in zip(farm["turbine_type"], own, strict=True)
        ]
        keys = "wind_directions", "wind_speeds", "turbulence_intensities"
        winds = Winds.on_grid(*(np.array(flow[key], float) for key in keys), np.ones(1))
        turbines = _turbines(path, farm["layout_x"], farm["layout_y"], [], types)
        return Site(turbines, account, path.parent, data, (lambda _: winds) if len(winds.speeds) else None)
    farm = data.get("wind_farm", data)
    layout = farm["layouts"]
    layout = layout[0] if isinstance(layout, list) else layout.get("initial_layout", layout)
    defined = [farm["turbine_types"][str(key)] for key in layout.get("turbine_types", [])] or [farm.get("turbines")]
    xs, ys, names = layout["coordinates"]["x"], layout["coordinates"]["y"], layout.get("turbine_identifiers")
    turbines = _turbines(path, xs, ys, names, [kind and _definition(kind) for kind in defined])
    resource = data.get("site", {}).get("energy_resource", {}).get("wind_resource")
    return Site(turbines, account, path.parent, winds=(lambda _: _resource(resource)) if resource else None)


def _resource(resource: dict[str, Any]) -> Winds:
    def values(key: str) -> Floats:
        entry = resource.get(key, 0)
        return np.atleast_1d(np.array(entry["data"] if isinstance(entry, dict) else entry, float))

    def grid(key: str) -> Floats:
        by_speed = resource.get(key, {}).get("dims", [])[:1] == ["wind_speed"]
        return np.atleast_2d(values(key).T) if by_speed else values(key).reshape(len(values(key)), -1)

    if "time" in resource:
        return Winds.on_grid(values("wind_direction"), values("wind_speed"), values("turbulence_intensity"), 1.0)
    if "weibull_a" in resource:
        speeds, scale, shape = np.arange(1.0, 31.0), grid("weibull_a"), grid("weibull_k")
        weights = np.exp(-(((speeds - 0.5) / scale) ** shape)) - np.exp(-(((speeds + 0.5) / scale) ** shape))
    else:
        speeds, weights = values("wind_speed"), grid("probability")
    weights = weights * grid("sector_probability") if "sector_probability" in resource else weights
    return Winds.on_grid(values("wind_direction")[:, None], speeds, grid("turbulence_intensity"), weights, is_rose=True)


def _definition(turbine: dict[str, Any]) -> Definition:
    if "performance" not in turbine:
        return dict(turbine)
    performance, diameter = turbine["performance"], float(turbine["rotor_diameter"])

    def curve(name: str) -> Curve:
        table = performance[f"{name}_curve"]
        return Curve(np.array(table[f"{name}_wind_speeds"], float), np.array(table[f"{name}_values"], float))

    if "power_curve" in performance:
        known, watts = curve("power")
    elif "Cp_curve" in performance:
        known, coefficients = curve("Cp")
        watts = 0.5 * 1.225 * math.pi * diameter**2 / 4 * coefficients * known**3
    else:
        cut_in, rated, cut_out = (float(performance[f"{key}_wind_speed"]) for key in ("cutin", "rated", "cutout"))
        known = np.append(np.linspace(cut_in, rated, 60), cut_out)
        watts = float(performance["rated_power"]) * np.minimum((known - cut_in) / (rated - cut_in), 1) ** 3
    speeds = np.unique(np.concatenate([[0.0, known[-1] + 0.01], known, curve("Ct").speeds]))
    name, height = str(turbine.get("name", "windIO turbine")), float(turbine["hub_height"])
    return tabulated(name, Curve(speeds, Curve(known, watts).at(speeds) / 1000), curve("Ct"), diameter, height)


OLD_READERS = Readers(_layout, _table_of_winds, _turbine, checks_turbines=False)
