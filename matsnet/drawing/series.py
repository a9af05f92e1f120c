"""Line charts as plain data, so that a page can be drawn again from its folder alone."""

from collections.abc import Sequence
from typing import NotRequired, TypedDict

import numpy as np
from numpy.typing import ArrayLike, NDArray

POINTS = 250
Floats = NDArray[np.float64]


class Series(TypedDict):
    label: str
    x: list[float]
    y: list[float]
    error: NotRequired[list[float]]
    """Half the width of a 95% confidence interval."""
    dashed: NotRequired[bool]


class Chart(TypedDict):
    title: str
    x_label: str
    y_label: str
    series: Sequence[Series]
    log_x: NotRequired[bool]
    log_y: NotRequired[bool]
    from_zero: NotRequired[bool]
    y_top: NotRequired[float]
    shaded: NotRequired[list[list[float]]]
    stated: NotRequired[list[int]]
    noticed: NotRequired[list[int]]
    """The rounds at which the scenario changes, and at which a change was noticed."""


def standard_error(rows: Floats) -> Floats:
    """Of the mean over trials; 0 for one trial."""
    return np.asarray(rows.std(axis=0, ddof=min(1, len(rows) - 1)) / np.sqrt(len(rows)))


def half_interval(rows: Floats) -> Floats:
    """Student's 95% interval for the mean over trials; 0 for one trial."""
    from scipy.special import stdtrit  # slow to import, and most runs never ask

    return np.asarray(stdtrit(max(len(rows) - 1, 1), 0.975) * standard_error(rows))


def thinned(length: int) -> list[int]:
    """At most `POINTS` positions, ending with the last."""
    return sorted(set(np.linspace(0, length - 1, min(length, POINTS)).round().astype(int).tolist()))


def mean_series(label: str, x: ArrayLike, rows: Floats) -> Series:
    """The mean over trials, with its interval."""
    kept = thinned(rows.shape[1])
    series = Series(label=label, x=np.asarray(x)[kept].tolist(), y=rows[:, kept].mean(axis=0).tolist())
    if len(rows) > 1:
        series["error"] = half_interval(rows[:, kept]).tolist()
    return series


def is_unbeaten(point: tuple[float, float], points: Sequence[tuple[float, float]], *, least_is_best: bool) -> bool:
    """Each is a cost and a measure. Whether no other is as good on both, and better on one."""
    sign = 1 if least_is_best else -1
    return not any(other != point and other[0] <= point[0] and sign * other[1] <= sign * point[1] for other in points)
