"""Imports run one way: core ← link ← agents, scenarios, broker_config ← coordinator ← engines ← API ← CLI."""

import ast

import pytest
from helpers import ROOT

BELOW = {"core": set()}
BELOW["link"] = {"core"}
BELOW["scenarios"] = {"core"}
BELOW["agents"] = BELOW["broker_config"] = {"core", "link"}
BELOW["coordinator"] = {"core", "link", "agents", "scenarios"}
BELOW["engines"] = BELOW["coordinator"] | {"coordinator", "broker_config"}
BELOW["api"] = BELOW["engines"] | {"engines"}
BELOW["cli"] = BELOW["api"] | {"api"}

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
    edges = {(path, layer(name.split("."))) for path in SOURCES for name in imports(path) if name.startswith("matsnet")}
    assert len(edges) > 100
    assert {
        (str(path), used) for path, used in edges if used not in BELOW[layer(path.parts)] | {layer(path.parts)}
    } == set()


@pytest.mark.parametrize(
    ("library", "home"), [("aiomqtt", "matsnet/link/mqtt.py"), ("numba", "matsnet/engines/fast/compiler.py")]
)
def test_a_library_stays_behind_one_file(library, home):
    assert {str(path) for path in SOURCES for name in imports(path) if name.startswith(library)} == {home}
