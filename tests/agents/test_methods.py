"""Methods that are written through the public interface: DSA, MGM, the annealing after max-sum, and a user's own."""

import bz2
import contextlib
import gzip
import itertools
import lzma
import math
import random
import shutil
import threading
from pathlib import Path

import numpy as np
import pytest
from helpers import (
    ROOT,
    SHARED,
    allowed_arms,
    cli,
    needs_mosquitto,
    random_contexts,
    random_scenario,
    read_json,
    true_value,
    wait_until,
)
from simulation import Watched
from stored.plays import free_port

import matsnet
from matsnet.agents.methods import choose_together, make_method, searcher
from matsnet.core.wire.messages import Belief, encode
from matsnet.core.wire.quantise import pack_tables, unpack_tables
from matsnet.experiment.experiment import make_experiment

pytestmark = pytest.mark.usefixtures("no_report")

APPROXIMATE = pytest.mark.parametrize("method", ["max-sum", "dsa", "mgm"])
MODES = pytest.mark.parametrize("mode", ["swept", "autonomous"])


def colouring(count, chords=(), favourite=3):
    """Neighbours in a ring may not share an arm, and all like the first best."""
    names = [f"r{each}" for each in range(count)]
    pairs = [*((each - 1, each) for each in range(count)), *chords]
    means = [[1.0, 0.6, 0.3 if each == favourite else 0.2] for each in range(count)]
    return {
        "agents": dict.fromkeys(names, (0, 1, 2)),
        "groups": [{"agents": [name], "sd": 0.1, "means": row} for name, row in zip(names, means, strict=True)],
        "forbid": [{names[one]: arm, names[other]: arm} for one, other in pairs for arm in range(3)],
    }


def chosen(scenario, method, sweep=0, **keys):
    """In one sweep on the true tables."""
    keys = {f"coordination.{key}": value for key, value in {"method": method, **keys}.items()}
    experiment = make_experiment(matsnet.load(scenario, keys))
    context, roles, settings = experiment.contexts[0], experiment.plans[0].roles, experiment.episodes[0].settings
    means = [
        [mean / context.scale for table in role.tables for mean in context.world.means[table.group]] for role in roles
    ]
    methods = [make_method(role, settings, 0, experiment.scenario.code.method) for role in roles]
    return context.graph.named(choose_together(methods, sweep, means)[0])


@pytest.fixture
def take_turns(monkeypatch):
    shutil.copy(ROOT / "examples/take_turns.py", "take_turns.py")
    monkeypatch.syspath_prepend(ROOT / "examples")
    from take_turns import TakeTurns

    return TakeTurns


@APPROXIMATE
@pytest.mark.parametrize("policy", ["auto", "mats"])
@pytest.mark.parametrize("bits", [2, 64])
@pytest.mark.slow
def test_no_sweep_ends_on_a_forbidden_joint_arm(method, policy, bits):
    keys = {"coordination.bits": bits, "coordination.iterations": 4}
    for scenario in (colouring(7, [(1, 4)]), *(random_scenario(seed) for seed in range(40, 48))):
        summary = matsnet.run(scenario, engine="sim", method=method, policy=policy, rounds=15, overrides=keys).summary
        assert summary["declined"] == 0 < summary["sweeps"]


@pytest.mark.slow
@pytest.mark.parametrize("favourite", [0, 3])
def test_max_sum_explores_an_odd_ring_nearly_as_well_as_elimination(favourite):
    scenario = colouring(5, favourite=favourite)
    exact, approximate = (matsnet.run(scenario, engine="sim", method=each) for each in ("exact", "max-sum"))
    assert approximate.regret_mean < 2 * exact.regret_mean and approximate.summary["recommended_gap"] == 0


def test_under_the_papers_policies_max_sum_keeps_its_own_choice_whenever_that_is_allowed():
    experiment = make_experiment(matsnet.load(colouring(5), {"coordination.method": "max-sum", "policy": "mats"}))
    (plan,), settings, chance, kept = experiment.plans, experiment.episodes[0].settings, random.Random(3), []
    for sweep in range(30):
        thetas = [[chance.gauss(0, 1) for _ in range(3)] for _ in plan.roles]
        (now,), (before,) = (
            choose_together([make_method(role, settings) for role in each.roles], sweep, thetas)
            for each in (plan, plan.without_annealing())
        )
        assert plan.graph.allows(now) and (now == before) == plan.graph.allows(before)
        kept.append(now == before)
    assert any(kept) and not all(kept)


