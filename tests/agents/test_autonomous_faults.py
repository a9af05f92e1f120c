"""Autonomous agents on a bad day, against a record of what was really played."""

import contextlib
import random
from collections import Counter

import msgpack
import pytest
from autonomous_schedule import ROUND_MS, BadDay, play_schedule, random_site
from helpers import forbidden

import matsnet
from matsnet.agents.autonomous import account, reporter
from matsnet.agents.autonomous.track import Track
from matsnet.agents.claim import Claim
from matsnet.agents.methods.propagation import Propagation
from matsnet.core.errors import MatsnetError
from matsnet.engines.sim_autonomous import AutonomousSimulation

PAIR = {
    "agents": {"a": [0, 1], "b": [0, 1]},
    "groups": [{"name": "g", "agents": ["a", "b"], "means": [[0.1, 0.2], [0.3, 0.4]]}],
    "forbid": [],
    "policy": {"name": "random"},
    "coordination": {"mode": "autonomous", "method": "exact"},
    "site": {"silence_seconds": 8},
    "rounds": 60,
}


def calm_day(**keys):
    day = BadDay(0, PAIR | keys)
    day.agenda.clear()
    return day


@pytest.mark.parametrize(
    "seeds", [range(25), pytest.param(range(25, 120), marks=pytest.mark.slow)], ids=["few", "many"]
)
def test_credit_is_right_no_rule_is_broken_and_agents_end_at_the_best_of_their_theta(seeds):
    seen = sum(map(play_schedule, seeds), Counter())
    assert all(seen[what] for what in ("learnt", "dropped", "best", "rules", "restarts", "wipes", "pin", "stop"))


def test_the_table_of_a_reader_whose_disk_was_wiped_is_no_longer_used():
    assert play_schedule(2478)["wipes"]


def test_small_frames_with_no_ration_start_no_storm_of_messages():
    day = BadDay(549)
    for _ in range(20_000):
        if not day.coordinator.finished:
            day.step()
    assert day.coordinator.finished


def test_nobody_steps_aside_to_an_arm_that_is_forbidden_by_itself():
    assert play_schedule(909)["moves"]


def test_an_agent_that_has_lost_its_rules_waits_for_them_before_it_goes_to_its_pin():
    seen = play_schedule(2063)
    assert seen["wipes"] and seen["pin"]


def test_an_unpinned_agent_is_free_again_in_contexts_that_have_not_come_since():
    seen = play_schedule(2758)
    assert seen["unpin"] and seen["best"]


def test_readings_that_are_set_aside_complete_the_sums():
    day = BadDay(19588).play()
    day.check_sums(day.check_credit())
    assert day.coordinator.state.records[0].set_aside


@pytest.mark.parametrize("method", ["exact", "max-sum", "none"])
@pytest.mark.slow
def test_no_round_of_an_environment_breaks_a_rule(method):
    class Referee:
        def context(self):
            self.name = chance.choice(list(contexts))
            return self.name

        def pull(self, arms):
            assert not forbidden(scenario, arms)
            played.add((seed, *arms.values()))
            return [chance.random() for _ in contexts[getattr(self, "name", None)].get("groups", ())]

    chance, played = random.Random(0), set()
    for seed in range(1000, 1045):
        scenario = random_site(seed)
        contexts = scenario.get("contexts", {None: scenario})
        if scenario["forbid"]:
            matsnet.run(scenario, engine="sim", environment=Referee(), overrides={"coordination.method": method})
    assert len(played) > 100


def vouching_blindly(track, moves, through):
    track.vouch(track.through + 1, through, track.arm(0, through + 1))


