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
