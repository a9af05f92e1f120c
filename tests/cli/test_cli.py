import csv
import json
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import cli, invoke, read_json, wait_until
from typer.testing import CliRunner

from matsnet.cli import app

CONTRACT = (
    "format rounds trials seed engine policy regret_mean regret_se recommended_arm optimal_arm trajectory_sha256 "
    "sweeps messages bytes loop_seconds"
)


def test_json_is_the_summary_and_the_folder_is_whole():
    done = cli("run", "pump-valve", "--rounds", 40, "--trials", 2, "--c", "log", "--json")
    (folder,) = Path("runs").iterdir()
    summary = json.loads(done.stdout)
    assert summary == read_json(folder / "summary.json")
    assert summary.keys() >= set(CONTRACT.split())
    assert summary["optimal_arm"] == {"pump": "high", "valve": 1}
    rows = list(csv.DictReader((folder / "rounds.csv").read_text().splitlines()))
    assert (len(rows), float(rows[-1]["regret_mean"])) == (40, pytest.approx(summary["regret_mean"]))
    assert (folder / "regret.png").read_bytes().startswith(b"\x89PNG")


def test_piped_output_is_plain_and_an_earlier_run_is_never_overwritten():
    done = cli("run", "pump-valve", "--engine", "sim", "--out", "run")
    assert "pump=high, valve=1 (optimal)" in done.stdout
    assert "\x1b" not in done.stdout + done.stderr
    before = {path: path.read_bytes() for path in Path("run").iterdir()}
    assert "ever overwritten" in cli("run", "gem-mining", "--engine", "sim", "--out", "run", status=2).stderr
    assert before == {path: path.read_bytes() for path in Path("run").iterdir()}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run bernouli-chain", "did you mean 'bernoulli-chain'"),
        ("run missing.yaml", "missing.yaml: cannot be read"),
        ("run pump-valve --epsilon 2", "policy.epsilon: must be less than or equal to 1"),
        ("run pump-valve --set rounds", "expected KEY=VALUE"),
        ("run pump-valve --broker http://localhost", "expected embedded, mosquitto, or a URL"),
        ("run pump-valve --environment nowhere:Bench", "No module named 'nowhere'"),
        ("run --resume nowhere", "give a folder that matsnet wrote"),
        ("compare pump-valve --policy auto,matz", "did you mean 'mats'"),
        ("report nowhere", "give a folder that matsnet wrote"),
        ("agent nowhere", "give a folder that `matsnet deploy` made"),
        ("deploy pump-valve --broker-host a:1883 --out site", "with no port"),
    ],
)
def test_bad_input_exits_2_with_one_line_and_leaves_nothing(arguments, message):
    done = cli(*arguments.split(), status=2)
    assert message in done.stderr
    assert (done.stdout, done.stderr.count("\n"), list(Path().iterdir())) == ("", 1, [])


@pytest.mark.parametrize("engine", ["sim", "fast"])
@pytest.mark.slow
def test_ctrl_c_exits_130_with_the_rounds_kept(spawn, engine):
    Path("world.py").write_text(
        "import pathlib\nclass Bench:\n    def pull(self, arms):\n        pathlib.Path('pulled').touch()\n        "
        "return [1]\n"
    )
    process = spawn(
        "run", "pump-valve", "--engine", engine, "--rounds", 10**9, "--environment", "world:Bench", "--out", "run"
    )
    wait_until(Path("pulled").exists)
    process.send_signal(signal.SIGINT)
    assert process.wait() == 130
    assert read_json("run/summary.json")["rounds"] >= 1


def test_a_printed_scenario_can_be_inspected():
    assert "windfarm-11" in cli("scenarios").stdout
    Path("mine.yaml").write_text(cli("scenarios", "bernoulli-chain").stdout)
    assert "width 1 and depth 5" in cli("inspect", "mine.yaml").stdout.replace("\n", " ")


def test_every_commands_help_has_an_example():
    for command in app.registered_commands:
        name = command.callback.__name__
        assert f"  matsnet {name} " in CliRunner().invoke(app, [name, "--help"]).output.partition("Example")[2]


@pytest.mark.parametrize(
    "arguments", ["matsnet --help", "matsnet run --help", "matsnet agent nowhere", "matsnet.agents"]
)
def test_help_and_agents_load_nothing_heavy(arguments):
    command = [sys.executable, "-X", "importtime", "-m", *arguments.split()]
    lines = subprocess.run(command, capture_output=True, text=True, stdin=subprocess.DEVNULL).stderr.splitlines()
    loaded = {line.rpartition("|")[2].strip() for line in lines}
    assert "matsnet.core.errors" in loaded
    assert not loaded & {"numpy", "floris", "numba", "matplotlib", "networkx", "matsnet.scenarios"}


@pytest.mark.slow
def test_the_quick_reproduction_reports_failed_claims_as_failed():
    summary = json.loads(invoke("reproduce", "--quick", "--out", "paper", "--json"))
    verdicts = {claim["claim"]: claim["verdict"] for claim in summary["claims"]}
    assert verdicts["Regret falls as ε goes from 1 to 0.1: Bernoulli"] == "held"
    assert verdicts["Lemma 1: elimination costs O(A_loc), on square grids"] == "failed"
    assert Path("paper/report.html").read_text().count("<picture>") == 8
