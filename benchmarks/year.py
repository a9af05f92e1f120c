"""A year on farms that differ from their model: `python year.py [ROW...]`, by default every row."""

import os
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from common import check, finish, note, shared_file
from floris import FlorisModel

import matsnet


class Row(NamedTuple):
    layout: str
    turbines: list[int] | None
    scale: float
    wake_model: str | None
    bias: float


ROWS = {
    "wakes": Row("ablaincourt", None, 1.537, "empirical_gauss", 5),
    "bias": Row("ablaincourt", None, 1.537, None, -6),
    "right": Row("ablaincourt", None, 1.537, None, 0),
    "ormonde": Row("ormonde", [1, 2, 3, 4, 5, 9, 10, 11, 12, 16, 17, 18], 1, "empirical_gauss", 5),
    "lillgrund": Row("lillgrund", [1, 2, 3, 8, 9, 10, 16, 17, 18], 1.355, "empirical_gauss", -4),
}
WITHOUT_TARGETS = {"lillgrund"}
SEEDS = 3
scratch = tempfile.TemporaryDirectory()
YEAR = pd.read_csv(shared_file("farms/wind_year.csv"))
YEAR["turbulence_intensity"] = YEAR["turbulence_intensity"].clip(0.03, 0.25)
YEAR.to_csv(SERIES := Path(scratch.name, "year.csv"), index=False)


def layout(row):
    table = pd.read_csv(shared_file(f"farms/{row.layout}.csv"))
    return table if row.turbines is None else table.iloc[np.array(row.turbines) - 1]


def scenario(row, **keys):
    truth = {"wake_model": row.wake_model, "direction_bias": row.bias, "speed_noise": 0.03, "power_noise": 0.08}
    turbines = {turbine.name: {"x": turbine.x, "y": turbine.y} for turbine in layout(row).itertuples()}
    wind = {"series": SERIES, "in_order": True}
    farm = {"turbines": turbines, "scale": row.scale, "wind": wind, "truth": truth, "power_noise_kw": 20}
    return {"wind_farm": farm | keys}


def figures(result):
    summary, course = result.summary, result.details["farm"]["course"]
    month = np.interp(30, course["days"], course["gain_mwh"]) / np.interp(30, course["days"], course["zero_yaw_mwh"])
    return {
        "played": summary["played_gain_percent"],
        "final": summary["power_gain_percent"],
        "model": summary["model_table_gain_percent"],
        "truth": summary["true_table_gain_percent"],
        "30 days": 100 * month,
        "changes": summary["change_count"],
        "travel": summary["yaw_travel_deg"] / summary["model_table_yaw_travel_deg"],
    }


def gains(name, row):
    runs = pd.DataFrame(figures(matsnet.run(scenario(row), engine="fast", seed=seed)) for seed in range(SEEDS))
    note(f"{name}, means: " + ", ".join(f"{key} {value:+.3f}" for key, value in runs.mean().items()))
    if name in WITHOUT_TARGETS:
        return
    right = row.wake_model is None and row.bias == 0
    check(f"{name}: least share played", (runs["played"] / runs["truth"]).min(), at_least=0.8 if right else 0.55)
    check(f"{name}: least share of the table", (runs["final"] / runs["truth"]).min(), at_least=0.85 if right else 0.7)
    if not right:
        check(f"{name}: played, less twice the model's table", (runs["played"] - 2 * runs["model"]).min(), at_least=0)
    check(f"{name}: least gain in the first 30 days", runs["30 days"].min(), at_least=0)
    check(f"{name}: most yaw travel, over the model's table's", runs["travel"].max(), at_most=1.2)


def floris_pass(row):
    started, model, places = time.perf_counter(), FlorisModel("defaults"), layout(row)
    model.set(
        layout_x=places["x"].to_numpy() * row.scale,
        layout_y=places["y"].to_numpy() * row.scale,
        wind_directions=YEAR["direction"].to_numpy(),
        wind_speeds=YEAR["speed"].to_numpy(),
        turbulence_intensities=YEAR["turbulence_intensity"].to_numpy(),
    )
    model.run()
    model.get_turbine_powers()
    return time.perf_counter() - started


def speed(row):
    """From an empty cache, with FLORIS's own tables and the report."""
    os.environ["XDG_CACHE_HOME"] = scratch.name
    before, started = floris_pass(row), time.perf_counter()
    matsnet.run(scenario(row), engine="fast", out=Path(scratch.name, "run"))
    seconds, one_pass = time.perf_counter() - started, (before + floris_pass(row)) / 2
    note(f"the year on Ablaincourt: {seconds:.0f} s; one batched FLORIS pass: {one_pass:.1f} s")
    check("the year, over one FLORIS pass", seconds / one_pass, at_most=10)


for name in sys.argv[1:] or [*ROWS, "speed"]:
    speed(ROWS["bias"]) if name == "speed" else gains(name, ROWS[name])
finish()
