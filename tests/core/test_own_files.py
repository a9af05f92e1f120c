"""The small files that matsnet writes for itself, when they are damaged or cannot be written."""

from pathlib import Path

import pytest

from matsnet.broker_config.agent_numbers import read_numbers
from matsnet.core.errors import InputError, RunError
from matsnet.core.process.files import write_file
from matsnet.link.access import read_access
from matsnet.link.duties_file import read_duties

READERS = {"access.json": read_access, "duties.json": read_duties, "agents.json": lambda here: read_numbers(here, "a")}


@pytest.mark.parametrize("name", READERS)
@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b'{"format": 2}', "not in format 1"),
        (b'{"format": 1', "damaged"),
        (b"\xff\xfe\xfd", "damaged"),
        (b"[1]", "damaged"),
        (b"{}", "damaged"),
        (b'{"format": 1, "run": []}', "damaged|a key is missing"),
    ],
)
def test_a_damaged_file_is_told_from_one_of_another_release(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=f"{name}: ({message})"):
        READERS[name](tmp_path)


def test_a_file_that_cannot_be_written_is_named_even_if_its_draft_cannot_be_removed(tmp_path):
    Path(tmp_path, "taken.new").mkdir()
    for name in ("taken", "x" * 300):
        with pytest.raises(RunError, match=f"{name}: cannot be written"):
            write_file(tmp_path / name, "text")
