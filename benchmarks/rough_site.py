"""A year on rough sites, and a start from history: `python rough_site.py [PART...]`, by default every part."""

import logging
import os
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path
from unittest.mock import patch

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"  # so that CPU time is not spent waiting

import numpy as np
import pandas as pd
import rough_farm
from common import check, finish, note, shared_file
from rough_farm import FAULTS, RoughFarm
from scipy.interpolate import RegularGridInterpolator

import matsnet
from matsnet.scenarios.domains.wind.truth.pywake import PyWakeFarm

FARMS = {
    "Ablaincourt": ("ablaincourt", None, 1.537),
    "Ormonde, 12": ("ormonde", [1, 2, 3, 4, 5, 9, 10, 11, 12, 16, 17, 18], 1),
    "Lillgrund, 9": ("lillgrund", [1, 2, 3, 8, 9, 10, 16, 17, 18], 1.355),
}
SEEDS, HISTORIES, MONTH = range(3), 100, 30 * 144
NORTHING = 25.4, 10.3, 31.3, -20.4, 9.0, 11.4, 7.7
"""What the vanes of FLASC's example read above the true direction."""
scratch = tempfile.TemporaryDirectory()
YEAR = pd.read_csv(shared_file("farms/wind_year.csv"))
YEAR["turbulence_intensity"] = YEAR["turbulence_intensity"].clip(0.03, 0.25)
YEAR.to_csv(SERIES := Path(scratch.name, "year.csv"), index=False)
WINDS = YEAR[["direction", "speed", "turbulence_intensity"]].to_numpy()
logging.getLogger("matsnet").setLevel(logging.ERROR)


def places(name):
    layout, turbines, scale = FARMS[name]
    xy = pd.read_csv(shared_file(f"farms/{layout}.csv"))[["x", "y"]].to_numpy() * scale
    return xy if turbines is None else xy[np.array(turbines) - 1]


def scenario(farm, **keys):
    turbines = {name: {"x": x, "y": y} for name, (x, y) in zip(farm.names, farm.xy.tolist(), strict=True)}
    return {"wind_farm": {"turbines": turbines, "wind": {"series": SERIES}, **keys}}


def ceiling(farm, sample=200):
    return rough_farm.ceiling(farm.powers, farm.directions, farm.speeds, farm.yaw_errors, farm.winds[:, 0], sample)


def steered(name, seed, faults, *, is_told_turbulence=True):
    """The learner is never told of stops or limits, and trims even where there is nothing to trim."""
    farm = RoughFarm(places(name), WINDS, faults, seed)
    learner, yaws = matsnet.Learner(scenario(farm, trim=True), seed=seed), []
    for number in range(len(WINDS)):
        wind = farm.context(number, told=False)
        yaws.append(list(learner.ask(wind if is_told_turbulence else (wind["direction"], wind["speed"])).values()))
        learner.tell(farm.readings(number, yaws[-1]))
    rivals = {"uncalibrated": rough_farm.uncalibrated(farm), "calibrated": rough_farm.calibrated(farm)}
    return {"played": farm.gain_percent(yaws), **rivals, "ceiling": ceiling(farm), "changes": len(learner.changes)}


def rough_year(name, seed):
    return steered(name, seed, FAULTS)


def blind_year(name, seed):
    return steered(name, seed, FAULTS, is_told_turbulence=False)


def clean_year(name, seed):
    return steered(name, seed, set())


def pywake_year(name, seed):
    """On matsnet's own simulated farm. The ceiling's sensors have other draws of the same noise."""
    farm = RoughFarm(places(name), WINDS, {"north"}, seed)
    farm = RoughFarm(farm.xy, WINDS, {"north"}, seed, wakes=PyWakeFarm(farm.model).powers)
    truth = {"wake_model": "pywake", "direction_bias": 5, "speed_noise": 0.03, "power_noise": 0.08}
    keys = {"wind": {"series": SERIES, "in_order": True}, "truth": truth, "power_noise_kw": 20}
    summary = matsnet.run(scenario(farm, **keys), engine="fast", seed=seed).summary
    kinds = {"played": "played", "uncalibrated": "model_table", "calibrated": "calibrated_table", "table": "power"}
    gains = {title: summary[f"{kind}_gain_percent"] for title, kind in kinds.items()}
    return gains | {"ceiling": ceiling(farm, 60), "changes": summary["change_count"]}


def years(play):
    cases = list(product(FARMS, SEEDS))
    with ProcessPoolExecutor() as pool:
        runs = pd.DataFrame(pool.map(play, *zip(*cases, strict=True)), pd.MultiIndex.from_tuples(cases))
    note(f"{play.__name__}, by seed:\n{runs.round(3)}\nmeans:\n{runs.groupby(level=0, sort=False).mean().round(3)}")
    check(f"{play.__name__}: changes reported", runs["changes"].sum(), at_most=0)
    return runs


def faults(play=rough_year):
    runs = years(play)
    check("least lead over the calibrated table, in points", (runs["played"] - runs["calibrated"]).min(), at_least=0)
    check("mean share of the ceiling", (runs["played"] / runs["ceiling"]).mean(), at_least=0.8)
    note(f"least share of the ceiling: {(runs['played'] / runs['ceiling']).min():.2f}")


