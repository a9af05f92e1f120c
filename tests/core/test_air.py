"""The emulated air by itself, against published figures and first principles."""

import math
import random
from bisect import bisect_left
from itertools import accumulate, pairwise

import networkx as nx
import pytest

from matsnet.core.network import medium as medium_module
from matsnet.core.network.air import Air, Parcel
from matsnet.core.network.links import COORDINATOR, Network, Quality
from matsnet.core.network.medium import Medium
from matsnet.core.network.radio import Radio, lora_ms
from matsnet.core.network.routes import Routes
from matsnet.scenarios.spec.network import NetworkSection


def carry(sends, agents=2, heard=None, is_away=lambda _: False, **keys):
    """`sends` has a time, two parties and a size for each message. Returns the frames, and the parcels that arrived."""
    section, frames, arrived = NetworkSection(**keys), [], []
    network = section.build([f"a{each}" for each in range(agents)], autonomous=True)
    air = Air(Medium(network, section.own_radio(), Routes(agents, heard)), 5, frames.append, is_away)
    for number, (time_ms, sender, receiver, size) in enumerate(sends):
        air.send(Parcel(sender, receiver, (number.to_bytes(4) * size)[3 : 3 + size]), time_ms)
    while air.due_ms < math.inf:
        now_ms = air.due_ms
        arrived += [(now_ms, parcel) for parcel in air.advance(now_ms)]
    return frames, arrived


def in_a_row(agents):
    return {COORDINATOR: set()} | {each: {each - 1, each + 1} & set(range(agents)) for each in range(agents)}


@pytest.mark.parametrize(
    ("spreading", "size", "published_ms"),
    [(7, 20, 56.6), (12, 20, 1318.9), (9, 20, 185.3), (11, 20, 741.4), (7, 235, 368.9), (12, 64, 2793.5)],
)
def test_loras_time_on_air_is_the_published_one(spreading, size, published_ms):
    assert lora_ms(size, spreading) == pytest.approx(published_ms, abs=0.05)
    (frame,), _ = carry([(0, 0, 1, size - 13)], radio=f"lora-sf{spreading}")
    assert (frame.size, frame.airtime_ms) == (size, pytest.approx(published_ms, abs=0.05))


def test_the_longest_802_15_4_frame_and_its_acknowledgement_take_their_standard_times():
    frames, _ = carry([(0, 0, 1, 116)], radio="IEEE 802.15.4")
    assert [(frame.size, frame.airtime_ms) for frame in frames] == [(127, pytest.approx(4.256)), (5, 0.352)]


@pytest.mark.parametrize("load", [0.2, 0.5, 1.0])
def test_pure_aloha_carries_what_theory_says(load, monkeypatch):
    monkeypatch.setattr(medium_module, "PAUSE_FRAMES", 0)
    chance, stations = random.Random(1), 500
    times = list(accumulate(chance.expovariate(load / 100) for _ in range(12_000)))
    sends = [(time_ms, chance.randrange(stations), COORDINATOR, 100) for time_ms in times]
    _, arrived = carry(sends, stations, shared_channel=True, bandwidth_kbps=8)
    assert 100 * len(arrived) / times[-1] == pytest.approx(load * math.exp(-2 * load), abs=0.006)


def test_senders_that_all_have_something_to_say_reach_alohas_peak():
    sends = [(0, station, COORDINATOR, 100) for station in range(250) for _ in range(16)]
    frames, _ = carry(sends, 250, shared_channel=True, bandwidth_kbps=8)
    end_ms = min({frame.sender: frame.time_ms for frame in frames}.values())
    busy = [frame for frame in frames if end_ms / 4 < frame.time_ms < end_ms]
    assert 100 * sum(frame.fate == "delivered" for frame in busy) / (0.75 * end_ms) == pytest.approx(0.184, abs=0.015)


def test_only_senders_that_the_receiver_hears_collide(monkeypatch):
    monkeypatch.setattr(medium_module, "PAUSE_FRAMES", 0)

    def fates(*links):
        frames, _ = carry([(0, *link, 50) for link in links], 5, in_a_row(5), shared_channel=True, bandwidth_kbps=8)
        return [frame.fate for frame in frames]

    assert fates((0, 1), (2, 1)) == ["collided", "collided"]
    assert fates((0, 1), (4, 3)) == fates((1, 0), (2, 3)) == ["delivered", "delivered"]
    assert fates((0, 1), (2, 3)) == ["collided", "delivered"]
    assert fates((0, 1), (1, 0)) == ["collided", "collided"]


def test_listening_first_avoids_most_collisions_except_with_a_hidden_sender():
    def first_tries_lost(heard):
        sends = [(1000 * turn, sender, 1, 100) for turn in range(200) for sender in (0, 2)]
        frames, arrived = carry(sends, 3, heard, radio="802.15.4")
        assert len(arrived) == 400
        return sum(frame.fate == "collided" and not (frame.again or frame.is_ack) for frame in frames) / 400

    assert first_tries_lost(None) < 0.3 and first_tries_lost(in_a_row(3)) > 0.9


