"""Draws a wind farm: its map, its wakes and its yaw table."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from matsnet.drawing.formats import short
from matsnet.drawing.page import COLOURS, INK, MUTED, is_narrow
from matsnet.scenarios.domains.wind.model.yaw_table import Bins
from matsnet.scenarios.domains.wind.tables.records import FarmDetails
from matsnet.scenarios.domains.wind.tables.yaw_files import in_layout_order, layout_order


def _kilometres(farm: FarmDetails) -> tuple[Any, Any]:
    """Every turbine's place from the farm's south-west corner, and that corner in metres."""
    xy = np.array([[turbine["x"], turbine["y"]] for turbine in farm["turbines"]])
    return (xy - xy.min(axis=0)) / 1000, xy.min(axis=0)


def _rotors(axes: Axes, xy: Any, direction: float, yaws: Any, length: float, **style: Any) -> None:
    # A rotor lies across the wind, and a positive yaw turns it anticlockwise.
    angles = np.radians(-direction + np.asarray(yaws))
    half = np.column_stack([np.cos(angles), np.sin(angles)]) * length / 2
    lines = LineCollection(list(np.stack([xy - half, xy + half], axis=1)), capstyle="round", zorder=3, **style)
    axes.add_collection(lines)


def draw_map(farm: FarmDetails, figure: Figure) -> None:
    sector, (xy, _) = farm["bins"][farm["main"]], _kilometres(farm)
    running, extent = len(sector["yaws"]), max(float(xy.max()), 0.5)
    margin = 0.1 * extent
    across, up = xy.max(axis=0) + 2 * margin
    south = margin * (1.8 if is_narrow(figure) and up < across / 2 else 1)  # the lowest names need room
    up += south - margin
    figure.set_figheight(float(np.clip((figure.get_figwidth() - 0.7) * up / across + 0.9, 2.2, 6.5)))
    axes = figure.add_subplot(aspect="equal", xlabel="km east", ylabel="km north")
    axes.set(xlim=(-margin, across - margin), ylim=(-south, up - south))
    direction = farm.get("real_direction", sector["direction"])
    gap = "\n" if is_narrow(figure) else " "
    measured = "" if direction == sector["direction"] else f",{gap}measured as {sector['direction']:g}°"
    axes.set_title(f"Learned yaws in wind from {direction:g}°{measured}")
    arrow = {"arrowstyle": "->", "connectionstyle": "arc3,rad=0.12", "shrinkA": 5, "shrinkB": 5}
    for upstream, downstream in sector["links"]:
        axes.annotate("", xy[downstream], xy[upstream], arrowprops=dict(arrow, color=COLOURS[0], alpha=0.45), zorder=1)
    states = [turbine["state"] for turbine in farm["turbines"]]
    colours = [
        MUTED if state == "fixed" else COLOURS[1] if yaw else INK
        for state, yaw in zip(states, sector["yaws"], strict=False)
    ]
    rotor = extent / (18 if running < 40 else 28)
    _rotors(axes, xy[:running], direction, sector["yaws"], rotor, colors=colours, linewidths=2.2)
    axes.plot(*xy[running:].T, "x", color=MUTED)
    crowd = len(xy) * (3 if is_narrow(figure) else 1)
    label = {"textcoords": "offset points", "ha": "center", "va": "top", "fontsize": 8 if crowd <= 36 else 6}
    for index, turbine in enumerate(farm["turbines"] if crowd <= 250 else []):
        yaw = f"{sector['yaws'][index]:g}°" if index < running else "offline"
        text = f"{short(turbine['name'])} {yaw}" if crowd <= 100 else yaw
        axes.annotate(text, xy[index] - (0, rotor / 2), (0, -3), **label)  # type: ignore[arg-type]
    towards = -np.array([np.sin(np.radians(direction)), np.cos(np.radians(direction))])
    corner = np.where(towards >= -1e-9, -margin / 2, xy.max(axis=0) + margin / 2)
    half, arrow = 0.45 * margin * towards, {"arrowstyle": "-|>", "color": COLOURS[2], "linewidth": 2}
    axes.annotate("", corner + half, corner - half, arrowprops=arrow)


def draw_wakes(farm: FarmDetails, figure: Figure) -> None:
    sector, wakes, (xy, corner) = farm["bins"][farm["main"]], farm["wakes"], _kilometres(farm)
    west, east, south, north = (np.array(wakes["extent"]) - np.repeat(corner, 2)) / 1000
    shape = (north - south) / (east - west)
    stacked = is_narrow(figure) or shape < 0.5
    each = min((figure.get_figwidth() - 0.6) / (1 if stacked else 2) * shape, 4.5) + 0.45
    figure.set_figheight(each * (2 if stacked else 1) + 0.9)
    figure.set_layout_engine("compressed")  # the usual layout crops the titles of maps drawn to scale
    panels = figure.subplots(*((2, 1) if stacked else (1, 2)), sharex=True, sharey=True)
    low, high = np.percentile(wakes["before"], [0.2, 99])
    extent, direction = (west, east, south, north), farm.get("real_direction", sector["direction"])
    cases = ("Zero yaw", wakes["before"], [0.0] * len(sector["yaws"])), ("Learned yaws", wakes["after"], sector["yaws"])
    for axes, (title, speeds, yaws) in zip(panels, cases, strict=True):
        image = axes.imshow(
            speeds, "Blues_r", Normalize(low, high), extent=extent, origin="lower", interpolation="none"
        )
        _rotors(axes, xy[: len(yaws)], direction, yaws, 0.13, colors=COLOURS[1], linewidths=1.5)
        axes.set(title=title, xlabel="km east", ylabel="km north")
        axes.label_outer()
    figure.colorbar(image, ax=panels, location="bottom", label="Wind speed at hub height (m/s)", aspect=40, shrink=0.8)


def draw_schedule(farm: FarmDetails, figure: Figure) -> None:
    bins, names = farm["bins"], [short(farm["turbines"][index]["name"]) for index in layout_order(farm)]
    directions = np.arange(0.25, 360, 0.5)
    learned = np.vstack([[row["yaws"] for row in bins], np.zeros(len(bins[0]["yaws"]))])
    numbers = Bins([row["direction"] for row in bins], bins[0]["width"] or 0.0).numbers(directions)
    tables = {"Learned": learned[numbers]}
    if models := farm.get("model_table"):
        columns = np.transpose(models["yaws"])
        tables["The model's table"] = np.transpose(
            [np.interp(directions, models["directions"], each, period=360) for each in columns]
        )
    most = max(1.0, *(np.abs(table).max() for table in tables.values()))
    figure.set_figheight(1.1 + len(tables) * min(0.5 + 0.16 * len(names), 4))
    panels = figure.subplots(len(tables), 1, sharex=True, squeeze=False)[:, 0]
    labelled = range(0, len(names), 1 + len(names) // 25)
    extent = 0, 360, len(names) - 0.5, -0.5
    for axes, (title, table) in zip(panels, tables.items(), strict=True):
        yaws = in_layout_order(farm, table).T
        image = axes.imshow(yaws, "RdBu_r", Normalize(-most, most), extent=extent, aspect="auto", interpolation="none")
        axes.set(title=title, xticks=range(0, 361, 90), yticks=labelled, yticklabels=[names[row] for row in labelled])
    panels[-1].set_xlabel("Measured wind from (°)")
    figure.colorbar(image, ax=panels, location="bottom", label="Yaw offset (°)", aspect=40, shrink=0.8)


def draw_gains(farm: FarmDetails, figure: Figure) -> None:
    bins = farm["bins"]
    directions, width = [row["direction"] for row in bins], 0.85 * min(bins[0]["width"] or 30, 30)
    zero_yaw = np.array([row["zero_yaw_power_mw"] for row in bins], float)

    def gains(powers: list[Any]) -> Any:
        return 100 * np.divide(powers - zero_yaw, zero_yaw, out=np.zeros(len(bins)), where=zero_yaw > 0)

    figure.set_figheight(3.9)
    top, bottom = figure.subplots(2, 1, sharex=True, height_ratios=[2, 1])
    top.bar(directions, gains([row["power_mw"] for row in bins]), width, color=COLOURS[0], label="learned")
    if "model_table_power_mw" in bins[0]:
        models = gains([row["model_table_power_mw"] for row in bins])
        top.step(directions, models, where="mid", color=COLOURS[1], linewidth=1.2, label="the model's table")
        figure.legend(loc="outside lower center", ncols=2)
    bottom.bar(directions, [100 * row["frequency"] for row in bins], width, color=MUTED)
    top.set(ylabel="Gain over zero yaw (%)")
    bottom.set(ylabel="Time (%)", xlabel="Wind from (°)", xticks=range(0, 361, 90))
