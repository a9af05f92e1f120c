"""A learner that is saved, copied, told late, and given names that are not text."""

import copy
import enum
import multiprocessing
import pickle
import random
import zipfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from helpers import random_contexts, random_scenario
from small_farm import farm, write_series

import matsnet

TWO = {
    "agents": {"a": [0, 1, 2], "b": [0, 1, 2]},
    "groups": [{"name": "west", "agents": ["a"]}, {"name": "east", "agents": ["b"]}],
}


def optimist(table, rng):
    return table.means + rng.random(table.pulls.shape) / (table.pulls + 0.1)


def ask(learner, world):
    return learner.ask(world.context() if hasattr(world, "context") else None)


def play(learner, world, rounds):
    for _ in range(rounds):
        learner.tell(world.pull(ask(learner, world)))
    return learner.trajectory_sha256


def saved_and_loaded(learner, policy=None):
    learner.save("learner.zip")
    return matsnet.Learner.load("learner.zip", policy=policy)


def sent(thing):
    return pickle.loads(pickle.dumps(thing))  # noqa: S301 - as a user's own process pool does


@pytest.mark.parametrize("keep", [saved_and_loaded, copy.deepcopy, copy.copy, sent])
@pytest.mark.parametrize("seed", range(4))
def test_a_kept_learner_plays_as_the_original_would(keep, seed):
    keys = [{}, {"policy": "eps-mats"}, {"policy.forget": 30}, {"coordination.method": "max-sum"}][seed]
    changes = {"changes": [{"after": 98, "reverse_arms": "all"}]}
    scenario = matsnet.load((random_contexts if seed % 2 else random_scenario)(seed), keys | changes)
    expected = play(matsnet.Learner(scenario, trial=2), scenario.simulator(2), 200)
    original, world = matsnet.Learner(scenario, trial=2), scenario.simulator(2)
    so_far, arms = play(original, world, 100), ask(original, world)
    kept = keep(keep(original))
    kept.tell(world.pull(arms))
    assert play(kept, world, 99) == expected
    assert original.trajectory_sha256 == so_far


def test_the_evidence_of_a_change_is_kept_too():
    learner = matsnet.Learner(TWO)
    for number in range(310):
        learner = saved_and_loaded(learner) if number > 300 else learner
        learner.tell([learner.ask()["a"] + (number >= 300), 0.0])
    assert [group for _, group in learner.changes] == ["west"]


def test_an_own_policy_is_given_again_and_never_stored():
    learner = matsnet.Learner("pump-valve", policy=optimist)
    play(learner, matsnet.load("pump-valve").simulator(), 20)
    with pytest.raises(matsnet.InputError, match="'optimist' is your own policy; give it again"):
        saved_and_loaded(learner)
    assert saved_and_loaded(learner, optimist).ask() == sent(learner).ask() == learner.ask()


@pytest.mark.slow
def test_a_farms_learner_needs_none_of_its_files_again():
    write_series(300, spread=5)
    scenario = matsnet.load(farm({"series": "mast.csv"}, reference="none"))
    learner, world = matsnet.Learner(scenario), scenario.simulator()
    play(learner, world, 60)
    arms = learner.ask({"direction": 271, "speed": 8})
    learner.save("farm.zip")
    Path("mast.csv").unlink()
    loaded = matsnet.Learner.load("farm.zip")
    for each in (learner, loaded):
        each.tell([1, 2, 3], arms=dict.fromkeys(arms, 0), context={"direction": 90, "speed": 10})
        each.tell([1.7, 0.9, 1.0])
    assert [each._experience.statistics.pack() for each in (learner, sent(loaded))] == [
        learner._experience.statistics.pack()
    ] * 2
    assert loaded.recommended_by_context == learner.recommended_by_context


