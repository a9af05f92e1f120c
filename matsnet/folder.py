"""The run folder: what is put there before the first round, and what after the last."""

from __future__ import annotations

import hashlib
import io
import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from matsnet.coordinator.journal import Journal
from matsnet.core.errors import InputError, Interrupted, MatsnetError
from matsnet.files import DETAILS_FILE, FOLDER_FORMAT, SUMMARY_FILE, claim, read_json, write_csv, write_file, write_json
from matsnet.result import CURVES_FILE, Result
from matsnet.scenarios.scenario import Scenario
from matsnet.scenarios.yaml_file import dump_yaml, read_yaml

SCENARIO_FILE, RUN_FILE = "scenario.yaml", "run.json"
_AT_START = SCENARIO_FILE, RUN_FILE, "journal.bin", "checkpoint.bin", "inputs"
_AT_END = SUMMARY_FILE, DETAILS_FILE, CURVES_FILE, "rounds.csv", "yaws.csv", "report.html"
_PLOTS = "regret.png", "reward.png", "farm.png", "wakes.png", "power.png", "directions.png"


def refuse_if_used(folder: Path) -> None:
    if folder.exists():
        claim(folder, _AT_END + _AT_START + _PLOTS)


def write_scenario(folder: Path, scenario: Scenario) -> None:
    try:
        resolved = scenario.resolved(folder)
    except OSError as error:
        raise InputError(f"{folder}: the input files cannot be copied here: {error.strerror}") from None
    write_file(folder / SCENARIO_FILE, dump_yaml(resolved))


@contextmanager
def begun(folder: Path, scenario: Scenario, engine: str, *, own_environment: bool) -> Iterator[None]:
    """A run that ends before its first round leaves nothing behind, so the same command can be tried again."""
    claim(folder, _AT_END + _AT_START + _PLOTS)
    try:
        write_scenario(folder, scenario)
        note_start(folder, engine, own_environment=own_environment)
        yield
    except (MatsnetError, Interrupted) as error:
        if getattr(error, "result", None) is None:
            shutil.rmtree(folder / "inputs", ignore_errors=True)
            for name in _AT_START:
                (folder / name).unlink(missing_ok=True)
        raise


def open_journal(folder: Path) -> Journal:
    # From the file's own data, so that keys added by a later release cannot change it.
    written = json.dumps(read_yaml(folder / SCENARIO_FILE).data)
    return Journal(folder, hashlib.sha256(written.encode()).hexdigest())


def note_start(folder: Path, engine: str, *, own_environment: bool) -> None:
    """Records how the run is played, or checks that against an earlier start."""
    if (folder / "journal.bin").exists() and (folder / RUN_FILE).exists():
        engine_of(folder, own_environment=own_environment)
    else:
        write_json(folder / RUN_FILE, {"format": FOLDER_FORMAT, "engine": engine, "own_environment": own_environment})


def engine_of(folder: Path, *, own_environment: bool) -> str:
    """Refuses to mix a simulator's rounds with a real plant's."""
    start = read_json(folder / RUN_FILE)
    if start.get("own_environment") != own_environment and not is_complete(folder):
        how = "without your own environment" if own_environment else "with your own environment; give it again"
        raise InputError(f"{folder}: this run was begun {how}")
    return str(start.get("engine"))


def is_complete(folder: Path) -> bool:
    return (folder / SUMMARY_FILE).exists() and read_json(folder / SUMMARY_FILE).get("status") == "complete"


def write_result(result: Result, folder: Path) -> None:
    from matsnet.report import write_report  # matplotlib takes a second to import

    result.folder = folder
    curves = io.BytesIO()
    regret = np.full_like(result.reward, np.nan) if result.regret is None else result.regret
    np.savez(curves, rounds=result.round_numbers, reward=result.reward, regret=regret)
    write_file(folder / CURVES_FILE, curves.getvalue())
    write_json(folder / DETAILS_FILE, result.details)
    columns = result.mean_curves()
    cells = (np.where(np.isnan(column), np.array(None), column).tolist() for column in columns.values())
    write_csv(folder / "rounds.csv", list(columns), zip(*cells, strict=True))
    if "farm" in result.details:
        _write_yaws(result, folder / "yaws.csv")
    write_json(folder / SUMMARY_FILE, result.summary, indent=2)
    write_report(folder)


def _write_yaws(result: Result, path: Path) -> None:
    turbines, bins = result.details["farm"]["turbines"], result.details["farm"]["bins"]
    if bins[0]["width"] is not None:
        names = [turbine["name"] for turbine in turbines if turbine["state"] != "offline"]
        keys = "direction", "width", "frequency", "zero_yaw_power_mw", "power_mw"
        header = ["direction_deg", "width_deg", *keys[2:], *names]
        write_csv(path, header, ([*(row[key] for key in keys), *row["yaws"]] for row in bins))
        return
    figures = list(zip(bins[0]["yaws"], bins[0]["turbine_zero_yaw_power_mw"], bins[0]["turbine_power_mw"], strict=True))
    figures += [(None, 0.0, 0.0)] * (len(turbines) - len(figures))
    rows = (
        [*(turbine[key] for key in ("name", "x", "y", "state")), *row]
        for turbine, row in zip(turbines, figures, strict=True)
    )
    write_csv(path, ["turbine", "x_m", "y_m", "state", "yaw_deg", "zero_yaw_power_mw", "power_mw"], rows)