@pytest.mark.parametrize("method", ["max-sum", "dsa", "mgm", "own"])
def test_a_search_on_narrow_links_is_refused_or_fits_or_is_sent_in_fragments(method, take_turns):
    def played(most):
        keys = {"network.max_message_bytes": most, "coordination": {"iterations": 2, "bits": 4}}
        options = {"method": take_turns if method == "own" else method, "policy": "mats", "rounds": 3}
        return matsnet.run(colouring(3), engine="sim", overrides=keys, **options).summary

    for most in range(20, 80):
        with contextlib.suppress(matsnet.InputError):
            assert played(most)["losses"] == 0
            break
    assert (most == 20) == (method == "own") and most < 60


@pytest.mark.parametrize("method", ["dsa", "mgm"])
@pytest.mark.parametrize("seed", range(15))
def test_local_search_ends_where_no_one_agent_could_do_better(method, seed):
    scenario = random_scenario(seed, rules=method == "mgm")
    arms = chosen(scenario, method, iterations=80)
    allowed = allowed_arms(scenario)
    near = [each for each in allowed if sum(each[name] != arms[name] for name in arms) <= 1]
    assert arms in allowed and true_value(scenario, arms) == pytest.approx(
        max(true_value(scenario, each) for each in near)
    )


@pytest.mark.parametrize("seed", range(10))
def test_mgm_never_makes_things_worse(seed):
    scenario = random_scenario(seed, rules=False)
    values = [true_value(scenario, chosen(scenario, "mgm", iterations=steps)) for steps in range(1, 12)]
    assert all(before <= after + 1e-12 for before, after in itertools.pairwise(values))


@pytest.mark.parametrize("seed", range(8))
def test_a_method_sees_the_true_tables_and_rules_of_its_agent(seed):
    scenario, seen = random_scenario(seed), {}

    class Looker(matsnet.Method):
        def step(self, heard):
            seen[self.name] = self

    chosen(scenario, Looker)
    every = [
        dict(zip(scenario["agents"], arms, strict=True)) for arms in itertools.product(*scenario["agents"].values())
    ]
    for arms in random.Random(seed).choices(every, k=10):
        for name, method in seen.items():
            own = scenario | {"groups": [group for group in scenario["groups"] if name in group["agents"]]}
            rules = [rule for rule in scenario["forbid"] if name in rule]
            expected = -math.inf if any(rule.items() <= arms.items() for rule in rules) else true_value(own, arms)
            assert method.values({each: arms[each] for each in method.neighbours})[arms[name]] == pytest.approx(
                expected
            )
            terms = (table[tuple(arms[each] for each in members)] for members, table in method.tables.items())
            assert sum(terms) == pytest.approx(expected)


@pytest.mark.parametrize(("method", "seed"), [("max-sum", 0), *itertools.product(("dsa", "mgm"), range(4))])
def test_sim_plays_a_search_as_fast_does_even_with_lost_messages(method, seed):
    scenario = colouring(5) if seed == 0 else (random_contexts if seed % 2 else random_scenario)(seed)
    keys = {"coordination.method": method, "coordination.iterations": 3, "rounds": 20, "trials": 2}
    fast, sim = (matsnet.run(scenario, engine=engine, overrides=keys).summary for engine in ("fast", "sim"))
    lossy = matsnet.run(scenario, engine="sim", overrides=keys | {"network.loss": 0.1, "network.jitter_ms": 3})
    assert fast["trajectory_sha256"] == sim["trajectory_sha256"] == lossy.trajectory_sha256
    assert fast["messages"] == sim["messages"] and sim["garbage"] == 0


@APPROXIMATE
def test_a_search_keeps_to_the_arms_that_are_available(method):
    scenario = colouring(5)
    learner, world = matsnet.Learner(scenario, method=method), matsnet.load(scenario).simulator()
    for turn in range(12):
        arms = learner.ask(available={"r0": [turn % 3], "r2": [1, 2]})
        assert arms in allowed_arms(scenario) and arms["r0"] == turn % 3 and arms["r2"] != 0
        learner.tell(world.pull(arms))


