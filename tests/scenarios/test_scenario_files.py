import json
from pathlib import Path

import jsonschema
import pytest
from helpers import ROOT, invoke
from hypothesis import given
from hypothesis import strategies as st

import matsnet
from matsnet.experiment.experiment import make_experiment
from matsnet.scenarios.loading.sources import shipped_scenarios
from matsnet.scenarios.reading.yaml_file import dump_yaml, parse_yaml, read_yaml

CLEAN = """\
version: 1
agents:
  pump: [off, low, high]
  vanne é: [0, 1]
groups:
  - agents: [pump, vanne é]
    reward: gaussian
    sd: 0.001
    means: [[0.1, 0.2], [0.5, 0.4], [0.3, 0.9]]
forbid:
  - {pump: high, vanne é: 0}
rounds: 100
policy: {name: eps-mats, epsilon: 0.1}
"""


def play(content):
    Path("mine.yaml").write_bytes(content.encode() if isinstance(content, str) else content)
    result = matsnet.run("mine.yaml", engine="sim")
    return result.trajectory_sha256, result.optimal_arm


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("0.001", "1e-3").replace("100", "1E2"),
        CLEAN.replace("100", '"100"').replace("0.9", "'0.9'").replace("version: 1", "version: '1'"),
        CLEAN.replace("gaussian", "Gaussian").replace("eps-mats", "EPS-MATS").replace("pump: high", "Pump: HIGH"),
        "---\n" + CLEAN + "network:\n---\n",
    ],
    ids=range(9),
)
def test_a_file_means_the_same_however_it_was_saved_or_typed(content):
    assert play(content) == play(CLEAN)


def test_words_that_yaml_1_1_reads_as_booleans_stay_text():
    assert matsnet.load("pump-valve").agents["pump"][0] == "off"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("rounds:", "round:", "line 12: round: unknown key; did you mean 'rounds'"),
        ("epsilon", "epsilom", "line 13: policy.epsilom: unknown key; did you mean 'epsilon'"),
        ("- agents", "- agnets", "line 6: .*did you mean 'agents'"),
        ("[pump, v", "[pmup, v", "line 6: .*unknown agent 'pmup'; did you mean 'pump'"),
        ("[pump, vanne é]", "[pump, pump]", "line 6: .*duplicate agent"),
        (", [0.3, 0.9]]", "]", "line 9: .*expected a list of 3, one for each arm of 'pump', not a list of 2"),
        ("0.9]]", "0,9]]", "line 9: .*wrong shape"),
        ("0.9", ".nan", r"line 9: groups\[0\].means\[2\]\[1\]: .*NaN"),
        ("0.9", "NaN", "line 9: .*NaN"),
        ("0.9", "true", "line 9: .*expected a number"),
        ("0.9", "9" * 400, "line 9: .*infinity"),
        (
            "gaussian\n    sd: 0.001\n    means: [[0.1",
            "bernoulli\n    means: [[1.1",
            "line 8: .*probability must be between 0 and 1",
        ),
        ("gaussian", "gausian", "line 7: .*did you mean 'gaussian'"),
        ("  vanne é: [0, 1]", "  pump: [0, 1]", "line 4: duplicate key 'pump', first given on line 3"),
        ("low, high]", "low, low]", "line 3: .*duplicate arm 'low'"),
        ("{pump: high, vanne é: 0}", "{pump: [off, low, high]}", "line 10: forbid: these rules forbid every joint arm"),
        ("pump: high", "pump: hihg", "line 11: .*did you mean 'high'"),
        ("100", "0", "line 12: rounds: must be greater than or equal to 1"),
        ("100", "10,000", "line 12: .*no thousands separator"),
        ("epsilon: 0.1", "epsilon: 0,1", "line 13: .*decimal point"),
        ("version: 1", "version: 2", "line 1: .*upgrade"),
        ("  pump", "\tpump", "line 3: .*not tabs"),
        ("rounds: 100", "chain: {}", "line 12: chain: cannot be used together with 'agents'"),
        ("rounds: 100", "network: {loss: 1}", "line 12: network.loss: .*set deadline_ms"),
        ("rounds: 100", "network: {outages: [{agent: pomp, end_ms: 5}]}", "line 12: .*did you mean 'pump'"),
        ("rounds: 100", "rounds: !!python/object/apply:os.getpid []", "line 12: the tag .* is not supported"),
        ("epsilon: 0.1", "posterior: beta", "line 13: .*cannot learn the gaussian rewards"),
    ],
)
def test_a_wrong_file_gets_its_line_and_cause(old, new, message):
    assert old in CLEAN
    with pytest.raises(matsnet.InputError, match=f"^mine.yaml, {message}"):
        play(CLEAN.replace(old, new))


BOMB = "a0: &a0 [x, x, x, x, x, x, x, x, x]\n" + "".join(f"a{n}: &a{n} [{f'*a{n - 1}, ' * 9}]\n" for n in range(1, 12))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (BOMB, "limit of 1,000,000 values"),
        ("a: " + "[" * 200_000, "limit of 40 levels|nesting depth"),
        ("a: " + "[" * 41 + "]" * 41, "limit of 40 levels"),
        ("a: &a [*a]", "no finished anchor"),
        (b"#" * 17_000_000, "limit of 16 MB"),
        ("chain: {agents: 1000000000}", "less than or equal to 200000"),
        (
            json.dumps({"agents": {str(n): [0, 1] for n in range(40)}, "groups": [{"agents": list(range(40))}]}),
            "limit of 1,000,000 local arms",
        ),
        (CLEAN.encode("cp1252"), "line 4: byte 0xE9 is not valid UTF-8"),
        ("", "expected keys"),
        (bytes(range(256)), "not valid|not a text file"),
    ],
    ids=range(10),
)
def test_input_past_the_limits_is_refused(content, message):
    with pytest.raises(matsnet.InputError, match=message):
        play(content)


def test_a_wrong_override_is_blamed_rather_than_the_file():
    with pytest.raises(matsnet.InputError, match=r"as overridden: chain\.agnts: unknown key; did you mean 'agents'"):
        matsnet.load("bernoulli-chain", {"chain.agnts": 3})


def test_another_policy_does_not_inherit_the_files_epsilon():
    assert make_experiment(matsnet.load("bernoulli-chain", {"policy.name": "auto"})).policy.epsilon == 1
    assert (
        make_experiment(matsnet.load("bernoulli-chain", {"policy.name": "auto", "policy.epsilon": 0.3})).policy.epsilon
        == 0.3
    )


@given(
    st.lists(
        st.text()
        | st.sampled_from(["1e3", "off", "007", "null", "<<", ".5"])
        | st.integers(-(10**30), 10**30)
        | st.floats(allow_nan=False)
    )
)
def test_what_is_written_reads_back_the_same(items):
    assert parse_yaml(dump_yaml({"items": items}), "test").data == {"items": items}


def test_the_published_schema_is_current_and_accepts_every_shipped_scenario():
    schema = json.loads((ROOT / "docs/scenario.schema.json").read_text())
    assert schema == json.loads(invoke("schema")), "run: matsnet schema > docs/scenario.schema.json"
    for section in (schema, *schema["$defs"].values()):
        assert [key for key, about in section["properties"].items() if "description" not in about] == []
    for path in shipped_scenarios().values():
        jsonschema.validate(read_yaml(path).data, schema)
    for wrong in ({"round": 5}, {"rounds": 0}, {"policy": {"epsilon": 2}}):
        with pytest.raises(jsonschema.ValidationError):
            jsonschema.validate({"chain": {}, **wrong}, schema)
