"""Whole runs over relays, radios and measured links, with a trace, and with a world that does not wait."""

import csv
import json
import random
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from helpers import BROKERS, cli, invoke, random_contexts, random_scenario
from simulation import Watched

import matsnet
from matsnet.coordinator.store import trace as trace_module
from matsnet.core.network.radio import lora_ms
from matsnet.core.wire.messages import Carry, Hello, Traced, encode
from matsnet.experiment.combinations import notices
from matsnet.experiment.experiment import make_experiment
from matsnet.experiment.traits import Use

pytestmark = pytest.mark.usefixtures("no_report")

NAMES = list("uvwxyz")
RING = {
    "agents": dict.fromkeys(NAMES, (0, 1)),
    "groups": [
        {"agents": [NAMES[place - 1], name], "sd": 0.1, "means": [[0.5, 0.0], [0.1, 0.4 + 0.1 * place]]}
        for place, name in enumerate(NAMES)
    ],
    "rounds": 150,
}
RING_LINKS = [[NAMES[place - 1], name] for place, name in enumerate(NAMES)]
AUTONOMOUS = {"coordination.mode": "autonomous"}
MODES = pytest.mark.parametrize("mode", [{}, AUTONOMOUS], ids=["swept", "autonomous"])


def run(network, scenario=RING, keys=None, engine="sim", **options):
    return matsnet.run(scenario, engine=engine, overrides={"network": network, **(keys or {})}, **options)


def rows(folder="run", name="messages.csv"):
    with Path(folder, name).open(newline="") as file:
        return list(csv.DictReader(file))


def assert_counted(sent, summary):
    """An autonomous agent may still answer a neighbour after its last report, which no later one then counts."""
    late = len(sent) - summary["messages"]
    assert 0 <= late <= sum(row["kind"] == "news" and int(row["round"]) == summary["rounds"] for row in sent)
    assert 0 <= sum(int(row["bytes"]) for row in sent) - summary["bytes"] <= 100 * late


def frames(party, spreading):
    """When each of its frames on LoRa began, and how long it was."""
    own = (row for row in rows() if row["from"] == party and int(row["bytes"]) and row["fate"] != "direct")
    return np.array([(float(row["time_ms"]), lora_ms(int(row["bytes"]), spreading)) for row in own]).T


def fullest_hour_ms(starts, lengths):
    return max(lengths[(starts >= start) & (starts < start + 3.6e6)].sum() for start in starts)


def hops(summary):
    return {frozenset((link["from"], link["to"])) for link in summary["by_link"]}


def test_dead_links_that_the_plan_needs_are_named(caplog):
    far = [[one, other] for one in NAMES for other in NAMES if one < other]
    far = [pair for pair in far if pair not in RING_LINKS and pair[::-1] not in RING_LINKS]
    summary = run({"deadline_ms": 50, "links": [{"between": pair, "loss": 1} for pair in far]}).summary
    (warning,) = summary["warnings"]
    used = hops(run({}).summary)
    assert (
        {"–".join(pair) for pair in far if "–".join(pair) in warning}
        == {"–".join(pair) for pair in far if frozenset(pair) in used}
        != set()
    )
    assert warning in caplog.text


@MODES
def test_on_a_ring_messages_pass_only_between_neighbours_and_the_agents_still_learn(mode):
    relayed, direct = run({"topology": "groups"}, keys=mode).summary, run({}, keys=mode).summary
    assert {hop for hop in hops(relayed) if "coordinator" not in hop} <= set(map(frozenset, RING_LINKS))
    assert relayed["messages_between_agents"] > direct["messages_between_agents"]
    assert relayed["recommended_gap"] == 0 and relayed["regret_mean"] < 1.3 * direct["regret_mean"]


@pytest.mark.parametrize("seed", range(12))
def test_with_no_faults_relays_and_radios_change_no_choice_of_a_swept_run(seed):
    scenario = (random_contexts if seed % 3 == 0 else random_scenario)(seed) | {"rounds": 25}
    parties = ["coordinator", *scenario["agents"]]
    line = {"links": [parties[place : place + 2] for place in range(len(parties) - 1)]}
    networks = {"topology": "groups"}, {"topology": line}, {"topology": line, "radio": "lora-sf12"}
    direct = run({}, scenario).summary
    for network in networks:
        assert run(network, scenario).trajectory_sha256 == direct["trajectory_sha256"]
    distance = {name: place for place, name in enumerate(parties)}
    expected = sum(link["messages"] * abs(distance[link["from"]] - distance[link["to"]]) for link in direct["by_link"])
    assert run(networks[1], scenario).summary["messages"] == expected


