"""Steering a farm that has stops, limits, wrong vanes and wrong layouts. FLORIS, called directly, is the farm."""

import copy
import itertools
import re
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import yaml
from small_farm import farm, floris_powers, write_rose, write_series

import matsnet

pytestmark = pytest.mark.slow

NAMES, ANGLES, WEST = ["T1", "T2", "T3"], [-16, -8, 0, 8, 16], {"direction": 272, "speed": 8}
IN_ORDER = {"series": "mast.csv", "in_order": True}
DIRECTIONS = np.arange(230, 311, 2)


def site(**keys):
    write_rose(8)
    return farm({"rose": "rose.csv"}, **{"reference": "none", **keys})


@cache
def powers_by_case(without_t2=False):
    """At 8 m/s, by real direction and the first two yaws."""
    cases = list(itertools.product(DIRECTIONS.tolist(), ANGLES, ANGLES))
    directions, yaws = [case[0] for case in cases], np.array([[*case[1:], 0] for case in cases])
    if without_t2:
        powers = np.insert(floris_powers(directions, [8] * len(cases), yaws[:, ::2], running=(0, 2)), 1, 0, axis=1)
    else:
        powers = floris_powers(directions, [8] * len(cases), yaws)
    return dict(zip(cases, powers, strict=True))


def play(learner, rounds, bias=0, reading=lambda powers, direction: powers, seed=0, **keys):
    """Returns the yaws. Without its third turbine's yaw the farm is tabulated, so that one must stay at rest."""
    rng, played = np.random.default_rng(seed), []
    for direction in rng.choice(DIRECTIONS, rounds).tolist():
        played.append(yaws := learner.ask({"direction": direction + bias + rng.normal(0, 2), "speed": 8}))
        powers = powers_by_case(**keys)[direction, yaws["T1"], yaws["T2"]]
        learner.tell(reading(powers + (powers > 0) * rng.normal(0, 0.05, 3), direction))
    return played


def share_of_the_best_gain(learner, bias=0):
    table, powers = learner.recommended_by_context, powers_by_case()
    directions = [each for each in DIRECTIONS.tolist() if each % 5 == 0]
    rows = [table[str((each + bias) % 360)] for each in directions]
    steered = sum(powers[each, row["T1"], row["T2"]].sum() for each, row in zip(directions, rows, strict=True))
    best = sum(max(powers[each, a, b].sum() for a in ANGLES for b in ANGLES) for each in directions)
    plain = sum(powers[each, 0, 0].sum() for each in directions)
    return (steered - plain) / (best - plain)


def edited(general=(), **keys):
    data = yaml.safe_load(Path("run/scenario.yaml").read_text()) | dict(general)
    data["wind_farm"] |= keys
    Path("run/scenario.yaml").write_text(yaml.safe_dump(data))
    return matsnet.resume("run").summary


def test_stops_limits_turbulence_and_speed_change_the_choice(caplog):
    learner = matsnet.Learner(site())

    def gain(turbulence):
        yaws = list(learner.ask(WEST | {"turbulence_intensity": turbulence}).values())
        steered, plain = floris_powers([272] * 2, [8] * 2, [yaws, [0] * 3], turbulence=turbulence).sum(axis=1)
        return steered / plain - 1

    assert (gain(0.04) > 0.15, gain(0.3)) == (True, 0)
    assert learner.ask(WEST)["T1"] == 16
    assert learner.ask(WEST | {"offline": ["T2", "T3"]}) == dict.fromkeys(NAMES, 0)
    assert learner.ask(WEST | {"power_limit": {"T2": 0.2, "T3": 0.2}})["T1"] == 0
    assert not caplog.records
    learner.ask(WEST | {"banana": 3, "turbulence_intensity": 7})
    assert "'banana' is not used" in caplog.text
    assert "not from 0 to 1 is not used" in caplog.text

    wide = matsnet.Learner(site(steering_speeds=[4, 18])).yaw_table().query("wind_direction == 275")
    most = wide.assign(most=[np.abs(yaws).max() for yaws in wide["yaw_angles_opt"]])
    usual = most.query("turbulence_intensity == 0.06").set_index("wind_speed")["most"]
    assert (usual[8], usual[18]) == (16, 0)
    by_turbulence = most.query("wind_speed == 8").groupby("turbulence_intensity")["most"].max()
    assert by_turbulence.iloc[0] > by_turbulence.iloc[-1]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"offline": ["T9"]}, "there is no turbine 'T9'"),
        ({"power_limit": {"T1": 1000}}, "T1 cannot be limited to 1000 MW; give it in megawatts"),
        ({"power_limit": 2}, "expected each limited turbine's megawatts by its name"),
    ],
)
def test_a_wrong_status_is_named(keys, message):
    with pytest.raises(matsnet.InputError, match=message):
        matsnet.Learner(site()).ask(WEST | keys)


