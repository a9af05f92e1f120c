"""Stores run folders whose journals are in format 3: `python format_3.py FOLDER`.

`format-3/` was made by this with matsnet 0.2.0, and is never made again. Its tests import the site from here.
"""

import json
import os
import shutil
import signal
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import matsnet

GROUPS = [{"name": "flow", "agents": ["pump", "valve"]}, {"name": "wear", "agents": ["pump"]}]
SITE = {
    "agents": {"pump": ["off", "low", "high"], "valve": [0, 1]},
    "contexts": {"day": {"groups": GROUPS}, "night": {"groups": GROUPS}},
    "site": {"safe_arms": {"pump": "off"}},
    "baseline": {"share": 0.3, "arms": {"pump": "high", "valve": 1}},
}
FARM = {"wind_farm": {"layout": "farm.csv", "wind": {"rose": "rose.csv", "direction_bins": 4}}}
TRIALS = {"rounds": 30, "trials": 3, "policy": "eps-mats"}
KEYS = "rounds", "trials", "trajectory_sha256", "recommended_arm", "reward_mean", "regret_mean", "sweeps"
SITE_KEYS = "missing_readings", "rejected_readings", "baseline", "changes"


class Plant:
    """Its readings depend only on the round and the arms, so a new one can carry on from any round."""

    def __init__(self, played, stop_in):
        self._at, self._played, self._stop_in = {}, played, stop_in

    def apply(self, agent, arm):
        self._at[agent] = arm

    def context(self, agent):
        return "night" if self._played % 3 == 2 else "day"

    def read(self, agent, arm, round):
        self._played = round
        speed, noise = ["off", "low", "high"].index(self._at["pump"]), round * 7 % 11 / 32
        if agent == "valve":
            return {"flow": "jammed" if round % 25 == 0 else speed * arm + noise + 8 * (round > 100)}
        if round == self._stop_in:
            signal.raise_signal(signal.SIGINT)
        return {"wear": None if 118 <= round <= 122 else noise - speed**2 / 4}


def hardware(played, stop_in=None):
    plant = Plant(played, stop_in)
    return {"apply": plant.apply, "sense": plant}


def figures(result):
    return {key: result.summary[key] for key in KEYS + SITE_KEYS if key in result.summary}


def store_site(folder):
    """Given more rounds, which puts its state in the journal, and then stopped by Ctrl-C."""
    plant = Plant(0, None)  # the valve's agent applies its arms only from the second start on
    matsnet.run(SITE, engine="sim", rounds=120, out=folder, sense=plant, apply={"pump": plant.apply})
    with suppress(matsnet.Interrupted):
        matsnet.resume(folder, rounds=170, **hardware(120, stop_in=140))
    return {"stopped": figures(matsnet.load_result(folder))}


def store_killed(folder, result):
    """What a SIGKILL leaves: no results, and a last record that is torn."""
    for path in folder.iterdir():
        if path.name not in ("scenario.yaml", "run.json", "journal.bin", "groups.bin", "inputs"):
            path.unlink()
    os.truncate(folder / "journal.bin", (folder / "journal.bin").stat().st_size * 4 // 5)
    return {"stopped": figures(matsnet.load_result(folder)), "resumed": figures(result)}


def store(out):
    Path("farm.csv").write_text("name,x,y\nAsh,0,0\nBirch,650,40\n")
    Path("rose.csv").write_text("direction,speed,frequency\n270,8,3\n90,9,2\n0,8,1\n")
    site, farm, trials = out / "site", out / "farm", out / "trials"
    matsnet.run(FARM, engine="sim", rounds=30, out=farm)
    expected = {
        "site": store_site(site),
        "farm": store_killed(farm, matsnet.resume(farm, rounds=70)),
        "trials": store_killed(trials, matsnet.run("day-night", engine="sim", overrides=TRIALS, out=trials)),
    }
    for path in [*site.glob("*.png"), *site.glob("*.html")]:
        path.unlink()
    shutil.copytree(site, "site")
    expected["site"]["resumed"] = figures(matsnet.resume("site", **hardware(expected["site"]["stopped"]["rounds"])))
    (out / "expected.json").write_text(json.dumps(expected, indent=1) + "\n")


if __name__ == "__main__":
    (out := Path(sys.argv[1]).absolute()).mkdir()
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        store(out)
