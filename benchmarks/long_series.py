"""Long wind series: memory, time against length, and how quickly a file past a limit is refused."""

import json
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
from common import check, finish, note

ROWS_A_YEAR = 52_560

LOAD = """
import json, resource, sys, time
import matsnet

def load(name):
    start = time.perf_counter()
    try:
        matsnet.load({"wind_farm": {"grid": {"rows": 1, "columns": 2}, "wind": {"series": name}}})
    except matsnet.InputError as error:
        return time.perf_counter() - start, str(error)
    return time.perf_counter() - start, None

load(sys.argv[1])  # imports, and FLORIS's cache
found = load(sys.argv[2])
print(json.dumps([*found, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024]))
"""


def write_mast(path, rows, digits, times):
    """A time and 29 more columns, with 1% of gaps."""
    random = np.random.default_rng(0)
    speed, direction = 9 * random.weibull(2, rows), random.uniform(0, 360, rows)
    columns = {"Timestamp": pd.date_range("2010-01-01", periods=rows, freq="10min").strftime(times)}
    for height in (80, 60, 40):
        for boom in "NS":
            mean = speed * (height / 80) ** 0.15 * random.normal(1, 0.01, rows)
            columns |= {
                f"Spd{height}m{boom}{name}": mean * size for name, size in (("", 1), ("Std", 0.1), ("Max", 1.3))
            }
        columns |= {f"Dir{height - 2}mS": direction, f"Dir{height - 2}mSStd": random.uniform(2, 9, rows)}
    columns |= {name: random.normal(10, 2, rows) for name in ("T2m", "RH2m", "P2m", "PrcpTot", "BattMin")}
    frame = pd.DataFrame(columns).round(digits)
    frame.loc[random.random(rows) < 0.01, "Spd80mN"] = -999
    frame.to_csv(path, index=False)


def load(folder, name):
    command = [sys.executable, "-c", LOAD, folder / "small.csv", folder / name]
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)


def write(*arguments):
    # In a process of its own, since a child's peak memory starts from its parent's.
    subprocess.run([sys.executable, __file__, *map(str, arguments)], check=True)


def main(folder):
    write(folder / "small.csv", 1000, 3, "%Y-%m-%d %H:%M")
    for what, digits, times in (
        ("3 decimals", 3, "%Y-%m-%d %H:%M"),
        ("15 decimals, day first", 15, "%d/%m/%Y %H:%M:%S"),
    ):
        seconds = {}
        for years in (2, 10):
            write(folder / "mast.csv", years * ROWS_A_YEAR, digits, times)
            seconds[years], error, peak_mb = load(folder, "mast.csv")
            assert error is None, error
        note(f"{what}: {(folder / 'mast.csv').stat().st_size / 1e6:.0f} MB in {seconds[10]:.1f} s")
        check(f"ten years, {what}, peak MB", peak_mb, at_most=1000)
        check("time for each row, ten years over two", seconds[10] / seconds[2] / 5, at_most=1.3)
    with (folder / "large.csv").open("wb") as file:
        file.truncate(401 * 10**6)
    (folder / "long.csv").write_text("ws,wd\n" + "8,270\n" * 10**7)
    with (
        zipfile.ZipFile(folder / "packed.xlsx", "w", zipfile.ZIP_DEFLATED) as book,
        book.open("sheet.xml", "w") as part,
    ):
        for _ in range(1000):
            part.write(bytes(10**6))
    for name in ("large.csv", "long.csv", "packed.xlsx"):
        refusal, error, _ = load(folder, name)
        assert "limit" in error, error
        check(f"refusing {name} ({refusal:.2f} s), over loading ten years", refusal / seconds[10], at_most=0.1)
    finish()


if __name__ == "__main__" and len(sys.argv) > 1:
    write_mast(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]), sys.argv[4])
elif __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