def test_agents_that_learn_alone_say_what_they_do_not_use_and_refuse_what_they_cannot_do(caplog):
    alone = {"coordination": {"mode": "autonomous"}}
    learner = matsnet.Learner(site() | alone)
    learner.ask(WEST | {"offline": ["T2"]})
    assert "'offline' is not used: the agents learn without the farm's own model" in caplog.text
    learner.tell([1.7, 0.6, 0.6], arms={"T1": 7.3, "T2": 0, "T3": 0.4}, context=WEST)
    with pytest.raises(matsnet.InputError, match="T1: unknown arm 4"):
        learner.tell([1.7, 0.6, 0.6], arms={"T1": 4, "T2": 0}, context=WEST)
    with pytest.raises(matsnet.InputError, match=r"trim: this needs the farm's own model.*the agents are autonomous"):
        matsnet.load(site(trim=True) | alone)
    with pytest.raises(matsnet.InputError, match="trim: an agent applies only its own arms"):
        matsnet.run(site(trim=True), engine="sim", apply=lambda agent, arm: None)


def test_a_stop_that_only_the_power_shows_is_named_and_teaches_nothing_false(caplog):
    learner = matsnet.Learner(site())
    play(learner, 300)
    assert not caplog.records
    play(learner, 300, without_t2=True, seed=1)
    assert caplog.text.count("T2 makes no power though the wind blows") == 1
    assert learner.ask(WEST)["T2"] == 0
    assert share_of_the_best_gain(learner) > 0.9
    play(learner, 5)
    assert ("T2 runs freely again" in caplog.text, learner.changes) == (True, [])


def test_a_limit_that_only_the_power_shows_is_named_and_not_steered_for(caplog):
    learner = matsnet.Learner(site())
    play(learner, 300)
    for _ in range(5):
        learner.ask({"direction": 0, "speed": 10})
        learner.tell([3.4, 0.3, 0.3])
    assert "T2 makes about 0.3 MW in wind that should give more" in caplog.text
    assert learner.ask(WEST)["T1"] == 0


@pytest.mark.parametrize("bias", [25, -140])
def test_an_error_of_the_direction_of_any_size_is_found(bias, caplog):
    learner = matsnet.Learner(site())
    play(learner, 400, bias)
    assert int(re.search(r"the measured direction is off by (\S+)°", caplog.text)[1]) == pytest.approx(bias, abs=2)
    assert (share_of_the_best_gain(learner, bias) > 0.9, learner.changes) == (True, [])


def test_a_vane_that_jumps_is_the_one_change(caplog):
    learner = matsnet.Learner(site())
    play(learner, 700)
    play(learner, 400, bias=20, seed=1)
    ((number, what),) = learner.changes
    assert (700 < number < 1000, what, "has jumped by +20°" in caplog.text) == (True, "the wind vane", True)
    assert share_of_the_best_gain(learner, 20) > 0.9


@pytest.mark.parametrize(
    ("reading", "said"),
    [
        (lambda powers, direction: powers[[1, 0, 2]], "the wakes are not where the measured direction puts them"),
        (
            lambda powers, direction: powers * ([0.5, 1, 1.5] if direction % 40 < 20 else [1.5, 1, 0.5]),
            "the readings do not fit the model",
        ),
    ],
    ids=["names swapped", "a pattern that no wake makes"],
)
def test_readings_that_do_not_fit_the_layout_stop_the_steering(reading, said, caplog):
    learner = matsnet.Learner(site())
    played = play(learner, 600, reading=reading)
    assert said in caplog.text
    assert not any(any(yaws.values()) for yaws in played[300:])
    assert not np.vstack(learner.yaw_table()["yaw_angles_opt"]).any()


