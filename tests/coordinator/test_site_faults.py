"""Sites with sensors under faults, crashes and edits. `benchmarks/fault_schedules.py` plays 100,000 of these."""

from collections import Counter

import pytest
from site_schedule import play_schedule

from matsnet.agents.claim import Claim
from matsnet.coordinator.site.control import Control
from matsnet.coordinator.site.intake import Poll
from matsnet.coordinator.site.roster import Roster


def schedules(seeds, tmp_path):
    happened = Counter()
    for seed in seeds:
        (folder := tmp_path / str(seed)).mkdir()
        happened += play_schedule(seed, folder)
    return happened


@pytest.mark.parametrize("first", [0, 40])
def test_nothing_is_lost_counted_twice_or_credited_to_other_arms(first, tmp_path):
    happened = schedules(range(first, first + 40), tmp_path)
    assert happened.keys() >= {"agent", "safe arm", "coordinator", "edit", "contexts", "baseline", "deadline"}
    assert happened.keys() >= {"forbid", "stop", "pin", "failed move"}


# In the first three an agent's word that it is at its arm arrives after it has left and joined again.
# In the last a peer's old message makes a restarted agent choose in a sweep that is over.
@pytest.mark.parametrize("seed", [10650, 19874, 28938, 27730])
def test_messages_from_before_a_restart_move_nothing_and_confirm_nothing(seed, tmp_path):
    assert play_schedule(seed, tmp_path)["rounds"] >= 5


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(13354, id="a pin under max-sum"),
        pytest.param(10039, id="a pinned agent misses its Open"),
        pytest.param(7448, id="a choice is declined"),
        pytest.param(17015, id="two go safe anyway at one moment"),
        pytest.param(4983, id="two find no safe order at one moment"),
        pytest.param(10091, id="a partner's last word is a late one"),
    ],
)
def test_rare_coincidences(seed, tmp_path):
    assert play_schedule(seed, tmp_path)["rounds"] >= 5


@pytest.mark.slow
def test_the_schedules_notice_an_agent_that_left_its_arm_unasked(tmp_path, monkeypatch):
    monkeypatch.setattr(Poll, "out_of_place", lambda poll: set())
    monkeypatch.setattr(Roster, "is_placed", lambda roster, agent: True)
    with pytest.raises(AssertionError, match="credited to the wrong arms"):
        schedules(range(200), tmp_path)


@pytest.mark.parametrize(
    ("kind", "method", "fault", "complaint"),
    [
        (Claim, "_by_member", lambda claim, rule: ((member, True) for member in rule), "is broken"),
        (Control, "closed", lambda control, context: {}, "a pin is not kept"),
    ],
)
@pytest.mark.slow
def test_the_observer_notices_a_short_cut(kind, method, fault, complaint, tmp_path, monkeypatch):
    monkeypatch.setattr(kind, method, fault)
    with pytest.raises(AssertionError, match=complaint):
        schedules(range(400), tmp_path)