@pytest.mark.parametrize(
    ("member", "content", "message"),
    [
        ("learner.json", b'{"format": 2}', "saved in format 2, and this matsnet reads 1; upgrade it"),
        ("state.bin", b"\x93\x01", "not a learner that matsnet saved, or it is damaged"),
        ("scenario.yaml", b"agents: 3", r"bad.zip: scenario.yaml, line 1: agents"),
        (None, pickle.dumps([]), "not a learner that matsnet saved"),
    ],
)
def test_a_damaged_file_is_named(member, content, message):
    matsnet.Learner(TWO).save("good.zip")
    with zipfile.ZipFile("good.zip") as good, zipfile.ZipFile("bad.zip", "w") as bad:
        for name in good.namelist():
            bad.writestr(name, content if name == member else good.read(name))
    if member is None:
        Path("bad.zip").write_bytes(content)
    with pytest.raises(matsnet.InputError, match=message):
        matsnet.Learner.load("bad.zip")


def test_a_failed_save_leaves_the_earlier_one(monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    (learner := matsnet.Learner(TWO)).save("learner.zip")
    before = Path("learner.zip").read_bytes()
    learner.tell([1, 2], arms={"a": 0, "b": 0})
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(matsnet.RunError, match="No space left"):
        learner.save("learner.zip")
    assert [path.read_bytes() for path in Path().iterdir()] == [before]


@pytest.mark.slow
def test_a_learner_and_a_scenario_go_to_a_process_pool():
    scenario = matsnet.load("day-night")
    play(learner := matsnet.Learner(scenario), scenario.simulator(), 30)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert pool.submit(matsnet.Learner.ask, learner, "day").result() == learner.ask("day")
        result = pool.submit(matsnet.run, scenario, engine="sim", rounds=30).result()
    assert result.trajectory_sha256 == learner.trajectory_sha256


def test_late_and_logged_results_all_reach_the_policy():
    tables, chance, told, waiting = {}, random.Random(0), [], []

    def watching(table, rng):
        tables[table.context, table.group] = table
        return rng.random(table.pulls.shape)

    learner = matsnet.Learner(
        "day-night", policy=watching, overrides={"coordination.hold": 0.2, "coordination.max_hold": 5}
    )
    for number in range(400):
        context = chance.choice(["day", "night"])
        logged = {"pump": chance.choice(["off", "low", "high"]), "valve": chance.randrange(2)}
        waiting.append((context, learner.ask(context) if number % 3 else logged))
        while len(waiting) > (5 if number < 399 else 0):
            context, arms = waiting.pop(chance.randrange(len(waiting)))
            learner.tell({"g0": (reward := chance.random())}, arms=arms, context=context)
            told.append({"context": context, "reward": reward, **arms})
    for _ in range(6):  # ends the hold in progress
        learner.ask("day")
        learner.tell([None])
    expected = pd.DataFrame(told).query("context == 'day'").pivot_table("reward", "pump", "valve", ["count", "mean"])
    assert (tables["day", "g0"].pulls == expected["count"].loc[["off", "low", "high"]].to_numpy()).all()
    assert tables["day", "g0"].means == pytest.approx(expected["mean"].loc[["off", "low", "high"]].to_numpy())


def test_naming_the_arms_that_were_asked_for_changes_nothing():
    scenario = matsnet.load("gem-mining")
    learner, world = matsnet.Learner(scenario, policy="auto"), scenario.simulator()
    for _ in range(200):
        learner.tell(world.pull(arms := learner.ask()), arms=pd.Series(arms))
    assert learner.trajectory_sha256 == play(matsnet.Learner(scenario, policy="auto"), scenario.simulator(), 200)


def test_a_learner_moves_on_although_its_arm_is_never_played():
    learner, first = matsnet.Learner(TWO), None
    for number in range(60):
        first = first or learner.ask()
        learner.tell(
            [1.0 * (number % 3 != first["a"]) * (number % 3 + 1), 0.0],
            arms={"a": number % 3, "b": (first["b"] + 1) % 3},
        )
    assert learner.ask()["a"] != first["a"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"arms": {"a": 0}}, "the arm of 'b' is missing"),
        ({"arms": {"a": 0, "b": 5}}, "b: unknown arm 5"),
        ({"arms": {"a": 0, "B": 0}}, "there is no agent 'B'; did you mean 'b'"),
        ({"arms": [0, 0]}, "expected a mapping"),
        ({"arms": {"a": 0, "b": 0}, "context": "day"}, "the scenario has no contexts"),
        ({"context": "day"}, "a context goes with `arms`"),
    ],
)
def test_a_wrong_joint_arm_is_named(arguments, message):
    with pytest.raises(matsnet.InputError, match=message):
        matsnet.Learner(TWO).tell([1, 2], **arguments)