def clean():
    runs = years(clean_year)
    check("most points behind FLORIS's table", (runs["uncalibrated"] - runs["played"]).max(), at_most=0.05)


def pywake():
    runs = years(pywake_year)
    check("least share of the ceiling", (runs["played"] / runs["ceiling"]).min(), at_least=0.7)


def northing():
    files = {"layout": "farms/scada/flasc_demo_layout.csv", "history": "farms/scada/flasc_demo_30_days.csv"}
    with tempfile.TemporaryDirectory() as folder:
        os.environ["XDG_CACHE_HOME"], started = folder, time.perf_counter()
        keys = {"wind_farm": {key: shared_file(name) for key, name in files.items()}}
        found = matsnet.fit(keys, out=Path(folder, "fit")).summary["northing"]
    check("seconds for the fit, from an empty cache", time.perf_counter() - started, at_most=60)
    check("worst northing error, in degrees", np.abs(np.subtract([*found.values()], NORTHING)).max(), at_most=2)


def fitted_month(seed):
    """Each history has its own farm, month, bias and faults. Every other one was played at random yaws."""
    rng, name = np.random.default_rng(seed), [*FARMS][seed % len(FARMS)]
    farm = RoughFarm(places(name), WINDS, FAULTS - {"north"}, 100 + seed)
    rounds, bias = rng.integers(len(WINDS) - MONTH) + np.arange(MONTH), rng.uniform(-40, 40)
    yaws = rng.uniform(-12, 12, (MONTH, len(farm.names))) * (seed % 2)
    columns = {"wd": (farm.directions[rounds] + bias) % 360, "ws": farm.speeds[rounds], "ti": farm.turbulence[rounds]}
    for turbine, own_yaws, powers in zip(farm.names, yaws.T, farm.measured(rounds, yaws).T, strict=True):
        columns |= {f"{turbine} yaw": own_yaws, f"{turbine} power": powers}
    pd.DataFrame(columns).to_csv(path := Path(scratch.name, f"{seed}.csv"), index=False)
    result = matsnet.fit(scenario(farm, history=path, trim=bool(seed % 2)))
    # The exported table, looked up as a controller would, on the same farm with every turbine running.
    table, farm.limits[:] = result.yaw_table(), np.inf
    axes = [table[column].unique() for column in table.columns[:3]]
    look_up = RegularGridInterpolator(axes, np.vstack(table["yaw_angles_opt"]).reshape(*map(len, axes), -1))
    directions = np.minimum((farm.directions + bias) % 360, axes[0][-1])
    gain = farm.gain_percent(look_up(np.column_stack([directions, farm.speeds, farm.turbulence])))
    (low, high), (least, most) = (result.summary[f"{key}_ci95"] for key in ("expected_gain_percent", "direction_bias"))
    found = {"expected": result.summary["expected_gain_percent"], "real": gain, "half width": (high - low) / 2}
    return found | {"covers": low <= gain <= high, "covers the bias": least <= bias <= most, "yawed": seed % 2}


def coverage():
    with ProcessPoolExecutor() as pool:
        fits = pd.DataFrame(pool.map(fitted_month, range(HISTORIES)))
    note(f"means:\n{fits.groupby('yawed').mean().round(3)}\nworst real gain: {fits['real'].min():+.3f}")
    check("intervals that cover the real gain", fits["covers"].sum(), at_least=90)


def horns_rev():
    truth = {"wake_model": "pywake", "direction_bias": 5, "speed_noise": 0.03, "power_noise": 0.08}
    truth |= {"yaw_error_sd": 4, "terrain_sd": 0.02, "stopped": 0.04, "curtailed": 0.05}
    keys = {"layout": shared_file("farms/horns_rev_1.csv"), "scale": 1.5735, "trim": True, "power_noise_kw": 20}
    keys |= {"wind": {"series": SERIES, "in_order": True}, "truth": truth}
    simulating, powers = [], PyWakeFarm.powers

    def timed(*arguments):
        before, found = time.process_time(), powers(*arguments)
        simulating.append(time.process_time() - before)
        return found

    with tempfile.TemporaryDirectory() as folder, patch.object(PyWakeFarm, "powers", timed):
        os.environ["XDG_CACHE_HOME"], started = folder, time.process_time()
        matsnet.Learner(loaded := matsnet.load({"wind_farm": keys})).ask((270, 8))
        check("Horns Rev: CPU-minutes to the first round", (time.process_time() - started) / 60, at_most=5)
        summary = matsnet.run(loaded, engine="fast", out=Path(folder, "run")).summary
    check("Horns Rev: CPU-minutes for the year and its report", (time.process_time() - started) / 60, at_most=20)
    note(f"PyWake, as the simulated farm, took {sum(simulating) / 60:.1f} of them")
    note(f"as played {summary['played_gain_percent']:+.3f}%, with {summary['change_count']} changes")


PARTS = {part.__name__: part for part in (faults, clean, pywake, coverage, northing, horns_rev)}
PARTS["no_turbulence"] = lambda: faults(blind_year)

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
    finish()
