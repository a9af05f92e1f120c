import threading
import time
import urllib.request
from pathlib import Path

import numpy as np
import pytest
from baseline_worlds import measured_and_true
from helpers import invoke

import matsnet
from matsnet.broker_config.local import free_port
from matsnet.coordinator.tally.gain import Gain
from matsnet.engines import lookout

KEYS = {"baseline": {"share": 0.2, "arms": {"pump": "off", "valve": 0}}, "rounds": 400}


@pytest.mark.parametrize("kind", ["gaussian", "drifting", "contexts"])
@pytest.mark.slow
def test_the_interval_covers_the_true_gain_and_is_no_wider_than_it_must_be(kind):
    """`benchmarks/baseline_coverage.py` measures the rate properly."""
    errors = []
    for seed in range(25):
        row, gain, _ = measured_and_true(kind, seed, 400, share=0.25)
        errors.append((row["gain"] - gain) / (row["gain_ci95"][1] - row["gain"]))
    assert np.mean(np.abs(errors) <= 1) >= 0.84
    assert 0.25 < np.std(errors) < 0.75  # 1 / 1.96 for an exact interval


@pytest.mark.parametrize("name", ["pump-valve", "day-night"])
def test_baseline_rounds_are_the_same_on_every_engine_and_teach_nothing(name):
    scenario = matsnet.load(name, KEYS | {"policy": "mats"})
    learner, world, played = matsnet.Learner(scenario), scenario.simulator(), []
    for _ in range(400):
        played.append(arms := learner.ask(world.context() if scenario.contexts else None))
        rewards = world.pull(arms)
        # Were these learnt, the baseline would look best, and the trajectories would part.
        learner.tell([1.0] * len(rewards) if learner._experience.plays_baseline(learner._asked.context) else rewards)
    results = [matsnet.run(scenario, engine=engine) for engine in ("sim", "fast")]
    assert {result.trajectory_sha256 for result in results} == {learner.trajectory_sha256}
    assert 60 < results[0].summary["baseline"]["rounds"] <= played.count({"pump": "off", "valve": 0})


def test_agents_that_apply_their_arms_go_to_the_baseline_and_back():
    at = {}

    class Checking:
        def pull(self, arms):
            assert at == arms
            return [float(arms["pump"] == "low")]

    result = matsnet.run("pump-valve", engine="sim", overrides=KEYS, environment=Checking(), apply=at.__setitem__)
    assert result.summary["sweeps"] < 100
    assert result.summary["baseline"]["gain"] == pytest.approx(1, abs=0.15)
    assert result.summary["baseline"]["gain_percent"] is None  # of a baseline that earns nothing


@pytest.mark.parametrize("served", [True, False])
def test_the_gain_is_worked_out_during_a_run_only_for_the_metrics(served, monkeypatch):
    threads, per_round, page, address = set(), Gain.per_round, [""], f"127.0.0.1:{free_port()}"
    monkeypatch.setattr(Gain, "per_round", lambda gain: threads.add(threading.current_thread()) or per_round(gain))
    monkeypatch.setattr(lookout, "LOOK_EVERY_SECONDS", 0.005)

    class Scraping:
        rounds = 0

        def pull(self, arms):
            self.rounds += 1
            for _ in range(0 if self.rounds < KEYS["rounds"] else 400 if served else 2):
                time.sleep(0.05)
                if served:
                    with urllib.request.urlopen(f"http://{address}") as answer:
                        page[0] = answer.read().decode()
                if 'matsnet_gain{bound="low"}' in page[0]:
                    break
            return [float(arms["pump"] == "low")]

    matsnet.run("pump-valve", engine="sim", overrides=KEYS, environment=Scraping(), metrics=address if served else None)
    assert ('matsnet_gain{bound="low"}' in page[0]) == served
    assert bool(threads - {threading.current_thread()}) == served


def test_too_few_rounds_give_no_gain():
    row = matsnet.run("pump-valve", engine="sim", overrides=KEYS, rounds=50).summary["baseline"]
    assert (row["gain"], row["gain_ci95"]) == (None, None)


@pytest.mark.slow
def test_the_terminal_and_the_report_give_the_gain():
    arms = "baseline.arms={pump: low, valve: 0}"
    printed = invoke("run", "pump-valve", "--engine", "sim", "--set", arms, "--out", "run")
    row = matsnet.load_result("run").summary["baseline"]
    assert row["gain_ci95"][0] < 0.9 - 0.5 < row["gain_ci95"][1]
    words = f"+{row['gain']:.3f} a round (95% interval"
    assert words in printed
    assert words in Path("run/report.html").read_text()
