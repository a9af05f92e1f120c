"""Sites from FLORIS 4 and windIO files."""

from __future__ import annotations

import copy
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from matsnet.core.errors import InputError
from matsnet.scenarios.farm.files.site import Site, Turbine, TurbineType, Wind, numbered_names
from matsnet.scenarios.farm.files.turbine_types import windio_turbine
from matsnet.scenarios.yaml_file import Document, read_yaml

MAX_INCLUDES = 64
_WEIBULL_SPEEDS = np.arange(1.0, 31.0)


def read_site_yaml(path: Path) -> Site:
    files: list[Path] = []
    document = _read_with_includes(path, files)
    data = document.data if isinstance(document.data, dict) else {}
    kind = "FLORIS" if "farm" in data else "windIO"
    if not {"farm", "wind_farm", "layouts"} & data.keys():
        raise InputError(
            f"{path}: there are no turbines in it; give a FLORIS input, or a windIO wind farm or wind energy system"
        )
    try:
        site = _floris_site(document) if kind == "FLORIS" else _windio_site(document)
    except KeyError as error:
        raise InputError(f"{path}: this {kind} file lacks the key {error}") from None
    except (TypeError, ValueError, AttributeError, IndexError) as error:
        raise InputError(f"{path}: this {kind} file cannot be used: {error}") from None
    site.folder, site.files = path.parent, files
    return site


def _read_with_includes(path: Path, files: list[Path]) -> Document:
    files.append(path)
    if len(files) > MAX_INCLUDES:
        raise InputError(f"{files[0]}: more than {MAX_INCLUDES} included files; does {path.name} include itself?")

    def include(name: str) -> Any:
        if not name.lower().endswith((".yaml", ".yml")):
            raise InputError(f"{path}: !include {name}: only YAML files can be included; export it as a wind rose")
        return _read_with_includes(path.parent / name, files).data

    return read_yaml(path, include)


def _turbines(
    document: Document, place: tuple[str, ...], xs: Any, ys: Any, types: list[Any], names: Any
) -> list[Turbine]:
    if len(xs) != len(ys) or len(types) not in (1, len(xs)):
        raise InputError(
            f"{document.where(place)}: {len(xs)} x, {len(ys)} y and {len(types)} turbine types do not match"
        )
    turbines = []
    for index, name in enumerate(names or numbered_names(len(xs))):
        origin = f"{document.where((*place, index))}, turbine {index + 1}"
        try:
            x, y = float(xs[index]), float(ys[index])
        except (TypeError, ValueError):
            raise InputError(f"{origin}: a coordinate is missing or is not a number") from None
        turbines.append(Turbine(str(name), x, y, types[index % len(types)], origin))
    return turbines


def _floris_site(document: Document) -> Site:
    data = copy.deepcopy(document.data)
    farm, flow = data["farm"], data["flow_field"]
    if str(data.get("floris_version", "")).lower().lstrip("v").startswith(("2", "3")) or "turbulence_intensity" in flow:
        raise InputError(
            f"{document.where(['floris_version'])}: this is a FLORIS 3 file; convert it with "
            f"`python -m floris.convert_floris_input_v3_to_v4 {document.name}` and use the _v4 file that writes"
        )
    library = farm.get("turbine_library_path")
    types: list[TurbineType] = [
        f"{library}/{kind}.yaml"
        if library and (Path(document.name).parent / f"{library}/{kind}.yaml").is_file()
        else kind
        for kind in farm["turbine_type"]
    ]
    turbines = _turbines(document, ("farm", "layout_x"), farm["layout_x"], farm["layout_y"], types, None)
    columns = np.broadcast_arrays(
        *(np.array(flow[key], float) for key in ("wind_directions", "wind_speeds", "turbulence_intensities"))
    )
    return Site(turbines, data, [Wind(*row) for row in np.column_stack(columns).tolist()])


def _windio_site(document: Document) -> Site:
    data = document.data
    farm = data.get("wind_farm", data)
    layout = farm["layouts"]
    layout = layout[0] if isinstance(layout, list) else layout.get("initial_layout", layout)
    if "turbine_types" in layout:
        known = {key: windio_turbine(turbine) for key, turbine in farm["turbine_types"].items()}
        types: list[Any] = [known[str(key)] for key in layout["turbine_types"]]
    else:
        types = [windio_turbine(farm["turbines"]) if "turbines" in farm else None]
    xs, ys = layout["coordinates"]["x"], layout["coordinates"]["y"]
    turbines = _turbines(document, ("layouts",), xs, ys, types, layout.get("turbine_identifiers"))
    resource = data.get("site", {}).get("energy_resource", {}).get("wind_resource")
    notes = ["FLORIS's default wake model stands in for any that the windIO file names"]
    winds = _windio_winds(resource) if resource else []
    return Site(turbines, winds=winds, winds_are_a_rose=bool(resource) and "time" not in resource, notes=notes)


def _windio_winds(resource: dict[str, Any]) -> list[Wind]:
    def values(key: str) -> NDArray[np.float64]:
        entry = resource[key]
        return np.atleast_1d(np.array(entry["data"] if isinstance(entry, dict) else entry, float))

    def on_grid(key: str) -> NDArray[np.float64]:
        dims = resource[key].get("dims", [])
        if not set(dims) <= {"wind_direction", "wind_speed"}:
            raise ValueError(f"its {key} varies over {', '.join(dims)}, and only direction and speed are supported")
        if dims[:1] == ["wind_speed"]:
            return np.atleast_2d(values(key).T)
        return values(key).reshape(len(values(key)), -1)

    directions, turbulent = values("wind_direction"), "turbulence_intensity" in resource
    if "time" in resource:
        speeds, weights = values("wind_speed"), np.ones(1)
        turbulence = values("turbulence_intensity") if turbulent else np.zeros(1)
    else:
        directions = directions[:, None]
        turbulence = on_grid("turbulence_intensity") if turbulent else np.zeros(1)
        if "weibull_a" in resource:
            speeds, scale, shape = _WEIBULL_SPEEDS, on_grid("weibull_a"), on_grid("weibull_k")
            weights = np.exp(-(((speeds - 0.5) / scale) ** shape)) - np.exp(-(((speeds + 0.5) / scale) ** shape))
        else:
            speeds, weights = values("wind_speed"), on_grid("probability")
        if "sector_probability" in resource:
            weights = weights * on_grid("sector_probability")
    rows = np.column_stack([column.ravel() for column in np.broadcast_arrays(directions, speeds, turbulence, weights)])
    return [Wind(direction, speed, ti or None, weight) for direction, speed, ti, weight in rows.tolist()]
