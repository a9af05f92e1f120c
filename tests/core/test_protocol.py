import copy
import math
import random
import re
import struct
from collections import Counter

import msgpack
import pytest
from helpers import ROOT, random_scenario
from hypothesis import given, settings
from hypothesis import strategies as st
from simulation import Watched

from matsnet.agents.swept import Agent
from matsnet.core.errors import BadMessage, RunError
from matsnet.core.model.hypergraph import local_arm
from matsnet.core.network.links import COORDINATOR
from matsnet.core.wire.messages import (
    CODES,
    MANAGEMENT,
    Action,
    Applied,
    Apply,
    Appoint,
    Ask,
    Belief,
    Carried,
    Carry,
    Digest,
    Down,
    Failure,
    Hello,
    News,
    Obeyed,
    Open,
    Order,
    Outlook,
    Paid,
    Position,
    Receipt,
    Report,
    Scene,
    Sense,
    Sensed,
    Setup,
    Stance,
    Stop,
    Traced,
    Up,
    decode,
    encode,
)

SMALL = {"chain": {"agents": 3}, "rounds": 6, "policy": "mats"}


def trace(messages):
    names = ["a0", "a1", "a2", "coordinator"]
    return "".join(
        f"{names[sender]:>11} -> {names[receiver]:11} {type(message).__name__}\n"
        for sender, receiver, message in messages
    )


def test_a_sweep_reads_as_the_trace_in_the_docs():
    sweep = [
        entry for entry in Watched(SMALL).play().messages if type(entry[2]) not in MANAGEMENT and entry[2].sweep == 1
    ]
    assert len(sweep) == 4 * 3 - 2
    assert trace(sweep) in (ROOT / "docs/protocol.md").read_text()


def test_a_lost_table_is_asked_for_and_sent_again():
    run = Watched(SMALL, {"rounds": 1})
    run.drops = lambda: (
        sum(isinstance(message, Up) for *_, message in run.messages) == 1 and isinstance(run.messages[-1][2], Up)
    )
    lines = [line.split() for line in trace(run.play().messages).splitlines()]
    asked = lines.index(["a1", "->", "a0", "Ask"])
    assert ["a0", "->", "a1", "Up"] in lines[asked:]
    assert run.trajectory == Watched(SMALL, {"rounds": 1}).play().trajectory


@pytest.mark.parametrize("seed", range(10))
def test_the_coordinator_gets_no_tables_and_an_agent_only_its_own_rewards(seed):
    scenario = random_scenario(seed)
    run = Watched(scenario, {"rounds": 20, "policy": "mats"}).play()
    graph, roles = run.experiment.contexts[0].graph, run.experiment.plans[0].roles
    assert sorted(table.group for role in roles for table in role.tables) == list(range(len(graph.groups)))
    for _, receiver, message in run.messages:
        if receiver == COORDINATOR:
            assert type(message) in (Hello, Action, Report)
        elif isinstance(message, Open) and message.sweep:
            _, _, arms, rewards, _ = run.paid[0, message.sweep - 1]
            owned = roles[receiver].tables
            assert all(receiver in graph.groups[table.group].members for table in owned)
            assert message.rewards == [
                [[local_arm(table.scope, graph.sizes, arms), rewards[table.group]] for table in owned]
            ]
    means = [struct.pack(">d", mean) for table in run.experiment.world(0).means for mean in table]
    assert not any(mean in payload for *_, payload in run.sent for mean in means)


values = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-(2**63), 2**64 - 1)
    | st.integers(-2, 12)
    | st.floats()
    | st.binary(max_size=40)
    | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=5) | st.dictionaries(st.text(max_size=3), inner, max_size=2),
    max_leaves=12,
)


