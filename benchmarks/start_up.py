"""The whole command on a small run, beside the release that another Python has installed.

python benchmarks/start_up.py PYTHON
"""

import subprocess
import sys
import tempfile
import time
from statistics import median

from common import check, finish, note

PASSES = 21


def seconds(python, engine, folder):
    started = time.perf_counter()
    command = [python, "-m", "matsnet", "run", "pump-valve", "--engine", engine, "--rounds", "100"]
    subprocess.run(command, cwd=folder, capture_output=True, check=True)
    return time.perf_counter() - started


if len(sys.argv) != 2:
    sys.exit(__doc__)
cases = (sys.argv[1], "sim"), (sys.executable, "sim"), (sys.executable, "fast")
with tempfile.TemporaryDirectory() as folder:
    _, *passes = [[seconds(*case, folder) for case in cases] for _ in range(1 + PASSES)]  # the first may compile
note("the release on sim {:.2f} s, sim {:.2f} s, fast {:.2f} s".format(*map(median, zip(*passes, strict=True))))
check("sim, over the release", median(sim / release for release, sim, _ in passes), at_most=0.5)
check("fast, over sim", median(fast / sim for _, sim, fast in passes), at_most=1.5)
finish()