@pytest.mark.parametrize("broker", BROKERS)
def test_relays_over_a_broker_play_the_same_arms_and_count_the_same_hops(broker):
    network = {"topology": "groups", "resend_ms": 60_000}
    real = run(network, rounds=20, engine="mqtt", broker=broker, jobs=1, out="run", trace=True).summary
    sim = run(network, rounds=20).summary
    assert (real["trajectory_sha256"], real["messages"]) == (sim["trajectory_sha256"], sim["messages"])
    assert len(rows()) == real["messages"]


@pytest.mark.slow
@pytest.mark.parametrize("mode", [{"network.world_waits": False}, AUTONOMOUS], ids=["swept", "autonomous"])
def test_a_shared_radio_is_played_over_a_broker(mode):
    network = {"radio": "802.15.4", "topology": "groups", "round_ms": 100}
    summary = run(network, keys=mode, engine="mqtt", rounds=60, jobs=2, out="run", trace=True).summary
    assert summary["network_seconds"] == 6 and summary["garbage"] == 0 and min(summary["airtime_seconds"].values()) > 0
    assert {"collided", "delivered"} <= {row["fate"] for row in rows()}
    assert summary["regret_mean"] < run({}, policy="random", rounds=60).regret_mean


@pytest.mark.timeout(30)
def test_one_slow_relay_can_serve_more_agents_than_a_queue_holds():
    links = [["coordinator", "a0"], *([f"a{each}", f"a{each + 1}"] for each in range(23))]
    summary = run({"topology": {"links": links}, "bandwidth_kbps": 10}, {"chain": {"agents": 24}}, rounds=2).summary
    assert summary["losses"] == 0


FAULTS = {"loss": 0.1, "delay_ms": 300, "jitter_ms": 20, "duplicates": 0.3, "deadline_ms": 1e5, "world_waits": False}
AIRS = (
    {"radio": "lora-sf12"},
    {"radio": "802.15.4"},
    {"bandwidth_kbps": 1, "overhead_bytes": 0, "max_message_bytes": 12},
)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(60))
def test_any_network_mode_and_method_play_together(seed):
    chance, scenario = random.Random(seed), (random_scenario if seed % 3 else random_contexts)(seed)
    parties = chance.sample(["coordinator", *scenario["agents"]], len(scenario["agents"]) + 1)
    tree = {"links": [[party, chance.choice(parties[:place])] for place, party in enumerate(parties) if place]}
    network = {key: value for key, value in FAULTS.items() if chance.random() < 0.3} | chance.choice(AIRS)
    network |= {"topology": chance.choice(["all", "groups", tree]), "round_ms": chance.choice([100, 60_000])}
    keys = {"mode": ("swept", "autonomous")[seed % 2], "method": chance.choice(["exact", "max-sum", "dsa", "mgm"])}
    summary = run(network, scenario, {"coordination": keys | {"iterations": 3}}, rounds=25).summary
    assert (summary["status"], summary["garbage"], summary["forbidden_rounds"]) == ("complete", 0, 0)
    assert summary["declined"] == 0 or "deadline_ms" in network


def test_a_range_joins_agents_by_their_positions():
    topology = {"range_m": 100, "positions": {name: [100 * place, 0] for place, name in enumerate(NAMES)}}
    between = {hop for hop in hops(run({"topology": topology}).summary) if "coordinator" not in hop}
    assert between == set(map(frozenset, RING_LINKS[1:]))


