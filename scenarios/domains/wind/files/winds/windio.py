"""Winds from a windIO resource: a series, a table of probabilities, or Weibull sectors."""

from dataclasses import replace

import numpy as np

from matsnet.core.errors import counted
from matsnet.scenarios.domains.wind.files.documents import Node
from matsnet.scenarios.domains.wind.files.site import Floats, Shear, Winds
from matsnet.scenarios.domains.wind.files.units import DURATION, factor
from matsnet.scenarios.domains.wind.files.windio_keys import tell_ignored
from matsnet.scenarios.domains.wind.files.winds import distributions, heights, series, times
from matsnet.scenarios.domains.wind.files.winds.windio_variables import Variables
from matsnet.scenarios.reading.account import Account

_ALWAYS_KNOWN = "turbulence_intensity", "reference_height", "shear", "density", "sector_probability"


def find_resource(root: Node) -> Node | None:
    for key in ("site", "energy_resource"):
        root = root.get(key) or root
    return root.get("wind_resource")


def read_resource(resource: Node, account: Account, hub_height: float) -> Winds:
    resource.keys()
    variables = Variables(resource)
    levels = variables.within("height", 0.1, 10_000).ravel().tolist() if "height" in variables else []
    nearest = heights.nearest_first(levels, hub_height) or [0]
    if len(levels) > 1:
        account.read.append(f"{resource.file}: of {len(levels)} heights, the wind at {levels[nearest[0]]:g} m is used")
    if "time" in resource:
        winds, speeds = _series(variables, nearest, account)
    else:
        winds = _rose(variables, nearest[0], account)
        speeds = [np.array([_rose(variables, level, Account()).mean_speed]) for level in nearest]
    height = levels[nearest[0]] if levels else None
    if len(levels) <= 1 and "reference_height" in variables:
        height = float(variables.within("reference_height", 0.1, 10_000).flat[0])
    shear = heights.fitted_shear([levels[level] for level in nearest], speeds) if levels else None
    if "shear" in variables:
        shear = Shear(variables.entry("shear")["alpha"].number(-1, 1), f"from {resource.file}")
        height = height or (resource["shear"]["h_ref"].number(0.1, 10_000) if "h_ref" in resource["shear"] else None)
    winds = replace(winds, height=height, shear=shear, air_density=_density(variables, nearest[0], account))
    if "operating" in variables and not variables.data("operating").array().all():
        account.warnings.append(
            f"{resource.file}: 'operating' is ignored, so every turbine runs; stop one with `offline: true`"
        )
    tell_ignored(resource, [*variables.used, *(key for key in _ALWAYS_KNOWN if key not in resource)], account)
    return winds


def _at(values: Floats, level: int) -> Floats:
    return np.asarray(values[min(level, len(values) - 1)])


def _series(variables: Variables, levels: list[int], account: Account) -> tuple[Winds, list[Floats]]:
    resource, count = variables.resource, variables.length("time")

    def signal(name: str, level: int) -> series.Signal:
        values = np.broadcast_to(_at(variables[name], level)[:, 0], count)
        return series.Signal(values, variables.scale(name))

    def row(index: int) -> str:
        return f"time[{index}]"

    account.read.append(f"{resource.file}: a series of {counted(count, 'row')}")
    source = series.Source(resource.file, lambda index: f"{resource.where}: {row(index)}", row)
    direction, speed = signal("wind_direction", levels[0]), signal("wind_speed", levels[0])
    turbulence = signal("turbulence_intensity", levels[0]).values if "turbulence_intensity" in variables else None
    winds = series.usable(source, direction, speed, turbulence, _clock(variables), account)
    return winds, [series.real_speeds(signal("wind_speed", level)) for level in levels]


def _clock(variables: Variables) -> times.Clock:
    texts = [str(value) for value in np.ravel(np.array(variables.data("time").value, object))]
    unit, since, _ = variables.unit("time").partition(" since ")
    return times.read_clock(texts, factor(unit, DURATION) if since else None)


def _rose(variables: Variables, level: int, account: Account) -> Winds:
    def values(name: str, low: float, high: float) -> Floats:
        return _at(variables.within(name, low, high), level)

    resource, directions = variables.resource, values("wind_direction", -360, 720)
    turbulence = values("turbulence_intensity", 0, 1) if "turbulence_intensity" in variables else np.zeros((1, 1))
    if "weibull_a" in variables:
        speeds, weights = distributions.weibull(values("weibull_a", 0.1, 40), values("weibull_k", 0.5, 20))
        if turbulence.shape[1] > 1:
            given = values("wind_speed", 0, 100).ravel()
            turbulence = np.array([np.interp(speeds, np.sort(given), row[given.argsort()]) for row in turbulence])
        what = counted(directions.size, "Weibull sector")
    else:
        speeds, weights = values("wind_speed", 0, 100), values("probability", 0, 1e12)
        what = f"a rose of {counted(directions.size, 'direction')} and {counted(speeds.size, 'speed')}"
        if weights.shape[1] < speeds.shape[1]:
            account.warnings.append(
                f"{resource.file}: the probability is not given by speed, so each speed is as likely"
            )
    if "sector_probability" in variables:
        weights = distributions.within_sectors(weights, values("sector_probability", 0, 1e12))
    elif "weibull_a" in variables and directions.size > 1:
        raise resource.error("the key 'sector_probability' is missing")
    account.read.append(f"{resource.file}: {what}")
    columns = directions, speeds, turbulence, weights
    return distributions.rose(*columns, where=resource.where, file=resource.file, account=account)


def _density(variables: Variables, level: int, account: Account) -> float | None:
    if "density" not in variables:
        return None
    values = _at(variables["density"], level)
    known = values[(values > 0.5) & (values < 2)]
    if not known.size:
        raise variables.entry("density").error("expected kg/m³, between 0.5 and 2")
    if np.ptp(known) or known.size < values.size:
        account.assumed.append(f"the air's density varies in {variables.resource.file}, and its mean stands for all")
    return float(known.mean())
