"""Learned yaws on two real layouts, and 80 turbine processes against FLORIS's own time."""

import contextlib
import subprocess
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np
import psutil
from common import check, command, finish, note, shared_file
from floris import FlorisModel

import matsnet

for name, keys in (("ormonde", {"wind_farm.wind.direction": 315}), ("horns_rev_1", {"wind_farm.scale": 1.5735})):
    scenario = matsnet.load(shared_file(f"farms/{name}.csv"), keys | {"wind_farm.reference": "serial-refine"})
    summaries = [matsnet.run(scenario, engine="sim", seed=seed).summary for seed in range(3)]
    gains = [summary["power_gain_percent"] for summary in summaries]
    reference = 100 * (summaries[0]["reference_power_mw"] / summaries[0]["zero_yaw_power_mw"] - 1)
    note(
        f"{name}: {summaries[0]['zero_yaw_power_mw']:.2f} MW; gains {np.round(gains, 1)}%; "
        f"Serial-Refine {reference:.1f}%; the simple rule {summaries[0]['simple_rule_gain_percent']:.1f}%"
    )
    if name == "ormonde":
        check("Ormonde's least gain in percent", min(gains), at_least=57)
    else:
        check("Horns Rev's least share of Serial-Refine's gain", min(gains) / reference, at_least=0.93)

model, rng = FlorisModel("defaults"), np.random.default_rng(0)
model.set(
    layout_x=np.arange(80) % 10 * 882.0,
    layout_y=np.arange(80) // 10 * 882.0,
    wind_speeds=[8.0],
    wind_directions=[270.0],
    turbulence_intensities=[0.06],
)


def one_call():
    started = time.perf_counter()
    model.set(yaw_angles=rng.choice([0, 12.5, 25], (1, 80)))
    model.run()
    model.get_turbine_powers()
    return time.perf_counter() - started


calls, peak, processes = [one_call() for _ in range(10)], 0, 0
with tempfile.TemporaryDirectory() as scratch:
    started = time.perf_counter()
    run = psutil.Popen(command("run", "windfarm-80", "--out", Path(scratch, "run")), stdout=subprocess.DEVNULL)
    while run.poll() is None:
        with contextlib.suppress(psutil.Error):
            family = [run, *run.children(recursive=True)]
            peak, processes = (
                max(peak, sum(process.memory_info().rss for process in family)),
                max(processes, len(family)),
            )
        time.sleep(1)
    seconds, summary = time.perf_counter() - started, matsnet.load_result(Path(scratch, "run")).summary
call = median(calls + [one_call() for _ in range(10)])
note(
    f"windfarm-80: {seconds:.0f} s in all, {summary['loop_seconds']:.0f} s of rounds, {processes} processes, "
    f"{summary['power_gain_percent']:+.1f}%; a FLORIS call {call:.2f} s"
)
check("the whole command, over 300 FLORIS calls", seconds / (300 * call), at_most=2)
check("resident GB of all processes", peak / 1e9, at_most=4)
finish()