@pytest.mark.parametrize("method", ["dsa", "mgm"])
def test_under_a_deadline_a_search_suffers_its_losses_and_still_learns(method):
    keys = {"network": {"loss": 0.2, "delay_ms": 1, "deadline_ms": 100}, "coordination.iterations": 6}
    summary = matsnet.run(colouring(4), engine="sim", method=method, rounds=100, overrides=keys).summary
    assert summary["by_kind"]["belief"]["losses"] > 100 and summary["garbage"] == summary["resends"] == 0
    assert summary["regret_mean"] < matsnet.run(colouring(4), engine="sim", policy="random", rounds=100).regret_mean


@pytest.mark.parametrize("method", ["dsa", "mgm", "own"])
@pytest.mark.slow
def test_autonomous_agents_learn_by_a_search_and_fall_quiet(method, take_turns):
    def played(method):
        keys = {"coordination.mode": "autonomous", "network": {"round_ms": 1000, "loss": 0.1}}
        keys |= {"policy.forget": "never"}  # a review would stir them again
        return matsnet.run("radio-channels", engine="sim", method=method, rounds=1500, overrides=keys)

    result = played(take_turns if method == "own" else method)
    assert result.regret[0, -1] - result.regret[0, 999] < 0.5 * 500 and result.summary["garbage"] == 0
    assert 0 < result.summary["messages_between_agents"] < 6 * 1500


@pytest.mark.parametrize("agents", [1, 3])
@pytest.mark.slow
def test_an_autonomous_method_that_bids_before_it_moves_keeps_up_with_a_draw_in_every_round(agents):
    scenario = colouring(agents) | {"forbid": [], "policy": "eps-mats", "rounds": 200}
    scenario["groups"] = [{"agents": [name], "sd": 0.1, "means": [0, 0.5, 1]} for name in scenario["agents"]]
    scenario["groups"].append({"agents": list(scenario["agents"]), "sd": 0.1, "means": np.zeros([3] * agents)})
    swept, autonomous = (
        matsnet.run(scenario, engine="sim", method="mgm", trials=3, overrides={"coordination.mode": mode}).regret_mean
        for mode in ("swept", "autonomous")
    )
    assert autonomous < 1.5 * swept + 5


def test_a_method_that_never_settles_cannot_keep_autonomous_agents_talking():
    class Restless(matsnet.Method):
        def step(self, heard):
            self.arm = 1 - min(self.arm, 1)
            return dict.fromkeys(self.neighbours, self.rng.random())

    keys = {"coordination": {"mode": "autonomous", "iterations": 5}, "forbid": []}
    summary = matsnet.run("pump-valve", engine="sim", rounds=30, overrides=keys, method=Restless).summary
    assert 30 < summary["messages_between_agents"] < 30 * 4 * 4 * 5


@pytest.mark.slow
def test_an_own_method_plays_alike_on_every_engine_and_from_a_flag(take_turns):
    scenario = matsnet.load(colouring(5), {"rounds": 12, "coordination.iterations": 5})
    sim = matsnet.run(scenario, engine="sim", method=take_turns, out="sim")
    for engine in ("fast", "mqtt"):
        assert matsnet.run(scenario, engine=engine, method=take_turns).trajectory_sha256 == sim.trajectory_sha256
    cli("run", "sim/scenario.yaml", "--method", "take_turns:TakeTurns", "--out", "flag")
    real = read_json("flag/summary.json")
    assert real["trajectory_sha256"] == sim.trajectory_sha256 and real["by_kind"]["belief"]["bytes"] > 0