@pytest.mark.parametrize("keys", [{"radio": "lora-sf12"}, {"bandwidth_kbps": 1, "duty_cycle": 0.002}])
def test_no_party_is_over_its_duty_cycle_in_any_hour(keys):
    chance, most_ms = random.Random(2), 3_600_000 * keys.get("duty_cycle", 0.01)
    sends = [(chance.uniform(0, 4e7), *chance.sample(range(3), 2), chance.randint(4, 2000)) for _ in range(300)]
    frames, arrived = carry(sends, 3, **keys)
    for party in range(3):
        sent = sorted((each.time_ms, each.airtime_ms) for each in frames if each.sender == party and each.size)
        assert all(start + length <= then + 1e-6 for (start, length), (then, _) in pairwise(sent))
        starts, totals = [start for start, _ in sent], [0, *accumulate(length for _, length in sent)]
        hours = [totals[bisect_left(starts, start + 3_600_000)] - totals[place] for place, start in enumerate(starts)]
        assert 0.9 * most_ms < max(hours) <= most_ms + 1e-6
    assert arrived


def test_a_long_message_goes_in_fragments_that_each_pay_the_overhead():
    frames, ((time_ms, parcel),) = carry([(0, 0, 1, 100)], max_message_bytes=43, overhead_bytes=10, bandwidth_kbps=8)
    assert [(frame.size, frame.is_ack) for frame in frames] == [(53, False), (53, False), (33, False), (14, True)]
    assert (time_ms, len(parcel.payload)) == (53 + 53 + 33, 100)


def test_only_the_fragments_that_were_lost_are_sent_again():
    sends = [(1e6 * turn, 0, 1, 2000) for turn in range(50)]
    frames, arrived = carry(sends, max_message_bytes=23, overhead_bytes=0, loss=0.2)
    assert [time_ms for time_ms, _ in arrived] == [time_ms for time_ms, *_ in sends]
    assert sum(not frame.is_ack for frame in frames) / 50 / 100 == pytest.approx(1 / 0.8, rel=0.05)


def test_a_dead_link_is_given_up():
    frames, arrived = carry([(0, 0, 1, 100)], max_message_bytes=53, overhead_bytes=0, loss=1)
    assert (len(frames), arrived) == (2 + 7, [])


def test_each_hop_costs_and_can_be_lost():
    sends = [(100 * turn, 0, 3, 20) for turn in range(3000)]
    frames, arrived = carry(sends, 4, in_a_row(4), loss=0.2, delay_ms=7, topology="groups")
    assert len(arrived) / 3000 == pytest.approx(0.8**3, abs=0.025)
    assert len(frames) / 3000 == pytest.approx(1 + 0.8 + 0.64, abs=0.05)
    assert {time_ms % 100 for time_ms, _ in arrived} == {21} and {frame.size for frame in frames} == {22}


def test_a_relay_that_is_away_or_cut_off_passes_nothing_on():
    outage = {"agent": "a1", "start_ms": 10, "end_ms": 20}
    sends = [(time_ms, 0, 2, 20) for time_ms in (5, 15, 25)]
    assert [time_ms for time_ms, _ in carry(sends, 3, in_a_row(3), outages=[outage])[1]] == [5, 25]
    assert carry(sends, 3, in_a_row(3), is_away=lambda party: party == 1)[1] == []


def test_a_waiting_message_is_replaced_by_a_later_one_of_its_subject():
    air = Air(Medium(Network(Quality(bandwidth_kbps=8)), Radio(), Routes(2)), 0, lambda frame: None)
    for payload, subject in ((b"a", 1), (b"b", 1), (b"c", None), (b"d", 1), (b"c", None), (b"e", None)):
        air.send(Parcel(0, 1, payload, subject), 0)
    assert [parcel.payload for parcel in air.advance(1000)] == [b"a", b"d", b"c", b"e"]


@pytest.mark.parametrize("seed", range(10))
def test_routes_are_the_shortest_among_agents_and_use_the_coordinator_only_if_they_must(seed):
    agents = nx.gnp_random_graph(12, 0.16, seed)
    every = nx.compose(agents, nx.star_graph([COORDINATOR, *agents]))
    routes = Routes(12, {party: set(every[party]) for party in every})
    for one in agents:
        for other in set(agents) - {one}:
            path = routes.path(one, other)
            assert nx.is_path(every, path) and (path[0], path[-1]) == (one, other)
            if nx.has_path(agents, one, other):
                assert COORDINATOR not in path and len(path) - 1 == nx.shortest_path_length(agents, one, other)
            else:
                assert path == [one, COORDINATOR, other]
