"""What release b2ec6bd stored, sent and offered. `stored/make.py` made the examples."""

import errno
import io
import json
import os
import re
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

import numpy as np
import pytest
from helpers import FARMS, ROOT, cli, command, needs_farms, needs_mosquitto, output, read_json
from reading import Read, saved, wind
from stored.make import public_face

import matsnet
from matsnet.agents.machine import Agent
from matsnet.broker_config.certificates import make_certificates
from matsnet.broker_config.local import free_port
from matsnet.broker_config.mosquitto import new_password, write_config
from matsnet.core.messages import Action, Exchange, Setup, decode
from matsnet.experiment.experiment import Experiment
from matsnet.link.access import sender_of
from matsnet.link.presence import parse_presence
from matsnet.results.folder import stored_scenario

RELEASE = "b2ec6bd"
STORED = ROOT / "tests/stored" / RELEASE
RUNS = read_json(STORED / "runs.json")


@pytest.mark.parametrize("name", [pytest.param(name, marks=[pytest.mark.slow] * ("long" in name)) for name in RUNS])
@pytest.mark.slow
def test_an_interrupted_run_resumes_to_its_undisturbed_trajectory(name):
    shutil.copytree(STORED / f"{name}-interrupted", "run")
    summary, expected = matsnet.resume("run").summary, RUNS[name]
    assert summary["status"] == "complete"
    if "lossy" in name:  # under a deadline, the faults after a restart are other faults
        assert (summary["rounds"], summary["trials"]) == (150, 2)
        assert summary["recommended_arm"] == expected["recommended_arm"]
    else:
        assert summary["trajectory_sha256"] == expected["trajectory_sha256"]
        assert summary["regret_mean"] == pytest.approx(expected["regret_mean"])
        assert summary["recommended_arm"] == expected["recommended_arm"]


@pytest.mark.parametrize("name", ["table", "rose"])
def test_a_finished_run_loads_and_makes_its_report(name):
    shutil.copytree(STORED / f"{name}-finished", "run")
    assert matsnet.load_result("run").to_dataframe()["regret"].notna().all()
    assert matsnet.resume("run").trajectory_sha256 == RUNS[name]["trajectory_sha256"]
    cli("report", "run")
    assert RUNS[name]["trajectory_sha256"][:16] in Path("run/report.html").read_text()


@pytest.mark.parametrize(
    "case",
    [
        pytest.param(case, marks=[pytest.mark.slow] * (case["engine"] == "fast" or "farm" in case["scenario"]))
        for case in read_json(STORED / "trajectories.json")
    ],
    ids=lambda case: f"{case['scenario']} {case['overrides']}",
)
def test_the_papers_policies_keep_their_trajectories(case):
    result = matsnet.run(case["scenario"], engine=case["engine"], overrides=case["overrides"])
    assert result.trajectory_sha256 == case["trajectory_sha256"]


def test_names_arguments_flags_and_keys_are_all_still_there():
    released, now = read_json(STORED / "public.json"), public_face()
    for name, parameters in released["names"].items():
        current = now["names"][name] or []
        positional = [each for each in parameters or [] if each[1] != "KEYWORD_ONLY"]
        assert current[: len(positional)] == positional, name
        assert all(each in current for each in parameters or []), name
        assert all(each[2] is not None for each in current if each not in (parameters or [])), name
    for kind in ("flags", "scenario_keys"):
        for name, words in released[kind].items():
            assert set(words) <= set(now[kind][name]), name


@pytest.mark.parametrize("name", ["exact", "max-sum"])
def test_agents_answer_a_recorded_exchange_with_the_same_bytes(name):
    lines = [line.split() for line in read_json(STORED / "exchanges.json")[name]["messages"]]
    packets = [(sender_of(sender), sender_of(receiver), bytes.fromhex(data)) for sender, receiver, data in lines]
    packets = [packet for packet in packets if not parse_presence(packet[2])]
    fingerprint = next(message.scenario for *_, data in packets if isinstance(message := decode(data), Setup))

    def choices(sent):
        return {(receiver, data) for receiver, data in sent if isinstance(decode(data), Action | Exchange)}

    for number in range(3):
        agent = Agent(number, fingerprint)
        for sender, receiver, data in packets:
            if receiver == number:
                agent.receive(sender, data, 0.0)
        recorded = choices((receiver, data) for sender, receiver, data in packets if sender == number)
        assert len(recorded) >= 4
        assert choices(packet[:2] for packet in agent.take()) == recorded
        assert (agent.finished, agent.garbage) == (True, 0)


def stored_site():
    """The stored deployment, with new secrets and a free port."""
    site, port = Path(shutil.copytree(STORED / "deployment", "site")), free_port()
    certificates, passwords = make_certificates("localhost"), {}
    for path in site.glob("*/access.json"):
        access = read_json(path)
        access["broker"] |= {"port": port, "password": new_password()}
        passwords[access["broker"]["username"]] = access["broker"]["password"]
        path.write_text(json.dumps(access))
        path.with_name("ca.pem").write_bytes(certificates.authority)
    config = (site / "broker/mosquitto.conf").read_text()
    write_config(site / "broker", passwords, [])
    (site / "broker/mosquitto.conf").write_text(re.sub(r"(?m)^listener \d+", f"listener {port}", config))
    (site / "broker/broker.pem").write_bytes(certificates.certificate)
    (site / "broker/broker.key").write_bytes(certificates.key)
    return site


