"""The problem of a farm whose measured wind is each round's context: a bin of direction, or rest."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from matsnet.core.errors import BadKey
from matsnet.core.model.hypergraph import Hypergraph, Rule
from matsnet.core.process.terminal import progress_bar
from matsnet.scenarios.domains.wind.advising import Start, costs_of, start_of, with_real_winds
from matsnet.scenarios.domains.wind.model.adviser import Brief, FarmAdviser
from matsnet.scenarios.domains.wind.model.moves import steering_in
from matsnet.scenarios.domains.wind.model.pilot import Course
from matsnet.scenarios.domains.wind.model.prior import BIASES, steerings_by_bin
from matsnet.scenarios.domains.wind.model.readings import FarmInterpreter, Readings
from matsnet.scenarios.domains.wind.model.steering import Steering, resting
from matsnet.scenarios.domains.wind.model.wakes import CURVE_SPEEDS
from matsnet.scenarios.domains.wind.model.yaw_table import Bins, within
from matsnet.scenarios.domains.wind.setting import Setting
from matsnet.scenarios.domains.wind.stored import Derived
from matsnet.scenarios.domains.wind.tables.farm import WindFarm
from matsnet.scenarios.domains.wind.tables.yaw_files import HYCON_NEVER_STEERS, HYCON_SPEED
from matsnet.scenarios.domains.wind.tables.year import YearFarm
from matsnet.scenarios.domains.wind.truth.changing import ChangingFarm, FarmSimulator
from matsnet.scenarios.problem import Context, Problem
from matsnet.scenarios.written.graph import written_rules

DEFAULT_BINS = 72
ROUNDS_PER_BIN = 150
ONE_DIRECTION_ROUNDS = 600
NEARLY_A_YEAR_DAYS = 360


def measured_wind_problem(setting: Setting, stored: Derived, alone: str | None) -> tuple[Problem, WindFarm]:
    """`alone` is why the agents have no adviser, if they have none."""
    section, climate, notes = setting.section, setting.climate, setting.site.account.assumed
    setting = replace(setting, fleet=setting.fleet.with_zero_yaw(notes))
    count = len(stored.steerings) - 1 if stored.steerings else section.wind.direction_bins or DEFAULT_BINS
    direction_sd = setting.direction_sd
    start = start_of(setting, direction_sd) if setting.scada or not alone else None
    setting = with_real_winds(setting, start) if start else setting
    bins = Bins.around(count, 0.0 if climate.turns else float(climate.rows[0, 0] % (360 / count)))
    rounds = _rounds(setting, count)
    farm, speeds = setting.real_farm(rounds), setting.steering_speeds
    if not within(climate.rows[:, 1], speeds).any():
        notes.append("the wind is never within the steering speeds, so there is nothing to learn")
    if section.truth is None:
        setting.site.account.assumed_by_simulation.append("with no `truth`, the real farm is its model")
    if not climate.turns:
        reach = _reach(bins, direction_sd)
        notes.append(f"the turbines rest if the measured direction is over {reach:g}° from the wind's")
    with_prior = setting.with_prior
    if climate.in_order and (days := len(climate.rows) * setting.round_hours / 24) < NEARLY_A_YEAR_DAYS:
        notes.append(f"the series covers {days:.3g} days, and MWh a year take the whole year to be like them")
    if not within(HYCON_SPEED, speeds):
        setting.site.account.warnings.append(HYCON_NEVER_STEERS)
    if alone and with_prior and climate.turns:
        notes.append(f"each agent learns alone, and knows nothing of stops or turbulence, because {alone}")
    if alone and start:
        notes.append(f"only the error of the measured direction is taken from the history: {start.bias:+.1f}°")
    derived = stored if stored.steerings else _derive(setting, bins, direction_sd, start, is_advised=not alone)
    readings = Readings(setting.fleet, bins, derived.steerings, speeds, derived.free_mw)
    world = ChangingFarm(farm, readings)
    cost = section.negligible_gain_kw / 1000 / _free_power(setting, derived.free_mw)
    contexts = []
    for name, steering in zip(bins.names, derived.steerings, strict=True):
        rest = tuple(arms.index(0) for arms in steering.graph.arms)
        contexts.append(Context(steering.graph, world, None, name, costs=steering.costs(cost), rest=rest))
    seen = np.bincount(bins.numbers(climate.rows[:, 0]), climate.weights, count)
    problem = Problem(
        tuple(contexts),
        (rounds,),
        world,
        main=max(range(count), key=lambda number: (not contexts[number].rests, seen[number])),
        usual_arm=0,
        account=setting.site.account,
        unit="MW",
        measures=3,
        interpreter=partial(FarmInterpreter, readings, is_advised=not alone),
        simulator=partial(FarmSimulator, farm, readings),
    )
    if alone or not start:
        return problem, YearFarm(setting, derived, bins, farm)
    costs = costs_of(setting, section.yawed_cost_kw, section.travel_cost_kwh)
    course = Course(setting.fleet, bins, derived.steerings, speeds, setting.typical_wind.speed, costs, section.trim)
    brief = Brief(course, start.calibration, setting.scada.digest if setting.scada else "", setting.scenario.seed)
    advised = replace(problem, adviser=partial(FarmAdviser, brief), shifted_by="wind_farm.trim" * section.trim)
    return advised, YearFarm(setting, derived, bins, farm, start)


def _rounds(setting: Setting, bins: int) -> int:
    climate, given = setting.climate, setting.scenario.last_round
    if not climate.in_order:
        return given or (ROUNDS_PER_BIN * bins if climate.turns else ONE_DIRECTION_ROUNDS)
    if given and given != (rows := len(climate.rows)):
        played = "it is played again from its start" if given > rows else f"only the first {given:,} are played"
        setting.site.account.assumed.append(f"the series has {rows:,} rows, and {played}")
    return given or len(climate.rows)


def _free_power(setting: Setting, curve: tuple[float, ...]) -> float:
    speed = setting.typical_wind.speed
    if (power := float(np.interp(speed, CURVE_SPEEDS, curve))) <= 0:
        raise BadKey(("wind_farm", "steering_speeds"), f"the turbines make no power at {speed:g} m/s")
    return power


def _reach(bins: Bins, direction_sd: float) -> float:
    """How far from a wind's one real direction it may be measured."""
    return float(BIASES[-1] + bins.width + 3 * direction_sd)


