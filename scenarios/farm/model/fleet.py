"""The turbines that run, after the scenario's settings have been applied to its layout."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from matsnet.core.errors import BadKey, InputError, listed, suggestion
from matsnet.core.hypergraph import Arm
from matsnet.scenarios.farm.files.csv_files import read_layout_csv
from matsnet.scenarios.farm.files.site import Site, Turbine, numbered_names
from matsnet.scenarios.farm.files.turbine_types import turbine_definition
from matsnet.scenarios.farm.files.yaml_files import read_site_yaml
from matsnet.scenarios.farm.model.wakes import FarmModel, Floats
from matsnet.scenarios.farm.schema import FarmGridSection, FarmSection, TurbineSection
from matsnet.scenarios.fields import as_name, find

DEFAULT_TURBINE = "nrel_5MW"
DEFAULT_YAWS = 0, 12.5, 25
BOTH_WAYS = -16, -8, 0, 8, 16
"""Where the direction changes, a wake falls on either side of a turbine, and large yaws are too risky to pay."""
MAX_TURBINES = 1000
"""FLORIS's time grows with the square of the turbines: one case of 1,000 takes many seconds."""
SAME_SPOT_M = 1.0

Yaws = tuple[int | float, ...]


@dataclass(frozen=True)
class Fleet:
    names: tuple[str, ...]
    model: FarmModel
    yaws: tuple[Yaws, ...]
    """What each turbine may choose from; a fixed one has only its angle."""
    agents: tuple[int, ...]
    """The turbines that are not fixed."""
    offline: tuple[Turbine, ...]
    layout: tuple[str, ...]
    """Every turbine's name, offline or not, in the layout's order."""

    @property
    def yaw_range(self) -> tuple[Floats, Floats]:
        return np.array(list(map(min, self.yaws)), float), np.array(list(map(max, self.yaws)), float)

    def yaws_at(self, angles: Sequence[Arm]) -> Floats:
        """Every running turbine's yaw, given those of the agents."""
        yaws = self.at_rest.copy()
        yaws[list(self.agents)] = angles
        return yaws

    def resting(self) -> Fleet:
        return replace(self, yaws=tuple((0,) if each in self.agents else yaws for each, yaws in enumerate(self.yaws)))

    def with_zero_yaw(self, notes: list[str]) -> Fleet:
        lacking = [turbine for turbine in self.agents if 0 not in self.yaws[turbine]]
        if lacking:
            notes.append(f"0 is added to the yaw_angles of {listed(self.names[each] for each in lacking)}, to rest at")
        return replace(self, yaws=tuple((0, *yaws) if each in lacking else yaws for each, yaws in enumerate(self.yaws)))

    @cached_property
    def at_rest(self) -> Floats:
        """Each turbine's yaw nearest to zero."""
        return np.array([min(options, key=abs) for options in self.yaws], float)


def read_site(section: FarmSection, folder: Path) -> Site:
    if section.layout and section.grid:
        raise BadKey(("wind_farm", "grid"), "cannot be used together with 'layout'")
    if section.layout:
        path = folder / section.layout
        if not path.exists():
            raise BadKey(("wind_farm", "layout"), f"there is no file {path}")
        return read_site_yaml(path) if path.suffix.lower() in (".yaml", ".yml") else read_layout_csv(path)
    if not (section.grid or section.turbines):
        raise BadKey(("wind_farm",), "there are no turbines; give 'layout', 'grid' or 'turbines'")
    return Site(_grid(section.grid) if section.grid else [], folder=folder)


def _grid(grid: FarmGridSection) -> list[Turbine]:
    row_spacing = grid.row_spacing_m or grid.spacing_m
    return [
        Turbine(
            name, index % grid.columns * grid.spacing_m, index // grid.columns * row_spacing, None, "wind_farm.grid"
        )
        for index, name in enumerate(numbered_names(grid.rows * grid.columns))
    ]


