"""100,000 random sites with sensors, each under its own faults, crashes and edits.

An argument sets another number of them.
"""

import logging
import os
import sys
import tempfile
import traceback
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from common import check, finish, note

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests/support"))
from site_schedule import play_schedule

logging.disable()
IN_MEMORY = "/dev/shm" if Path("/dev/shm").is_dir() else None


def outcome(seed):
    with tempfile.TemporaryDirectory(dir=IN_MEMORY) as folder:
        try:
            return play_schedule(seed, Path(folder))
        except Exception:
            print(f"schedule {seed}: {traceback.format_exc(limit=-1)}", flush=True)
            return Counter(failed=1)


if __name__ == "__main__":
    schedules = int(sys.argv[1]) if sys.argv[1:] else 100_000
    with ProcessPoolExecutor(os.cpu_count()) as pool:
        counts = sum(pool.map(outcome, range(schedules), chunksize=100), Counter())
    note(f"{schedules:,} schedules: " + ", ".join(f"{name} {count:,}" for name, count in sorted(counts.items())))
    check("schedules with a wrong credit, or a broken rule that was not named", counts["failed"], at_most=0)
    finish()
