"""Imports run one way, from the command line down to the core."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import ROOT

BELOW = {"core": set()}
BELOW["link"] = BELOW["scenarios"] = {"core"}
BELOW["agents"] = BELOW["broker_config"] = {"core", "link"}
BELOW["experiment"] = {"core", "agents", "scenarios"}
BELOW["coordinator"] = BELOW["experiment"] | {"experiment", "link"}
BELOW["results"] = {"core", "scenarios", "experiment", "coordinator", "link"}
BELOW["engines"] = BELOW["coordinator"] | {"coordinator", "broker_config", "results"}
BELOW["api"] = BELOW["engines"] | {"engines"}
BELOW["studies"] = {"core", "scenarios", "experiment", "results", "engines", "api"}
BELOW["cli"] = BELOW["api"] | {"api", "studies"}
PUBLIC_FACE = {"__init__.py", "__main__.py", "api.py", "learner.py"}

SOURCES = sorted(
    path.relative_to(ROOT)
    for top in ("matsnet", "agents", "broker_config", "coordinator", "scenarios")
    for path in (ROOT / top).rglob("*.py")
)


def layer(parts):
    return next((part for part in parts[:2] if part in BELOW), "cli" if "__main__.py" in parts else "api")


def imports(path):
    for node in ast.walk(ast.parse((ROOT / path).read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "relative imports would escape this check"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_no_layer_imports_one_above_it():
    edges = {
        (path, layer(name.split(".")))
        for path in SOURCES
        if path.parts != ("matsnet", "__init__.py")  # it names what is public, from every layer
        for name in imports(path)
        if name.startswith("matsnet") and name != "matsnet.__version__"
    }
    assert len(edges) > 100
    allowed = {name: below | {name} for name, below in BELOW.items()}
    assert {(str(path), used) for path, used in edges if used not in allowed[layer(path.parts)]} == set()


def test_only_the_public_face_is_outside_a_room():
    assert {path.name for path in (ROOT / "matsnet").glob("*.py")} == PUBLIC_FACE
    assert {path.parts[1] for path in SOURCES if path.parts[0] == "matsnet" and len(path.parts) > 2} <= BELOW.keys()


@pytest.mark.parametrize(
    ("library", "home"),
    [
        ("aiomqtt", "matsnet/link/with_aiomqtt.py"),
        *((name, "matsnet/link/with_gmqtt.py") for name in ("gmqtt", "uvloop")),
        ("numba", "matsnet/engines/fast/compiler.py"),
        ("distributed", "matsnet/engines/spread/cluster.py"),
    ],
)
def test_a_library_stays_behind_one_file(library, home):
    assert {str(path) for path in SOURCES for name in imports(path) if name.startswith(library)} == {home}


def test_what_the_learner_knows_of_a_farm_imports_nothing_that_holds_the_truth():
    reached, waiting = set(), [path for path in SOURCES if path.parts[:3] == ("scenarios", "farm", "model")]
    while waiting:
        reached.add(path := waiting.pop())
        modules = {name.rpartition(".")[0] for name in imports(path) if name.startswith("matsnet.scenarios.")}
        waiting += {Path(*module.split(".")[1:]).with_suffix(".py") for module in modules} & set(SOURCES) - reached
    assert Path("scenarios/farm/model/readings.py") in reached
    assert [path for path in reached if "truth" in path.parts] == []


@pytest.mark.parametrize(("engine", "needed"), [("sim", set()), ("fast", {"numba"})])
def test_a_small_run_imports_no_slow_library_that_it_does_not_need(engine, needed):
    script = f"import sys, matsnet; matsnet.run('pump-valve', engine='{engine}', rounds=9); print(*sys.modules)"
    loaded = set(subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout.split())
    assert "matsnet.api" in loaded
    assert loaded & {"numba", "floris", "networkx", "matplotlib", "pandas", "aiomqtt", "distributed"} == needed
