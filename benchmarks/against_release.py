"""Each engine's round beside that of a release: `python against_release.py PYTHON_WITH_THE_RELEASE`."""

import json
import subprocess
import sys
import tempfile
from statistics import median

from common import check, finish, note

# The machine's speed drifts within a second, so many short passes give a steadier ratio than a few long ones.
CASES = {
    "fast": (100, {"engine": "fast", "policy": "mats", "trials": 10, "jobs": 1}),
    "fast, eps-mats": (100, {"engine": "fast", "policy": "eps-mats", "trials": 10, "jobs": 1}),
    "fast, auto": (100, {"engine": "fast", "policy": "auto", "trials": 30, "jobs": 1}),
    "fast, mauce": (100, {"engine": "fast", "policy": "mauce", "trials": 1, "jobs": 1}),
    "sim": (300, {"engine": "sim", "rounds": 60}),
    "mqtt": (15, {"rounds": 200}),
    "mqtt, 50 trials": (15, {"rounds": 100, "trials": 50}),
}
SERVER = """
import json, sys, matsnet
print(matsnet.__file__, flush=True)
for line in sys.stdin:
    summary = matsnet.run("bernoulli-chain", **json.loads(line)).summary
    print(json.dumps({key: summary[key] for key in ("loop_seconds", "sweeps")}), flush=True)
"""


def measure(process, options, key="loop_seconds"):
    print(json.dumps(options), file=process.stdin, flush=True)
    return json.loads(process.stdout.readline())[key]


with tempfile.TemporaryDirectory() as elsewhere:
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "cwd": elsewhere}
    with (
        subprocess.Popen([sys.executable, "-c", SERVER], **pipes) as ours,
        subprocess.Popen([sys.argv[1], "-c", SERVER], **pipes) as released,
    ):
        if ours.stdout.readline() == released.stdout.readline():
            sys.exit("both Pythons import the same matsnet; is PYTHONPATH set?")
        for name, (passes, options) in CASES.items():
            ratio = median(measure(ours, options) / measure(released, options) for _ in range(passes))
            check(f"{name}: a round, over the release's", ratio, at_most=1.1)
        passes, auto = CASES["fast, auto"]
        unwatched = auto | {"overrides": {"policy.forget": "never"}}
        ratio = median(measure(ours, unwatched) / measure(released, auto) for _ in range(passes))
        sweeps = measure(ours, unwatched, "sweeps") / measure(released, auto, "sweeps")
        note(f"auto with forget: never takes {ratio:.2f} times the release's round, with {sweeps:.2f} times its sweeps")
finish()
