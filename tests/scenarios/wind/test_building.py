"""What a farm says when it cannot be built, or when its cache is damaged."""

from difflib import get_close_matches
from pathlib import Path

import pytest
import windIO
from small_farm import farm

import matsnet
from matsnet.scenarios.domains.wind.files.documents import LOOKALIKES


@pytest.mark.parametrize(
    ("step", "key"),
    [
        ("build.read_climate", "wind_farm.wind"),
        ("setting.true_model", "wind_farm.truth"),
        ("measured_wind.Readings", "wind_farm"),
    ],
)
def test_an_unforeseen_error_names_the_keys_in_use_and_not_the_layout(monkeypatch, step, key):
    monkeypatch.setattr(f"matsnet.scenarios.domains.wind.{step}", lambda *_, **__: int("x"))
    with pytest.raises(matsnet.InputError, match=f"^scenario: {key}: cannot be used: invalid literal"):
        matsnet.load(farm({"direction": 270, "speed": 8}, truth={"direction_bias": 1}, prior="none"))


@pytest.mark.parametrize(
    "damage", [lambda data: data[:50], lambda data: data[:230] + b"\x55" + data[231:]], ids=["cut", "changed"]
)
def test_a_damaged_cache_of_floris_is_made_again_with_a_word(monkeypatch, caplog, damage):
    def optimum():
        return matsnet.run(farm({"direction": 270, "speed": 8}), engine="sim", rounds=1).summary["optimal_value"]

    monkeypatch.setenv("XDG_CACHE_HOME", str(Path("cache").absolute()))
    best = optimum()
    for path in Path("cache/matsnet").iterdir():
        path.write_bytes(damage(path.read_bytes()))
    assert optimum() == best
    assert "is damaged, so FLORIS is run again" in caplog.text
    caplog.clear()
    assert optimum() == best
    assert "damaged" not in caplog.text


def test_no_key_of_windios_own_schemas_is_taken_for_a_slip():
    def keys(schema):
        inner = schema.values() if isinstance(schema, dict) else schema if isinstance(schema, list) else []
        return set(schema.get("properties", ()) if isinstance(schema, dict) else ()).union(*map(keys, inner))

    names = "common", "energy_resource", "site", "turbine", "wind_farm"
    known = keys([windIO.load_yaml(windIO.schemas.schemaPath / "plant" / f"{name}.yaml") for name in names])
    source = "".join(
        path.read_text()
        for path in Path(matsnet.scenarios.__file__).parent.rglob("windio*.py")
        if "keys" not in path.name
    )
    read = {key for key in known | {"initial_layout", "wind_farm", "site", "Ct_curve", "Cp_curve"} if key in source}
    assert {key for key in known if get_close_matches(key, read - {key}, 1, 0.75)} <= LOOKALIKES <= known
