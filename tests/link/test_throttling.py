"""The signs of a broker that limits the rate of messages. `test_operator.py` has one that delays them."""

from types import SimpleNamespace

import pytest

from matsnet.link import throttling
from matsnet.link.presence import parse_presence


@pytest.fixture
def party(monkeypatch):
    party = SimpleNamespace(now_ms=1e6, messages=0, down_since_ms=None, ever_connected=True, sent=[])
    party.access = SimpleNamespace(party=-1, broker="mqtt://broker")
    party.send = lambda _, payload: party.sent.append(parse_presence(payload).text)
    monkeypatch.setattr(throttling, "now_ms", lambda: party.now_ms)
    return party


@pytest.mark.parametrize(("dropped", "is_named"), [((), False), ((3,), False), ((3, 30), True)])
def test_dropped_messages_are_named_until_they_stop(party, dropped, is_named):
    watch, named = throttling.Throttling(party), []
    for look in range(300):
        party.now_ms, party.messages = party.now_ms + 100, party.messages + 1
        watch.probe()
        if look not in dropped:
            watch.returned(party.sent[-1])
        watch.look()
        named.append("drops or delays" in str(watch.troubles))
    assert (any(named), named[-1]) == (is_named, False)


@pytest.mark.parametrize(("away_ms", "is_named"), [(100, True), (4000, False)])
def test_a_broker_that_keeps_closing_the_connection_is_told_from_one_that_restarts(party, away_ms, is_named):
    watch = throttling.Throttling(party)
    for _ in range(3):
        party.down_since_ms, party.now_ms = party.now_ms, party.now_ms + away_ms
        watch.reconnected()
    assert ("keeps closing the connection" in str(watch.troubles)) == is_named
