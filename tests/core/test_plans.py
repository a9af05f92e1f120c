import itertools
import random
import tracemalloc

import networkx as nx
import numpy as np
import pytest
from helpers import allowed_arms, forbidden
from networkx.algorithms.approximation.treewidth import treewidth_min_fill_in

import matsnet
from matsnet.core.model.allowed import _Search
from matsnet.core.model.hypergraph import Hypergraph, Rule
from matsnet.core.model.ordering import eliminate, first_order
from matsnet.experiment.experiment import make_experiment
from matsnet.runs.inspection import structure


def plan(scenario):
    return structure(make_experiment(matsnet.load(scenario)), 0)


@pytest.mark.parametrize("agents", [2, 10, 11, 3000])
def test_a_chain_is_rooted_at_its_middle(agents):
    found = plan({"chain": {"agents": agents}})
    assert (found["width"], found["levels"], found["messages_per_sweep"]) == (1, agents // 2, 4 * agents - 2)


def test_a_grid_gets_its_true_width():
    assert plan({"grid": {"rows": 6, "columns": 6}})["width"] == 6


def test_a_star_needs_no_large_table():
    leaves = [f"leaf{index}" for index in range(500)]
    groups = [{"agents": ["hub", leaf], "means": np.eye(2)} for leaf in leaves]
    assert plan({"agents": dict.fromkeys(["hub", *leaves], (0, 1)), "groups": groups})["largest_table"] == 4


def test_a_wide_graph_is_refused_with_its_width_and_the_way_out():
    with pytest.raises(
        matsnet.InputError, match=r"width is 30 and its largest table has 2,147,483,648 entries.*max-sum"
    ):
        plan({"grid": {"rows": 30, "columns": 30}})


def test_a_hopeless_graph_is_refused_without_finishing_the_search():
    names = [f"a{index}" for index in range(80)]
    groups = [{"agents": pair, "means": np.eye(2)} for pair in itertools.combinations(names, 2)]
    with pytest.raises(matsnet.InputError, match="width is at least 79"):
        plan({"agents": dict.fromkeys(names, (0, 1)), "groups": groups})


def test_max_sum_plays_a_grid_too_wide_for_an_optimum():
    result = matsnet.run(
        "grid", engine="sim", rounds=2, overrides={"grid.rows": 30, "grid.columns": 30, "coordination.iterations": 3}
    )
    assert result.regret is None
    assert len(result.recommended_arm) == 900
    beliefs = result.summary["by_kind"]["belief"]
    assert beliefs["bytes"] / beliefs["messages"] <= 8 + 2 * 8


@pytest.mark.parametrize(("size", "best"), [(2, [0, 1] * 5), (3, [1] * 10)])
@pytest.mark.parametrize("name", ["bernoulli-chain", "poisson-chain"])
def test_the_chains_have_the_papers_optima(name, size, best):
    assert list(matsnet.load(name, {"chain.group_size": size}).problem.contexts[0].optimum.arms) == best


def test_gem_mining_pays_by_the_papers_formula():
    context = matsnet.load("gem-mining").problem.contexts[0]
    graph = context.graph
    assert (len(graph.agents), len(graph.groups), len(graph.arms[-1])) == (5, 8, 4)
    for group, means in zip(graph.groups, context.world.means, strict=True):
        targets = itertools.product(*(graph.arms[member] for member in group.members))
        assert [group.name in sent for sent in targets] == [mean > 0 for mean in means]
        steps = np.log(np.array([mean for mean in means if mean]) / max(means)) / np.log(1.03)
        assert steps == pytest.approx(steps.round())


def test_the_lower_bound_instance_allows_the_best_arms_only_together():
    graph = matsnet.load("lower-bound", {"lower_bound": {"groups": 3, "decoys": 2}}).problem.contexts[0].graph
    assert sum(map(graph.allows, itertools.product(range(3), repeat=3))) == 2**3 + 1


def seeded_graphs():
    for seed in range(15):
        yield nx.gnm_random_graph(12 + 2 * seed, 20 + 4 * seed, seed)
        yield nx.random_geometric_graph(40, 0.22, seed=seed)
        yield nx.barabasi_albert_graph(30, 2, seed)
        yield nx.bipartite.random_graph(5, 14, 0.7, seed)


def test_no_order_is_wider_than_that_of_networkx():
    widths = np.array(
        [
            [order((2,) * len(graph), graph.edges).width for order in (eliminate, first_order)]
            + [treewidth_min_fill_in(graph)[0]]
            for graph in seeded_graphs()
        ]
    )
    assert (widths[:, 0] <= widths[:, 1:].min(axis=1)).all()
    assert (widths[:, 1] > widths[:, 2]).any(), "these graphs would not tell the two orders apart"


def switches_and_dials(switches, dials, positions):
    agents = {f"s{i}": [0, 1] for i in range(switches)} | {f"d{j}": range(positions) for j in range(dials)}
    return {"agents": agents, "groups": [{"agents": [f"s{i}", f"d{j}"]} for i in range(switches) for j in range(dials)]}


@pytest.mark.parametrize("policy", ["auto", "eps-mats"])
@pytest.mark.parametrize(("shape", "largest"), [((6, 12, 6), 384), ((8, 16, 8), 2048)])
def test_dials_are_eliminated_before_their_switches(shape, largest, policy):
    found = plan(switches_and_dials(*shape) | {"policy": policy})
    assert (found["width"], found["largest_table"]) == (shape[0], largest)


def test_the_papers_policies_keep_a_released_order_that_could_be_played():
    scenario = switches_and_dials(4, 8, 4)
    assert plan(scenario | {"policy": "mats"})["largest_table"] > plan(scenario)["largest_table"] == 64


def test_rules_over_the_same_agents_share_one_table():
    names, joints = "abcdef", itertools.islice(itertools.product(range(5), repeat=6), 1, 1500)
    scenario = {
        "agents": dict.fromkeys(names, range(5)),
        "groups": [{"agents": list(names), "means": np.zeros((5,) * 6)}],
        "forbid": [dict(sorted(zip(names, joint, strict=True), key=lambda pair: pair[1])) for joint in joints],
    }
    tracemalloc.start()
    try:
        arms = matsnet.Learner(scenario, policy="random").ask()
        assert tracemalloc.get_traced_memory()[1] < 30e6  # a table for each rule would take 190 MB
    finally:
        tracemalloc.stop()
    assert not forbidden(scenario, arms)


def test_an_allowed_arm_is_found_on_a_graph_too_wide_to_eliminate():
    grid = nx.grid_2d_graph(20, 20)
    scenario = matsnet.from_networkx(
        grid, range(3), lambda u, v, a, b: None if a == b else 0, coordination={"method": "max-sum"}
    )
    arms = dict(zip(grid, make_experiment(scenario).plans[0].fallback, strict=True))
    assert all(arms[u] != arms[v] for u, v in grid.edges)


def test_the_search_finds_an_allowed_arm_exactly_when_brute_force_does():
    outcomes = []
    for seed in range(150):
        chance, agents = random.Random(seed), {agent: list(range(1 + (agent + seed) % 3)) for agent in range(6)}
        scopes = (chance.sample(range(6), chance.choice([1, 2, 2, 2, 3, 3])) for _ in range(chance.randint(3, 12)))
        forbid = [{agent: chance.choice(agents[agent]) for agent in scope} for scope in scopes]
        rules = tuple(Rule(tuple(rule), tuple((arm,) for arm in rule.values())) for rule in forbid)
        found = _Search(Hypergraph(tuple("abcdef"), tuple(agents.values()), (), rules)).run()
        allowed = allowed_arms({"agents": agents, "forbid": forbid})
        assert dict(enumerate(found)) in allowed if allowed else found is None
        outcomes.append(bool(allowed))
    assert 30 < sum(outcomes) < 120


def test_a_search_that_gives_up_says_what_to_do(monkeypatch):
    monkeypatch.setattr("matsnet.core.model.allowed.MAX_DEAD_ENDS", 50)
    with pytest.raises(matsnet.InputError, match=r"after 50 dead ends.*list each agent's arm in it first"):
        matsnet.from_networkx(nx.complete_graph(12), range(11), lambda u, v, a, b: None if a == b else 0)