@pytest.mark.parametrize(
    ("network", "cause"),
    [
        ({"topology": {"links": [["u", "coordinator"], *RING_LINKS[1:4]]}}, "joins y, z to the coordinator"),
        (
            {"topology": {"range_m": 5, "positions": dict.fromkeys(NAMES, (0, 0)) | {"w": [9, 0]}}},
            r"must talk to each other: \w–w|w–\w",
        ),
        ({"topology": {"range_m": 5, "positions": {"u": [0, 0]}}}, "positions for v, w, x, y, z"),
        ({"topology": {"links": [["u", "nobody"]]}}, r"links\[0\]: unknown agent 'nobody'"),
        ({"topology": {"links": [["u"]]}}, r"topology.links\[0\]: expected at least 2"),
        ({"topology": {"range": 5}}, "did you mean 'range_m'"),
        ({"topology": {}}, "either links, or range_m"),
        ({"topology": "ring"}, "expected all, groups"),
        ({"radio": "lora-sf6"}, "did you mean 'lora-sf"),
        ({"radio": "lora-sf7", "bandwidth_kbps": 3}, "has its own rate"),
        ({"duty_cycle": 0.01}, "duty_cycle: this needs a time on air"),
        ({"shared_channel": True}, "shared_channel: this needs a time on air"),
        ({"radio": "lora-sf12", "duty_cycle": 1e-4}, "duty_cycle: this leaves no room"),
        ({"radio": "lora-sf7", "max_message_bytes": 4}, "max_message_bytes: this leaves no room"),
    ],
)
def test_a_network_that_cannot_work_is_refused_before_the_run(network, cause):
    with pytest.raises(matsnet.InputError, match=cause):
        run(network)


def test_a_star_is_relayed_by_the_coordinator_which_is_said():
    summary = run({"topology": {"links": [[name, "coordinator"] for name in NAMES]}}).summary
    assert "so the coordinator relays" in summary["warnings"][0] and summary["messages_between_agents"] == 0


@MODES
def test_on_lora_the_trace_agrees_with_the_summary_and_nobody_is_over_the_duty_cycle(mode):
    network = {"radio": "lora-sf10", "round_ms": 20_000, "topology": "groups"}
    summary = run(network, keys=mode, rounds=400, out="run", trace=True).summary
    sent = [row for row in rows() if row["fate"] != "replaced"]
    assert_counted(sent, summary)
    assert sum(row["kind"] == "receipt" and row["round"] == "400" for row in sent) < 60
    assert sum(row["fate"] in ("collided", "dropped") for row in rows()) == summary["losses"] > 0
    assert max(int(row["bytes"]) for row in sent if row["fate"] != "direct") <= 51 + 13
    on_air = {party: frames(party, 10) for party in summary["airtime_seconds"]}
    assert {party: lengths.sum() / 1000 for party, (_, lengths) in on_air.items()} == pytest.approx(
        summary["airtime_seconds"]
    )
    assert 30_000 < max(fullest_hour_ms(*each) for each in on_air.values()) <= 36_000


@MODES
def test_a_resumed_run_remembers_the_airtime_that_was_used(mode):
    network = {"radio": "lora-sf10", "round_ms": 20_000, "world_waits": False}
    run(network, keys=mode, policy="mats", rounds=130, out="run", trace=True)
    matsnet.resume("run", rounds=400, trace=True)
    assert 30_000 < max(fullest_hour_ms(*frames(party, 10)) for party in (*NAMES, "coordinator")) <= 36_000


def test_what_is_given_for_a_link_and_has_no_effect_is_named(caplog):
    Path("links.csv").write_text("time_ms,from,to,loss\n0,u,x,0.5\n0,u,v,0.1\n")
    network = {"topology": "groups", "replay": "links.csv", "links": [{"between": ["y", "v"], "delay_ms": 1}]}
    assert "for u–x, v–y is ignored" in run(network, rounds=2).summary["warnings"][0]
    run({"coordinator_links": False, "outages": [{"agent": "coordinator", "end_ms": 9}]}, rounds=2)
    assert "the coordinator's outage is ignored" in caplog.text


def test_a_run_that_would_take_hours_over_a_broker_says_so():
    def is_told(network, engine="mqtt"):
        use = Use(make_experiment(matsnet.load(RING, {"network": network})), engine)
        return any("its real time" in each for each in notices(use))

    assert is_told({"round_ms": 60_000}) and is_told({"radio": "lora-sf7"})
    assert not (is_told({"round_ms": 1000}) or is_told({"round_ms": 60_000}, "sim"))