def test_a_neighbouring_farms_wake_on_one_turbine_does_not_spoil_the_steering():
    learner = matsnet.Learner(site())
    play(learner, 600, reading=lambda powers, direction: powers * [1, 1, 0.5 if direction % 40 < 10 else 1])
    assert share_of_the_best_gain(learner) > 0.5


@pytest.mark.usefixtures("no_report")
def test_trim_finds_each_turbines_yaw_error_and_terrain_within_their_intervals():
    write_series(2500, spread=60)
    truth = {"yaw_error_sd": 5, "terrain_sd": 0.03, "direction_bias": 7, "stopped": 0.04, "curtailed": 0.05}
    keys = {"truth": truth | {"power_noise": 0.04}, "power_noise_kw": 20, "reference": "none"}
    scenario = matsnet.load(farm(IN_ORDER, trim=True, **keys))
    result, real = matsnet.run(scenario, engine="fast"), scenario.domain.farm._farm
    summary = result.summary
    assert np.abs(real.yaw_errors).max() > 4
    for name, error in zip(NAMES, real.yaw_errors, strict=True):
        low, high = summary["yaw_error_ci95"][name]
        assert low < error < high < low + 7
    assert list(result.recommended_by_context["rest"].values()) == pytest.approx(
        [-each for each in summary["yaw_error"].values()], abs=0.06
    )
    speed_ups = real.speed_ups([240, 270, 300])
    found = np.array([summary["speed_up_percent"][name][8:11] for name in NAMES]).T
    assert found == pytest.approx(100 * np.log(speed_ups / speed_ups.mean(axis=1, keepdims=True)), abs=1.5)
    low, high = summary["direction_bias_ci95"]
    assert (low < 7 < high < low + 4, summary["changes"], summary["warnings"]) == (True, [], [])
    untrimmed = matsnet.run(scenario, engine="fast", overrides={"wind_farm.trim": False}).summary
    assert (summary["power_gain_percent"] > untrimmed["power_gain_percent"], "yaw_error" in untrimmed) == (True, False)


def test_costs_trade_energy_for_less_yawing_and_the_report_shows_it():
    write_series(500, spread=15)

    def run(out=None, **costs):
        return matsnet.run(farm(IN_ORDER, reference="none", **costs), engine="fast", out=out)

    free = run("run")
    for dear in (run(travel_cost_kwh=2), run(yawed_cost_kw=150)):
        assert 0 < dear.summary["yaw_travel_deg"] < 0.8 * free.summary["yaw_travel_deg"]
        assert 0 < dear.summary["power_gain_percent"] < free.summary["power_gain_percent"]
    own, *others = free.details["farm"]["trades"]
    assert all(row[key] < own[key] for row in others for key in ("gain_percent", "yawed_percent"))
    assert others[-1]["travel_deg"] < own["travel_deg"]
    assert "Energy against wear" in Path("run/report.html").read_text()


def test_weather_is_no_change_and_a_simulated_gain_is_not_called_measured():
    steps = np.arange(1500)
    winds = 270 + 15 * np.sin(steps / 97), 8 + 2 * np.sin(steps / 61), 0.09 - 0.05 * np.cos(steps / 23)
    np.savetxt("mast.csv", np.transpose(winds), "%.3f", ",", header="direction,speed,turbulence", comments="")
    scenario = farm(IN_ORDER, reference="none") | {"baseline": 0.2}
    summary = matsnet.run(scenario, engine="fast", seed=1, out="run").summary
    assert (summary["changes"], summary["warnings"]) == ([], [])
    assert summary["played_gain_percent"] > 0.7 * summary["power_gain_percent"]
    page = Path("run/report.html").read_text()
    assert "The simulated gain over the baseline" in page and "rounds on a simulated farm" in page
    assert "easured gain" not in page and "<h2>Changes" not in page


