"""An agent's copy of its duties, so that it knows its safe arm when it starts with no coordinator to tell it."""

from pathlib import Path

from matsnet.core.errors import InputError
from matsnet.core.model.role import Duties
from matsnet.core.process.files import read_versioned, write_json
from matsnet.core.records import from_plain, to_plain

DUTIES_FILE, DUTIES_FORMAT = "duties.json", 1


def write_duties(folder: Path, duties: Duties) -> None:
    """No file means the defaults."""
    if duties != Duties() or (folder / DUTIES_FILE).exists():
        write_json(folder / DUTIES_FILE, {"format": DUTIES_FORMAT, **to_plain(duties)}, indent=2)


def read_duties(folder: Path) -> Duties:
    path = folder / DUTIES_FILE
    try:
        return from_plain(Duties, read_versioned(path, DUTIES_FORMAT))
    except FileNotFoundError:
        return Duties()
    except (OSError, ValueError):
        raise InputError(f"{path}: damaged; delete it, and the coordinator will send it again") from None
