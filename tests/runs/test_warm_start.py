"""Starting from a run folder, a saved learner or a log."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, cli, read_json
from small_farm import farm, write_series

import matsnet

WORKS = {
    "agents": {"pump": ["off", "low", "high"], "valve": [0, 0.5]},
    "groups": [
        {"name": "flow", "agents": ["pump", "valve"], "sd": 0.3, "means": [[0.1, 0.2], [0.5, 0.4], [1.2, 0.9]]},
        {"name": "wear", "agents": ["valve"], "sd": 0.3, "means": [0, 0.6]},
    ],
    "rounds": 60,
}


def write_log(**options):
    rng, world = np.random.default_rng(0), matsnet.load(WORKS).simulator(9)
    arms = [{name: rng.choice(each) for name, each in WORKS["agents"].items()} for _ in range(600)]
    log = pd.concat([pd.DataFrame(arms), pd.DataFrame(map(world.pull, arms), columns=["flow", "wear"])], axis=1)
    log.loc[::7, "wear"] = np.nan
    log[["wear", "pump", "flow", "valve"]].to_csv("log.csv", **options)
    return log


def first_tables(scenario, warm_start, context=None):
    tables = {}
    learner = matsnet.Learner(
        scenario, policy=lambda table, rng: tables.setdefault(table.group, table).means, warm_start=warm_start
    )
    learner.ask(context)
    return tables


@pytest.mark.parametrize(
    "options", [{}, {"sep": ";", "decimal": ",", "encoding": "utf-8-sig", "na_rep": "n/a"}, {"sep": "\t"}]
)
@pytest.mark.parametrize("sign", [1, -1])
def test_a_log_gives_the_statistics_that_pandas_finds(options, sign):
    log = write_log(**options)
    tables = first_tables(WORKS | {"objective": "max" if sign > 0 else "min"}, "log.csv")
    flow = log.pivot_table("flow", "pump", "valve").loc[["off", "low", "high"]]
    wear = log.groupby("valve").wear
    assert tables["flow"].means == pytest.approx(sign * flow.to_numpy())
    assert tables["wear"].pulls.tolist() == wear.count().tolist()
    assert tables["wear"].squares == pytest.approx((wear.var() * (wear.count() - 1)).to_numpy())


def test_every_engine_and_every_trial_starts_warm():
    write_log()
    results = [matsnet.run(WORKS, engine=engine, warm_start="log.csv", trials=2) for engine in ("sim", "fast", "mqtt")]
    assert len({result.trajectory_sha256 for result in results}) == 1
    assert results[0].regret_mean == 0 < matsnet.run(WORKS, engine="sim").regret_mean
    assert "log.csv: warm start from 600 rows, in which 86 of the rewards are missing" in results[0].summary["read"]


def test_a_run_folder_repeats_and_resumes_without_the_log():
    write_log()
    Path("works.yaml").write_text(json.dumps(WORKS | {"policy": "mats", "network": {"loss": 0.1}, "trials": 2}))
    first = json.loads(
        cli("run", "works.yaml", "--engine", "sim", "--warm-start", "log.csv", "--out", "run", "--json").stdout
    )
    longer = matsnet.run("works.yaml", engine="sim", warm_start="log.csv", rounds=90)
    Path("log.csv").unlink()
    assert matsnet.run("run", engine="sim").trajectory_sha256 == first["trajectory_sha256"]
    assert matsnet.resume("run", rounds=90).trajectory_sha256 == longer.trajectory_sha256


def test_statistics_move_by_name_and_what_has_no_place_is_said(caplog):
    matsnet.run(WORKS, engine="fast", out="run")
    (learner := matsnet.Learner(WORKS, warm_start="run")).save("learner.zip")
    assert learner.recommended_arm == {"pump": "high", "valve": 0.5}
    before = first_tables(WORKS, "run")["flow"]
    edited = {
        "agents": {"valve": [0.5, 0], "pump": ["high", "boost", "low"]},
        "groups": [{"name": "flow", "agents": ["valve", "pump"]}],
    }
    after = first_tables(edited, "learner.zip")["flow"]
    assert before.pulls.sum() == 60
    assert (before.means[1:] == after.means[::-1, [2, 0]].T).all()
    assert not after.pulls[:, 1].any()
    assert "ignored 4 local arms of flow, wear, which this scenario does not have" in caplog.text.replace(
        "wear, flow", "flow, wear"
    )
    with pytest.raises(matsnet.InputError, match="none of its 8 local arms with rewards is in this scenario"):
        matsnet.Learner("bernoulli-chain", warm_start="run")


def test_a_released_run_is_read_from_its_journal():
    folder = shutil.copytree(ROOT / "tests/stored/b2ec6bd/table-finished", "old")
    assert (
        matsnet.Learner(folder, warm_start=folder).recommended_arm == read_json("old/summary.json")["recommended_arm"]
    )


def test_rows_of_other_arms_or_contexts_are_skipped_and_counted(caplog):
    Path("log.csv").write_text(
        "Context,pump,valve,g0 reward,note\nday,low,1,0.5,\nDAY,boost,1,9,\ndusk,low,1,9,\nnight,off,0,7,x\n"
    )
    assert first_tables("day-night", "log.csv", "day")["g0"].means.sum() == 0.5
    assert "skipped 2 rows; the first is log.csv, row 3: pump: unknown arm 'boost'" in caplog.text.replace(
        f"{Path.cwd()}/", ""
    )
    assert "there is no column of rewards for g1" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("pump,flow\nlow,1\n", "row 1: a log needs a column for each agent's arm; there is none for valve"),
        ("pump,valve,yield\nlow,0,1\n", "no column has rewards; name each after one of flow, wear"),
        ("pump,valve,flow,Flow reward\nlow,0,1,1\n", "two columns give the reward of 'flow'"),
        ("pump,valve,flow\nlow,0,1\nlow,0,3 kW\n", "row 3: flow is '3 kW', not a number"),
        ("pump,valve,flow\nlow,0,1,5\n", "row 2: 4 values under 3 column names"),
        ("pump,valve,flow\nlow,0,1e99\n", "row 2: group 'flow' was paid 1e.99"),
        ("pump,valve,flow\nlow,7,1\n", "row 2: valve: unknown arm 7"),
        ("pump,valve,flow\n", "there is no reward below the header"),
        ("", "there is none for pump, valve"),
    ],
)
def test_a_bad_log_is_named(text, message):
    Path("log.csv").write_text(text)
    with pytest.raises(matsnet.InputError, match=f"log.csv.*{message}"):
        matsnet.Learner(WORKS, warm_start="log.csv")


def test_a_narrow_and_lossy_link_carries_the_warm_start():
    write_log()
    network = {"max_message_bytes": 60, "loss": 0.3}
    assert matsnet.run(WORKS | {"network": network}, engine="sim", warm_start="log.csv").regret_mean == 0


@pytest.mark.slow
def test_a_farms_log_teaches_what_telling_its_rows_does():
    write_series(300, spread=5)
    scenario, rows = matsnet.load(farm({"series": "mast.csv"}, reference="none"), {"policy.posterior": "linked"}), []
    learner, world = matsnet.Learner(scenario), scenario.simulator()
    for _ in range(80):
        arms = learner.ask(wind := world.context())
        learner.tell(powers := world.pull(arms))
        rows.append(
            {
                **wind,
                **{f"{name} yaw": arm for name, arm in arms.items()},
                **{f"{name}_power": mw for name, mw in powers.items()},
            }
        )
    pd.DataFrame(rows).to_csv("scada.csv")
    warm = matsnet.Learner(scenario, warm_start="scada.csv")._experience.learnt()
    assert len(warm) > 2
    for context, learnt in warm.items():
        assert list(learnt.statistics.means) == pytest.approx(
            list(learner._experience.learnt()[context].statistics.means)
        )