@pytest.fixture(scope="module")
def as_released(tmp_path_factory):
    """A prefix for a command, which makes it run the release's code from git's history."""
    archive = shutil.which("git") and subprocess.run(["git", "-C", ROOT, "archive", RELEASE], capture_output=True)
    if not archive or archive.returncode:
        pytest.skip(f"git's history, with release {RELEASE}, is not here")
    folder = tmp_path_factory.mktemp("release")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        for member in files:
            top = member.name.partition("/")[0]
            if member.isfile() and top in ("matsnet", "agents", "broker_config", "coordinator", "scenarios"):
                path = folder / ("" if top == "matsnet" else "matsnet") / member.name
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(files.extractfile(member).read())
    return "env", f"PYTHONPATH={os.fspath(folder)}"


@needs_mosquitto
@pytest.mark.parametrize(
    ("key", "arguments"), [("contexts", ["day-night"]), ("policy", ["pump-valve", "--policy", "mine:rule"])]
)
@pytest.mark.slow
def test_a_released_agent_is_named_with_the_key_that_it_cannot_play(spawn, as_released, key, arguments):
    Path("mine.py").write_text("def rule(table, rng):\n    return table.means\n")
    cli("deploy", *arguments, "--broker-host", "localhost", "--port", free_port(), "--out", "site")
    spawn("broker", "site/broker")
    agent = spawn("agent", "site/agent-pump", prefix=as_released)
    stopped = cli("coordinator", "site/coordinator", status=1)
    assert f"pump speaks protocol version 1, and the scenario's '{key}' needs version 2" in stopped.stderr
    assert agent.wait() == 1
    assert "the coordinator speaks protocol version 2" in output(agent)


@needs_mosquitto
@pytest.mark.slow
def test_a_released_agent_makes_a_new_farm_deployment_fall_back_unless_a_key_is_new(spawn, as_released):
    keys = "--broker-host", "localhost", "--port", free_port(), "--set", "wind_farm.reference=none"
    cli("deploy", STORED / "rose-finished", *keys, "--out", "site")
    spawn("broker", "site/broker")
    agents = (
        spawn("agent", "site/agent-Ash", prefix=as_released),
        spawn("agent", "site/agent-Birch", "site/agent-Cedar"),
    )
    shutil.copytree("site/coordinator", "newer")
    done = cli("coordinator", "site/coordinator", "--json")
    assert "Ash speaks only protocol version 1, so the wind is played as its release played it" in done.stderr
    assert json.loads(done.stdout)["trajectory_sha256"] == RUNS["rose"]["trajectory_sha256"]
    assert [agent.wait() for agent in agents] == [0, 0]
    scenario = Path("newer/scenario.yaml")
    scenario.write_text(scenario.read_text().replace("  scale: 1", "  prior: model\n  scale: 1"))
    spawn("agent", "site/agent-Ash", prefix=as_released)
    assert "'wind_farm.prior' needs version 2" in cli("coordinator", "newer", status=1).stderr


@needs_mosquitto
@pytest.mark.slow
def test_a_released_agent_makes_auto_fall_back_unless_forgetting_is_asked_for(spawn, as_released):
    keys = "pump-valve", "--rounds", 300
    released = subprocess.run([*as_released, *command("run", *keys, "--engine", "sim", "--json")], capture_output=True)
    cli("deploy", *keys, "--broker-host", "localhost", "--port", free_port(), "--out", "site")
    spawn("broker", "site/broker")
    agents = spawn("agent", "site/agent-pump"), spawn("agent", "site/agent-valve", prefix=as_released)
    shutil.copytree("site/coordinator", "newer")
    done = cli("coordinator", "site/coordinator", "--json")
    assert "valve speaks only protocol version 1, so auto is played as its release played it" in done.stderr
    assert json.loads(done.stdout)["trajectory_sha256"] == json.loads(released.stdout)["trajectory_sha256"]
    assert [agent.wait() for agent in agents] == [0, 0]
    scenario = Path("newer/scenario.yaml")
    scenario.write_text(scenario.read_text().replace("name: auto", "name: auto, forget: auto"))
    spawn("agent", "site/agent-valve", prefix=as_released)
    assert "'policy.forget' needs version 2" in cli("coordinator", "newer", status=1).stderr


@pytest.mark.slow
def test_new_credentials_for_a_released_farm_fit_the_groups_that_it_began_with():
    folder = Path(shutil.copytree(STORED / "rose-interrupted", "old"))
    shutil.copy(STORED / "deployment/coordinator/access.json", folder)
    cli("deploy", folder, "--broker-host", "localhost", "--out", "site")
    began = Experiment(stored_scenario(folder, None)).fingerprint
    assert read_json("site/agent-Ash/access.json")["scenario"] == began != Experiment(matsnet.load(folder)).fingerprint


