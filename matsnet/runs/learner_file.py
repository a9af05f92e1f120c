"""A saved learner: a zip file of its scenario with the input files, its state, and what it has learnt by names."""

import io
import json
import os
import tempfile
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from matsnet.core.errors import InputError
from matsnet.core.limits import MAX_SAVED_BYTES
from matsnet.scenarios.reading.rows import archive, damaged_as

LEARNER_FORMAT = 1
HEADER_FILE, STATE_FILE = "learner.json", "state.bin"
_WHAT = "a learner that matsnet saved"


def files_in(folder: Path) -> dict[str, bytes]:
    files = filter(Path.is_file, sorted(folder.rglob("*")))
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def packed(files: Mapping[str, bytes]) -> bytes:
    data, header = io.BytesIO(), json.dumps({"format": LEARNER_FORMAT, "kind": "learner"}).encode()
    with zipfile.ZipFile(data, "w") as members:
        for name, content in {HEADER_FILE: header, **files}.items():
            members.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)  # with no date, so that saves repeat
    return data.getvalue()


def is_a_learner(path: Path) -> bool:
    with suppress(OSError, zipfile.BadZipFile), zipfile.ZipFile(path) as members:
        return HEADER_FILE in members.namelist()
    return False


@contextmanager
def unpacked(source: Path | bytes) -> Iterator[Path]:
    """A folder that lasts as long as the block. Whatever goes wrong in that is blamed on the file."""
    path = source if isinstance(source, Path) else Path("learner")
    data = archive(source, _WHAT, MAX_SAVED_BYTES) if isinstance(source, Path) else io.BytesIO(source)
    with tempfile.TemporaryDirectory() as folder, damaged_as(path, _WHAT), zipfile.ZipFile(data) as members:
        if (version := json.loads(members.read(HEADER_FILE))["format"]) > LEARNER_FORMAT:
            raise InputError(f"{path}: saved in format {version}, and this matsnet reads {LEARNER_FORMAT}; upgrade it")
        members.extractall(folder)  # it keeps every name inside the folder
        try:
            yield Path(folder)
        except InputError as error:
            raise InputError(str(error).replace(folder + os.sep, f"{path}: ").replace(folder, str(path))) from None
