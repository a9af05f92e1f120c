"""What `--rounds` does to a run folder's scenario."""

from pathlib import Path

import pytest

import matsnet

pytestmark = pytest.mark.usefixtures("no_report")


@pytest.fixture
def file():
    matsnet.run("pump-valve", engine="sim", rounds=150, out="a")
    return Path("a/scenario.yaml")


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("rounds: 1.5e2", "rounds: 200"),
        ("rounds: '150'  # ε’s", "rounds: 200  # ε’s"),
        ('"rounds"  :   +150', '"rounds"  :   200'),
        ("rounds:\n  150.0", "rounds:\n  200"),
        ("rounds: !!int 150", "rounds: 200"),
        ("# rounds: 7\nrounds: 150", "# rounds: 7\nrounds: 200"),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_the_whole_value_is_replaced_however_it_is_written(file, before, after, encoding):
    text = "# é, ε and 🙂\n" + file.read_text()
    file.write_text(text.replace("rounds: 150", before), encoding)
    assert matsnet.resume("a", rounds=200).summary["rounds"] == 200
    assert file.read_text() == text.replace("rounds: 150", after)
    assert matsnet.resume("a").summary["rounds"] == 200


def test_rounds_are_added_to_a_file_that_has_none(file):
    file.write_text(text := file.read_text().replace("rounds: 150", "# none"))
    assert matsnet.resume("a", rounds=200).summary["rounds"] == 200
    assert file.read_text() == text + "rounds: 200\n"


@pytest.mark.parametrize(
    ("options", "error"),
    [
        ({"rounds": 100}, "150 rounds have been played already; give more"),
        ({"rounds": "many"}, "expected a number"),
        ({"rounds": 200, "jobs": 0}, "--jobs"),
        ({"rounds": 200, "policy": lambda table, rng: table.means}, "cannot be changed"),
    ],
)
def test_a_refused_command_leaves_the_folder_as_it_was(file, options, error):
    before = {path: path.read_bytes() for path in file.parent.iterdir()}
    with pytest.raises(matsnet.InputError, match=error):
        matsnet.resume("a", **options)
    assert {path: path.read_bytes() for path in file.parent.iterdir()} == before
    assert matsnet.resume("a").summary["rounds"] == 150


def test_a_real_run_whose_journal_is_gone_is_not_played_again_over_its_results():
    world = matsnet.load("pump-valve").simulator()
    matsnet.run("pump-valve", engine="sim", rounds=20, environment=world, out="a")
    Path("a/journal.bin").unlink()
    with pytest.raises(matsnet.InputError, match="cannot be given more rounds"):
        matsnet.resume("a", rounds=30, environment=world)
