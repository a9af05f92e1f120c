"""A seed plays the joint arms that it played in each release."""

import pytest
from helpers import read_json
from releases import V1, V2, close_to, like, slow_if
from stored import plays, public

SECOND = read_json(V2 / "trajectories.json")


def marked(cases):
    def name(case):
        return case.get("name") or f"{case['scenario']} {case['overrides']}"

    return [slow_if(case.get("engine") == "fast" or "farm" in name(case), case, name=name(case)) for case in cases]


@pytest.mark.parametrize("case", marked(read_json(V1 / "trajectories.json")))
def test_the_papers_policies_keep_their_first_trajectories(case):
    assert plays.run(case).trajectory_sha256 == case["trajectory_sha256"]


@pytest.mark.parametrize("case", marked(case for case in SECOND if "figures" in case))
def test_a_run_keeps_its_trajectory_its_figures_and_the_keys_of_its_summary(case, auto_as_released):
    plays.write_files()
    result = plays.run(case)
    assert like(result.summary, case["figures"]) == close_to(case["figures"])
    assert set(case["summary_keys"]) <= public.key_paths(result.summary)


@pytest.mark.parametrize("case", marked(case for case in SECOND if "learnt" in case))
def test_a_learner_asks_for_the_same_joint_arms(case, auto_as_released):
    plays.write_files()
    assert plays.learnt(plays.taught(case)) == case["learnt"]
