"""The fast engine compiles once, and again only when its formulas change."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = """
import json, logging, formula, matsnet
from numba.core import event
from matsnet.agents.posteriors import POSTERIORS, _posterior

logging.basicConfig(level="INFO")
POSTERIORS["mine"] = _posterior(formula)
with event.install_recorder("numba:compile") as compiled:
    runs = [
        matsnet.run("pump-valve", engine=engine, rounds=100, overrides={"policy.posterior": "mine"})
        for engine in ("fast", "sim")
    ]
print(json.dumps([len(compiled.buffer), *(run.trajectory_sha256 for run in runs)]))
"""
FORMULA = """
from matsnet.core.model.randomness import uniform
SUPPORT = -float("inf"), float("inf")
def sample(bits, pulls, mean, c, prior):
    return mean + {width} * uniform(bits) / (pulls + 1.0)
def estimate(pulls, mean, prior):
    return mean
"""


def in_a_new_process(width):
    Path("formula.py").write_text(FORMULA.format(width=width))
    environment = os.environ | {"NUMBA_CACHE_DIR": "cache"}
    done = subprocess.run([sys.executable, "-B", "-c", SCRIPT], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    compilations, fast, sim = json.loads(done.stdout)
    assert fast == sim
    assert ("compiling the fast engine" in done.stderr) == (compilations > 0)
    return compilations, fast, len(list(Path("cache").rglob("*.nbc")))


@pytest.mark.slow
def test_a_second_process_compiles_nothing_until_a_formula_is_edited():
    compilations, trajectory, files = in_a_new_process(1.0)
    assert compilations > 0
    assert in_a_new_process(1.0) == (0, trajectory, files)
    compilations, edited, _ = in_a_new_process(9.0)
    assert compilations > 0
    assert edited != trajectory


DAMAGES = {
    "an empty index": (".nbi", lambda data: b""),
    "half an index": (".nbi", lambda data: data[: len(data) // 2]),
    "half the code": (".nbc", lambda data: data[: len(data) // 2]),
    "one wrong byte in the code": (".nbc", lambda data: data[:999] + bytes([data[999] ^ 1]) + data[1000:]),
}
SMALL_SCRIPT = """
import logging, sys
from pathlib import Path
from matsnet.core.model.statistics import merge
from matsnet.engines.fast import compiler
from test_compiling import DAMAGES

def merged():
    compiler._entry_point.cache_clear()
    print(*compiler.compiled(merge)(1.0, 2.0, 0.0, 1.0, 4.0, 0.0))

logging.basicConfig(level="INFO", format="%(message).60s", stream=sys.stdout)
merged()
for suffix, damage in DAMAGES.values():
    (path,) = Path("cache").rglob("*" + suffix)
    path.write_bytes(damage(path.read_bytes()))
    merged()
    merged()
(index,) = Path("cache").rglob("*.nbi")
index.unlink()
index.mkdir()
logging.root.handlers[0].setFormatter(None)
merged()
"""


def test_any_damaged_cache_is_made_again_with_a_word():
    environment = os.environ | {"NUMBA_CACHE_DIR": "cache", "PYTHONPATH": str(Path(__file__).parent)}
    done = subprocess.run([sys.executable, "-c", SMALL_SCRIPT], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    *lines, unreplaced, last = done.stdout.splitlines()
    answer, words = "2.0 3.0 2.0", [line.split()[0] for line in lines]
    assert words == [
        "compiling",
        "2.0",
        *["warning:", "compiling", "2.0", "2.0"] * len(DAMAGES),
        "warning:",
        "compiling",
    ]
    assert {line for line in (*lines, last) if line[0] == "2"} == {answer}
    assert ".nbi cannot be replaced" in unreplaced
