"""A round's available arms, through every method and engine."""

import copy
import pickle
import random

import pytest
from helpers import allowed_arms, forbidden, random_contexts, random_scenario, true_value

import matsnet

PAIR = {
    "agents": {"pump": ["off", "low", "high"], "valve": [0, 1]},
    "groups": [{"agents": ["pump", "valve"], "sd": 0.01, "means": [[0, 0], [2, 1], [1, 3]]}],
    "forbid": [{"pump": "off", "valve": 1}],
}


def some_arms(scenario, chance):
    """A restriction that leaves at least one allowed joint arm."""
    kept = chance.choice(allowed_arms(scenario))
    agents = scenario["agents"].items()
    return {
        name: [arm for arm in arms if arm == kept[name] or chance.random() < 0.4]
        for name, arms in agents
        if chance.random() < 0.5
    }


def obeys(arms, available):
    return all(arms[name] in some for name, some in available.items())


def trained(scenario=PAIR, rounds=200, **options):
    learner, world = matsnet.Learner(scenario, **options), matsnet.load(scenario).simulator()
    for _ in range(rounds):
        learner.tell(world.pull(learner.ask()))
    return learner


@pytest.mark.parametrize("seed", range(25))
def test_the_choice_is_the_best_available_one_by_brute_force(seed):
    scenario, chance = random_scenario(seed), random.Random(seed)
    scenario["groups"] = [group | {"prior": group["means"]} for group in scenario["groups"]]
    learner = matsnet.Learner(scenario, policy=lambda table, rng: table.prior)
    for _ in range(5):
        available = some_arms(scenario, chance)
        best = max(true_value(scenario, arms) for arms in allowed_arms(scenario) if obeys(arms, available))
        arms = learner.ask(available=available)
        assert obeys(arms, available)
        assert not forbidden(scenario, arms)
        assert true_value(scenario, arms) == pytest.approx(best)
        learner.tell([None] * len(scenario["groups"]))


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"coordination.method": "max-sum"},
        {"policy": "mats"},
        pytest.param({"policy": "mauce"}, marks=pytest.mark.slow),
    ],
    ids=str,
)
def test_the_others_choose_knowing_it_and_for_one_round_only(keys):
    learner = trained(overrides=keys | ({"policy.c": 0.01} if keys.get("policy") == "mats" else {}))
    best = learner.recommended_arm
    assert learner.ask(available={"valve": [0]}) == {"pump": "low", "valve": 0} or keys.get("policy") == "mats"
    assert learner.ask(available={"pump": "off"}) == {"pump": "off", "valve": 0}
    assert learner.ask() == best
    learner.ask(available={"pump": ["off"]})
    learner.tell([0.0])
    assert learner.ask() == best


def test_a_restricted_round_teaches_its_own_arms():
    learner = trained()
    for _ in range(400):
        learner.ask(available={"pump": ["off"]})
        learner.tell([9.0])
    assert learner.recommended_arm == {"pump": "off", "valve": 0}


def test_listing_every_arm_changes_nothing():
    learner, world = matsnet.Learner(PAIR), matsnet.load(PAIR).simulator()
    for _ in range(200):
        learner.tell(world.pull(learner.ask(available=PAIR["agents"])))
    assert learner.trajectory_sha256 == trained().trajectory_sha256


def test_a_learner_saved_in_a_restricted_round_goes_on_alike():
    learner = trained()
    learner.ask(available={"pump": ["off"]})
    twins = [learner, copy.deepcopy(learner), pickle.loads(pickle.dumps(learner))]  # noqa: S301
    for twin in twins:
        twin.tell([9.0])
        for _ in range(30):
            twin.tell([float(twin.ask()["valve"])])
    assert len({twin.trajectory_sha256 for twin in twins}) == 1


@pytest.mark.parametrize(
    ("available", "error"),
    [
        ({"pump": ["off"], "valve": [1]}, r"with pump in \['off'\], valve in \[1\], the rules forbid every joint arm"),
        ({"pump": []}, "no arm is available to pump"),
        ({"pmup": ["off"]}, "did you mean 'pump'"),
        ({"pump": ["hihg"]}, "did you mean 'high'"),
        (["off"], "expected a mapping"),
    ],
)
def test_a_restriction_that_cannot_be_played_is_a_clear_error(available, error):
    learner = matsnet.Learner(PAIR)
    with pytest.raises(matsnet.InputError, match=f"ask: available: .*{error}"):
        learner.ask(available=available)
    assert learner.ask() == matsnet.Learner(PAIR).ask()


