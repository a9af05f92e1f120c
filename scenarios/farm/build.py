"""From the `wind_farm` section to a problem."""

from __future__ import annotations

from pathlib import Path

from matsnet.core.errors import BadKey, InputError
from matsnet.scenarios.farm.climate import read_climate
from matsnet.scenarios.farm.measured_wind import measured_wind_problem
from matsnet.scenarios.farm.model.fleet import assemble, read_site
from matsnet.scenarios.farm.model.wakes import FlorisError
from matsnet.scenarios.farm.one_wind import one_wind_problem
from matsnet.scenarios.farm.schema import FarmSection
from matsnet.scenarios.farm.setting import Setting
from matsnet.scenarios.farm.stored import GROUPS_FILE, Derived
from matsnet.scenarios.problem import Problem
from matsnet.scenarios.schema import ScenarioFile


def farm_problem(settings: ScenarioFile, section: FarmSection, folder: Path, stored: Derived | None) -> Problem:
    """`stored` is what a run that is being resumed began with."""
    try:
        return _problem(settings, section, folder, stored or Derived())
    except FlorisError as error:
        raise BadKey(("wind_farm", "layout"), str(error)) from None
    except ValueError as error:
        raise BadKey(("wind_farm", "layout"), f"this farm cannot be used: {error}") from None


def _problem(settings: ScenarioFile, section: FarmSection, folder: Path, stored: Derived) -> Problem:
    site = read_site(section, folder)
    climate = read_climate(section.wind, site, folder)
    measured = not stored.released and (climate.steady is None or section.measures_wind)
    fleet = assemble(section, site, folder, both_ways=measured and climate.turns, released=stored.released)
    if stored.steerings and stored.steerings[0].graph.agents != tuple(fleet.names[each] for each in fleet.agents):
        raise InputError(f"{folder / GROUPS_FILE}: these are the groups of other turbines; has the layout been edited?")
    setting = Setting(settings, section, folder, site, climate, fleet)
    return measured_wind_problem(setting, stored) if measured else one_wind_problem(setting, stored)
