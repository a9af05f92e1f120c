"""Tells the files that describe a farm from scenarios."""

import re
from itertools import islice
from pathlib import Path
from typing import Any

from matsnet.scenarios.loading.installed import domain_entries
from matsnet.scenarios.reading.text_file import LongText, inner_suffix

_FARM_FILES = ".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".ods", ".geojson", ".kml", ".kmz", ".tab", ".nc"
_FARM_KEYS = {"layouts", "energy_resource", "wind_resource", "performance", "power_thrust_table", "features"}


def is_a_farms(path: Path, data: Any) -> bool:
    """`data` is what the file holds as YAML, or None if it has not been read."""
    if isinstance(data, list):
        return any(isinstance(each, dict) and "layouts" in each for each in data)
    return _describes_a_farm(data) if isinstance(data, dict) else _is_a_layout(path)


def _is_a_layout(path: Path) -> bool:
    """Or some other file of a farm, which the reader of layouts will say what to do with."""
    if (suffix := inner_suffix(path)) not in (".txt", ".dat"):
        return suffix in _FARM_FILES
    start = "".join(islice(LongText(path, fallback="Windows-1252").lines(), 1000))
    return not re.search(rf"\b({'|'.join(domain_entries())})\W?\s*:", start)


def _describes_a_farm(data: dict[str, Any]) -> bool:
    """Whether this is a FLORIS, windIO or GeoJSON file rather than a scenario."""
    farm = data.get("wind_farm")
    if {"farm", "flow_field"} <= data.keys() or _FARM_KEYS & data.keys():
        return True
    if isinstance(farm, list) or (isinstance(farm, dict) and "layouts" in farm):
        return True
    return "wind_farm" in data and "site" in data and (_is_windio(data["site"]) or _is_windio(farm))


def _is_windio(section: Any) -> bool:
    """For the keys `site` and `wind_farm`, which a scenario has too."""
    if isinstance(section, dict):
        return bool({"name", "boundaries", "energy_resource"} & section.keys())
    return isinstance(section, str) and section.startswith("!include")
