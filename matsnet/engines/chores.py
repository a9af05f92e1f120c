"""What is done in a run's folder now and then while it plays."""

import threading
import time
from pathlib import Path

from matsnet.core.process.health import Health, Trouble
from matsnet.link.lifeline import Child
from matsnet.runs.files import SCENARIO_FILE

FIRST_RESULTS_SECONDS, RESULTS_EVERY_SECONDS = 5.0, 60.0
REST_PER_WORK = 20
"""Writing the results of a large problem is slow, so it is kept to about a twentieth of the time."""


class Chores:
    def __init__(self, folder: Path | None, health: Health, *, endless: bool) -> None:
        self._folder, self._health, self._endless = folder, health, endless
        self._scenario = self._scenario_stamp()
        self._writer: Child | None = None
        self._due = self._started = time.monotonic() + FIRST_RESULTS_SECONDS
        self._rounds_written: object = 0
        self._lock = threading.Lock()

    def do(self) -> None:
        if self._scenario_stamp() != self._scenario:
            text = f"{SCENARIO_FILE} has been edited; the edit takes effect when the coordinator is started again"
            self._health.report("edit", [Trouble("edited", text)])
        with self._lock:
            if self._folder and self._endless:
                self._keep_results_fresh(self._folder)

    def close(self) -> None:
        with self._lock:
            self._endless = False
            if self._writer:
                self._writer.process.kill()
                self._writer.stop()
                self._writer = None

    def _scenario_stamp(self) -> int | None:
        try:
            return (self._folder / SCENARIO_FILE).stat().st_mtime_ns if self._folder else None
        except OSError:
            return None

    def _keep_results_fresh(self, folder: Path) -> None:
        """In another process, so that plotting costs the coordinator neither memory nor a pause."""
        now, rounds = time.monotonic(), self._health.figures.get("rounds_total", 0)
        if self._writer is None and now >= self._due and rounds != self._rounds_written:
            self._writer = Child("matsnet.report.refresh", str(folder.absolute()))
            self._started, self._rounds_written = now, rounds
        elif self._writer and (status := self._writer.process.poll()) is not None:
            text = f"the results could not be brought up to date: {self._writer.cause_of_death()}"
            self._health.report("results", [Trouble("results", text)] if status else [])
            self._writer.stop()
            self._writer, self._due = None, now + max(RESULTS_EVERY_SECONDS, REST_PER_WORK * (now - self._started))