def test_a_plain_rate_gives_a_time_on_air_too():
    summary = run({"bandwidth_kbps": 8}).summary
    assert sum(summary["airtime_seconds"].values()) == pytest.approx(summary["bytes"] / 1000)
    assert "airtime_seconds" not in run({"delay_ms": 1}).summary


def test_autonomous_agents_tell_many_contexts_a_few_at_a_time():
    def context(shift):
        return {"groups": [{"agents": ["u", "v"], "sd": 0.1, "means": np.roll(np.diag([1, 0.5, 0]), shift, 1)}]}

    scenario = {"agents": dict.fromkeys("uv", (0, 1, 2)), "contexts": {f"c{each}": context(each) for each in range(30)}}
    summary = run({"max_message_bytes": 120}, scenario, AUTONOMOUS, rounds=1500, out="run", trace=True).summary
    news = Counter((row["kind"], row["to"] == "coordinator" or row["from"] == "coordinator") for row in rows())
    assert news["ack", False] < news["news", False] / 5
    assert [row["recommended_gap"] for row in summary["contexts"]] == [0] * 30


def test_a_duty_cycle_rounds_autonomous_agents_tables_unless_the_scenario_says():
    network = {"radio": "lora-sf7", "round_ms": 60_000}
    usual, exact = (run(network, keys=AUTONOMOUS | keys, rounds=9).summary for keys in ({}, {"coordination.bits": 64}))
    assert usual["assumed"][0].startswith("coordination.bits: 8") and not exact["assumed"]


CHAIN = {"chain": {"agents": 4}, "rounds": 300}


def test_where_the_world_does_not_wait_delay_costs_regret_and_no_time():
    def hurried(delay_ms):
        return run({"round_ms": 100, "delay_ms": delay_ms, "world_waits": False}, CHAIN, trials=4).summary

    waiting, quick, slow = run({"round_ms": 100, "delay_ms": 500}, CHAIN, trials=4).summary, hurried(5), hurried(500)
    assert quick["trajectory_sha256"] == waiting["trajectory_sha256"]
    assert slow["regret_mean"] > 2 * quick["regret_mean"]
    assert quick["network_seconds"] == slow["network_seconds"] == 30 < waiting["network_seconds"]


@pytest.mark.parametrize("trials", [1, 5])
def test_a_paced_trial_lasts_as_long_as_its_rounds(trials):
    assert run({"round_ms": 100}, CHAIN, trials=trials).summary["network_seconds"] == pytest.approx(30, abs=0.01)


@pytest.mark.parametrize("seed", range(16))
def test_every_round_played_during_a_sweep_is_learnt_once_at_its_own_arms(seed):
    scenario = (random_contexts if seed % 2 else random_scenario)(seed)
    network = {"round_ms": 10, "delay_ms": 8, "jitter_ms": 9, "loss": 0.1, "world_waits": False}
    network |= {"deadline_ms": 200} if seed % 4 > 1 else {}
    played = Watched(scenario, {"network": network, "rounds": 200, "policy.forget": "never"}).play()
    experience, expected = played.coordinator.experience, Counter()
    for seen in played.paid.values():
        plan = played.experiment.plans[seen.context]
        assert plan.graph.allows(seen.arms)
        for table, start in () if played.experiment.contexts[seen.context].rests else zip(plan.tables, plan.starts):  # noqa: B905
            shape = [plan.graph.sizes[member] for member in table.scope]
            entry = np.ravel_multi_index([seen.arms[member] for member in table.scope], shape)
            expected[experience.start_of(seen.context, 0) + start + entry] += 1
    assert len(played.paid) == 200
    assert {place: pulls for place, pulls in enumerate(experience.statistics.pulls) if pulls} == expected
    for agent in played.coordinator.agents:
        assert played.parties[agent].assignment.beliefs.statistics.pack() == experience.totals(agent)
        assert played.parties[agent].garbage == 0


def test_a_run_whose_world_does_not_wait_goes_on_from_its_folder():
    run({"delay_ms": 900, "world_waits": False}, CHAIN, rounds=50, out="run")
    summary = matsnet.resume("run", rounds=120).summary
    assert (summary["rounds"], summary["network_seconds"]) == (120, 120)
    assert "a round takes a second; network.round_ms changes that" in summary["assumed"]


