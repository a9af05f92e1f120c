import asyncio
import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import invoke

import matsnet

SCENARIO = {
    "agents": {"a": ["x", "y"], "b": [0, 1]},
    "groups": [{"name": "both", "agents": ["a", "b"]}, {"name": "solo", "agents": ["b"]}],
    "rounds": 80,
}


class Bench:
    def __init__(self):
        self.played = []

    def pull(self, arms):
        self.played.append(arms)
        return [float(arms == {"a": "y", "b": 1}), 0.1 * arms["b"]]


class AsyncBench(Bench):
    async def pull(self, arms):
        self.loop = asyncio.get_running_loop()
        return dict(zip(["both", "solo"], super().pull(arms), strict=True))


@pytest.mark.parametrize("engine", ["mqtt", "sim", "fast"])
@pytest.mark.parametrize("kind", [Bench, AsyncBench])
def test_an_environment_is_pulled_once_a_round_and_regret_is_null(engine, kind):
    world, learner, alone = kind(), matsnet.Learner(SCENARIO), Bench()
    result = matsnet.run(SCENARIO, engine=engine, environment=world)
    for _ in range(80):
        learner.tell(alone.pull(learner.ask()))
    assert world.played == alone.played
    assert (result.regret, result.regret_mean, result.optimal_arm) == (None, None, None)
    assert result.recommended_arm == learner.recommended_arm == {"a": "y", "b": 1}


def test_a_missing_reading_skips_only_its_group():
    class Gappy(Bench):
        def pull(self, arms):
            both = super().pull(arms)[0]
            return [[both, None], [both, math.nan], {"both": both}][len(self.played) % 3]

    result = matsnet.run(SCENARIO, engine="sim", environment=(world := Gappy()))
    assert result.recommended_arm == {"a": "y", "b": 1}
    assert result.reward[0, -1] == world.played.count({"a": "y", "b": 1})


@pytest.mark.parametrize("engine", ["mqtt", "sim", "fast"])
def test_an_exception_stops_the_run_and_keeps_its_rounds(engine):
    class Failing(Bench):
        def pull(self, arms):
            if len(self.played) == 30:
                raise OSError("the sensor is unplugged")
            return super().pull(arms)

    with pytest.raises(matsnet.RunError, match="round 31: OSError: the sensor is unplugged") as caught:
        matsnet.run(SCENARIO, engine=engine, environment=Failing(), out="run")
    assert caught.value.result.summary["rounds"] == matsnet.load_result("run").summary["rounds"] == 30
    with pytest.raises(matsnet.InputError, match="give it again"):
        matsnet.resume("run")
    resumed = matsnet.resume("run", environment=(rest := Bench()))
    assert len(rest.played) == 50
    assert resumed.trajectory_sha256 == matsnet.run(SCENARIO, engine="sim", environment=Bench()).trajectory_sha256


@pytest.mark.parametrize(
    ("rewards", "message"),
    [
        ([1], "one for each of the 2"),
        (None, "one for each"),
        ({"bth": 1}, "did you mean 'both'"),
        (["a", 1], "not usable"),
        ([math.inf, 0], "must be between"),
    ],
)
def test_unusable_rewards_are_named(rewards, message):
    class Wrong:
        def pull(self, arms):
            return rewards

    with pytest.raises(matsnet.RunError, match=message):
        matsnet.run(SCENARIO, engine="sim", environment=Wrong())


def test_a_scenario_without_means_asks_for_an_environment():
    with pytest.raises(matsnet.InputError, match="'means' is missing"):
        matsnet.run(SCENARIO, engine="sim")


@pytest.mark.parametrize("engine", ["mqtt", "sim"])
def test_an_arm_is_applied_before_it_is_pulled(engine):
    applied, seen = {}, []

    class Checking(Bench):
        def pull(self, arms):
            seen.append(arms["a"] == applied["a"])
            return super().pull(arms)

    matsnet.run(SCENARIO, engine=engine, policy="random", environment=Checking(), apply={"a": applied.__setitem__})
    assert seen == [True] * 80


@pytest.mark.parametrize("engine", ["mqtt", "sim"])
def test_a_failing_callback_is_named(engine):
    with pytest.raises(matsnet.RunError, match=r"b could not apply the arm \d: ZeroDivisionError"):
        matsnet.run(SCENARIO, engine=engine, environment=Bench(), apply={"b": lambda agent, arm: 1 / 0})


def test_rules_that_callbacks_could_break_are_refused():
    with pytest.raises(matsnet.InputError, match="no deadline"):
        matsnet.run("pump-valve", engine="sim", overrides={"network.deadline_ms": 50}, apply=print)


async def test_both_twins_work_inside_a_running_loop():
    world = AsyncBench()
    awaited = await matsnet.run_async(SCENARIO, environment=world)
    assert world.loop is asyncio.get_running_loop()
    assert matsnet.run(SCENARIO, environment=AsyncBench()).trajectory_sha256 == awaited.trajectory_sha256


