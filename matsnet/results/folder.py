"""The run folder: what is put there before the first round, and what after the last."""

from __future__ import annotations

import hashlib
import io
import json
import shutil
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from matsnet.coordinator.journal import Journal
from matsnet.core.errors import InputError, Interrupted, MatsnetError
from matsnet.core.files import write_csv, write_file, write_json
from matsnet.core.own_policy import OwnPolicy, PolicyFunction
from matsnet.core.records import from_plain, to_plain
from matsnet.experiment.experiment import Experiment
from matsnet.experiment.policy import Policy
from matsnet.results.files import DETAILS_FILE, FOLDER_FORMAT, SUMMARY_FILE, claim, read_json, reading
from matsnet.results.records import RunStart
from matsnet.results.result import CURVES_FILE, Result
from matsnet.results.yaw_files import TABLE_FILE, YAWS_FILE, write_yaw_files
from matsnet.scenarios.scenario import Scenario, load_scenario
from matsnet.scenarios.yaml_file import dump_yaml, read_yaml

SCENARIO_FILE, RUN_FILE = "scenario.yaml", "run.json"
_AT_START = SCENARIO_FILE, RUN_FILE, "journal.bin", "checkpoint.bin", "groups.bin", "inputs"
_AT_END = SUMMARY_FILE, DETAILS_FILE, CURVES_FILE, "rounds.csv", YAWS_FILE, TABLE_FILE, "report.html"
_PLOTS = (
    "regret.png",
    "reward.png",
    "farm.png",
    "wakes.png",
    "power.png",
    "directions.png",
    "energy.png",
    "schedule.png",
    "travel.png",
)


def refuse_if_used(folder: Path) -> None:
    if folder.exists():
        claim(folder, _AT_END + _AT_START + _PLOTS)


def write_scenario(folder: Path, scenario: Scenario) -> None:
    try:
        resolved = scenario.resolved(folder)
    except OSError as error:
        raise InputError(f"{folder}: the input files cannot be copied here: {error.strerror}") from None
    write_file(folder / SCENARIO_FILE, dump_yaml(resolved))


def keep_groups(folder: Path, scenario: Scenario, released_as: str | None = None) -> None:
    """So that a run goes on with the bins, groups and priors that it began with."""
    if farm := scenario.problem.farm:
        farm.keep_groups(folder, read_yaml(folder / SCENARIO_FILE).data, released_as=released_as)


def fall_back(folder: Path, scenario: Scenario, fingerprint: str) -> None:
    """Makes a deployment that has played no round one that is played as release b2ec6bd would have played it."""
    for name in ("journal.bin", "checkpoint.bin"):
        (folder / name).unlink(missing_ok=True)
    keep_groups(folder, scenario, fingerprint)


@contextmanager
def begun(folder: Path, experiment: Experiment, engine: str) -> Iterator[threading.Event]:
    """A run that ends before its first round leaves nothing behind, so the same command can be tried again.

    Set what this gives once a round has been played.
    """
    played = threading.Event()
    claim(folder, _AT_END + _AT_START + _PLOTS)
    try:
        write_scenario(folder, experiment.scenario)
        keep_groups(folder, experiment.scenario)
        note_start(folder, experiment, engine)
        yield played
    except (MatsnetError, Interrupted):
        if not played.is_set():
            shutil.rmtree(folder / "inputs", ignore_errors=True)
            for name in _AT_START:
                (folder / name).unlink(missing_ok=True)
        raise


def open_journal(folder: Path) -> Journal:
    # From the file's own data, so that keys added by a later release cannot change it.
    written = json.dumps(read_yaml(folder / SCENARIO_FILE).data)
    return Journal(folder, hashlib.sha256(written.encode()).hexdigest())


def note_start(folder: Path, experiment: Experiment, engine: str) -> None:
    """Records how the run is played, or checks that against an earlier start."""
    own_environment = not experiment.simulated
    if _has_begun(folder):
        engine_of(folder, own_environment=own_environment)
    else:
        policy = to_plain(experiment.policy)
        start = RunStart(format=FOLDER_FORMAT, engine=engine, own_environment=own_environment, policy=policy)
        write_json(folder / RUN_FILE, start)


def _has_begun(folder: Path) -> bool:
    return (folder / "journal.bin").exists() and (folder / RUN_FILE).exists()


def stored_scenario(folder: Path, policy: OwnPolicy | PolicyFunction | None) -> Scenario:
    """The scenario in a run folder, with the user's own policy given again."""
    scenario = load_scenario(folder / SCENARIO_FILE, {}).as_begun()
    if policy is None:
        return scenario
    began, given = scenario.settings.policy, scenario.overridden({"policy.name": policy})
    if not (began.own and given.settings.policy.name == began.name):
        kind = "your policy" if began.own else "the policy"
        raise InputError(f"{folder}: this run is played by {kind} '{began.name}', which cannot be changed")
    return given


def stored_policy(folder: Path) -> Policy | None:
    """The values that the run began with. None if it has not begun, or if its scenario says them all."""
    start: RunStart | None = read_json(folder / RUN_FILE) if _has_begun(folder) else None
    with reading(folder):
        return from_plain(Policy, start["policy"]) if start and "policy" in start else None


def engine_of(folder: Path, *, own_environment: bool) -> str:
    """Refuses to mix a simulator's rounds with a real world's."""
    start = read_json(folder / RUN_FILE)
    if start.get("own_environment") != own_environment and not is_complete(folder):
        how = "without your own environment" if own_environment else "with your own environment; give it again"
        raise InputError(f"{folder}: this run was begun {how}")
    return str(start.get("engine"))


def is_complete(folder: Path) -> bool:
    return (folder / SUMMARY_FILE).exists() and read_json(folder / SUMMARY_FILE).get("status") == "complete"


def write_result(result: Result, folder: Path) -> None:
    from matsnet.results.report import write_report  # matplotlib takes a second to import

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
        write_yaw_files(result.details["farm"], folder)
    write_json(folder / SUMMARY_FILE, result.summary, indent=2)
    write_report(folder)
