"""The agents' joint choice, against brute force."""

import math

import numpy as np
import pytest
from helpers import allowed_arms, random_scenario, true_value
from hypothesis import given
from hypothesis import strategies as st

import matsnet
from matsnet.agents.methods import choose_together, make_method
from matsnet.core.wire.quantise import pack_tables, unpack_tables
from matsnet.experiment.experiment import make_experiment


def choice(scenario, sweep=0, **coordination):
    """What the agents choose when θ is the true means, and the context."""
    experiment = make_experiment(matsnet.load(scenario, {"coordination": coordination}))
    context, roles = experiment.contexts[0], experiment.plans[0].roles
    thetas = [[mean for table in role.tables for mean in context.world.means[table.group]] for role in roles]
    solvers = [make_method(role, experiment.episode(0, 0, 1).settings) for role in roles]
    return choose_together(solvers, sweep, thetas)[0], context


@pytest.mark.parametrize("seed", range(150))
def test_elimination_and_the_optimum_equal_brute_force(seed):
    scenario = random_scenario(seed, most_agents=7)
    best = max(true_value(scenario, arms) for arms in allowed_arms(scenario))
    joint, context = choice(scenario)
    assert context.graph.named(joint) in allowed_arms(scenario)
    assert true_value(scenario, context.graph.named(joint)) == pytest.approx(best, abs=1e-12)
    assert context.optimum.value == pytest.approx(best, abs=1e-12)


def random_tree(seed):
    rng = np.random.default_rng(seed)
    sizes, groups = [2], []
    while len(sizes) < 7:
        new = list(range(len(sizes), len(sizes) + rng.integers(1, 3)))
        members = [int(rng.integers(len(sizes))), *new]
        sizes += rng.integers(2, 4, len(new)).tolist()
        for order in (members, members[::-1])[: rng.integers(1, 3)]:
            # Whole numbers, so that there are many ties to agree on.
            groups.append({"agents": [f"a{m}" for m in order], "means": rng.integers(0, 3, [sizes[m] for m in order])})
    forbid = [dict.fromkeys(groups[0]["agents"], 1)]
    return {"agents": {f"a{a}": list(range(size)) for a, size in enumerate(sizes)}, "groups": groups, "forbid": forbid}


@pytest.mark.parametrize("seed", range(30))
def test_max_sum_is_exact_on_trees(seed):
    scenario = random_tree(seed)
    joint, context = choice(scenario, method="max-sum")
    assert context.graph.allows(joint)
    assert true_value(scenario, context.graph.named(joint)) == max(
        true_value(scenario, arms) for arms in allowed_arms(scenario)
    )


def test_max_sum_is_exact_on_a_chain_longer_than_its_usual_iterations():
    joint, _ = choice({"chain": {"agents": 60, "reward": "poisson"}}, method="max-sum")
    assert joint == (0, 1) * 30


def test_max_sum_comes_close_on_a_grid():
    shares = []
    for seed in range(12):
        joint, context = choice({"grid": {"seed": seed}}, method="max-sum")
        chance = sum(np.mean(means) for means in context.world.means)
        shares.append((context.world.mean_reward(joint) - chance) / (context.optimum.value - chance))
    assert np.mean(shares) >= 0.97


def test_ties_fall_evenly_and_not_on_the_first_arm():
    scenario = matsnet.load(
        {"agents": {"a": [0, 1, 2], "b": [0, 1]}, "groups": [{"agents": ["a", "b"], "means": np.zeros((3, 2))}]}
    )
    _, counts = np.unique([choice(scenario, sweep)[0] for sweep in range(600)], axis=0, return_counts=True)
    assert len(counts) == 6
    assert counts.min() > 65


def error_bound(spread, bits):
    """The bound in the docs, with room for a step that is sent as float32."""
    return 0.0 if bits == 64 else max(spread / (2**bits - 2) * (1 + 1e-6), 2.0**-126) / 2


def test_quantising_keeps_to_its_bound():
    rounded = []

    @given(
        st.lists(st.floats(-1e20, 1e20) | st.just(-math.inf), min_size=1, max_size=30), st.sampled_from([8, 16, 32, 64])
    )
    def check(table, bits):
        back = np.array(unpack_tables(pack_tables(table, 1, bits), 1, len(table), bits, may_forbid=True))
        finite = np.isfinite(table)
        assert (np.isfinite(back) == finite).all()
        if finite.any():
            sent, back = np.array(table)[finite], back[finite]
            spread, error = np.ptp(sent), np.abs((back - back.max()) - (sent - sent.max())).max()
            assert error <= error_bound(spread, bits) + 1e-15 * spread
            rounded.append(error > 0)

    check()
    assert sum(rounded) >= 15


@pytest.mark.parametrize("seed", range(40))
def test_eight_bits_lose_no_more_than_the_documented_bound(seed):
    scenario = random_scenario(seed)
    joint, context = choice(scenario, bits=8)
    assert context.graph.allows(joint)
    assert context.gap(joint) <= 2 * (len(joint) - 1) * error_bound(len(scenario["groups"]), 8) + 1e-12
