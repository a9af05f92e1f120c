"""The problem of a farm whose wind is not measured: one steady wind, or the bins of `released.py` in turn."""

from __future__ import annotations

import logging
import math
from collections.abc import Sequence
from dataclasses import replace

from matsnet.compat.wind import rose as released
from matsnet.core.model.allowed import allowed_arm
from matsnet.scenarios.domains.wind.climate import Sector
from matsnet.scenarios.domains.wind.model.fleet import Fleet
from matsnet.scenarios.domains.wind.model.steering import Steering, steer
from matsnet.scenarios.domains.wind.model.yaw_table import Bins, within
from matsnet.scenarios.domains.wind.setting import Setting
from matsnet.scenarios.domains.wind.stored import Derived
from matsnet.scenarios.domains.wind.tables.one_wind import OneWindFarm
from matsnet.scenarios.domains.wind.tables.year import YearFarm
from matsnet.scenarios.domains.wind.truth.steady import SteadyFarm
from matsnet.scenarios.problem import Context, Farm, Optimum, Problem
from matsnet.scenarios.spec.fields import find
from matsnet.scenarios.written.graph import written_rules

log = logging.getLogger("matsnet")

ROUNDS_PER_SECTOR = 300
SLOW_WORK = 400_000
EXHAUSTIVE_WORK = 2_000_000
"""Up to this many cases × turbines², some ten seconds of FLORIS, every joint arm is run in advance."""


def one_wind_problem(setting: Setting, stored: Derived) -> Problem:
    section, fleet, climate = setting.section, setting.fleet, setting.climate
    sectors = [climate.steady] if climate.steady else released.binned(climate.winds, section.wind.direction_bins)
    rounds = setting.scenario.last_round or ROUNDS_PER_SECTOR * len(sectors)
    if len(fleet.names) ** 3 > SLOW_WORK or section.reference == "serial-refine":
        log.info("preparing the farm in FLORIS, which is slow only the first time")
    for key in ("direction_bins", "round_minutes") if climate.steady else ():
        if getattr(section.wind, key):
            setting.site.account.warnings.append(f"wind.{key} is ignored, since there is only one wind")
    speed = sectors[0].typical.speed
    if climate.steady and not (stored.released or within(speed, setting.steering_speeds)):
        setting.site.account.assumed.append(f"every turbine rests, since {speed:g} m/s is outside the steering speeds")
        fleet = fleet.resting()
    steerings = stored.steerings or tuple(_steering(setting, fleet, sector) for sector in sectors)
    cases = sum(
        math.prod(steering.graph.sizes) * len(sector.winds) for steering, sector in zip(steerings, sectors, strict=True)
    )
    exhaustive = cases * max(len(fleet.names), 7) ** 2 <= EXHAUSTIVE_WORK
    contexts = []
    for index, (sector, steering) in enumerate(zip(sectors, steerings, strict=True)):
        world = SteadyFarm(fleet, steering, sector, setting.noise_kw, setting.scenario.seed, index)
        optimum = _true_optimum(world, steering) if exhaustive and section.reference == "auto" else None
        if section.reference == "serial-refine":
            optimum = _serial_refine(fleet, sector)
        scale = max(steering.swing_mw, setting.noise_kw / 1000, 1e-6)
        costs = steering.costs(section.negligible_gain_kw / 1000)
        contexts.append(Context(steering.graph, world, optimum, offsets=steering.zero_yaw_mw, scale=scale, costs=costs))
    farm = _farm(setting, replace(stored, steerings=steerings), sectors, contexts[0], rounds)
    return Problem(
        tuple(contexts),
        tuple(released.share_rounds(rounds, sectors)),
        main=max(range(len(sectors)), key=lambda index: sectors[index].frequency),
        account=setting.site.account,
        unit="MW",
        farm=farm,
        fingerprint=stored.fingerprint,
    )


def _farm(setting: Setting, derived: Derived, sectors: Sequence[Sector], first: Context, rounds: int) -> Farm:
    if sectors[0].width is None:
        return OneWindFarm(setting, derived, sectors[0].typical, first.optimum)
    bins = Bins([sector.typical.direction for sector in sectors], sectors[0].width)
    return YearFarm(setting, derived, bins, setting.real_farm(rounds))


def _steering(setting: Setting, fleet: Fleet, sector: Sector) -> Steering:
    forbid = setting.scenario.forbid
    in_rules = set(filter(None, (find(name, fleet.names) for rule in forbid for name in rule)))
    steering = steer(fleet, sector, setting.section, in_rules)
    graph = replace(steering.graph, rules=written_rules(steering.graph, forbid) if fleet is setting.fleet else ())
    allowed_arm(graph)
    return replace(steering, graph=graph)


def _true_optimum(world: SteadyFarm, steering: Steering) -> Optimum:
    best = max(filter(steering.graph.allows, world.tabulate()), key=world.mean_reward)
    return Optimum(world.mean_reward(best), best)


def _serial_refine(fleet: Fleet, sector: Sector) -> Optimum:
    yaws = fleet.model.serial_refine([sector.typical], *fleet.yaw_range)
    powers = fleet.model.power_grid(sector.winds, yaws)[0].sum(axis=1)
    return Optimum(float(powers @ [wind.weight for wind in sector.winds]), None, "Serial-Refine")
