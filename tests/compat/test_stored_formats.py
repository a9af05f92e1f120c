"""What release 0.2.0 stores stays readable. `stored/format_3.py` made the run folders."""

import shutil
from pathlib import Path

import pytest
from helpers import ROOT, read_json
from stored.format_3 import SITE, figures, hardware

import matsnet
from matsnet.coordinator.journal import JournalReader, read_header

STORED = ROOT / "tests/stored/format-3"
EXPECTED = read_json(STORED / "expected.json")
RUNS = ["site", "trials", pytest.param("farm", marks=pytest.mark.slow)]


def close_to(expected):
    if isinstance(expected, dict):
        return {key: close_to(value) for key, value in expected.items()}
    return pytest.approx(expected) if isinstance(expected, float | list) else expected


def test_the_journals_hold_every_kind_of_event_of_format_3():
    codes = set()
    for name in EXPECTED:
        assert read_header(STORED / name).format == 3
        state, *records = JournalReader(STORED / name).recover()
        assert (state is None) == (name == "trials")
        codes |= {code for code, *_ in records}
    assert codes == set(range(8))


@pytest.mark.parametrize("name", RUNS)
def test_a_stopped_run_is_read_from_its_journal_alone(name):
    shutil.copytree(STORED / name, "run", ignore=shutil.ignore_patterns("summary.json", "details.json", "*.npz"))
    assert figures(matsnet.load_result("run")) == close_to(EXPECTED[name]["stopped"])


@pytest.mark.parametrize("name", RUNS)
def test_a_stopped_run_resumes_to_its_undisturbed_trajectory(name):
    shutil.copytree(STORED / name, "run")
    given = hardware(EXPECTED[name]["stopped"]["rounds"]) if name == "site" else {}
    result = matsnet.resume("run", **given)
    assert result.summary["status"] == "complete"
    assert figures(result) == close_to(EXPECTED[name]["resumed"])
    if name == "farm":  # it went on with the stored groups, and did not derive them again
        assert Path("run/groups.bin").read_bytes() == (STORED / "farm/groups.bin").read_bytes()


def test_a_stored_site_still_needs_what_its_agents_joined_with():
    shutil.copytree(STORED / "site", "run")
    given = hardware(0)
    with pytest.raises(matsnet.InputError, match="valve must apply its arms"):
        matsnet.resume("run", sense=given["sense"], apply={"pump": given["apply"]})


def test_a_stored_site_gives_its_results_and_a_warm_start():
    shutil.copytree(STORED / "site", "run", ignore=shutil.ignore_patterns("journal.bin"))
    result = matsnet.load_result("run")
    assert figures(result) == close_to(EXPECTED["site"]["stopped"])
    assert len(result.to_dataframe()) == result.summary["rounds"]
    learner = matsnet.Learner(SITE, warm_start="run")
    assert learner.recommended_by_context == result.summary["recommended_by_context"]


def test_a_stored_learner_keeps_its_trajectory_its_open_question_and_its_watch_for_change():
    learner = matsnet.Learner.load(ROOT / "tests/stored/learner-1.zip")
    assert learner.trajectory_sha256 == "eaca67fa3826997bc409e8ae16d62794bb494bcf9d3af64177976ee20e82b8e3"
    learner.tell([1.0])
    for number in range(60):
        learner.tell([(learner.ask("day")["pump"] == "low") + number % 3 / 4])
    assert learner.changes == [(308, "g0 (in day)")]
    assert learner.trajectory_sha256 == "a5fd4be12ff28e117570319addafd0463321db461290e0f66f6350c5d186100b"
