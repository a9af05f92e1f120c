"""What import-linter, in `make lint`, cannot check: words that belong to one room, and what a small run loads."""

import re
import subprocess
import sys

import pytest
from helpers import ROOT

SOURCES = {
    path.relative_to(ROOT).as_posix(): path.read_text()
    for top in ("matsnet", "agents", "broker_config", "coordinator", "scenarios")
    for path in (ROOT / top).rglob("*.py")
}


@pytest.mark.parametrize(
    ("words", "room"),
    [
        (r"(?i)(?<![a-z])(winds?(?![a-z])|windio|windfarm|yaw|turbine|floris|wakes\b)|farm", "/wind/"),
        (r"(?i)mauce", "/mauce.py"),
        (
            r"(?i)release[ds]?(?!\()|\b0\.[12]\.0\b(?!\"$)|b2ec6bd|d040cb9|older (matsnet|agent|format)|formats? 1\b",
            "/compat/",
        ),
    ],
    ids=["wind", "mauce", "earlier releases"],
)
def test_a_subject_is_in_at_most_four_files_outside_its_room(words, room):
    files = [name for name, text in SOURCES.items() if re.search(words, text, re.MULTILINE)]
    outside = [name for name in files if room not in name]
    assert len(outside) < len(files)
    assert len(outside) <= 4, outside


@pytest.mark.parametrize(("engine", "needed"), [("sim", set()), ("fast", {"numba"})])
def test_a_small_run_imports_no_slow_library_that_it_does_not_need(engine, needed):
    script = f"import sys, matsnet.report.words; matsnet.run('pump-valve', engine='{engine}', rounds=9)"
    script += "; print(*sys.modules)"
    loaded = set(subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout.split())
    assert "matsnet.api" in loaded
    assert loaded & {"numba", "floris", "networkx", "matplotlib", "pandas", "aiomqtt", "distributed"} == needed