def test_a_saved_learner_goes_on_alike_with_its_open_question_and_starts_another():
    learner = matsnet.Learner(site(trim=True))
    world = matsnet.load(site(truth={"direction_bias": 9})).simulator()
    for _ in range(40):
        learner.tell(world.pull(learner.ask(world.context())))
    learner.ask(WEST | {"power_limit": {"T3": 2}})
    learner.save("learner.zip")
    twins = learner, matsnet.Learner.load("learner.zip"), copy.deepcopy(learner)
    for twin in twins:
        twin.tell([1.6, 0.8, 0.9])
    assert len({twin._experience.model() for twin in twins}) == 1
    warm = matsnet.Learner(site(trim=True), warm_start="learner.zip")
    assert warm.recommended_by_context == matsnet.Learner.load("learner.zip").recommended_by_context
    assert warm.recommended_by_context != matsnet.Learner(site(trim=True)).recommended_by_context
    fewer = site()
    del fewer["wind_farm"]["turbines"]["T3"]
    with pytest.raises(matsnet.InputError, match=r"learner\.zip: its model cannot be used, since it is of other turb"):
        matsnet.Learner(fewer, warm_start="learner.zip")


@pytest.mark.usefixtures("no_report")
def test_a_warm_start_with_no_model_is_learnt_from_by_the_agents_alone():
    alone = {"policy.posterior": "linked"}
    first = matsnet.run(site(), engine="fast", rounds=100, overrides=alone, out="run")
    again = matsnet.run(site(), engine="fast", rounds=30, warm_start="run", out="again")
    assert (
        again.trajectory_sha256
        == matsnet.run(site(), engine="fast", rounds=30, warm_start="run", overrides=alone).trajectory_sha256
    )
    assert any("has the agents' tables and no model" in line for line in again.summary["assumed"])
    assert matsnet.resume("again", rounds=40).summary["hold"] == first.summary["hold"] > 0


@pytest.mark.usefixtures("no_report")
def test_agents_that_began_alone_go_on_so_until_a_key_needs_the_model():
    matsnet.run(site(), engine="fast", rounds=50, overrides={"policy.posterior": "linked"}, out="run")
    after = edited({"policy": {}})
    assert ("direction_bias" in after, after["edits"][0].endswith("everything that was learnt is kept")) == (
        False,
        True,
    )
    after = edited(trim=True)
    assert ("yaw_error" in after, "starts without their statistics" in after["edits"][1]) == (True, True)


@pytest.mark.usefixtures("no_report")
def test_an_edit_keeps_the_model_unless_the_turbines_change():
    before = matsnet.run(site(truth={"direction_bias": 20}), engine="fast", rounds=400, out="run").summary
    after = edited(yaw_angles=[-20, 0, 20])
    assert after["direction_bias"] == before["direction_bias"] == pytest.approx(20, abs=2)
    assert after["edits"][0].endswith("what the model has learnt is kept")
    after = edited(turbines={"A": {"x": 0, "y": 0}, "B": {"x": 700, "y": 0}})
    assert (after["direction_bias"], "lost, since it is of other turbines" in after["edits"][1]) == (0, True)


@pytest.mark.usefixtures("no_report")
def test_sensors_can_tell_of_a_stop_and_other_processes_bring_back_the_model():
    yaws = {}

    class Turbine:
        def context(self, agent):
            return WEST | {"offline": ["T2", "T3"], "power_limit": {"T1": 4.5}}

        def read(self, agent, arm):
            return 1.75 * (agent == "T1")

    summary = matsnet.run(site(), engine="sim", rounds=5, apply=yaws.__setitem__, sense=Turbine()).summary
    assert (yaws["T1"], summary["stopped_percent"]) == (0, {"T2": 100, "T3": 100})
    keys = {"engine": "sim", "rounds": 60, "trials": 2}
    one, two = (matsnet.run(site(truth={"direction_bias": 4}), jobs=jobs, **keys).summary for jobs in (1, 2))
    assert one["direction_bias"] == two["direction_bias"] != 0


def test_the_default_angles_reach_further_only_with_trim_and_no_rules():
    def widest(scenario):
        return max(max(arms) for context in matsnet.load(scenario).problem.contexts for arms in context.graph.arms)

    ruled = site(trim=True) | {"forbid": [{"T1": 16, "T2": 16}]}
    assert [widest(site(trim=True)), widest(site()), widest(ruled)] == [24, 16, 16]
