"""A farm's learned yaws, for people and for other programs. Every turbine is there, in the layout's order."""

import json
from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np

from matsnet.core.errors import InputError
from matsnet.core.process.files import write_csv
from matsnet.scenarios.domains.wind.files.site import Floats
from matsnet.scenarios.domains.wind.model.yaw_table import DEFAULT_STEERING_SPEEDS, Bins, GridTable
from matsnet.scenarios.domains.wind.tables.records import FarmDetails

YAWS_FILE, TABLE_FILE = "yaws.csv", "yaw_table.csv"
TABLE_COLUMNS = "wind_direction", "wind_speed", "turbulence_intensity", "yaw_angles_opt"
GRID_STEP, SPEED_EDGE = 0.25, 0.01
"""A controller interpolates between rows. Rows this close give it the learned steps, and not ramps between them."""
FASTEST = 50.0
ONE_WIND_DEGREES, ONE_WIND_SPEEDS = 2.0, 1.0
"""The yaws of one wind apply in a sector this wide, and within so many m/s. Elsewhere they could lose."""
HYCON_SPEED = 8.0
"""The only one that Hycon 0.8 looks up, whatever it measures."""
HYCON_NEVER_STEERS = "Hycon 0.8 reads only a table's rows for 8 m/s, at which this one never steers"
_DEFAULT_TURBULENCE = 0.06


def layout_order(farm: FarmDetails) -> list[int]:
    """The rows of `farm["turbines"]`, as the layout lists them."""
    turbines = farm["turbines"]
    return sorted(range(len(turbines)), key=lambda index: turbines[index].get("position", index))


def in_layout_order(farm: FarmDetails, running: Sequence[Sequence[float]] | Floats) -> Floats:
    """Rows with a value for each running turbine, with zero for those that are offline."""
    rows = np.asarray(running, float)
    return np.pad(rows, [(0, 0), (0, len(farm["turbines"]) - rows.shape[1])])[:, layout_order(farm)]


def table_grid(farm: FarmDetails) -> tuple[Floats, Floats]:
    """Rows of direction, speed and turbulence, and the yaws in each."""
    bins, turbines, turbulence = farm["bins"], farm["turbines"], farm.get("turbulence", _DEFAULT_TURBULENCE)
    if any(turbine["state"] == "offline" and "position" not in turbine for turbine in turbines):
        raise InputError(
            "this folder does not say where its offline turbines are in the layout; run its scenario again"
        )
    rest = np.array([turbine.get("rest", 0.0) for turbine in turbines if turbine["state"] != "offline"])
    rows, speed = np.array([row["yaws"] for row in bins]), bins[0]["speed"]
    low, high = farm.get("steering_speeds", DEFAULT_STEERING_SPEEDS)
    if bins[0]["width"] is None:
        low, high = max(speed - ONE_WIND_SPEEDS, 0.0), speed + ONE_WIND_SPEEDS
    directions = Bins([row["direction"] for row in bins], bins[0]["width"] or ONE_WIND_DEGREES)
    table = GridTable.by_direction(directions, rows, rest, (low, high), turbulence)
    if grid := farm.get("grid"):
        table = GridTable(
            directions, np.array(grid["speeds"]), np.array(grid["turbulences"]), np.array(grid["yaws"]), rest
        )
    edges = [0.0, max(round(low - SPEED_EDGE, 6), 0.0), round(high + SPEED_EDGE, 6), max(FASTEST, high + 1)]
    turbulences = [0.0, *table.turbulences, max(1.0, 2 * table.turbulences[-1])] if grid else [turbulence]
    axes = np.arange(0, 360, GRID_STEP), np.unique([*edges, *table.speeds, speed]), turbulences
    winds = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 3)
    return winds, in_layout_order(farm, table.yaws(*winds.T))


def write_yaw_files(farm: FarmDetails, folder: Path) -> None:
    winds, yaws = table_grid(farm)
    cell = cache(json.dumps)
    rows = ([*wind, cell(tuple(row))] for wind, row in zip(winds.tolist(), yaws.tolist(), strict=True))
    write_csv(folder / TABLE_FILE, TABLE_COLUMNS, rows)
    bins, turbines = farm["bins"], [farm["turbines"][index] for index in layout_order(farm)]
    yaws = in_layout_order(farm, [row["yaws"] for row in bins])
    if bins[0]["width"] is None:
        powers = in_layout_order(farm, [bins[0]["turbine_zero_yaw_power_mw"], bins[0]["turbine_power_mw"]])
        header = ["turbine", "x_m", "y_m", "state", "yaw_deg", "zero_yaw_power_mw", "power_mw"]
        first = [[turbine["name"], turbine["x"], turbine["y"], turbine["state"]] for turbine in turbines]
        yaws = np.vstack([yaws, powers]).T
    else:
        header = ["direction_deg", "width_deg", "frequency", "zero_yaw_power_mw", "power_mw"]
        header += [turbine["name"] for turbine in turbines]
        first = [
            [row["direction"], row["width"], row["frequency"], row["zero_yaw_power_mw"], row["power_mw"]]
            for row in bins
        ]
    write_csv(folder / YAWS_FILE, header, ([*start, *rest] for start, rest in zip(first, yaws.tolist(), strict=True)))
