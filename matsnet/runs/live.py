"""Reads a run's result from its folder; and, if it is still playing or was killed, from its journal."""

import os
from pathlib import Path

from matsnet.coordinator.store.journal import is_in_use
from matsnet.core.errors import InputError
from matsnet.runs.files import RUN_FILE, SUMMARY_FILE, is_ahead_of_its_results, read_json
from matsnet.runs.past import read_past
from matsnet.runs.result import Result, stored_result
from matsnet.runs.summary import make_result


def load_result(folder: str | os.PathLike[str]) -> Result:
    """Read the result of a run from its folder.

    The run may still be playing, or have been killed. Its result is then that of the rounds so far, and
    `summary["status"]` says `"running"` or `"interrupted"`.

    Args:
        folder: The folder that the run wrote.

    Returns:
        The result, as `run` returned it.

    Raises:
        InputError: If the folder is not that of one run, is damaged, or has no round yet.
    """
    return live_result(path) if is_ahead_of_its_results(path := Path(folder)) else stored_result(path)


def live_result(folder: Path, *, has_report: bool = False) -> Result:
    past, result = read_past(folder), None
    if past:
        engine = str(read_json(folder / RUN_FILE)["engine"])
        result = make_result(past.experiment, engine, past.state().outcome(), has_report=has_report)
    if result is None and (folder / SUMMARY_FILE).exists():  # compiled rounds are not journalled
        result = stored_result(folder)
        result.summary["status"] = "interrupted"
    if result is None:
        raise InputError(f"{folder}: there are no results yet, since its journal has no round")
    if result.summary["status"] == "interrupted" and is_in_use(folder):
        result.summary["status"] = "running"
    result.folder = folder
    return result
