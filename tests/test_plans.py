import itertools

import numpy as np
import pytest

import matsnet
from matsnet.experiment.experiment import Experiment
from matsnet.results.inspection import structure


def plan(scenario):
    return structure(Experiment(matsnet.load(scenario)), 0)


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