whole, text, blob = st.integers(-(2**63), 2**64 - 1), st.text(max_size=8), st.binary(max_size=40)
maps, lists = st.dictionaries(text, values, max_size=2), st.lists(values, max_size=3)
context = st.none() | whole
each_kind = (
    st.builds(Hello, whole, whole, text, st.booleans(), st.none() | lists),
    st.builds(Setup, whole, whole, whole, st.floats(), text, maps, maps, maps, st.none()),
    st.builds(Setup, whole, whole, whole, st.floats(), text, st.lists(maps, max_size=2), maps, maps, maps),
    st.builds(Open, whole, whole, whole, lists | blob, *[st.none()] * 5, *[st.none() | lists] * 2, st.none()),
    st.builds(
        Open,
        whole,
        whole,
        whole,
        lists | blob,
        whole,
        whole,
        whole,
        lists,
        st.none(),
        st.none(),
        st.none() | lists,
        st.none(),
    ),
    st.builds(
        Open, whole, whole, whole, lists | blob, whole, whole, whole, lists, lists, *[st.none() | lists] * 2, st.none()
    ),
    st.builds(
        Open, whole, whole, whole, lists | blob, whole, whole, whole, lists, st.none() | lists, *[st.none()] * 2, blob
    ),
    st.builds(Carry, whole, st.booleans(), blob),
    st.builds(Carried, whole, blob),
    st.builds(Traced, whole, whole, whole, text),
    st.builds(Position, whole, whole, st.booleans(), *[st.lists(whole | text)] * 3, whole, whole, st.booleans()),
    st.builds(Order, whole, text, st.lists(whole | text), st.booleans()),
    st.builds(Obeyed, whole, st.booleans(), st.lists(whole | text)),
    *(st.tuples(whole, whole, whole, blob, context).map(kind._make) for kind in (Up, Down, Belief)),
    st.builds(Ask, whole, whole, whole),
    st.builds(Action, whole, whole, whole, lists, context),
    st.builds(Stop, whole, whole, whole, lists | blob, st.booleans()),
    st.builds(Report, whole, lists, whole),
    st.builds(Apply, whole, whole, whole, whole, whole),
    st.builds(Applied, whole, whole),
    st.builds(Failure, text),
    st.builds(Sense, whole, whole, text, whole, whole, whole),
    st.builds(Sensed, whole, whole, maps),
    st.builds(Appoint, maps),
    st.builds(News, *[whole] * 5, st.booleans(), whole, st.booleans(), whole, whole, lists, whole, lists),
    st.builds(Outlook, whole, whole, text | lists),
    st.builds(Digest, whole, whole, whole, whole, st.booleans(), lists, lists, lists),
    *(st.builds(kind, whole, whole, whole) for kind in (Receipt, Stance)),
    *(st.builds(kind, whole, whole, whole, lists) for kind in (Scene, Paid)),
)
valid_messages = st.one_of(each_kind)


@st.composite
def altered_messages(draw):
    fields = msgpack.unpackb(encode(draw(valid_messages)))
    fields[draw(st.integers(0, len(fields) - 1))] = draw(values)
    return msgpack.packb(fields)


def test_every_kind_of_message_round_trips():
    kinds = set()

    @settings(max_examples=20)
    @given(st.tuples(*each_kind))
    def check(messages):
        for message in messages:
            assert repr(decode(encode(message))) == repr(message)  # by text, since NaN is not equal to itself
            kinds.add(type(message))

    check()
    assert kinds == set(CODES)


def test_the_decoder_refuses_or_round_trips():
    outcomes = Counter()

    @settings(max_examples=500)
    @given(st.binary(max_size=60) | values.map(msgpack.packb) | altered_messages() | valid_messages.map(encode))
    def check(payload):
        try:
            message = decode(payload)
        except BadMessage:
            outcomes["refused"] += 1
            return
        assert encode(message) == payload
        outcomes["accepted"] += 1

    check()
    assert min(outcomes["refused"], outcomes["accepted"]) >= 20


@pytest.mark.parametrize(
    "payload", [b"\x91" * 100_000, b"\xdd\xff\xff\xff\xff", b"\xc6\xff\xff\xff\xff", bytes(3_000_000)], ids=range(4)
)
def test_the_decoder_refuses_bombs(payload):
    with pytest.raises(BadMessage):
        decode(payload)


def places(value, path=()):
    yield path
    if isinstance(value, list | dict):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield from places(value[key], (*path, key))


