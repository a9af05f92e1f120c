"""A learner that a release saved goes on as it would have."""

import pytest
from helpers import read_json
from releases import V2, slow_if
from stored import plays

import matsnet

LEARNERS = read_json(V2 / "learners.json")


@pytest.mark.parametrize("name", [slow_if(name == "farm", name, name=name) for name in LEARNERS])
def test_a_saved_learner_keeps_its_trajectory_its_open_question_and_its_watch_for_change(name):
    case, learner = LEARNERS[name], matsnet.Learner.load(V2 / f"learner-{name}.zip")
    assert plays.learnt(learner) == case["saved"]
    assert matsnet.Learner.load(V2 / f"learner-{name}.zip").ask(case["asked"]) == case["arms"]
    plays.write_files()
    assert plays.learnt(plays.carry_on(learner, case)) == case["carried_on"]
    assert learner.changes or name == "farm"


def test_a_saved_learner_gives_a_warm_start():
    learner = matsnet.Learner("day-night", warm_start=V2 / "learner-table.zip")
    assert learner.recommended_by_context == LEARNERS["table"]["saved"]["recommended_by_context"]