def test_a_stored_rose_gives_a_yaw_table():
    table = matsnet.load_result(STORED / "rose-finished").yaw_table().set_index(["wind_direction", "wind_speed"])
    yaws = table["yaw_angles_opt"]
    assert yaws[270, 4.5].tolist() == yaws[300, 4.5].tolist() == list(RUNS["rose"]["recommended_arm"].values())
    assert not yaws[180, 4.5].any()


def test_a_journal_is_converted_whole_or_not_at_all(monkeypatch):
    journal = Path(shutil.copytree(STORED / "table-interrupted", "run"), "journal.bin")
    before, write = journal.read_bytes(), os.write

    def filling(descriptor, data):
        if os.fstat(descriptor).st_size + len(data) > 500:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return write(descriptor, data)

    with monkeypatch.context() as patch, pytest.raises(matsnet.RunError, match="No space left"):
        patch.setattr(os, "write", filling)
        matsnet.resume("run")
    assert journal.read_bytes() == before
    assert matsnet.resume("run").trajectory_sha256 == RUNS["table"]["trajectory_sha256"]


@needs_mosquitto
@pytest.mark.slow
def test_a_stored_deployment_goes_on_with_one_released_agent_and_one_new(spawn, as_released):
    site = stored_site()
    spawn("broker", site / "broker")
    agents = spawn("agent", site / "agent-pump", prefix=as_released), spawn("agent", site / "agent-valve")
    summary = json.loads(cli("coordinator", site / "coordinator", "--json").stdout)
    assert summary["trajectory_sha256"] == read_json(STORED / "deployment.json")["trajectory_sha256"]
    assert [agent.wait() for agent in agents] == [0, 0], output(agents[0])


MISREAD = {
    "farm.csv": "Title,x (US ft),y (US ft),Hub height\nQ1,0,0,120\nQ2,700,20,120\n",
    "wind.csv": "ws (kts),wd,frequency\n8,270,0.9\n7,-99,0.1\n9,265,0.2\n",
    "table.yaml": "wind_farm: {layout: farm.csv, wind: {series: wind.csv}}\n",
    "system.yaml": """
site: {energy_resource: {wind_resource: {wind_direction: [270, 90], shear: {alpha: 0.2, h_ref: 10},
  sector_probability: {data: [0.7, 0.3]}, weibull_a: {data: [8, 7]}, weibull_k: {data: [2, 2]}}}}
wind_farm: {layouts: [{coordinates: {x: [0, 800], y: [0, 0]}}], turbines: {hub_height: 100, rotor_diameter: 120,
  performance: {Cp_curve: {Cp_wind_speeds: [3, 11, 25], Cp_values: [0.45, 0.45, 0.04]},
                Ct_curve: {Ct_wind_speeds: [3, 11, 25], Ct_values: [0.8, 0.8, 0.1]}}}}
""",
}


@pytest.mark.slow
@pytest.mark.parametrize("scenario", ["table.yaml", "system.yaml"])
def test_a_run_on_files_that_the_release_misread_goes_on_as_it_began(as_released, scenario):
    for name, content in MISREAD.items():
        Path(name).write_text(content)
    run = command("run", scenario, "--engine", "sim", "--rounds", 120, "--out", "run")
    subprocess.run([*as_released, *run], check=True, capture_output=True)
    whole, journal = read_json("run/summary.json"), Path("run/journal.bin")
    for _ in range(2):  # the first resume stores the groups, and the second reads them
        Path("run/summary.json").unlink()
        journal.write_bytes(journal.read_bytes()[: journal.stat().st_size // 2])
        Path("run/checkpoint.bin").unlink(missing_ok=True)
        summary = matsnet.resume("run").summary
        assert summary["trajectory_sha256"] == whole["trajectory_sha256"]
        assert summary["recommended_arm"] == whole["recommended_arm"]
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
@pytest.mark.slow
def test_files_that_the_release_read_rightly_give_the_same_layout_and_winds(as_released):
    paths = [*FARMS.glob("*.csv"), *FARMS.glob("floris/gch.yaml"), *FARMS.glob("floris/*types.yaml")]
    paths += [*FARMS.glob("windio/wind_energy_system/*"), saved("Lat,Lon,ID\n55.5,7.8,a\n55.51,7.81,b\n")]
    paths.append(saved("Direction;Speed (km/h);TI (%)\n270;36;7,5\n-20;18,5;9\n", "wind.csv"))
    script = [*as_released, sys.executable, "-c", READ_BY_THE_RELEASE, *paths]
    found = json.loads(subprocess.run(script, check=True, capture_output=True).stdout)
    assert len(found) == 11
    for path, (turbines, winds) in found.items():
        read = Read(path) if turbines else wind(Path(path), key="rose" if "rose" in path else "series")
        assert not turbines or [[name, *xy] for name, xy in zip(read.names, read.xy.tolist(), strict=True)] == turbines
        expected = [[direction, speed, turbulence or 0.06, weight] for direction, speed, turbulence, weight in winds]
        assert not winds or np.allclose(read.climate.winds, expected, rtol=1e-12, atol=0)
