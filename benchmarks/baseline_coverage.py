"""How often the 95% interval of the measured gain holds the true gain, in six kinds of world."""

import logging
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from common import check, finish, note

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests/support"))
from baseline_worlds import KINDS, measured_and_true

RUNS, ROUNDS = 200, 600
logging.disable()

if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        for kind in KINDS:
            runs = list(pool.map(partial(measured_and_true, kind, rounds=ROUNDS), range(1000, 1000 + RUNS)))
            covered = [row["gain_ci95"][0] <= gain <= row["gain_ci95"][1] for row, gain, _ in runs]
            intervals = [(row["gain_percent_ci95"], percent) for row, _, percent in runs if row["gain_percent_ci95"]]
            # 91.9% is two standard errors below 95% for this many runs.
            check(f"{kind}: percent of runs covered", 100 * np.mean(covered), at_least=91.9)
            in_percent = np.mean([low <= percent <= high for (low, high), percent in intervals] or np.nan)
            width = np.median([np.ptp(row["gain_ci95"]) for row, _, _ in runs])
            note(
                f"median width {width:.3f}; the percentage is given in {len(intervals)} runs, covering {in_percent:.1%}"
            )
    finish()
