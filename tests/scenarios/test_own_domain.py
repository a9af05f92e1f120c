"""A domain in a package of its own: the example, installed by pip; and domains that go wrong."""

import itertools
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import ROOT, cli, read_json

import matsnet
from matsnet.scenarios.loading.installed import domain_entries


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("greenhouse")
    source = shutil.copytree(ROOT / "examples/greenhouse", folder / "source")
    install = "install", "--quiet", "--no-index", "--no-deps", "--no-build-isolation", "--target", folder / "site"
    subprocess.run([sys.executable, "-m", "pip", *install, source], check=True, capture_output=True)
    return folder / "site"


@pytest.fixture
def on_the_path(monkeypatch):
    def add(folder):
        monkeypatch.syspath_prepend(folder)
        monkeypatch.setenv("PYTHONPATH", str(folder), prepend=os.pathsep)
        domain_entries.cache_clear()

    yield add
    domain_entries.cache_clear()
    sys.modules.pop("mine", None)


@pytest.fixture
def offer(on_the_path):
    """Installs `class Mine(matsnet.Domain)` with this body."""

    def install(body, key="mine"):
        Path("site/mine-1.dist-info").mkdir(parents=True)
        Path("site/mine-1.dist-info/METADATA").write_text("Name: mine\nVersion: 1\n")
        Path("site/mine-1.dist-info/entry_points.txt").write_text(f"[matsnet.domains]\n{key} = mine:Mine\n")
        lines = ["import matsnet", f"ONE = {ONE}", "class Mine(matsnet.Domain):", *(f"    {line}" for line in body)]
        Path("site/mine.py").write_text("\n".join(lines))
        on_the_path(Path("site").absolute())

    return install


ONE = {"agents": {"a": [0, 1]}, "groups": [{"agents": ["a"], "means": [0, 1]}]}
BUILDS = "def build(self): return self.tables(ONE)"


@pytest.mark.slow
def test_the_example_gets_a_key_contexts_summary_keys_and_a_part_of_the_report(installed, on_the_path):
    on_the_path(installed)
    Path("house.yaml").write_text("greenhouse: {heaters: 3}\nrounds: 1500\n")
    said = cli("run", "house.yaml", "--engine", "sim", "--set", "greenhouse.best_degrees=22", "--out", "a").stdout
    summary = read_json("a/summary.json")

    def growth(outside, kilowatts):
        return sum(-abs(outside + 2 * (a + b) - 22) / 10 - 0.05 * (a + b) for a, b in itertools.pairwise(kilowatts))

    for time, outside in {"day": 14, "night": 6}.items():
        arms = list(summary["recommended_by_context"][time].values())
        assert growth(outside, arms) == pytest.approx(
            max(growth(outside, each) for each in itertools.product([0, 2, 4], repeat=3))
        )
        assert summary["heating_kw"][time] == sum(arms)
    assert "12 kW by night" in said
    page = Path("a/report.html").read_text()
    assert "<h2>Heating</h2>" in page
    assert 'alt="Heating"' in page
    assert matsnet.resume("a", rounds=1600).summary["heating_kw"]["night"] == 12


def test_the_example_plays_alike_on_every_engine_and_in_other_processes(installed, on_the_path, caplog):
    on_the_path(installed)
    house = {"greenhouse": None, "rounds": 30, "trials": 2}
    ways = [{"engine": "sim"}, {"engine": "sim", "jobs": 2}, {"engine": "fast"}, {"engine": "mqtt"}]
    assert len({matsnet.run(house, **way).trajectory_sha256 for way in ways}) == 1
    assert "the rewards are simulated in Python" in caplog.text


def test_the_examples_keys_are_checked_and_are_in_the_schema(installed, on_the_path):
    on_the_path(installed)
    Path("house.yaml").write_text("rounds: 5\ngreenhouse:\n  heater: 3\n")
    with pytest.raises(
        matsnet.InputError, match=r"house.yaml, line 3: greenhouse.heater: unknown key; did you mean 'heaters'"
    ):
        matsnet.load("house.yaml")
    with pytest.raises(matsnet.InputError, match=r"did you mean 'greenhouse'.*install that domain"):
        matsnet.load({"greenhose": {}})
    assert "How many stand in the row." in json.dumps(json.loads(cli("schema").stdout)["$defs"])


def test_a_run_folder_keeps_a_domains_files(offer):
    offer([
        "class Keys(matsnet.Domain.Keys): best: str",
        "file_keys = ['best']",
        "def build(self):",
        "    means = [100 * (arm == int((self.folder / self.keys.best).read_text())) for arm in range(3)]",
        "    return self.tables({'agents': {'a': range(3)}, 'groups': [{'agents': ['a'], 'means': means}]})",
    ])  # fmt: skip
    Path("best.txt").write_text("2")
    matsnet.run({"mine": {"best": "best.txt"}}, engine="sim", rounds=5, out="a")
    Path("best.txt").unlink()
    assert matsnet.resume("a", rounds=50).recommended_arm == {"a": 2}


