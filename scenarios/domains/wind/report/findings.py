"""The part of a page that shows what a farm's own model has found."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from matsnet.drawing.formats import TextTable, short
from matsnet.drawing.page import COLOURS, INK, MUTED, is_narrow
from matsnet.drawing.parts import Plot, Section
from matsnet.scenarios.domains.wind.report.words import with_interval
from matsnet.scenarios.domains.wind.tables.records import FarmDetails, Ratios, Trade

_MOST_DRAWN, _MOST_UNFOLDED = 12, 24


def finding_sections(summary: Mapping[str, Any], farm: FarmDetails) -> list[Section]:
    if "direction_bias" not in summary:
        return []
    names = [turbine["name"] for turbine in farm["turbines"] if turbine["state"] != "offline"]
    sections = [_ratios(farm["ratios"], names) if "ratios" in farm else None, _turbines(summary, names)]
    sections += [_terrain(summary), _trades(farm["trades"]) if "trades" in farm else None]
    return [section for section in sections if section]


def _drawn(names: list[str]) -> str:
    return f" The first {_MOST_DRAWN} turbines are drawn." * (len(names) > _MOST_DRAWN)


def _ratios(ratios: Ratios, names: list[str]) -> Section:
    text = (
        "Each turbine's power over the mean of the farm's, in the history. A dip is a wake. The dots are measured, "
        "and the lines are the model before and after it was corrected. Trust the table where the solid line follows "
        f"the dots.{_drawn(names)}"
    )
    plot = Plot("Power ratios by direction", partial(_draw_ratios, ratios, names), "ratios.png")
    return Section("Measured against modelled power", text, [plot])


def _panels(figure: Figure, names: list[str], height: float) -> list[Any]:
    count, columns = min(len(names), _MOST_DRAWN), 1 if is_narrow(figure) or len(names) == 1 else 2
    figure.set_figheight(0.9 + height * (rows := math.ceil(count / columns)))
    panels = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False).ravel()
    for axes, name in zip(panels, names, strict=False):
        axes.set(xlim=(0, 360), xticks=range(0, 361, 90))
        axes.set_title(short(name), fontsize="medium")
    for place in range(count, len(panels)):
        panels[place].remove()
        panels[place - columns].tick_params(labelbottom=True)
    return list(panels[:count])


def _draw_ratios(ratios: Ratios, names: list[str], figure: Figure) -> None:
    directions = ratios["directions"]
    for turbine, axes in enumerate(panels := _panels(figure, names, 1.35)):
        measured, before, after = (np.array(ratios[key][turbine], float) for key in ("measured", "before", "after"))
        axes.plot(directions, before, "--", color=COLOURS[1], linewidth=1, label="model before")
        axes.plot(directions, after, color=COLOURS[0], linewidth=1.4, label="model after")
        axes.plot(directions, measured, ".", color=INK, markersize=3, label="measured")
    panels[-1].set_xlabel("Measured wind from (°)")
    figure.supylabel("Power over the farm's mean", fontsize="medium")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)


def _turbines(summary: Mapping[str, Any], names: list[str]) -> Section | None:
    columns, text = {}, []
    for key, title, meaning in (
        (
            "northing",
            "Northing error (°)",
            "A northing error is the direction that a turbine reads, less the real one.",
        ),
        ("yaw_error", "Yaw error (°)", "A yaw error is its real yaw less its commanded yaw, and the table cancels it."),
    ):
        if found := summary.get(key):
            intervals = summary[f"{key}_ci95"]
            columns[title] = [
                with_interval(found[name], intervals[name], 1) if name in found else "–" for name in names
            ]
            text.append(meaning)
    text += ["The ranges are 95% intervals."] * bool(columns)
    for key, title in (("stopped_percent", "Stopped"), ("curtailed_percent", "Curtailed")):
        if found := summary.get(key):
            columns[f"{title} (% of rounds)"] = [f"{found.get(name, 0):.1f}" for name in names]
    if not columns:
        return None
    table = TextTable(["Turbine", *columns], list(zip(names, *columns.values(), strict=True)))
    if len(names) > _MOST_UNFOLDED:
        return Section("The turbines", " ".join(text), folded={"Every turbine": table})
    return Section("The turbines", " ".join(text), table=table)


def _terrain(summary: Mapping[str, Any]) -> Section:
    text = (
        "How much faster each turbine's wind is than the farm's mean, apart from wakes, with a 95% interval. "
        "Terrain causes this, and so does a turbine that is better or worse than its curve."
    ) + _drawn(list(summary["speed_up_percent"]))
    return Section("Speed-ups", text, [Plot("Speed-up by direction", partial(_draw_terrain, summary), "terrain.png")])


def _draw_terrain(summary: Mapping[str, Any], figure: Figure) -> None:
    names = list(summary["speed_up_percent"])
    for name, axes in zip(names, panels := _panels(figure, names, 1.0), strict=False):
        means, intervals = (
            np.array([*(row := summary[key][name]), row[0]]) for key in ("speed_up_percent", "speed_up_percent_ci95")
        )
        directions = np.linspace(0, 360, len(means))
        axes.axhline(0, color=MUTED, linewidth=0.6)
        axes.fill_between(directions, *intervals.T, color=COLOURS[0], alpha=0.2, linewidth=0)
        axes.plot(directions, means, color=COLOURS[0], linewidth=1.4)
    panels[-1].set_xlabel("Real wind from (°)")
    figure.supylabel("Speed-up (%)", fontsize="medium")


def _trades(trades: list[Trade]) -> Section:
    text = (
        "What the corrected model expects of the table for some values of the two costs. The first row has this "
        "scenario's. Time yawed and travel are for the average turbine, and leave out turning to follow the wind."
    )
    rows = [
        [
            f"{row['yawed_cost_kw']:g}",
            f"{row['travel_cost_kwh']:g}",
            f"{row['gain_percent']:+.2f}",
            f"{row['yawed_percent']:.1f}",
            f"{row['travel_deg']:,.0f}",
        ]
        for row in trades
    ]
    header = ["yawed_cost_kw", "travel_cost_kwh", "Expected gain (%)", "Time yawed (%)", "Travel (° a day)"]
    return Section("Energy against wear", text, table=TextTable(header, rows, 0))
