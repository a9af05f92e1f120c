"""A scenario edited in its run folder, and runs with no end."""

import shutil
import signal
from pathlib import Path

import pytest
import yaml
from helpers import ROOT, cli, read_json, wait_until
from small_farm import farm, write_rose

import matsnet
from matsnet.coordinator.store.journal import JournalReader
from matsnet.coordinator.store.run_state import RunState
from matsnet.runs.past import read_past

pytestmark = pytest.mark.usefixtures("no_report")

SITE = {
    "agents": {"pump": ["off", "low", "high"], "valve": [0, 1], "fan": [0, 1]},
    "groups": [{"agents": ["fan"]}, {"agents": ["pump", "valve"]}, {"name": "noise", "agents": ["valve", "fan"]}],
    "rounds": 120,
    "policy": "random",
}


class Logged:
    """Pays each group by its members' names and arms, and keeps its own log."""

    def __init__(self):
        self.log = {}

    def pull(self, arms):
        rewards = []
        for group in yaml.safe_load(Path("run/scenario.yaml").read_text())["groups"]:
            local = frozenset((name, arms[name]) for name in group["agents"])
            rewards.append(len(str(sorted(local))) + len(self.log.get(local, ())) % 3)
            self.log.setdefault(local, []).append(rewards[-1])
        return rewards


def edit(change):
    path = Path("run/scenario.yaml")
    data = matsnet.load(path).written
    change(data)
    path.write_text(yaml.safe_dump(data, sort_keys=False))


def learnt():
    experiment = read_past(Path("run")).experiment
    found = {}
    for context, (statistics, _) in RunState(experiment, JournalReader(Path("run"))).outcome().learnt.items():
        plan = experiment.plans[context]
        for table, start, end in zip(plan.tables, plan.starts, plan.starts[1:], strict=False):
            for arm in (arm for arm in range(start, end) if statistics.pulls[arm]):
                local, rest = [], arm - start
                for member in reversed(table.scope):
                    rest, position = divmod(rest, plan.graph.sizes[member])
                    local.append((plan.graph.agents[member], plan.graph.arms[member][position]))
                key = experiment.contexts[context].name, plan.graph.groups[table.group].name, frozenset(local)
                found[key] = statistics.pulls[arm], statistics.means[arm]
    return found


def without_the_fan(data):
    del data["agents"]["fan"]
    data["groups"] = data["groups"][1:2]


def turned_round(data):
    data["agents"] = {name: arms[::-1] for name, arms in reversed(data["agents"].items())}
    data["groups"] = [group | {"agents": group["agents"][::-1]} for group in reversed(data["groups"])]


def with_a_heater(data):
    data["agents"] = {"heater": [1, 2]} | data["agents"]
    data["groups"].insert(0, {"agents": ["heater", "pump"]})


@pytest.mark.parametrize(
    ("change", "gone", "told"),
    [
        (
            lambda data: data.update(description="Moved"),
            None,
            "description, rounds edited after 120 rounds: everything",
        ),
        (lambda data: data["policy"].update(name="mats"), None, "everything that was learnt is kept"),
        (
            lambda data: data["agents"]["pump"].insert(1, "slow"),
            None,
            "12 of the 12 local arms that had readings; 2 of",
        ),
        (lambda data: data["agents"]["pump"].remove("low"), ("pump", "low"), "the other 2, in g1, no longer exist"),
        (without_the_fan, "fan", "6 of the 12 local arms that had readings; the other 6, in"),
        (turned_round, None, "12 of the 12 local arms that had readings; 0 of"),
        (with_a_heater, None, "12 of the 12 local arms that had readings; 6 of the 18"),
    ],
)
def test_an_edit_keeps_the_statistics_of_every_local_arm_that_still_exists(change, gone, told):
    world = Logged()
    matsnet.run(SITE, engine="sim", environment=world, out="run")
    edit(change)
    summary = matsnet.resume("run", rounds=150, environment=world).summary
    assert (summary["rounds"], summary["status"]) == (150, "complete")
    assert told in summary["edits"][0]
    expected = {
        local: (len(rewards), pytest.approx(sum(rewards) / len(rewards)))
        for local, rewards in world.log.items()
        if gone not in local and gone not in dict(local)
    }
    assert {local: summary for (_, _, local), summary in learnt().items()} == expected
    assert Path("run/journal.before-edit.bin").exists() == (gone is not None)
    assert matsnet.resume("run").summary == summary


def test_an_edit_that_lost_something_can_be_undone():
    matsnet.run(SITE, engine="sim", environment=Logged(), out="run")
    before, scenario = learnt(), Path("run/scenario.yaml").read_text()
    edit(without_the_fan)
    matsnet.resume("run", environment=Logged())
    Path("run/scenario.yaml").write_text(scenario)
    Path("run/journal.before-edit.bin").replace("run/journal.bin")
    assert matsnet.resume("run", rounds=120, environment=Logged()).summary["rounds"] == 120
    assert learnt() == before