def assemble(section: FarmSection, site: Site, folder: Path, *, both_ways: bool, released: bool) -> Fleet:
    """Adds to the site's notes and files."""
    default_yaws = BOTH_WAYS if both_ways else DEFAULT_YAWS
    turbines, own = _placed(section, site)
    turbines = [replace(turbine, x=turbine.x * section.scale, y=turbine.y * section.scale) for turbine in turbines]
    running = [turbine for turbine in turbines if not own[turbine.name].offline]
    agents = tuple(index for index, turbine in enumerate(running) if own[turbine.name].fixed is None)
    if not agents:
        raise BadKey(("wind_farm", "turbines"), "every turbine is fixed or offline, so there is nothing to learn")
    if section.yaw_angles is None and any(own[running[agent].name].yaw_angles is None for agent in agents):
        site.notes.append(f"yaw_angles: {list(default_yaws)}")
    yaws = tuple(_yaws(section, turbine.name, own[turbine.name], default_yaws) for turbine in running)
    # Release b2ec6bd never read the files of offline turbines, so its folders may not have them.
    typed = running if released else turbines
    kinds = [own[turbine.name].turbine or section.turbine or turbine.type for turbine in typed]
    if None in kinds:
        site.notes.append(f"turbine: {DEFAULT_TURBINE}")
    definitions = {}
    for turbine, kind in zip(typed, kinds, strict=True):
        if str(kind) not in definitions:
            try:
                definitions[str(kind)] = turbine_definition(kind or DEFAULT_TURBINE, [folder, site.folder], site.files)
            except ValueError as error:
                if kind is turbine.type:
                    raise InputError(f"{turbine.origin}: {error}") from None
                single = ("turbines", turbine.name) if own[turbine.name].turbine else ()
                raise BadKey(("wind_farm", *single, "turbine"), str(error)) from None
    xy = np.array([(turbine.x, turbine.y) for turbine in running])
    types = {turbine.name: definitions[str(kind)] for turbine, kind in zip(typed, kinds, strict=True)}
    # Offline turbines count, or stopping one would change the wind at all the others.
    heights = [kind["hub_height"] for kind in types.values()]
    model = FarmModel(xy, [types[turbine.name] for turbine in running], site.model, float(np.median(heights)))
    if set(heights) != {model.height}:
        site.notes.append(f"wind speeds are at a height of {model.height:g} m")
    _check_spacing(running, model, site)
    offline = tuple(turbine for turbine in turbines if own[turbine.name].offline)
    return Fleet(tuple(turbine.name for turbine in running), model, yaws, agents, offline, tuple(own))


def _placed(section: FarmSection, site: Site) -> tuple[list[Turbine], dict[str, TurbineSection]]:
    turbines: dict[str, Turbine] = {}
    for turbine in site.turbines:
        try:
            name = as_name(turbine.name)
        except ValueError as error:
            raise InputError(f"{turbine.origin}: {error}") from None
        if name in turbines:
            raise InputError(f"{turbine.origin}: duplicate name '{name}', already used in {turbines[name].origin}")
        if not math.isfinite(turbine.x + turbine.y):
            raise InputError(f"{turbine.origin}: a coordinate is not a finite number")
        turbines[name] = replace(turbine, name=name)
    own = dict.fromkeys(turbines, TurbineSection())
    for written, settings in section.turbines.items():
        name, place = find(written, turbines) or written, ("wind_farm", "turbines", written)
        if settings.x is not None and settings.y is not None:
            kind = turbines[name].type if name in turbines else None
            turbines[name] = Turbine(name, settings.x, settings.y, kind, f"wind_farm.turbines.{name}")
        elif settings.x is not None or settings.y is not None or not site.turbines:
            raise BadKey(place, "both x and y are needed")
        elif name not in turbines:
            raise BadKey(place, f"unknown turbine; {suggestion(name, turbines)}")
        own[name] = settings
    if not 1 <= len(turbines) <= MAX_TURBINES:
        raise BadKey(("wind_farm", "layout"), f"expected 1 to {MAX_TURBINES:,} turbines, not {len(turbines):,}")
    return list(turbines.values()), own


def _yaws(section: FarmSection, name: str, own: TurbineSection, default: Yaws) -> Yaws:
    place = ("wind_farm", "turbines", name, "yaw_angles") if own.yaw_angles else ("wind_farm", "yaw_angles")
    if own.fixed is not None:
        if own.yaw_angles:
            raise BadKey(place, "cannot be used together with 'fixed'")
        return (own.fixed,)
    yaws = tuple(own.yaw_angles or section.yaw_angles or default)
    if len(set(yaws)) < len(yaws):
        raise BadKey(place, "an angle is listed twice")
    return yaws


def _check_spacing(turbines: list[Turbine], model: FarmModel, site: Site) -> None:
    if len(turbines) < 2:
        return
    distances, nearest = KDTree(model.xy).query(model.xy, k=2)
    closest = int(distances[:, 1].argmin())
    first, second = (turbines[index] for index in sorted(nearest[closest]))
    if distances[closest, 1] < SAME_SPOT_M:
        raise InputError(f"{second.origin}: '{second.name}' is on the same spot as '{first.name}' ({first.origin})")
    if distances[closest, 1] < 2 * model.diameters[closest]:
        site.notes.append(
            f"{first.name} and {second.name} are only {distances[closest, 1]:.0f} m apart, under two rotor "
            "diameters, where FLORIS is unreliable; check the units and the turbine"
        )
