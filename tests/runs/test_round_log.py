"""`site.log`, and a warm start from what is left of it."""

import csv
import random
from collections import defaultdict
from pathlib import Path

import numpy as np
import pytest
from autonomous_schedule import NOISE, BadDay, random_site

import matsnet
from matsnet.agents.autonomous.agent import AutonomousAgent
from matsnet.agents.autonomous.logbook import Logbook
from matsnet.runs.past import prepared

pytestmark = pytest.mark.usefixtures("no_report")

GROUPS = [{"name": "=flow", "agents": ["pump", "valve"]}, {"name": "wear", "agents": ["pump"]}]
SITE = {
    "agents": {"pump": ["off", "-low"], "valve": [0, 1.5]},
    "contexts": {"day": {"groups": GROUPS}, "@night": {"groups": GROUPS[1:]}},
    "rounds": 200,
    "policy": "random",
    "site": {"log": True},
}


class Plant:
    def __init__(self):
        self.chance, self.at, self.truth = random.Random(0), {}, []

    def context(self, agent=None):
        if agent in (None, "pump"):
            self.name = self.chance.choice(["day", "@night"])
        return self.name

    def pull(self, arms):
        wear = None if len(self.truth) % 7 == 0 else self.chance.randrange(100) / 8
        readings = {"wear": wear} | ({"=flow": self.chance.randrange(100) / 8} if self.name == "day" else {})
        self.truth.append((self.name, dict(arms), readings))
        return readings

    def read(self, agent, arm):
        return self.pull(self.at) if agent == "pump" else {}


def rows(folder="run/log"):
    return [row for path in sorted(Path(folder).glob("*.csv")) for row in csv.DictReader(path.read_text().splitlines())]


def total_of_a_warm_start(scenario, path):
    warm = prepared(matsnet.load(scenario | {"warm_start": path})).warm.values()
    return sum(sum(each.pulls) for each in warm), sum(
        n * mean for each in warm for n, mean in zip(each.pulls, each.means, strict=True)
    )


@pytest.mark.parametrize("feed", ["environment", "sense"])
def test_every_round_is_logged_and_a_wrong_week_can_be_left_out(feed):
    plant = Plant()
    matsnet.run(SITE, engine="sim", apply=plant.at.__setitem__, out="run", **{feed: plant})
    assert [
        (row["round"], row["context"].lstrip("'"), row["pump arm"].lstrip("'"), row["wear reward"]) for row in rows()
    ] == [
        (str(number), name, arms["pump"], "" if readings["wear"] is None else f"{readings['wear']:g}")
        for number, (name, arms, readings) in enumerate(plant.truth, 1)
    ]
    lines = (path := Path("run/log/00000001.csv")).read_text().splitlines()
    path.write_text("\n".join(lines[:51] + lines[121:]))
    kept = [
        value for _, _, some in plant.truth[:50] + plant.truth[120:] for value in some.values() if value is not None
    ]
    assert total_of_a_warm_start(SITE, "run/log") == (len(kept), pytest.approx(sum(kept)))


def test_the_log_keeps_within_its_size_and_an_edit_or_a_torn_row_begins_a_new_file():
    site = SITE | {"site": {"log": True, "log_megabytes": 0.01}, "rounds": 500}
    matsnet.run(site, engine="sim", environment=Plant(), out="run")
    assert 8000 < sum(path.stat().st_size for path in Path("run/log").iterdir()) <= 10_000
    numbers = [int(row["round"]) for row in rows()]
    assert numbers == list(range(numbers[0], 501)) and numbers[0] > 200
    last = max(Path("run/log").iterdir())
    last.write_bytes(torn := last.read_bytes()[:-9])
    matsnet.resume("run", rounds=501, environment=Plant())
    Path("run/scenario.yaml").write_text(Path("run/scenario.yaml").read_text().replace("valve", "gate"))
    matsnet.resume("run", rounds=502, environment=Plant())
    assert (last.read_bytes(), "valve arm" in rows()[-2], "gate arm" in rows()[-1]) == (torn, True, True)


def test_a_log_that_is_not_kept_is_said(caplog):
    matsnet.run(SITE, engine="fast", environment=Plant(), out="run")
    assert "site.log is ignored: only a run of one trial on sim or mqtt" in caplog.text


def test_autonomous_agents_log_their_own_groups_at_the_arms_that_were_really_played():
    class Logging(BadDay):
        def save(self, party):
            super().save(party)
            if isinstance(party, AutonomousAgent) and party.pace:
                book, party.equipment.keeps_log = books.get(party.number), True
                if not book or book.player is not party.pace.player:
                    (folder := Path(f"{seed}/{party.number}")).mkdir(parents=True, exist_ok=True)
                    book = books[party.number] = Logbook(folder, party.pace.player, 1)
                book.catch_up()

    learnt = defaultdict(int)
    for seed in (0, 1, 3, 4, 5):
        books, scenario = {}, random_site(seed)
        day = Logging(seed, scenario).play()
        experiment = prepared(matsnet.load(day.scenario | {"warm_start": str(seed)}))
        for number, statistics in experiment.warm.items():
            plan, context = experiment.plans[number], experiment.contexts[number]
            for table, start in zip(plan.tables, plan.starts, strict=False):
                group = day.plant.contexts[context.name]["groups"][table.group]
                for arm, true in enumerate(np.ravel(group["means"]), start):
                    assert not statistics.pulls[arm] or abs(statistics.means[arm] - true) <= NOISE
                    learnt[seed] += statistics.pulls[arm]
    assert sum(learnt.values()) > 300