def test_equipment_cannot_be_left_at_its_last_arms():
    with pytest.raises(matsnet.InputError, match="world_waits: equipment moves during a sweep"):
        run({"world_waits": False}, CHAIN, apply=lambda agent, arm: None)


@MODES
def test_a_trace_changes_nothing_and_has_every_message_with_its_fate(mode):
    outage = {"agent": "u", "start_ms": 100, "end_ms": 3000}
    network = {"loss": 0.2, "duplicates": 0.1, "delay_ms": 4, "jitter_ms": 4, "deadline_ms": 60, "outages": [outage]}
    traced, plain = run(network, keys=mode, out="run", trace=True).summary, run(network, keys=mode).summary
    assert (traced["trajectory_sha256"], traced["bytes"]) == (plain["trajectory_sha256"], plain["bytes"])
    assert list(rows()[0]) == ["time_ms", "round", "from", "to", "kind", "bytes", "fate"]
    assert_counted(rows(), traced)
    fates = Counter(row["fate"] for row in rows())
    assert fates["lost"] + fates["cut"] == traced["losses"] and fates["duplicated"] and fates["cut"]
    assert all("u" in (row["from"], row["to"]) for row in rows() if row["fate"] == "cut")
    assert {int(row["round"]) for row in rows()} <= set(range(151))


def test_a_trace_keeps_its_latest_rows_in_bounded_space_and_says_so(monkeypatch, caplog):
    monkeypatch.setattr(trace_module, "MOST_BYTES", 20_000)
    monkeypatch.setattr(trace_module, "WRITE_EVERY_ROWS", 50)
    run({}, policy="eps-mats", out="run", trace=True)
    assert sum(path.stat().st_size for path in Path("run").glob("messages*")) < 2 * 23_000
    kept = rows(name="messages-earlier.csv") + rows()
    assert int(kept[0]["round"]) > 1 and kept[-1]["round"] == "150" and "in place of those" in caplog.text


def test_a_trace_keeps_a_name_as_text_and_is_refused_where_there_can_be_none():
    Path("odd.json").write_text(json.dumps(RING).replace('"u"', '"=1+1,x"'))
    invoke("run", "odd.json", "--engine", "sim", "--trace", "--out", "run")
    assert "'=1+1,x" in {row["from"] for row in rows()}
    with pytest.raises(matsnet.InputError, match="give out="):
        run({}, trace=True)
    with pytest.raises(matsnet.InputError, match="fast engine sends no messages"):
        run({}, engine="fast", out="fast", trace=True)


def test_the_air_takes_only_what_a_round_could_send():
    played = Watched(RING, {"network.topology": "groups"})
    hello = encode(Hello(0, 0, "", False))
    bad = (
        Carry(1, False, hello),
        Carry(1, False, b""),
        Carry(9, False, hello),
        Traced(1, 3, 9, "=x"),
        Traced(1, 99, 9, "lost"),
    )
    for message in bad:
        played.coordinator.receive(0, encode(message), 0.0)
    assert played.coordinator.garbage == len(bad)
    assert played.play().trajectory == run({}).trajectory_sha256


LINKS = "time_ms,from,to,loss,delay_ms\n0,u,v,0,40\n5000,u,v,1,\n9000,u,v,0,2.5\n0,v,u,0,0\n0,w,x,0.5,0\n"


def test_measured_links_are_replayed_in_their_own_directions_and_times():
    Path("links.csv").write_text(LINKS)
    network = {"replay": "links.csv", "round_ms": 100, "deadline_ms": 2000, "world_waits": False}
    summary = run(network, keys={"coordination.method": "dsa"}, policy="eps-mats", out="run", trace=True).summary
    lost = [row for row in rows() if row["fate"] == "lost"]
    assert {(row["from"], row["to"]) for row in lost} == {("u", "v"), ("w", "x"), ("x", "w")}
    for row in (row for row in rows() if (row["from"], row["to"]) == ("u", "v")):
        assert (row["fate"] == "lost") == (5000 <= float(row["time_ms"]) < 9000)
    assert summary["read"] == ["links.csv: 5 measurements of 3 links, from 0 s to 9 s of the run"]
    assert "links.csv: at 1 gap in the numbers, the link stays as it was" in summary["assumed"]
    Path("links.csv").unlink()
    assert matsnet.run("run", engine="sim").trajectory_sha256 == summary["trajectory_sha256"]


