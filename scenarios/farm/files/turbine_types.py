"""Turbine definitions: from FLORIS's library, from the user's own file, or from windIO."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import floris
import numpy as np
from floris.turbine_library import build_cosine_loss_turbine_dict

from matsnet.core.errors import InputError, suggestion
from matsnet.scenarios.farm.files.site import TurbineType
from matsnet.scenarios.fields import find
from matsnet.scenarios.yaml_file import read_yaml

LIBRARY = Path(floris.__file__).parent / "turbine_library"
_AIR_DENSITY = 1.225
_NEEDED_KEYS = "turbine_type", "hub_height", "rotor_diameter", "power_thrust_table"


def turbine_definition(kind: TurbineType, folders: Sequence[Path], files: list[Path]) -> dict[str, Any]:
    """Raises ValueError for an unknown name. A user's file is added to `files`."""
    if isinstance(kind, dict):
        return _checked(kind, "a turbine definition")
    library = {path.stem: path for path in sorted(LIBRARY.glob("*.yaml"))}
    if name := find(str(kind), library):
        return _checked(read_yaml(library[name]).data, name)
    for path in (folder / f"{kind}{suffix}" for folder in folders for suffix in ("", ".yaml")):
        if path.is_file():
            files.append(path)
            return _checked(read_yaml(path).data, str(path))
    raise ValueError(f"'{kind}' is neither a file nor a turbine in FLORIS's library; {suggestion(kind, library)}")


def _checked(data: Any, where: str) -> dict[str, Any]:
    if isinstance(data, dict) and "performance" in data:
        try:
            return windio_turbine(data)
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"{where}: not a usable windIO turbine: {error!r}") from None
    for key in _NEEDED_KEYS:
        if not isinstance(data, dict) or key not in data:
            raise InputError(f"{where}: not a FLORIS 4 turbine: '{key}' is missing")
    return dict(data)


def windio_turbine(turbine: dict[str, Any]) -> dict[str, Any]:
    performance, diameter = turbine["performance"], float(turbine["rotor_diameter"])

    def curve(name: str, quantity: str) -> tuple[Any, Any]:
        table = performance[name]
        return np.array(table[f"{quantity}_wind_speeds"], float), np.array(table[f"{quantity}_values"], float)

    thrust = curve("Ct_curve", "Ct")
    if "power_curve" in performance:
        known, watts = curve("power_curve", "power")
    elif "Cp_curve" in performance:
        known, coefficients = curve("Cp_curve", "Cp")
        watts = 0.5 * _AIR_DENSITY * math.pi * diameter**2 / 4 * coefficients * known**3
    else:
        # The cubic of the IEA 37 case studies, from cut-in to rated speed.
        cut_in, rated, cut_out = (float(performance[f"{key}_wind_speed"]) for key in ("cutin", "rated", "cutout"))
        known = np.append(np.linspace(cut_in, rated, 60), cut_out)
        watts = float(performance["rated_power"]) * np.minimum((known - cut_in) / (rated - cut_in), 1) ** 3
    speeds = np.unique(np.concatenate([[0.0, known[-1] + 0.01], known, thrust[0]]))
    table = {
        "wind_speed": speeds.tolist(),
        "power": (np.interp(speeds, known, watts, left=0, right=0) / 1000).tolist(),
        "thrust_coefficient": np.interp(speeds, *thrust, left=0, right=0).tolist(),
    }
    name = str(turbine.get("name", "windIO turbine"))
    return dict(
        build_cosine_loss_turbine_dict(table, name, hub_height=float(turbine["hub_height"]), rotor_diameter=diameter)
    )
