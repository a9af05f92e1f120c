"""From the `wind_farm` section to a problem."""

from __future__ import annotations

from pathlib import Path

from matsnet.core.errors import BadKey, InputError
from matsnet.scenarios.domains.wind.climate import read_climate
from matsnet.scenarios.domains.wind.measured_wind import measured_wind_problem
from matsnet.scenarios.domains.wind.model.fleet import assemble, read_layout
from matsnet.scenarios.domains.wind.model.wakes import FlorisError
from matsnet.scenarios.domains.wind.one_wind import one_wind_problem
from matsnet.scenarios.domains.wind.schema import FarmSection
from matsnet.scenarios.domains.wind.setting import Setting
from matsnet.scenarios.domains.wind.stored import GROUPS_FILE, Derived
from matsnet.scenarios.problem import Problem
from matsnet.scenarios.spec.schema import ScenarioFile


def farm_problem(settings: ScenarioFile, section: FarmSection, folder: Path, stored: Derived | None) -> Problem:
    """`stored` is what a run that is being resumed began with."""
    try:
        return _problem(settings, section, folder, stored or Derived())
    except FlorisError as error:
        raise BadKey(("wind_farm", "layout"), str(error)) from None
    except ValueError as error:
        raise BadKey(("wind_farm", "layout"), f"this farm cannot be used: {error}") from None


def read_setting(settings: ScenarioFile, section: FarmSection, folder: Path, stored: Derived) -> Setting:
    mentioned = [*section.turbines, *(name for rule in settings.forbid for name in rule)]
    mentioned += [name for group in section.groups or () for name in (*group.agents, *group.turbines)]
    layout = read_layout(section, folder, mentioned, released=stored.released, old_readers=stored.old_readers)
    climate = read_climate(section.wind, layout.site, folder, layout.air, as_released=stored.old_readers)
    fleet = assemble(section, layout, climate, both_ways=climate.turns and not stored.released)
    return Setting(settings, section, folder, layout.site, climate, fleet)


def _problem(settings: ScenarioFile, section: FarmSection, folder: Path, stored: Derived) -> Problem:
    setting = read_setting(settings, section, folder, stored)
    agents = tuple(setting.fleet.names[each] for each in setting.fleet.agents)
    if stored.steerings and stored.steerings[0].graph.agents != agents:
        raise InputError(
            f"{folder / GROUPS_FILE}: these are the groups of other turbines; to change the layout, "
            "restore the old file, and name a new one in the scenario"
        )
    measured = not stored.released and (setting.climate.steady is None or section.measures_wind)
    return measured_wind_problem(setting, stored) if measured else one_wind_problem(setting, stored)
