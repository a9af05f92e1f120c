"""Each engine's round beside that of a release: `python against_release.py PYTHON_WITH_THE_RELEASE`."""

import json
import subprocess
import sys
import tempfile
from statistics import median

from common import check, finish

CASES = {
    "fast": {"engine": "fast", "policy": "mats", "trials": 50, "jobs": 1},
    "fast, eps-mats": {"engine": "fast", "policy": "eps-mats", "trials": 50, "jobs": 1},
    "fast, auto": {"engine": "fast", "policy": "auto", "trials": 100, "jobs": 1},
    "fast, mauce": {"engine": "fast", "policy": "mauce", "trials": 3, "jobs": 1},
    "sim": {"engine": "sim", "rounds": 500},
    "mqtt": {"rounds": 300},
    "mqtt, 50 trials": {"rounds": 150, "trials": 50},
}
SERVER = """
import json, sys, matsnet
for line in sys.stdin:
    print(matsnet.run("bernoulli-chain", **json.loads(line)).summary["loop_seconds"], flush=True)
"""


def seconds(process, options):
    print(json.dumps(options), file=process.stdin, flush=True)
    return float(process.stdout.readline())


with tempfile.TemporaryDirectory() as elsewhere:
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "cwd": elsewhere}
    with (
        subprocess.Popen([sys.executable, "-c", SERVER], **pipes) as ours,
        subprocess.Popen([sys.argv[1], "-c", SERVER], **pipes) as released,
    ):
        for name, options in CASES.items():
            passes = range(15 if "engine" in options else 5)
            ratio = median(seconds(ours, options) / seconds(released, options) for _ in passes)
            check(f"{name}: a round, over the release's", ratio, at_most=1.1)
finish()
