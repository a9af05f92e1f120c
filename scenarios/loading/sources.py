"""Finds the file that a user names as the scenario, and tells a scenario from a layout or an instance."""

from __future__ import annotations

import re
from itertools import islice
from pathlib import Path
from typing import Any

from matsnet.core.errors import InputError, suggestion
from matsnet.scenarios.domains.tables.instances import SUFFIXES
from matsnet.scenarios.loading.catalogue import shipped_scenarios
from matsnet.scenarios.reading.text_file import LongText
from matsnet.scenarios.reading.yaml_file import Document, read_yaml
from matsnet.scenarios.spec.schema import PROBLEM_KEYS

_FARM_FILES = ".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".ods", ".geojson", ".kml", ".kmz", ".tab", ".nc"


def read_source(source: str) -> tuple[Document, Path]:
    """The scenario of a shipped name, a run folder or a file, and the folder that its paths start from."""
    path = _path(source)
    return _document(path), path.absolute().parent


def _document(path: Path) -> Document:
    """A layout or an instance becomes a scenario that only names it."""
    layout_only = Document(str(path), {"wind_farm": {"layout": path.name}})
    if path.suffix.lower() in SUFFIXES:
        return Document(str(path), {"instance": {"file": path.name}})
    if _is_a_layout(path):
        return layout_only
    document = read_yaml(path, include=lambda name: f"!include {name}")
    if isinstance(document.data, list) and any(isinstance(each, dict) and "layouts" in each for each in document.data):
        return layout_only
    if not isinstance(document.data, dict):
        raise InputError(
            f"{path}: expected keys such as 'agents' and 'groups'; `matsnet scenarios` shows examples, "
            "and a layout's name must end in .csv"
        )
    return layout_only if _describes_a_farm(document.data) else document


def _path(source: str) -> Path:
    path, shipped = Path(source), shipped_scenarios()
    if source.lower() in shipped and not path.is_file():
        return shipped[source.lower()]
    if (path / "scenario.yaml").is_file():
        return path / "scenario.yaml"
    if not path.exists() and not path.suffix:
        raise InputError(f"{source}: no such file or shipped scenario; {suggestion(source, shipped)}")
    return path


def _is_a_layout(path: Path) -> bool:
    """Or some other file of a farm, which the reader of layouts will say what to do with."""
    if path.suffix.lower() not in (".txt", ".dat"):
        return path.suffix.lower() in _FARM_FILES
    start = "".join(islice(LongText(path, fallback="Windows-1252").lines(), 1000))
    return not re.search(rf"\b({'|'.join(PROBLEM_KEYS)})\W?\s*:", start)


def _describes_a_farm(data: dict[str, Any]) -> bool:
    """Whether this is a FLORIS, windIO or GeoJSON file rather than a scenario."""
    floris = "farm" in data and "flow_field" in data
    return (
        floris
        or bool(
            {"layouts", "energy_resource", "wind_resource", "performance", "power_thrust_table", "features"}
            & data.keys()
        )
        or isinstance(farm := data.get("wind_farm"), list)
        or (isinstance(farm, dict) and "layouts" in farm)
        or ("wind_farm" in data and "site" in data and (_is_windio(data["site"]) or _is_windio(farm)))
    )


def _is_windio(section: Any) -> bool:
    """For the keys `site` and `wind_farm`, which a scenario has too."""
    if isinstance(section, dict):
        return bool({"name", "boundaries", "energy_resource"} & section.keys())
    return isinstance(section, str) and section.startswith("!include")
