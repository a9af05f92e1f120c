"""From the `wind_farm` section to a problem."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from matsnet.core.errors import InputError
from matsnet.scenarios.domains.wind.advising import refuse_the_advisers_keys, why_alone
from matsnet.scenarios.domains.wind.climate import read_climate
from matsnet.scenarios.domains.wind.files.readers import Readers
from matsnet.scenarios.domains.wind.history import Scada
from matsnet.scenarios.domains.wind.measured_wind import measured_wind_problem
from matsnet.scenarios.domains.wind.model.fleet import (
    BOTH_WAYS,
    DEFAULT_YAWS,
    FURTHER_BOTH_WAYS,
    assemble,
    read_layout,
)
from matsnet.scenarios.domains.wind.one_wind import one_wind_problem
from matsnet.scenarios.domains.wind.schema import FarmSection
from matsnet.scenarios.domains.wind.setting import Setting, blaming
from matsnet.scenarios.domains.wind.stored import GROUPS_FILE, Derived, read_derived
from matsnet.scenarios.domains.wind.tables.farm import WindFarm
from matsnet.scenarios.problem import Problem
from matsnet.scenarios.spec.schema import ScenarioFile


def farm_problem(
    settings: ScenarioFile,
    section: FarmSection,
    folder: Path,
    begun_as: Mapping[str, Any] | None,
    alone: str | None = None,
) -> tuple[Problem, WindFarm]:
    """A run that goes on has the groups that it began with, unless their keys have been edited.

    `alone` is a cause for its agents to learn without an adviser, besides any that its keys give.
    """
    stored, is_current = read_derived(folder, begun_as) if begun_as else (None, False)
    stored = stored if stored and is_current else Derived()
    setting = read_setting(settings, section, folder, stored)
    if alone := why_alone(settings, section, setting.climate) or alone:
        refuse_the_advisers_keys(setting, alone)
    with blaming("wind_farm"):
        if setting.climate.steady and not section.measures_wind:
            return one_wind_problem(setting, stored)
        return measured_wind_problem(setting, stored if stored.is_advised != bool(alone) else Derived(), alone)


def read_setting(
    settings: ScenarioFile,
    section: FarmSection,
    folder: Path,
    stored: Derived,
    readers: Readers | None = None,
    *,
    may_turn: bool = True,
) -> Setting:
    """Where the wind turns, turbines yaw both ways by default, unless `may_turn` is false."""
    readers, mentioned = readers or Readers(), [*section.turbines, *(name for rule in settings.forbid for name in rule)]
    mentioned += [name for group in section.groups or () for name in (*group.agents, *group.turbines)]
    with blaming("wind_farm"):
        layout = read_layout(section, folder, mentioned, readers)
        scada = Scada.read(folder / section.history, layout) if section.history else None
        wind = section.wind
        is_given = wind.rose or wind.series or wind.generated or wind.direction is not None or wind.speed is not None
        if scada and not is_given:
            layout.site.account.assumed.append("the year's wind is like the history's; wind_farm.wind gives another")
            layout.site.winds = lambda _: scada.winds()
        with blaming("wind_farm", "wind"):
            climate = read_climate(section.wind, layout.site, folder, layout.air, readers)
        # A program may count on the five angles unless it takes trimmed ones. A history seldom shows large yaws.
        usual = FURTHER_BOTH_WAYS if section.trim and not (settings.forbid or scada) else BOTH_WAYS
        fleet = assemble(section, layout, climate, usual if climate.turns and may_turn else DEFAULT_YAWS)
    if stored.steerings and stored.steerings[0].graph.agents != tuple(fleet.names[each] for each in fleet.agents):
        raise InputError(
            f"{folder / GROUPS_FILE}: these are the groups of other turbines; to change the layout, "
            "restore the old file, and name a new one in the scenario"
        )
    return Setting(settings, section, folder, layout.site, climate, fleet, scada, bool(scada and not is_given))