PAIR = [{"agents": ["a0", "a1"], "means": [[0, 1], [1, 0]]}]
IN_CONTEXTS = {
    "agents": {name: [0, 1] for name in ("a0", "a1", "a2")},
    "contexts": {"one": {"groups": PAIR}, "two": {"groups": [PAIR[0] | {"agents": ["a2", "a1"]}]}, "idle": {}},
    "rounds": 12,
}
LOSSY = {"network": {"deadline_ms": 9, "loss": 0.1}, "coordination.bits": 8}


@pytest.mark.slow
def test_no_altered_message_crashes_a_party_or_spoils_its_statistics():
    reached = Counter()

    @settings(max_examples=1000)
    @given(
        st.integers(0, 10**6),
        values,
        st.sampled_from([SMALL, IN_CONTEXTS]),
        st.sampled_from([{}, {"coordination.method": "max-sum"}, LOSSY, {"policy": lambda table, rng: table.means}]),
    )
    def check(seed, value, scenario, keys):
        run = played_with_one_alteration(random.Random(seed), value, Watched(scenario, keys))
        agents = [party for party in run.parties.values() if isinstance(party, Agent) and party.assignment]
        means = [mean for agent in agents for mean in agent.assignment.beliefs.statistics.means]
        assert all(map(math.isfinite, means))
        reached["learnt"] += any(means)
        reached["refused"] += run.coordinator.state.counts.garbage + sum(p.garbage for p in run.parties.values()) > 0

    check()
    assert min(reached["learnt"], reached["refused"]) >= 300


def played_with_one_alteration(chance, value, run):
    for _ in range(chance.randrange(3, 70)):
        if not run.coordinator.finished:
            run.step()
    sender, receiver, payload = chance.choice(run.sent[-25:])
    fields = part = copy.deepcopy(msgpack.unpackb(payload))
    *path, last = chance.choice(list(places(fields))[1:])
    for key in path:
        part = part[key]
    part[last] = value
    if isinstance(decode(payload), Setup) and (path or last > 2):
        fields[2] = 99  # a new token, or the rest would not be read
    try:
        run.post(sender, receiver, msgpack.packb(fields), 0)
        for _ in range(150):
            if not run.coordinator.finished:
                run.step()
    except RunError as error:
        assert re.search("another scenario|does not know the posterior|does not have the policy", str(error))
    return run


def test_bad_messages_are_counted_and_change_nothing(caplog):
    clean, run = Watched(SMALL).play(), Watched(SMALL)
    while run.coordinator.state.experience.ended < 2:
        run.step()
    nan = struct.pack("<2d", math.nan, 0)
    bad = [
        (0, 1, b"junk"),
        (0, 1, encode(Up(1, 2, 0, nan))),
        (0, 1, encode(Up(1, 2, 0, bytes(8)))),
        (0, 1, encode(Up(1, 2, 0, struct.pack("<2d", -math.inf, 0)))),
        (0, 2, encode(Up(1, 2, 0, bytes(16)))),
        (1, 0, encode(Open(1, 2, 1, [[[0, 1.0]]]))),
        (COORDINATOR, 0, encode(Open(1, 2, 1, [[[0, math.inf]]]))),
        (COORDINATOR, 0, encode(Open(1, 2, 1, [[[4, 1.0]]]))),
        (0, COORDINATOR, encode(Action(1, 2, 2, [2]))),
        (0, COORDINATOR, encode(Action(1, 99, 2, [0]))),
        (7, COORDINATOR, encode(Action(1, 2, 2, [0]))),
        (0, COORDINATOR, msgpack.packb([2, 7, 1, 2, 2, [0]])),
    ]
    for sender, receiver, payload in bad:
        run.parties[receiver].receive(sender, payload, run.now_ms)
    assert run.play().trajectory == clean.trajectory
    assert run.coordinator.state.counts.garbage == len(bad)
    assert "the coordinator ignores a bad message from agent number 7, and only counts any more: no such" in caplog.text


@pytest.mark.parametrize("disguise", [bytes, lambda fields: [True, *fields[1:]], lambda fields: [[1], *fields[1:]]])
def test_only_a_list_with_a_header_of_integers_is_a_message(disguise):
    fields = msgpack.unpackb(encode(Ask(1, 2, 3)))
    assert decode(msgpack.packb(fields)) == Ask(1, 2, 3)
    with pytest.raises(BadMessage):
        decode(msgpack.packb(disguise(fields)))