@pytest.mark.parametrize(
    ("engine", "keys"), [("sim", {}), ("fast", {}), ("sim", {"trials": 3}), ("fast", {"coordination.method": "none"})]
)
def test_more_rounds_on_a_finished_run_give_the_longer_runs_trajectory(engine, keys):
    keys = keys | {"policy": "eps-mats"}
    matsnet.run("day-night", engine=engine, overrides=keys, rounds=50, out="run")
    longer, whole = matsnet.resume("run", rounds=90), matsnet.run("day-night", engine=engine, overrides=keys, rounds=90)
    assert longer.trajectory_sha256 == whole.trajectory_sha256
    assert (longer.regret == whole.regret).all()
    assert longer.summary["sweeps"] == whole.summary["sweeps"]


@pytest.mark.parametrize("name", ["table-finished", "table-interrupted"])
def test_a_released_run_takes_more_rounds(name):
    shutil.copytree(ROOT / "tests/stored/b2ec6bd" / name, "run")
    assert matsnet.resume("run", rounds=777).summary["rounds"] == 777


def test_a_released_run_that_was_edited_by_hand_asks_for_the_old_scenario_if_it_cannot_guess_it():
    shutil.copytree(ROOT / "tests/stored/b2ec6bd/table-finished", "run")
    old = Path("run/scenario.yaml").read_text()
    edit(lambda data: data.update(rounds=700, name="renamed"))
    with pytest.raises(matsnet.InputError, match=r"as scenario\.old\.yaml"):
        matsnet.resume("run")
    Path("run/scenario.old.yaml").write_text(old)
    assert matsnet.resume("run").summary["scenario"] == "renamed"
    shutil.rmtree("run")
    shutil.copytree(ROOT / "tests/stored/b2ec6bd/table-finished", "run")
    edit(lambda data: data.update(rounds=700))
    assert matsnet.resume("run").summary["rounds"] == 700


@pytest.mark.parametrize(
    ("trials", "change", "message"),
    [
        (1, {"rounds": 20}, r"line \d+: rounds: 40 rounds have been played already"),
        (1, {"trials": 2}, "trials: cannot be edited in a run of several trials"),
        (2, {"seed": 3}, "seed: cannot be edited in a run of several trials"),
    ],
)
def test_an_edit_that_cannot_be_carried_over_changes_nothing(trials, change, message):
    matsnet.run("pump-valve", engine="sim", rounds=40, trials=trials, out="run")
    edit(lambda data: data.update(change))
    before = {path: path.read_bytes() for path in Path("run").iterdir()}
    with pytest.raises(matsnet.InputError, match=message):
        matsnet.resume("run")
    assert {path: path.read_bytes() for path in Path("run").iterdir()} == before


def test_a_crash_after_an_edit_does_not_leave_the_run_looking_complete(monkeypatch):
    matsnet.run("pump-valve", engine="sim", rounds=40, out="run")
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(matsnet.Domain, "keep_derived", lambda *_: 1 / 0)
        matsnet.resume("run", rounds=60)
    assert matsnet.resume("run").summary["rounds"] == 60


def test_a_resumed_run_that_crashes_is_read_from_its_journal_and_not_from_its_older_summary():
    class Ending:
        def __init__(self, rounds, error):
            self.left, self.error = rounds, error

        def pull(self, arms):
            self.left -= 1
            if self.left < 0:
                raise self.error
            return [1]

    with pytest.raises(matsnet.RunError):
        matsnet.run("pump-valve", engine="sim", environment=Ending(10, OSError()), out="run")
    with pytest.raises(SystemExit):
        matsnet.resume("run", environment=Ending(15, SystemExit()))
    summary = matsnet.load_result("run").summary
    assert (summary["rounds"], summary["status"]) == (25, "interrupted")


@pytest.mark.slow
def test_a_farm_keeps_what_it_learnt_when_a_yaw_angle_is_added():
    write_rose(4)
    site = farm({"rose": "rose.csv", "direction_bins": 12}, reference="none", yaw_angles=[-20, 0, 20])
    matsnet.run(site, engine="sim", rounds=150, out="run", overrides={"policy.posterior": "linked"})
    before = learnt()
    edit(lambda data: data["wind_farm"].update(yaw_angles=[*data["wind_farm"]["yaw_angles"], 7]))
    assert "wind_farm edited after 150 rounds: kept the statistics of" in matsnet.resume("run").summary["edits"][0]
    after = learnt()
    assert len(after) > len(before) / 2
    assert after.items() <= before.items()


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["fast", "mqtt"])
def test_a_run_with_no_end_can_be_read_while_it_plays_and_after_a_kill(spawn, engine):
    keys = "--policy", "eps-mats", "--engine", engine, "--rounds", "forever", "--out", "run"
    process = spawn("run", "pump-valve", *keys)

    def rounds_past(least):
        try:
            return (summary := matsnet.load_result("run").summary)["rounds"] > least and summary
        except matsnet.InputError:
            return None

    assert wait_until(lambda: rounds_past(1500))["status"] == "running"
    wait_until(Path("run/report.html").exists)
    stored = read_json("run/summary.json")
    assert stored["status"] == "running"
    cli("report", "run")
    assert read_json("run/summary.json")["rounds"] > stored["rounds"]
    process.send_signal(signal.SIGKILL)
    process.wait()
    killed = matsnet.load_result("run").summary
    whole = matsnet.run("pump-valve", engine="fast", policy="eps-mats", rounds=killed["rounds"])
    assert (killed["status"], killed["trajectory_sha256"]) == ("interrupted", whole.trajectory_sha256)
    assert Path("run/journal.bin").stat().st_size < 300_000
