"""Whole commands on sim, with one process and with two."""

import subprocess
import tempfile
import time
from statistics import median

from common import check, command, finish, note

CASES = {
    "8 trials on a lossy radio": ["run", "lossy-radio", "--engine", "sim", "--trials", 8, "--rounds", 2000],
    "200 trials that share messages": ["run", "bernoulli-chain", "--engine", "sim", "--trials", 200, "--rounds", 1000],
    "a comparison of 4 settings": ["compare", "lossy-radio", "--vary", "network.loss=0.1,0.2,0.3,0.4", "--rounds", 800],
}


def seconds(arguments, jobs, copies=1):
    with tempfile.TemporaryDirectory() as folder:
        started, quiet = time.perf_counter(), {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        running = [subprocess.Popen(command(*arguments, "--jobs", jobs), cwd=folder, **quiet) for _ in range(copies)]
        assert not any(process.wait() for process in running)
        return time.perf_counter() - started


for name, arguments in CASES.items():
    passes = [(seconds(arguments, 1), seconds(arguments, 2)) for _ in range(3)]
    note(", ".join(f"{one:.1f} s and {two:.1f} s" for one, two in passes))
    check(f"{name}: times quicker on two cores", median(one / two for one, two in passes), at_least=1.7)
note(
    f"two separate commands at once do {2 * passes[-1][0] / seconds(arguments, 1, copies=2):.2f} times the work of one"
)
finish()
