"""Reading and writing the files of a results folder."""

from __future__ import annotations

import csv
import io
import json
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Any

from matsnet.core.errors import InputError, RunError

FOLDER_FORMAT = 1
SUMMARY_FILE, DETAILS_FILE = "summary.json", "details.json"


def new_folder_name(name: str) -> Path:
    """An unused folder under `runs/`, which this makes so that no other run can take it."""
    stem = f"{slug(name)}-{datetime.now():%Y%m%d-%H%M%S}"
    for attempt in count(1):
        folder = Path("runs") / (stem if attempt == 1 else f"{stem}-{attempt}")
        try:
            folder.mkdir(parents=True)
        except FileExistsError:
            continue
        except OSError as error:
            raise InputError(f"{folder}: cannot be made: {error.strerror}; choose a place with --out") from None
        break
    return folder


def slug(name: str) -> str:
    """A name made safe for a file and for a shell."""
    return "".join(letter if letter.isascii() and letter.isalnum() else "-" for letter in name).strip("-")[:60] or "x"


def claim(folder: Path, names: Iterable[str]) -> None:
    """Make the folder, unless it already holds any of the files that would be written."""
    try:
        if taken := next((name for name in names if (folder / name).exists()), None):
            raise InputError(f"{folder}: already holds {taken}, and nothing is ever overwritten; choose another --out")
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be made: {error.strerror}") from None


def write_file(path: Path, content: str | bytes) -> None:
    """All or nothing, so that a full disk cannot spoil an earlier version."""
    draft = path.with_name(path.name + ".new")
    try:
        draft.write_bytes(content.encode() if isinstance(content, str) else content)
        draft.replace(path)
    except OSError as error:
        if draft.exists():
            draft.unlink()
        raise RunError(f"{path}: cannot be written: {error.strerror}") from None


def write_json(path: Path, data: Any, indent: int | None = None) -> None:
    write_file(path, json.dumps(data, indent=indent, ensure_ascii=False, allow_nan=False) + "\n")


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([_cell(value) for value in row] for row in (header, *rows))
    write_file(path, text.getvalue())


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return f"{value:.12g}"
    # A spreadsheet would run such text as a formula.
    return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")) else value


def read_json(path: Path) -> dict[str, Any]:
    """A file with a `format`."""
    try:
        data = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; give a folder that matsnet wrote") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON: {error}") from None
    if not isinstance(data, dict) or not isinstance(data.get("format"), int):
        raise InputError(f"{path}: not written by matsnet")
    if data["format"] > FOLDER_FORMAT:
        raise InputError(
            f"{path}: written in format {data['format']}, and this matsnet reads {FOLDER_FORMAT}; upgrade it"
        )
    return data


@contextmanager
def reading(folder: Path) -> Iterator[None]:
    """Turns what a damaged file causes into one error."""
    try:
        yield
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{folder}: its files are damaged or incomplete ({type(error).__name__}: {error})") from None