@pytest.mark.parametrize("wrap", [lambda paid: pd.Series(paid), lambda paid: pd.Series([paid["west"], paid["east"]])])
def test_a_series_is_read_by_its_labels_if_it_has_any(wrap):
    learner = matsnet.Learner(TWO)
    for _ in range(40):
        arms = learner.ask()
        learner.tell(wrap({"east": 1.0 * arms["b"], "west": -1.0 * arms["a"]}))
    assert learner.recommended_arm == {"a": 0, "b": 2}


def test_numpy_scalars_are_numbers():
    comparison = matsnet.compare(
        "pump-valve", {"seed": np.arange(2)}, engine="sim", rounds=np.int32(5), trials=np.int8(2)
    )
    assert comparison.to_dataframe().setting.tolist() == ["seed=0", "seed=1"]
    scenario, arms = matsnet.load("pump-valve"), {np.str_("pump"): np.str_("low"), "valve": np.int64(1)}
    assert scenario.simulator(np.int64(1)).pull(arms) == scenario.simulator(1).pull(arms)
    learner = matsnet.Learner(scenario, trial=np.int64(1), seed=np.uint8(3), c=np.float32(0.5))
    learner.tell(np.float32([1]), arms=arms)
    assert saved_and_loaded(learner).ask() == learner.ask()


class Colour(enum.Enum):
    RED, GREEN = 1, 2


@pytest.mark.parametrize(
    "nodes", [[0, 1], [(0, 0), (0, 1)], [np.int64(4), 2.5], [("x", (1, 2)), "y"], list(Colour), [False, True]], ids=str
)
def test_names_and_booleans_come_back_as_they_were_given(nodes):
    one, other = nodes
    contexts = {
        name: {"groups": [{"name": (one, other), "agents": nodes}, {"name": one, "agents": [one]}]} for name in nodes
    }
    scenario = {
        "agents": dict.fromkeys(nodes, (False, True)),
        "contexts": contexts,
        "forbid": [{one: True, other: True}],
    }
    scenario["network"] = {
        "links": [{"between": nodes, "delay_ms": 1}],
        "outages": [{"agent": one, "start_ms": 1e9, "end_ms": 2e9}],
    }
    applied = set()

    class World:
        def context(self):
            return other

        def pull(self, arms):
            assert list(arms) == nodes
            return {(one, other): 2 * (arms[other] is True), one: arms[one] is True}

    result = matsnet.run(
        scenario, engine="sim", environment=World(), rounds=30, apply={one: lambda *move: applied.add(move)}
    )
    learner = matsnet.Learner(scenario)
    play(learner, World(), 30)
    best = {other: {one: False, other: True}}
    assert result.recommended_by_context == sent(learner).recommended_by_context == best
    assert learner.recommended_by_context[str(other)][str(other)] is True
    assert saved_and_loaded(learner).recommended_by_context[other][one] is False
    assert applied == {(one, False), (one, True)}
    assert matsnet.load(scenario).contexts[one] == {(one, other): nodes, one: [one]}


def test_a_run_folder_keeps_the_names_as_they_were_given():
    scenario = matsnet.from_networkx(nx.grid_2d_graph(1, 2), [False, True], lambda u, v, a, b: a > b, sd=0.1)
    matsnet.run(scenario, engine="sim", rounds=30, out="run")
    assert matsnet.load_result("run").recommended_arm == {(0, 0): True, (0, 1): False}
    assert matsnet.load("run").groups == {((0, 0), (0, 1)): [(0, 0), (0, 1)]}


def test_two_names_with_one_text_are_refused():
    with pytest.raises(matsnet.InputError, match="two names have the same text"):
        matsnet.load({"agents": {1: [0], "1": [0]}, "groups": [{"agents": [1]}]})
