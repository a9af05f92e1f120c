"""From the `wind_farm` section to a problem."""

from __future__ import annotations

import logging
import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from matsnet.core.errors import BadKey
from matsnet.core.plan import allowed_arm
from matsnet.scenarios.farm.climate import Sector, binned, share_rounds, steady
from matsnet.scenarios.farm.csv_files import read_winds_csv
from matsnet.scenarios.farm.fleet import assemble, read_site
from matsnet.scenarios.farm.schema import FarmSection, WindSection
from matsnet.scenarios.farm.site import Site, Wind
from matsnet.scenarios.farm.steering import Steering, steer
from matsnet.scenarios.farm.wind_farm import WindFarm
from matsnet.scenarios.farm.world import FarmWorld
from matsnet.scenarios.fields import find
from matsnet.scenarios.problem import Context, Optimum, Problem
from matsnet.scenarios.schema import ScenarioFile
from matsnet.scenarios.written import written_rules

log = logging.getLogger("matsnet")

DEFAULT_WIND = Wind(270.0, 8.0, 0.06)
DEFAULT_NOISE_KW = 50.0
ROUNDS_PER_SECTOR = 300
SLOW_WORK = 400_000
EXHAUSTIVE_WORK = 2_000_000
"""Up to this many cases × turbines², some ten seconds of FLORIS, every joint arm is run in advance."""


def farm_problem(settings: ScenarioFile, section: FarmSection, folder: Path) -> Problem:
    try:
        return _problem(settings, section, folder)
    except ValueError as error:
        raise BadKey(("wind_farm", "layout"), f"FLORIS cannot run this farm: {error}") from None


def _problem(settings: ScenarioFile, section: FarmSection, folder: Path) -> Problem:
    site = read_site(section, folder)
    fleet = assemble(section, site, folder)
    sectors = _sectors(section.wind, site, folder)
    if section.power_noise_kw is None:
        site.notes.append(f"power_noise_kw: {DEFAULT_NOISE_KW:g}")
    noise_kw = DEFAULT_NOISE_KW if section.power_noise_kw is None else section.power_noise_kw
    rounds = settings.rounds or ROUNDS_PER_SECTOR * len(sectors)
    in_rules = set(filter(None, (find(name, fleet.names) for rule in settings.forbid for name in rule)))
    if len(sectors) * len(fleet.names) ** 3 > SLOW_WORK or len(sectors) > 4 or section.reference == "serial-refine":
        log.info("preparing the farm in FLORIS, which is slow only the first time")
    steerings = []
    for sector in sectors:
        steering = steer(fleet, sector, section.neighbours, section.groups, in_rules)
        graph = replace(steering.graph, rules=written_rules(steering.graph, settings.forbid))
        allowed_arm(graph)
        steerings.append(replace(steering, graph=graph))
    cases = sum(
        math.prod(steering.graph.sizes) * len(sector.winds) for steering, sector in zip(steerings, sectors, strict=True)
    )
    exhaustive = cases * max(len(fleet.names), 7) ** 2 <= EXHAUSTIVE_WORK
    contexts = []
    for index, (sector, steering) in enumerate(zip(sectors, steerings, strict=True)):
        world = FarmWorld(fleet.model, steering, sector, noise_kw, settings.seed, index)
        optimum = _true_optimum(world, steering) if exhaustive and section.reference == "auto" else None
        if section.reference == "serial-refine":
            optimum = _serial_refine(steering, sector)
        cost = section.negligible_gain_kw / 1000
        context = Context(
            steering.graph,
            world,
            optimum,
            offsets=tuple(world.baseline.tolist()),
            scale=max(steering.swing_mw, noise_kw / 1000, 1e-6),
            costs=tuple(tuple(cost * (arm != 0) for arm in arms) for arms in steering.graph.arms),
        )
        contexts.append(context)
    farm = WindFarm(section, folder, site, sectors, steerings)
    main = max(range(len(sectors)), key=lambda index: sectors[index].frequency)
    return Problem(tuple(contexts), tuple(share_rounds(rounds, sectors)), None, main, tuple(site.notes), "MW", farm)


def _sectors(section: WindSection, site: Site, folder: Path) -> list[Sector]:
    """Adds to the site's notes and files."""
    place, table = ("wind_farm", "wind"), section.rose or section.series
    one_wind = section.direction is not None or section.speed is not None
    if table and (one_wind or section.speed_sd or (section.rose and section.series)):
        raise BadKey(place, "give one of: direction and speed, a rose, or a series")
    winds = site.winds
    if table:
        site.files.append(folder / table)
        winds = read_winds_csv(folder / table, rose=bool(section.rose))
    if len(winds) > 1 and not one_wind:
        fallback = DEFAULT_WIND.turbulence
        if section.turbulence_intensity is None and not all(wind.turbulence for wind in winds):
            site.notes.append(f"wind.turbulence_intensity: {fallback}")
        winds = [
            wind._replace(turbulence=section.turbulence_intensity or wind.turbulence or fallback) for wind in winds
        ]
        return binned(winds, section.direction_bins)
    given = section.direction, section.speed, section.turbulence_intensity
    # Of a file's rose, one wind takes only what all its winds agree on.
    from_file = [values[0] if len(set(values)) == 1 else None for values in zip(*winds, strict=True)] or [None] * 3
    chosen = []
    for key, own, filed, default in zip(
        ("direction", "speed", "turbulence_intensity"), given, from_file, DEFAULT_WIND, strict=False
    ):
        chosen.append(next(value for value in (own, filed, default) if value is not None))
        if own is None and filed is None:
            site.notes.append(f"wind.{key}: {default:g}")
    return [steady(Wind(*chosen), section.speed_sd)]


def _true_optimum(world: FarmWorld, steering: Steering) -> Optimum:
    best = max(filter(steering.graph.allows, world.tabulate()), key=world.mean_reward)
    return Optimum(world.mean_reward(best), best)


def _serial_refine(steering: Steering, sector: Sector) -> Optimum:
    fleet = steering.fleet
    lowest, highest = (np.array([extreme(options) for options in fleet.yaws], float) for extreme in (min, max))
    yaws = fleet.model.serial_refine(sector.typical, lowest, highest)
    powers = fleet.model.power_grid(sector.winds, yaws)[0].sum(axis=1)
    return Optimum(float(powers @ [wind.weight for wind in sector.winds]), None, "Serial-Refine")
