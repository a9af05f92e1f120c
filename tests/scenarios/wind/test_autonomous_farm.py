"""A farm in changing wind whose turbines are autonomous, and read their own power."""

import numpy as np
import pytest
from small_farm import farm, write_series

import matsnet
from matsnet.scenarios.problem import Pull
from matsnet.scenarios.worlds.interpreter import new_interpreter

ROUNDS = 400


@pytest.fixture
def scenario():
    write_series(ROUNDS, spread=6)
    keys = farm({"series": "mast.csv", "in_order": True, "direction_bins": 36})
    return matsnet.load(keys | {"coordination": {"mode": "autonomous"}})


def test_an_agents_gauge_gives_the_contexts_and_the_rewards_that_the_domain_does(scenario):
    interpreter, rng = new_interpreter(scenario.problem), np.random.default_rng(0)
    edges = [(direction, speed) for direction in (-5, 0, 5, 265, 275, 355, 360) for speed in (0, 4.5, 8, 11.5, 11.501)]
    paid = 0
    for wind in [*edges, *rng.uniform((200, 3), (340, 14), (300, 2)).tolist()]:
        number = interpreter.context(wind)
        assert interpreter.gauge.context(wind) == number
        observation, _ = interpreter.paid(Pull(0, 0, number, (0, 0, 0)), [1.0, 1.0, 1.0])
        assert observation.rewards == pytest.approx([1 / interpreter.gauge.divisor(wind)] * len(observation.rewards))
        paid += len(observation.rewards)
    assert paid > 100


class Turbines:
    """The scenario's simulated farm, as each turbine's own machine sees it."""

    def __init__(self, scenario, vanes):
        self.farm, self.vanes, self.yaws = scenario.simulator(), vanes, {}
        self.round, self.powers, self.history = 0, {}, []

    def context(self, agent):
        return self.farm.context() if agent in self.vanes else None

    def read(self, agent, arm, round):
        if round > self.round:
            self.round, self.powers = round, self.farm.pull(self.yaws)
            self.history.append((dict(self.yaws), sum(self.powers.values())))
        return self.powers[agent]


@pytest.mark.parametrize("vanes", [["T2"], ["T1", "T2", "T3"]])
def test_turbines_steer_by_the_wind_that_one_of_them_gives(scenario, vanes):
    turbines = Turbines(scenario, vanes)
    summary = matsnet.run(scenario, engine="sim", apply=turbines.yaws.__setitem__, sense=turbines).summary
    unsteered = scenario.simulator()
    energy = sum(power for _, power in turbines.history)
    assert energy > 1.01 * sum(sum(unsteered.pull(dict.fromkeys(turbines.yaws, 0)).values()) for _ in range(ROUNDS))
    assert summary["reward_mean"] == pytest.approx(energy) == summary["reports"]["sum"]
    assert summary["rejected_readings"] == {} and summary["recommended_by_context"]["270"]["T1"] != 0
    assert summary["by_kind"]["outlook"]["messages"] == pytest.approx(2 * ROUNDS, abs=4)


def test_a_turbine_that_is_not_given_the_wind_rests_and_says_so(scenario):
    turbines, cut = Turbines(scenario, ["T2"]), {"network.outages": [{"agent": "T1", "start_ms": 200_000}]}
    summary = matsnet.run(
        scenario, engine="sim", overrides=cut, apply=turbines.yaws.__setitem__, sense=turbines
    ).summary
    yaws = [each["T1"] for each, _ in turbines.history]
    assert any(yaws[:200]) and not any(yaws[200:])
    assert summary["rejected_readings"]["contextless"] == 200
    assert any("T1 learns nothing, since it lacks" in each["text"] for each in summary["reports"]["troubles"])