@needs_mosquitto
@pytest.mark.slow
def test_a_deployment_hands_the_flag_to_its_agents(take_turns, spawn):
    flag = "--method", "take_turns:TakeTurns"
    where = "--broker-host", "localhost", "--port", free_port(), "--out", "site"
    assert " ".join(flag) in cli("deploy", "pump-valve", *flag, "--rounds", 20, *where).stdout
    spawn("broker", "site/broker")
    spawn("agent", "site/agent-pump", "site/agent-valve")
    assert "start it with --method MODULE:NAME" in cli("coordinator", "site/coordinator", status=1).stderr
    spawn("agent", "site/agent-pump", "site/agent-valve", *flag)
    cli("coordinator", "site/coordinator")
    expected = matsnet.run("pump-valve", engine="sim", method=take_turns, rounds=20).trajectory_sha256
    assert read_json("site/coordinator/summary.json")["trajectory_sha256"] == expected


def test_an_own_method_is_compared_resumed_and_saved_only_with_its_code(take_turns):
    rows = matsnet.compare("pump-valve", method=take_turns, rounds=10, trials=2).summary["rows"]
    assert [row["coordination.method"] for row in rows] == ["taketurns", "max-sum", "dsa", "mgm", "none"]
    assert {row["engine"] for row in rows} == {"sim"} and rows[0]["bytes"] > rows[2]["bytes"]
    matsnet.run("pump-valve", engine="sim", method=take_turns, rounds=5, out="run")
    with pytest.raises(matsnet.InputError, match="'taketurns' is your own method; give it again with --method"):
        matsnet.resume("run", rounds=9)
    assert matsnet.resume("run", rounds=9, method=take_turns).summary["rounds"] == 9
    assert matsnet.run("run", engine="sim", method="dsa").details["structure"]["method"] == "dsa"
    (learner := matsnet.Learner("pump-valve", method=take_turns)).save("learner")
    assert matsnet.Learner.load("learner", method=take_turns).ask() == learner.ask()


def test_an_installed_method_is_found_by_name_and_a_file_names_no_code(take_turns, monkeypatch):
    (info := Path("site/turns-1.0.dist-info")).mkdir(parents=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: turns\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[matsnet.methods]\nin_turn = take_turns:TakeTurns\n")
    monkeypatch.syspath_prepend(Path("site").absolute())
    named, given = (matsnet.run("pump-valve", engine="sim", method=each, rounds=30) for each in ("in-turn", take_turns))
    assert named.trajectory_sha256 == given.trajectory_sha256
    with pytest.raises(matsnet.InputError, match="a scenario key never names code"):
        matsnet.load("pump-valve", {"coordination.method": "take_turns:TakeTurns"})
    with pytest.raises(matsnet.InputError, match=r"must be a subclass of matsnet\.Method"):
        matsnet.run("pump-valve", engine="sim", method=dict)


def test_an_own_method_may_share_a_built_in_name_and_send_any_plain_data():
    sent, heard_all = {"a": [1, 2.5, b"x"], (0, 1): None, 3: np.arange(2)}, []

    class Dsa(matsnet.Method):
        def step(self, heard):
            heard_all.extend(heard.values())
            self.arm = np.int64(0)
            return None if heard else dict.fromkeys(self.neighbours, sent)

    matsnet.run("pump-valve", engine="sim", method=Dsa, rounds=1)
    assert heard_all == [sent | {3: [0, 1]}] * 2 * 19


def spin(self):
    while True:
        pass


@MODES
@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda self: 1 / 0, r"ZeroDivisionError: division by zero \(.*test_methods.py, line \d+\)"),
        (lambda self: {"nobody": 1}, "sent a message to 'nobody', a stranger; its neighbours are (pump|valve)"),
        (lambda self: {self.neighbours[0]: object()}, "cannot be sent: it holds a object"),
        (lambda self: [1], "step returned .1., not a dictionary"),
        (lambda self: setattr(self, "arm", "high"), "set arm to 'high', not to a position from 0 to"),
        (lambda self: self.values({self.neighbours[0]: 7}), "has no arm at the position 7"),
        (spin, "did not return within 0.5 s"),
    ],
)
def test_a_method_that_goes_wrong_gets_one_clear_error(mode, spoil, cause, monkeypatch):
    class Bad(matsnet.Method):
        def step(self, heard):
            threads.append(threading.current_thread())
            return spoil(self)

    threads = []
    monkeypatch.setattr(searcher, "STEP_SECONDS", 0.5 if spoil is spin else 60)
    with pytest.raises(matsnet.RunError, match=f"the method 'bad' failed on agent '(pump|valve)': .*{cause}"):
        matsnet.run("pump-valve", engine="sim", method=Bad, overrides={"coordination.mode": mode})
    if spoil is spin:
        wait_until(lambda: not any(thread.is_alive() for thread in threads))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("body", "cause"), [("return {'x': 1}", "a stranger"), ("while True: pass", "did not return within 5 s")]
)
def test_over_a_broker_it_is_one_error_too(body, cause):
    Path("bad.py").write_text(f"import matsnet\nclass Bad(matsnet.Method):\n def step(self, heard):\n  {body}\n")
    errors = cli("run", "pump-valve", "--method", "bad:Bad", status=1).stderr
    assert errors.count(cause) == 1 and "restarting" not in errors


