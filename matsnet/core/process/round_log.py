"""The folder `log`: a row for each round, in numbered CSV files that a warm start can read."""

import math
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from matsnet.core.errors import log
from matsnet.core.process.files import csv_text
from matsnet.core.process.health import Trouble

LOG_FOLDER = "log"
FILES = 10
"""That a full folder has, so a tenth of it is deleted at a time."""


class Row(NamedTuple):
    unix_ms: float
    round: int
    """Counted from 0."""
    context: Sequence[str | float]
    arms: Mapping[str, int | float | str]
    """Of the agents that are known to have had them for the whole round."""
    readings: Mapping[str, float]


def log_files(folder: Path) -> list[Path]:
    """Oldest first."""
    return sorted(folder.glob(f"{'[0-9]' * 8}.csv"))


class RoundLog:
    """A log that cannot be written does not stop the site. That is a trouble until it can."""

    def __init__(
        self, folder: Path, megabytes: float, context: Sequence[str], agents: Sequence[str], readings: Sequence[str]
    ) -> None:
        """The last three name the columns."""
        self._folder, self._file_bytes = folder / LOG_FOLDER, 1e6 * megabytes / FILES
        self._parts, self._agents, self._readings = len(context), agents, readings
        titles = *context, *(f"{name} arm" for name in agents), *(f"{name} reward" for name in readings)
        self._header = csv_text([("time", "round", *titles)]).encode()
        self._path: Path | None = None
        self._size = 0
        self.troubles: list[Trouble] = []

    def write(self, row: Row) -> None:
        seconds, milliseconds = divmod(int(row.unix_ms), 1000)
        moment = f"{time.strftime('%Y-%m-%dT%H:%M:%S', time.gmtime(seconds))}.{milliseconds:03}Z"
        context = [*row.context, *[""] * self._parts][: self._parts]
        cells = *context, *map(row.arms.get, self._agents), *map(row.readings.get, self._readings)
        known = ("" if isinstance(cell, float) and math.isnan(cell) else cell for cell in cells)
        try:
            self._append(csv_text([(moment, row.round + 1, *known)]).encode())
            self.troubles = []
        except OSError as error:
            self._path = None
            self.troubles = [Trouble("log", f"{self._folder}: rounds cannot be logged: {error.strerror}")]

    def _append(self, line: bytes) -> None:
        if self._path is None:
            self._path = self._last_file()
        if self._path is None or self._size + len(line) > self._file_bytes:
            self._path, self._size = self._new_file(), 0
        with self._path.open("ab") as file:  # each time, since an operator may replace the file with an edited one
            file.write(line if file.tell() else self._header + line)
            self._size = file.tell()

    def _last_file(self) -> Path | None:
        """If rows can be added to it: it has the same columns, and a crash has not torn its last row."""
        for path in log_files(self._folder)[-1:]:
            with path.open("rb") as file:
                if file.read(len(self._header)) == self._header:
                    self._size = file.seek(-1, 2) + 1
                    return path if file.read() == b"\n" else None
        return None

    def _new_file(self) -> Path:
        self._folder.mkdir(exist_ok=True)
        files = log_files(self._folder)
        number, room = int(files[-1].stem) + 1 if files else 1, (FILES - 1) * self._file_bytes
        for path in reversed(files):
            with suppress(FileNotFoundError):
                if (room := room - path.stat().st_size) < 0:
                    log.info("%s is deleted, to keep the log within site.log_megabytes", path)
                    path.unlink()
        return self._folder / f"{number:08}.csv"