async def test_cancelling_stops_the_run_and_keeps_its_rounds():
    going = asyncio.Event()

    class Signalling(AsyncBench):
        async def pull(self, arms):
            going.set()
            return await super().pull(arms)

    task = asyncio.create_task(matsnet.run_async(SCENARIO, rounds=10**8, environment=Signalling(), out="run"))
    await going.wait()
    task.cancel()
    with pytest.raises(asyncio.CancelledError):
        await task
    assert matsnet.load_result("run").summary["status"] == "interrupted"


def test_a_script_needs_no_main_guard():
    Path("script.py").write_text(
        "import matsnet\nprint('once')\nprint(matsnet.run('pump-valve', rounds=50).summary['rounds'])\n"
    )
    assert (
        subprocess.run([sys.executable, "script.py"], capture_output=True, text=True, check=True).stdout == "once\n50\n"
    )


def test_a_result_loads_again_and_becomes_a_dataframe():
    result = matsnet.run("gem-mining", engine="fast", rounds=50, trials=3, out="run")
    loaded = matsnet.load_result("run")
    assert loaded.summary == result.summary
    frame = loaded.to_dataframe()
    assert np.array_equal(frame.pivot(index="trial", columns="round", values="regret"), result.regret)
    assert frame[frame["round"] == 50]["regret"].sem() == pytest.approx(result.regret_se)
    assert matsnet.run("run/scenario.yaml", engine="sim").trajectory_sha256 == result.trajectory_sha256


def test_a_learner_is_unchanged_by_a_bad_tell():
    learner = matsnet.Learner("bernoulli-chain")
    with pytest.raises(matsnet.InputError, match="call ask first"):
        learner.tell([0] * 9)
    arms = learner.ask()
    with pytest.raises(matsnet.InputError, match="between 0 and 1"):
        learner.tell([2] * 9)
    assert learner.ask() == arms


@pytest.mark.slow
def test_a_comparison_uses_the_same_seeds_and_marks_what_nothing_beats():
    comparison = matsnet.compare(
        "bernoulli-chain", {"policy": ["auto", "mats"], "coordination.bits": [64, 8]}, rounds=200, trials=2, out="out"
    )
    frame = comparison.to_dataframe().set_index("setting")
    assert (
        frame.loc["mats, bits=64", "trajectory_sha256"]
        == matsnet.run("bernoulli-chain", engine="fast", policy="mats", rounds=200, trials=2).trajectory_sha256
    )
    assert frame.loc["mats, bits=64", "regret_ci95"] == pytest.approx(
        12.706 * frame.loc["mats, bits=64", "regret_se"], rel=1e-3
    )
    assert frame.loc["auto, bits=8", "unbeaten"]
    assert not frame["unbeaten"][2:].any()
    assert {"comparison.csv", "regret.png", "tradeoff.png", "report.html"} <= {
        path.name for path in Path("out").iterdir()
    }


def test_every_public_name_exists():
    assert all(getattr(matsnet, name).__doc__ for name in matsnet.__all__)


def test_named_settings_are_compared_and_plotted():
    def greedy(table, rng):
        return table.means + (table.pulls == 0)

    settings = {"mine $1": {"policy": greedy}, "paper": {"policy": "eps-mats", "epsilon": 0.3, "coordination.bits": 8}}
    comparison = matsnet.compare("pump-valve", settings=settings, rounds=40, trials=2, out="both")
    alone = matsnet.run(
        "pump-valve",
        engine="sim",
        policy="eps-mats",
        epsilon=0.3,
        overrides={"coordination.bits": 8},
        rounds=40,
        trials=2,
    )
    assert comparison.results[1].trajectory_sha256 == alone.trajectory_sha256
    lines = (figure := comparison.plot()).axes[0].lines
    assert {line.get_label(): line.get_ydata()[-1] for line in lines} == {
        row["setting"]: row["regret_mean"] for row in comparison.summary["rows"]
    }
    assert [line.get_label() for line in lines] == list(settings)
    assert alone.plot("reward", ax=figure.axes[0]) is figure
    invoke("report", "both", "--format", "pdf,svg")
    assert b"/Type3" not in Path("both/regret.pdf").read_bytes()
    assert "mine $1" in Path("both/regret.svg").read_text()
    with pytest.raises(matsnet.InputError, match=r"policy.name is varied, and the setting 'mine .1' gives it too"):
        matsnet.compare("pump-valve", settings=settings, policy=["mats"])


def test_resume_loads_a_complete_run_that_was_tidied_and_names_a_comparison():
    played = matsnet.run("pump-valve", engine="sim", rounds=5, out="run")
    for name in ("run.json", "journal.bin"):
        Path("run", name).unlink()
    assert matsnet.resume("run").trajectory_sha256 == played.trajectory_sha256
    with pytest.raises(matsnet.InputError, match="cannot be continued"):
        matsnet.resume("run", rounds=10)
    matsnet.compare("pump-valve", policy=["mats"], engine="sim", rounds=5, trials=1, jobs=1, out="study")
    with pytest.raises(matsnet.InputError, match="from `matsnet compare`"):
        matsnet.resume("study")