@APPROXIMATE
def test_garbage_in_any_step_of_a_search_is_counted_and_changes_nothing(method):
    keys = {"coordination": {"method": method, "iterations": 2}, "rounds": 3}
    played, bad = Watched(colouring(3), keys), (b"\xc1", b"\x63", b"\x92\x63\x01", b"\xff" * 999)
    while not (agent := played.parties[0]).assignment:
        played.step()
    steps = range(agent.assignment.methods[0].steps)
    for step, data in itertools.product(steps, bad):
        agent.receive(1, encode(Belief(played.coordinator.state.epoch, 0, step, data)), played.now_ms)
    assert agent.garbage == len(steps) * len(bad)
    assert played.play().trajectory == Watched(colouring(3), keys).play().trajectory


@pytest.mark.parametrize("bits", range(2, 17))
def test_any_number_of_bits_takes_that_many_and_keeps_its_bound(bits):
    tables = np.random.default_rng(bits).normal(size=(3, 11))
    tables[1, 4] = -np.inf
    data = pack_tables(tables.ravel().tolist(), 3, bits)
    assert len(data) == 3 * (4 + math.ceil(11 * bits / 8))
    for table, read in zip(tables, np.reshape(unpack_tables(data, 3, 11, bits, True), (3, 11)), strict=True):
        allowed = table > -np.inf
        assert list(read > -np.inf) == list(allowed)
        error = np.abs(read[allowed] - (table[allowed] - table.max())).max()
        assert error <= 1.0001 * np.ptp(table[allowed]) / (2 * (2**bits - 2))


def test_codes_are_packed_lowest_bit_first():
    assert pack_tables([0.0, -1.0, -2.0, -math.inf, -1.0], 1, 2)[4:] == bytes([0b11_10_01_00, 0b01])


@pytest.mark.slow
@pytest.mark.parametrize("bits", [2, 5])
def test_few_bits_play_alike_on_sim_and_fast(bits):
    keys = {"coordination.bits": bits, "rounds": 40}
    sim, fast = (matsnet.run("gem-mining", engine=engine, overrides=keys) for engine in ("sim", "fast"))
    assert sim.trajectory_sha256 == fast.trajectory_sha256


@pytest.mark.parametrize(("suffix", "library"), [("gz", gzip), ("BZ2", bz2), ("xz", lzma)])
def test_a_compressed_instance_is_read_within_limits(suffix, library):
    text, path = b"small 2 2 1 99\n2 2\n2 0 1 5 1\n1 0 2\n", Path(f"small.wcsp.{suffix}")
    path.write_bytes(packed := library.compress(text))
    assert matsnet.run(path, engine="sim", rounds=1).summary["optimal_value"] == 2
    for data, cause in ((packed[:-9], "damaged"), (text, "damaged"), (library.compress(bytes(16_000_001)), "expands")):
        path.write_bytes(data)
        with pytest.raises(matsnet.InputError, match=cause):
            matsnet.load(path)


@pytest.mark.slow
@pytest.mark.skipif(not (SHARED / "instances").exists(), reason="the public instances are not here (MATSNET_SHARED)")
def test_max_sum_comes_near_the_least_cost_of_a_public_instance():
    scenario = matsnet.load(SHARED / "instances/404.wcsp.xz")
    context = scenario.problem.contexts[0]
    joint = tuple(chosen(scenario, "max-sum").values())
    assert context.graph.allows(joint) and 114 <= context.world.mean_reward(joint) <= 1.1 * 114