@pytest.mark.parametrize(
    ("kind", "method", "fault", "complaint"),
    [
        (Track, "merge", vouching_blindly, "wrong credit"),
        (Claim, "_by_member", lambda claim, rule: ((member, True) for member in rule), "is broken"),
        (Propagation, "hear", lambda method, peer, tables: None, "not at the best"),
    ],
)
def test_the_schedules_catch_an_agent_that_takes_a_short_cut(kind, method, fault, complaint, monkeypatch):
    monkeypatch.setattr(kind, method, fault)
    with pytest.raises(AssertionError, match=complaint):
        for seed in range(40):
            play_schedule(seed)


@pytest.mark.parametrize("ahead", [0, 1])
def test_clocks_beyond_the_bound_are_named_and_teach_nothing_false(ahead):
    day = calm_day()
    day.clocks = [(0.7 * ROUND_MS * (agent == ahead), 0) for agent in range(2)]
    day.play().check_credit()
    reported = day.coordinator.state.counts.autonomy
    assert any("clocks of a and b differ by more than a tenth of a round" in text for _, text in reported.troubles)
    assert reported.dropped["unconfirmed"] > 50


def test_reports_that_cannot_be_sent_take_bounded_space_and_are_counted_once(monkeypatch):
    monkeypatch.setattr(reporter, "MOST_KEPT_BYTES", 250)
    day, most = calm_day(network={"duplicates": 0.5, "outages": [{"agent": "coordinator", "start_ms": 5000}]}), 0
    while not day.coordinator.finished:
        day.step()
        most = max([most, *(sum(len(disk[key]) for key in disk if "page" in key) for disk in day.disks.values())])
    day.check_sums(day.check_credit())
    reported = day.coordinator.state.counts.autonomy
    assert 100 < most <= 250 and 20 < reported.late < 55
    assert any("keeps only their sums" in text for _, text in reported.troubles)


def test_provisional_readings_take_bounded_space(monkeypatch):
    monkeypatch.setattr(account, "MOST_PROVISIONAL", 10)
    day, most = calm_day(network={"partitions": [{"agents": ["a"], "start_ms": 5000, "end_ms": 50_000}]}), 0
    while not day.coordinator.finished:
        day.step()
        players = (agent.pace.player for agent in map(day.parties.get, (0, 1)) if agent.pace)
        accounts = (each for player in players for each in player.situations[0].accounts)
        most = max([most, *(sum(len(run.rewards) for run in each.provisional) for each in accounts)])
    day.check_sums(day.check_credit())
    assert 10 <= most <= 15


ODD = [
    None,
    -1,
    -(2**63),
    2**63,
    7,
    1e300,
    float("nan"),
    True,
    "",
    "x",
    b"",
    b"\xff" * 8,
    [],
    [[]],
    [[1, 2]],
    {},
    {"g": 1},
]


def altered(value, chance):
    """With one part replaced, at any depth."""
    if isinstance(value, list | dict) and value and chance.random() < 0.85:
        key = chance.choice(list(value) if isinstance(value, dict) else range(len(value)))
        value[key] = altered(value[key], chance)
        return value
    return chance.choice(ODD)


@pytest.mark.parametrize(
    "seeds", [range(20), pytest.param(range(20, 200), marks=pytest.mark.slow)], ids=["few", "many"]
)
def test_no_altered_message_crashes_a_party(seeds):
    class Garbling(BadDay):
        def post(self, sender, receiver, payload, delay_ms):
            if self.chance.random() < (0.3 if self.now_ms < 1 else 0.05):
                fields = msgpack.unpackb(payload)
                place = self.chance.randrange(2, len(fields))
                fields[place] = altered(fields[place], self.chance)
                payload = msgpack.packb(fields)
            AutonomousSimulation.post(self, sender, receiver, payload, delay_ms)

        def observe(self, name, arm):
            """A party that lies can break them."""

    refused = 0
    for seed in seeds:
        day = Garbling(seed)
        with contextlib.suppress(MatsnetError):
            for _ in range(1500):
                if day._events and not day.coordinator.finished:
                    day.step()
        refused += sum(party.garbage for party in day.parties.values())
    assert refused > len(seeds)
