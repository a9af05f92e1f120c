"""Line charts, and regret against bytes."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from matsnet.drawing.formats import size
from matsnet.drawing.page import COLOURS, MUTED, RULE, WIDE_INCHES, is_narrow, styled
from matsnet.drawing.series import Chart, is_unbeaten

_MARKED_POINTS = 12
_STYLES = "-", "-.", ":"


def _tick(value: float, position: int | None = None) -> str:
    return f"{value / 1e6:.7g}M" if abs(value) >= 1e6 else f"{value:,.7g}"


def _finish(axes: Axes, log_x: bool, log_y: bool) -> None:
    axes.set(xscale="log" if log_x else "linear", yscale="log" if log_y else "linear")
    for axis, log, (low, high) in ((axes.xaxis, log_x, axes.get_xlim()), (axes.yaxis, log_y, axes.get_ylim())):
        axis.set_major_formatter(FuncFormatter(_tick))
        axis.set_minor_formatter(NullFormatter())
        if log and axis is axes.xaxis and high > 5000 and 4 * low < high < 200 * low:
            axis.set_major_locator(LogLocator(subs=(1, 3)))  # long labels need room
        elif log and high < 200 * low:
            axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high > 4 * low else (1, 1.2, 1.5, 2, 3, 4, 5, 6, 8)))
    if not log_x:
        axes.locator_params(axis="x", nbins=5)
    axes.grid()


def _legend_below(figure: Figure, handles: Sequence[Any], labels: Sequence[str], **style: Any) -> int:
    """Returns its number of rows."""
    across = max(1, min(len(labels), int(figure.get_figwidth() / (0.55 + 0.075 * max(map(len, labels))))))
    figure.legend(handles, labels, loc="outside lower center", ncols=across, **style)
    return math.ceil(len(labels) / across)


def draw_charts(charts: Sequence[Chart], figure: Figure) -> None:
    """Side by side where there is room, with one legend below them."""
    columns = 1 if is_narrow(figure) else min(2, len(charts))
    rows = math.ceil(len(charts) / columns)
    for index, chart in enumerate(charts, 1):
        _draw_lines(chart, axes := figure.add_subplot(rows, columns, index))
    handles, labels = axes.get_legend_handles_labels()
    legend_rows = _legend_below(figure, handles, labels) if len(labels) > 1 else 0
    figure.set_figheight(rows * (2.6 if is_narrow(figure) or columns > 1 else 3.2) + 0.2 * legend_rows)


def draw_lone_chart(chart: Chart, figure: Figure) -> None:
    """The margins of a chart with no title or legend are known, and working them out takes longer than drawing."""
    draw_charts([chart], figure)
    if not (figure.legends or chart["title"]):
        (axes,), (across, up) = figure.axes, figure.get_size_inches()
        left, bottom = 0.36 + 0.08 * max(len(_tick(value)) for value in axes.get_yticks()), 0.46
        figure.set_layout_engine("none")
        axes.set_position((left / across, bottom / up, 1 - (left + 0.25) / across, 1 - (bottom + 0.08) / up))


def for_a_user(chart: Chart, axes: Axes | None) -> Figure:
    """Only a figure of our own is given our style."""
    if axes is not None:
        with mpl.rc_context({"text.parse_math": False}):
            _draw_lines(chart, axes)
            if len(axes.get_legend_handles_labels()[1]) > 1:
                axes.legend()
        return axes.figure.figure
    from matplotlib import pyplot  # so that `show()` and notebooks know of the figure

    with styled():
        draw_charts([chart], figure := pyplot.figure(figsize=(WIDE_INCHES, 3), layout="constrained"))
    return figure


def _draw_lines(chart: Chart, axes: Axes) -> None:
    for start, end in chart.get("shaded", []):
        axes.axvspan(start, end, color=RULE, linewidth=0)
    for index, series in enumerate(chart["series"]):
        x, y, guide = series["x"], np.array(series["y"]), series.get("dashed", False)
        colour = MUTED if guide else COLOURS[index % len(COLOURS)]
        style = "--" if guide else _STYLES[index // len(COLOURS) % len(_STYLES)]
        marker = "o" if len(x) <= _MARKED_POINTS and not guide else None
        axes.plot(
            x,
            y,
            linestyle=style,
            color=colour,
            label=series["label"],
            linewidth=1 if guide else 1.6,
            marker=marker,
            markersize=4,
        )
        if "error" in series:
            # What is never negative, as regret is, has no interval below zero.
            floor = y / 3 if chart.get("log_y") else 0 if y.min() >= 0 else -np.inf
            low = np.maximum(y - series["error"], floor)
            axes.fill_between(x, low, y + series["error"], color=colour, alpha=0.18, linewidth=0)
    if chart.get("from_zero"):
        axes.update_datalim([(0, 0)])
    place = axes.get_xaxis_transform()
    if stated := chart.get("stated"):
        axes.vlines(
            stated, 0, 1, transform=place, colors=MUTED, linestyles=":", linewidth=1, label="the true means change"
        )
    if noticed := chart.get("noticed"):
        marks = {"transform": place, "clip_on": False, "color": COLOURS[1], "markersize": 5}
        axes.plot(noticed, [1] * len(noticed), "v", label="a change is noticed", **marks)  # type: ignore[arg-type]
    axes.set(title=chart["title"], xlabel=chart["x_label"], ylabel=chart["y_label"])
    _finish(axes, chart.get("log_x", False), chart.get("log_y", False))
    if chart.get("y_top"):
        axes.set_ylim(0, chart["y_top"])


def draw_tradeoff(rows: Sequence[Mapping[str, Any]], measure: str, word: str, cost: str, figure: Figure) -> None:
    """`cost` is the key of the rows' bytes or of their airtime."""
    axes, mean = figure.add_subplot(), f"{measure}_mean"
    points = [(row[cost], row[mean]) for row in rows]
    front = sorted(point for point in points if is_unbeaten(point, points, least_is_best=word != "reward"))
    axes.step(*zip(*front, strict=True), where="post", color=COLOURS[0], linewidth=1, alpha=0.5)
    handles, labels = [], []
    for index, (row, point) in enumerate(zip(rows, points, strict=True)):
        colour = COLOURS[index % len(COLOURS)]
        marker = "osD^v"[index % 5]
        # Settings that land on one spot are drawn as rings, the last innermost.
        covering = points[index + 1 :].count(point)
        axes.errorbar(*point, row[f"{measure}_ci95"], color=colour, linewidth=1)
        handles += axes.plot(*point, marker, color=colour, markersize=6 + 3.5 * min(covering, 2))
        labels.append(row["setting"])
    handles += axes.plot(*zip(*front, strict=True), "o", markersize=16, markerfacecolor="none", color=MUTED)
    labels.append("not beaten on both")
    means = [row[mean] for row in rows]
    _finish(axes, log_x=True, log_y=min(means) > 0 and max(means) > 8 * min(means))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: size(value) if cost == "bytes" else f"{value:,g} s"))
    label = "Bytes sent in a trial" if cost == "bytes" else "Time on air in a trial, over all parties"
    axes.set(xlabel=label, ylabel=f"Cumulative {word}")
    figure.set_figheight(3 + 0.24 * _legend_below(figure, handles, labels, labelspacing=0.8))
