"""Results of a run that is still playing, or was killed, read from its journal without disturbing it."""

from __future__ import annotations

import os
import sys
from pathlib import Path

from matsnet.coordinator.store.journal import JournalReader, is_in_use
from matsnet.coordinator.store.run_state import RunState
from matsnet.core.errors import InputError, MatsnetError
from matsnet.link.lifeline import read_orders
from matsnet.runs.edits import read_past
from matsnet.runs.files import RUN_FILE, SUMMARY_FILE, is_ahead_of_its_results, read_json
from matsnet.runs.folder import write_result, writing_results
from matsnet.runs.result import Result, stored_result
from matsnet.runs.summary import make_result


def live_result(folder: Path, *, with_wakes: bool = False) -> Result:
    past, result = read_past(folder), None
    if past:
        outcome = RunState(past.experiment, JournalReader(folder)).outcome()
        result = make_result(
            past.experiment, str(read_json(folder / RUN_FILE)["engine"]), outcome, with_wakes=with_wakes
        )
    if result is None and (folder / SUMMARY_FILE).exists():  # compiled rounds are not journalled
        result = stored_result(folder)
        result.summary["status"] = "interrupted"
    if result is None:
        raise InputError(f"{folder}: there are no results yet, since its journal has no round")
    if result.summary["status"] == "interrupted" and is_in_use(folder):
        result.summary["status"] = "running"
    result.folder = folder
    return result


def refresh(folder: Path) -> None:
    """Writes the results and the report as they stand."""
    result = live_result(folder, with_wakes=True)
    with writing_results(folder):
        if is_ahead_of_its_results(folder):  # or else the run has just ended, and written its own
            write_result(result, folder)


if __name__ == "__main__":
    os.nice(10)
    try:
        refresh(Path(read_orders(on_orphaned=lambda: os._exit(0))))
    except MatsnetError as error:
        sys.exit(str(error))
