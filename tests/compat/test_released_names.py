"""Programs and scenarios that were written for a release still find what they name."""

from functools import cache

import pytest
from helpers import read_json
from releases import EACH_RELEASE
from stored import public

import matsnet

scenario_keys = cache(public.scenario_keys)


@EACH_RELEASE
def test_names_and_members_take_the_same_arguments(release):
    now = public.names()
    for name, parameters in read_json(release / "public.json")["names"].items():
        assert name in now
        released, current = parameters or [], now[name] or []
        positional = [each for each in released if each[1] not in ("KEYWORD_ONLY", "VAR_KEYWORD")]
        assert current[: len(positional)] == positional, name
        assert all(each in current for each in released), name
        assert all(each[2] is not None for each in current if each not in released), name


@EACH_RELEASE
def test_errors_are_caught_by_the_same_classes(release):
    now = public.errors()
    for name, bases in read_json(release / "public.json")["errors"].items():
        assert set(bases) <= set(now[name]), name


@EACH_RELEASE
def test_commands_keep_their_flags(release):
    now = public.flags()
    for name, flags in read_json(release / "public.json")["flags"].items():
        assert set(flags) <= set(now[name]), name


@EACH_RELEASE
def test_the_schema_keeps_its_keys_and_their_choices(release):
    now = scenario_keys()
    for path, choices in read_json(release / "public.json")["scenario_keys"].items():
        assert path in now
        assert set(choices) <= set(now[path] or choices), path  # or it now takes any text


def complaint_about(path):
    """What is said of a scenario that has only this key, with a value that no key takes."""
    data = [[[{"?": None}]]]
    for step in reversed(path.split(".")):
        data = [data] if step == "0" else {step.replace("*", "name"): data}
    with pytest.raises(matsnet.InputError) as caught:
        matsnet.load(data)
    return str(caught.value)


@EACH_RELEASE
def test_no_scenario_key_has_become_unknown(release):
    for path in read_json(release / "public.json")["scenario_keys"]:
        assert "unknown key" not in complaint_about(path), path
        assert "unknown key" in complaint_about(f"{path}_misspelt"), path
