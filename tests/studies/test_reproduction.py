"""How measurements become verdicts on the paper, and how those are told."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

from matsnet.report import write_report
from matsnet.report.reproduction_page import verdicts_text
from matsnet.studies import reproduction
from matsnet.studies.reproduction import theory
from matsnet.studies.reproduction.evidence import Curve, Finding, is_below_one
from matsnet.studies.reproduction.experiments import against_baselines, choice_of_epsilon
from matsnet.studies.reproduction.run_time import judge_times


def curve(regret):
    return Curve([10_000], regret + np.array([[-1.0], [0.0], [1.0]]))


def against_mauce(regret, reading=""):
    curves = {"eps-mats": curve(100), "mats": curve(200), "mauce": curve(regret), "random": curve(900)}
    return against_baselines("a chain", curves, reading)


@pytest.mark.parametrize(
    ("mauce", "verdict", "words"),
    [
        (150, "held", "less regret than MATS, MAUCE and random."),
        (101, "unclear", "less regret than MATS and random, and a regret within sampling error of MAUCE."),
        (50, "failed", "less regret than MATS and random, and more regret than MAUCE."),
    ],
)
def test_a_verdict_names_the_baseline_that_was_not_beaten_and_how_ours_differs(mauce, verdict, words):
    claim = against_mauce(mauce, "Our reading.")
    assert claim.verdict == verdict
    assert words in claim.tested
    assert claim.tested.endswith("Our reading.")
    assert ("Our MAUCE is exact" in claim.tested) == (verdict != "held")


def test_the_rise_below_a_tenth_says_where_it_was_not_seen():
    regrets = {1: 500, 0.5: 400, 0.1: 300, 0.05: 301, 0.01: 900}
    falls, rises = choice_of_epsilon("Poisson", {epsilon: curve(regret) for epsilon, regret in regrets.items()})
    assert falls.verdict == rises.verdict == "held"
    assert "3.0 times" in rises.tested
    assert "ε = 0.05 had a regret within sampling error" in rises.tested


@pytest.mark.parametrize(("scale", "verdict"), [(1, "consistent"), (1e6, "unclear")])
def test_no_slope_and_no_excess_refutes_an_upper_bound_with_an_unknown_constant(scale, verdict):
    arms = [8, 16, 32, 64]
    claim = theory.under_the_bound("A_loc", arms, [(size, 64_000) for size in arms], [scale * size for size in arms])
    assert claim.verdict == verdict
    assert "to the power 1.00" in claim.tested
    assert "too short" in claim.tested


@pytest.mark.parametrize(("regrets", "verdict"), [([3, 18, 81, 324], "consistent"), ([1, 8, 27, 64], "unclear")])
def test_theorem_3_is_judged_on_another_instance_and_says_so(regrets, verdict):
    claim = theory.exponential_growth([1, 2, 3, 4], regrets, regrets, 1000)
    assert claim.verdict == verdict
    assert "easier instance than the proof's" in claim.tested
    assert "66 at ρ = 2" in claim.tested


@pytest.mark.parametrize(("below", "verdict"), [(12, "held"), (11, "unclear"), (4, "unclear"), (3, "failed")])
def test_timings_decide_only_if_most_passes_agree(below, verdict):
    assert is_below_one(np.array([0.9] * below + [5.0] * (15 - below))) == verdict


@pytest.mark.parametrize(("share_with_triples", "verdict"), [(0.9, "held"), (0.7, "unclear")])
def test_larger_groups_get_a_verdict_only_if_both_readings_agree(share_with_triples, verdict):
    by_size = np.array([[1, 1, 0.8, 0.8, 0.8], 2 * np.array([1, 1, *[share_with_triples] * 3])])
    claims = judge_times(np.tile(by_size, (15, 2, 1, 1))).claims
    assert [claim.verdict for claim in claims] == ["held", verdict]
    assert all("not on the authors'" in claim.tested for claim in claims)


@pytest.fixture
def summary(monkeypatch):
    lemma = theory.elimination_cost()
    chains = Finding("chains", "Chains", lemma.charts, [against_mauce(150)], "experiments", "The paper reports it.")
    monkeypatch.setattr(reproduction, "_findings", lambda effort: iter([chains, lemma]))
    return reproduction.reproduce(Path("paper"), quick=True, seed=0, jobs=1)


def test_experiments_and_theory_are_tallied_apart_and_every_verdict_says_what_was_tested(summary):
    rows = list(csv.DictReader(Path("paper/claims.csv").read_text().splitlines()))
    assert rows == summary["claims"]
    assert list(rows[0]) == ["claim", "verdict", "evidence", "tested", "part"]
    for text in (" ".join(verdicts_text(summary).split()), Path("paper/report.html").read_text()):
        assert "experiments: 1 held. Checks of the theory: 1 held, 1 failed." in text
        assert "This concerns computing time only" in text
        assert "earlier release" not in text


def test_a_folder_of_the_first_release_still_gets_its_page(summary):
    findings = json.loads(Path("paper/details.json").read_text())["findings"]
    assert {len(claim) for finding in findings for claim in finding["claims"]} == {3}
    findings = [{key: finding[key] for key in ("name", "title", "charts", "claims")} for finding in findings]
    claims = [{key: claim[key] for key in ("claim", "verdict", "evidence")} for claim in summary["claims"]]
    Path("paper/details.json").write_text(json.dumps({"format": 1, "findings": findings}))
    Path("paper/summary.json").write_text(json.dumps({**summary, "claims": claims}))
    page = write_report(Path("paper")).read_text()
    assert "An earlier release wrote these verdicts" in page
    assert "Checks of the theory: 1 held, 1 failed." in page