class Shop:
    """The scenario's own simulation, with some arms out of stock in most rounds."""

    def __init__(self, scenario, fails_in=None):
        self.scenario, self.world, self.rounds, self.fails_in = (
            scenario,
            matsnet.load(scenario).simulator(),
            0,
            fails_in,
        )

    def context(self):
        return self.world.context() if "contexts" in self.scenario else None

    def available_arms(self):
        return some_arms(self.scenario, random.Random(self.rounds // 3)) if self.rounds % 7 < 4 else None

    def pull(self, arms):
        if self.rounds == self.fails_in:
            self.fails_in = None
            raise OSError("closed")
        assert obeys(arms, self.available_arms() or {})
        assert not forbidden(self.scenario, arms)
        self.rounds += 1
        return self.world.pull(arms)


def by_a_learner(scenario):
    learner, shop = matsnet.Learner(scenario), Shop(scenario)
    for _ in range(scenario["rounds"]):
        learner.tell(shop.pull(learner.ask(shop.context(), available=shop.available_arms())))
    return learner.trajectory_sha256


@pytest.mark.parametrize("method", ["exact", "max-sum", "none"])
@pytest.mark.parametrize("seed", [1, 2, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (0, 3, 4, 5))])
def test_every_engine_plays_an_environments_available_arms_as_a_learner_does(method, seed):
    scenario = (random_contexts if seed % 2 else random_scenario)(seed) | {"rounds": 80}
    scenario["coordination"], scenario["policy"] = {"method": method, "hold": 0.5}, "mats"
    engines = ["sim", "fast"] + ["mqtt"] * (seed == 1 and method == "exact")
    played = {matsnet.run(scenario, engine=engine, environment=Shop(scenario)).trajectory_sha256 for engine in engines}
    assert played == {by_a_learner(scenario)}


@pytest.mark.parametrize("network", [{"loss": 0.3}, {"loss": 0.4, "deadline_ms": 20}], ids=str)
def test_no_fault_makes_a_run_play_an_arm_that_is_not_available(network):
    scenario = random_scenario(3) | {"rounds": 150, "network": network}
    result = matsnet.run(scenario, engine="sim", environment=(shop := Shop(scenario)))
    assert result.summary["losses"] > 0
    assert shop.rounds == 150


@pytest.mark.usefixtures("no_report")
def test_a_run_with_restricted_rounds_resumes_to_the_same_trajectory():
    scenario = PAIR | {"rounds": 120}
    shop = Shop(scenario, fails_in=86)
    with pytest.raises(matsnet.RunError, match="closed"):
        matsnet.run(scenario, engine="sim", environment=shop, out="a")
    assert matsnet.resume("a", environment=shop).trajectory_sha256 == by_a_learner(scenario)


@pytest.mark.parametrize("engine", ["sim", "fast"])
def test_an_environment_that_leaves_no_joint_arm_stops_the_run_and_keeps_its_rounds(engine):
    shop = Shop(scenario := PAIR | {"policy": "mats"})
    shop.available_arms = lambda: {"pump": "off", "valve": 1} if shop.rounds == 5 else {}
    with pytest.raises(
        matsnet.RunError, match=r"available in round 6 are not usable: .*forbid every joint arm"
    ) as error:
        matsnet.run(scenario, engine=engine, environment=shop)
    assert error.value.result.summary["rounds"] == 5


def test_a_mapping_of_arms_is_not_taken_for_a_list_of_its_keys():
    with pytest.raises(matsnet.InputError, match=r"pump: .*not a mapping"):
        matsnet.Learner(PAIR).ask(available={"pump": {"off": True, "high": False}})


def test_available_arms_that_is_no_method_is_not_ignored_in_silence(caplog):
    shop = Shop(PAIR)
    shop.available_arms, shop.pull = {"pump": ["off"]}, shop.world.pull
    matsnet.run(PAIR, engine="sim", environment=shop, rounds=3)
    assert "available_arms is ignored" in caplog.text


@pytest.mark.usefixtures("no_report")
@pytest.mark.parametrize("engine", ["sim", "fast"])
def test_a_finished_run_with_restricted_rounds_can_be_given_more(engine):
    shop = Shop(scenario := PAIR | {"rounds": 120, "policy": "mats"})
    matsnet.run(scenario, engine=engine, environment=shop, rounds=58, out="a")
    assert matsnet.resume("a", environment=shop, rounds=120).trajectory_sha256 == by_a_learner(scenario)


@pytest.mark.slow
def test_an_available_arm_may_be_one_that_the_agent_lacks_in_this_context():
    from small_farm import farm, write_series

    write_series(50, spread=8)
    scenario = matsnet.load(farm({"series": "mast.csv"}))
    learner, gale = matsnet.Learner(scenario), {"direction": 270, "speed": 20}
    assert max(map(len, scenario.agents.values())) > 1
    assert learner.ask(gale, available=scenario.agents) == learner.ask(gale)
    with pytest.raises(matsnet.InputError, match="unknown arm 89"):
        learner.ask(gale, available=dict.fromkeys(scenario.agents, (0, 89)))