def _derive(setting: Setting, bins: Bins, direction_sd: float, start: Start | None, *, is_advised: bool) -> Derived:
    section, fleet, climate = setting.section, setting.fleet, setting.climate
    centres, spread = bins.centres, math.hypot(direction_sd, bins.width / math.sqrt(12))
    if not climate.turns:
        reach = _reach(bins, direction_sd)
        centres = [each for each in centres if abs((each - climate.rows[0, 0] + 180) % 360 - 180) <= reach]
        spread = direction_sd
    curve = tuple(fleet.model.free_power.tolist())
    winds = [setting.typical_wind._replace(direction=centre) for centre in centres]
    if start and is_advised:
        emulator, first = start.calibration.bench[:2]
        with progress_bar("finding each direction's groups", len(winds)) as progress:
            found = []
            for wind in winds:
                found.append(steering_in(emulator, first, fleet, section, wind, bins.width))
                progress(len(found))
    else:
        real = [wind._replace(direction=wind.direction - start.bias) if start else wind for wind in winds]
        found = steerings_by_bin(
            fleet, section, real, spread, _free_power(setting, curve), with_prior=setting.with_prior
        )
    by_centre = dict(zip(centres, found, strict=True))
    steerings = [*(by_centre.get(centre) or resting(fleet, centre) for centre in bins.centres), resting(fleet, 0.0)]
    whole = replace(steerings[0].graph, arms=tuple(fleet.yaws[turbine] for turbine in fleet.agents))
    whole = replace(whole, rules=written_rules(whole, setting.scenario.forbid))
    if not whole.allows([arms.index(0) for arms in whole.arms]):
        raise BadKey(("forbid",), "these rules forbid zero yaw, at which the turbines rest outside the steering speeds")
    return Derived(tuple(_with_rules(steering, whole) for steering in steerings), curve, is_advised=is_advised)


def _with_rules(steering: Steering, whole: Hypergraph) -> Steering:
    """The rules of the whole farm, over the arms that are left in one bin."""
    left, rules = steering.graph.arms, []
    for rule in whole.rules:
        arms = tuple(
            tuple(arm for arm, yaw in enumerate(left[member]) if whole.arms[member].index(yaw) in banned)
            for member, banned in zip(rule.members, rule.arms, strict=True)
        )
        rules += [Rule(rule.members, arms)] if all(arms) else []
    return replace(steering, graph=replace(steering.graph, rules=tuple(rules)))