def replayed(text, name="links.csv"):
    Path(name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return Watched(RING, {"network.replay": name}).experiment.medium.replay


@pytest.mark.parametrize(
    "text",
    [
        LINKS.replace(",", ";").replace(".", ",").replace("\n", "\r\n"),
        ("Field test\n\n" + LINKS.upper().replace(",", "\t") + "\n\n# the end\n").encode("utf-16"),
        "Sender,Receiver,Time (s),Latency [ms],Loss (%),rssi\n"
        "u,v,9,2.5,0,-90\nu,v,0,40,0,-91\nu,v,5,n/a,100,\nv,u,0,0,0,\nw,x,0,0,50,\nw,x,0,0,50,\n",
        "time,from,to,loss,delay\n0 s,u,v,0%,40ms\n5 s,u,v,100%,\n0.15 min,u,v,0,2500 us\n0,v,u,0,0\n0,w,x,50 %,0\n",
        "time,from,to,loss,delay\n[s],-,-,[%],[ms]\n0,u,v,0,40\n5,u,v,100,\n9,u,v,0,2.5\n0,v,u,0,0\n0,w,x,50,0\n",
    ],
    ids=["semicolons", "titled", "other names", "units in cells", "a row of units"],
)
def test_measured_links_are_read_however_they_were_saved(text):
    assert replayed(text) == replayed(LINKS)
    assert replayed(text)[0, 1] == [(0, 0, 40), (5000, 1, 40), (9000, 0, 2.5)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (LINKS + "1,u,q,0,0\n", "links.csv, row 7: unknown agent 'q'"),
        (LINKS + "1,u,v,20,0\n", "row 7: the loss must be from 0 to 1"),
        (LINKS + "noon,u,v,0,0\n", "row 7: the time is 'noon', not a number"),
        (LINKS + ",u,v,0,0\n", "row 7: the time is missing"),
        (LINKS + "0,u,v,0.1,0\n", "row 7: an earlier row gives this link other values"),
        (LINKS + "0,u,u,0.1,0\n", "row 7: a party has no link to itself"),
        (LINKS + "9999,u,coordinator,1,0\n", "the coordinator–u loses every message, so a sweep could wait for ever"),
        (LINKS.replace("delay_ms", "delay_weeks"), "'weeks' is not a known unit"),
        ("time_ms,from,to\n0,u,v\n", "row 1: expected the columns"),
        ("time_ms,from,to,loss\n", "no rows below the header"),
    ],
)
def test_a_bad_table_of_links_is_refused_with_its_row(text, cause):
    with pytest.raises(matsnet.InputError, match=cause):
        replayed(text)


@pytest.mark.slow
def test_one_command_compares_methods_and_modes_by_bytes_and_airtime():
    varied = "--method", "exact,dsa", "--vary", "coordination.mode=swept,autonomous"
    cli("compare", "radio-channels", *varied, "--rounds", 60, "--trials", 2, "--out", "out")
    table = rows("out", "comparison.csv")
    assert len({(row["coordination.method"], row["coordination.mode"]) for row in table}) == 4
    assert all(float(row["airtime_seconds"]) > 8 * float(row["bytes"]) / 250_000 > 0 for row in table)
    assert Path("out/airtime.png").exists() and Path("out/tradeoff.png").exists()


@pytest.mark.slow
def test_the_farm_on_lora_relays_by_its_turbines_positions():
    summary = matsnet.run(
        "windfarm-lora", engine="sim", rounds=400, overrides={"network.topology.range_m": 700}
    ).summary
    between = {tuple(sorted(hop)) for hop in hops(summary) if "coordinator" not in hop}
    assert between == {(f"T0{each}", f"T0{each + 1}") for each in range(1, 5)}
    assert max(summary["airtime_seconds"].values()) < 0.01 * (summary["network_seconds"] + 3600)
