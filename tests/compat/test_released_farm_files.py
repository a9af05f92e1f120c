"""A farm's files mean what they meant to release 0.1.0, wherever a run or a user relies on that."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import FARMS, needs_farms, read_json
from reading import Read, saved, wind
from releases import V1, as_released, like, unreported
from stored.plays import copy_of

import matsnet

pytestmark = pytest.mark.slow
MISREAD = read_json(V1 / "misread.json")


@pytest.mark.parametrize("name", MISREAD)
def test_a_run_on_files_that_the_release_misread_goes_on_as_it_began(name):
    journal = copy_of(V1 / f"misread-{name}-interrupted") / "journal.bin"
    for _ in range(2):  # the first resume stores the groups, and the second reads them
        with unreported():
            summary = matsnet.resume("run").summary
        assert like(summary, MISREAD[name]) == MISREAD[name]
        Path("run/summary.json").unlink()
        journal.write_bytes(journal.read_bytes()[: journal.stat().st_size // 2])
    assert any("as they were when this run began" in note for note in summary["assumed"])


READ_BY_THE_RELEASE = """
import json, sys
from pathlib import Path
from matsnet.scenarios.farm.csv_files import read_layout_csv, read_winds_csv
from matsnet.scenarios.farm.yaml_files import read_site_yaml
found = {}
for path in map(Path, sys.argv[1:]):
    if path.name.startswith("wind"):
        found[str(path)] = [], read_winds_csv(path, rose="rose" in path.name)
    else:
        site = read_layout_csv(path) if path.suffix == ".csv" else read_site_yaml(path)
        found[str(path)] = [(each.name, each.x, each.y) for each in site.turbines], site.winds
print(json.dumps(found))
"""


@needs_farms
def test_files_that_the_release_read_rightly_give_the_same_layout_and_winds(tmp_path_factory):
    paths = [*FARMS.glob("*.csv"), *FARMS.glob("floris/gch.yaml"), *FARMS.glob("floris/*types.yaml")]
    paths += [*FARMS.glob("windio/wind_energy_system/*"), saved("Lat,Lon,ID\n55.5,7.8,a\n55.51,7.81,b\n")]
    paths.append(saved("Direction;Speed (km/h);TI (%)\n270;36;7,5\n-20;18,5;9\n", "wind.csv"))
    script = [*as_released(V1, tmp_path_factory), sys.executable, "-c", READ_BY_THE_RELEASE, *paths]
    found = json.loads(subprocess.run(script, check=True, capture_output=True).stdout)
    assert len(found) == 11
    for path, (turbines, winds) in found.items():
        read = Read(path) if turbines else wind(Path(path), key="rose" if "rose" in path else "series")
        assert not turbines or [[name, *xy] for name, xy in zip(read.names, read.xy.tolist(), strict=True)] == turbines
        expected = [[direction, speed, turbulence or 0.06, weight] for direction, speed, turbulence, weight in winds]
        assert not winds or np.allclose(read.climate.winds, expected, rtol=1e-12, atol=0)