@pytest.mark.parametrize(
    ("body", "error"),
    [
        (["import nowhere"], "the domain 'mine' cannot be loaded: ModuleNotFoundError"),
        (["pass"], "mine: the problem could not be built: NotImplementedError"),
        (["def build(self): return ONE"], "not what self.tables"),
        (["def build(self): return self.tables(ONE | {'rounds': 3})"], "and not 'rounds'"),
        (
            ["def build(self): return self.tables(ONE | {'agents': {'b': [0]}})"],
            r"that it made: groups\[0\].agents: unknown",
        ),
        (["def build(self): return self.tables(ONE, lambda *_: 1 / 0)"], "pay failed in round 1: ZeroDivisionError"),
        (["def build(self): return self.tables(ONE, lambda *_: [None])"], "must pay every group"),
    ],
)
def test_a_domain_that_fails_gets_one_clear_error(offer, body, error):
    offer(body)
    with pytest.raises(matsnet.MatsnetError, match=error):
        matsnet.run({"mine": {}}, engine="sim", rounds=5)
    assert matsnet.run(ONE, engine="sim", rounds=5).summary["status"] == "complete"


@pytest.mark.parametrize(
    ("body", "warning"),
    [
        ("def summarise(self, summary): return {'rounds': 0}", "rounds is matsnet's own key"),
        ("def summarise(self, summary): return {'x': float('nan')}", "the summary of the domain 'mine' is left out"),
        ("report = classmethod(lambda *_: 1 / 0)", "the report of the domain 'mine' is left out"),
        ("report = classmethod(lambda *a: a[3].add('T', plot=lambda figure: 1 / 0))", "is left out: ZeroDivisionError"),
    ],
)
def test_a_failing_summary_or_report_costs_only_that_part(offer, caplog, body, warning):
    offer([BUILDS, body])
    matsnet.run({"mine": {}}, engine="sim", rounds=5, out="a")
    assert warning in caplog.text
    assert read_json("a/summary.json")["rounds"] == 5
    assert "Regret" in Path("a/report.html").read_text()


@pytest.mark.parametrize("key", ["chain", "rounds"])
def test_a_domain_cannot_take_a_key_that_is_in_use(offer, caplog, key):
    offer([BUILDS], key)
    assert len(matsnet.load({"chain": {}, "rounds": 3}).agents) == 10
    assert f"its key '{key}' is taken" in caplog.text


def test_a_summary_that_raises_matsnets_own_error_costs_only_that_part(offer, caplog):
    offer([BUILDS, "def summarise(self, summary): raise matsnet.InputError('no tariff')"])
    assert matsnet.run({"mine": {}}, engine="sim", rounds=5, out="a").summary["status"] == "complete"
    assert "no tariff" in caplog.text


def test_pay_and_the_results_get_names_and_booleans_as_the_domain_gave_them(offer):
    offer([
        "def build(self):",
        "    keys = {'agents': {(0, 1): [False, True]}, 'contexts': {7: {'groups': [{'agents': [(0, 1)]}]}}}",
        "    return self.tables(keys, lambda context, arms, rng: [context * bool(arms[0, 1])])",
    ])  # fmt: skip
    for result in (matsnet.run({"mine": {}}, engine="sim", rounds=50, out="a"), matsnet.resume("a", rounds=60)):
        assert dict(result.recommended_by_context) == {7: {(0, 1): True}}


def test_a_run_folder_keeps_a_domains_keys_whatever_their_types(offer):
    offer([
        "class Keys(matsnet.Domain.Keys):",
        "    global datetime, pathlib, pydantic; import datetime, pathlib, pydantic",
        "    cap: int | None = 3",
        "    start: datetime.date = pydantic.Field(alias='from')",
        "    table: pathlib.Path",
        "file_keys = ['table']",
        BUILDS,
        "def summarise(self, summary): return {'seen': [self.keys.cap, self.keys.start.day]}",
    ])  # fmt: skip
    Path("table.txt").touch()
    matsnet.run({"mine": {"cap": None, "from": "2024-05-06", "table": "table.txt"}}, engine="sim", rounds=5, out="a")
    assert matsnet.resume("a", rounds=9).summary["seen"] == [None, 6]


def test_the_command_warns_of_a_plot_that_fails(offer):
    offer([BUILDS, "report = classmethod(lambda *a: a[3].add('T', plot=lambda figure: 1 / 0))"])
    Path("mine.yaml").write_text("mine:\nrounds: 5\n")
    assert "a plot of the domain 'mine' is left out" in cli("run", "mine.yaml", "--engine", "sim").stderr
