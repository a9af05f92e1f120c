"""Layouts, from whichever kind of file."""

from pathlib import Path

from matsnet.core.errors import BadKey, InputError
from matsnet.scenarios.domains.wind.files import projections
from matsnet.scenarios.domains.wind.files.documents import YAML_SUFFIXES, read_document
from matsnet.scenarios.domains.wind.files.floris_input import floris_site
from matsnet.scenarios.domains.wind.files.layouts import assets, coordinates, maps
from matsnet.scenarios.domains.wind.files.layouts.windio import has_a_farm, windio_site
from matsnet.scenarios.domains.wind.files.site import Site
from matsnet.scenarios.domains.wind.files.tabular.header import find_header, no_header
from matsnet.scenarios.domains.wind.files.tabular.table import choose_header
from matsnet.scenarios.domains.wind.files.turbines import curve_table
from matsnet.scenarios.domains.wind.files.winds import quantities
from matsnet.scenarios.domains.wind.schema import FarmSection
from matsnet.scenarios.reading.account import Account
from matsnet.scenarios.reading.rows import Grid, grids
from matsnet.scenarios.reading.text_file import inner_suffix

_WIND = "a wind goes with a layout, as wind_farm.wind.rose or wind_farm.wind.series"
_TURBINE = "a turbine goes with a layout, as wind_farm.turbine"


def read_layout(path: Path, section: FarmSection, account: Account) -> Site:
    suffix, named = inner_suffix(path), section.columns.given() if section.columns else {}
    try:
        crs = None if section.crs is None else projections.parse_crs(section.crs)
    except ValueError as error:
        raise BadKey(("wind_farm", "crs"), str(error)) from None
    if suffix in (".tab", ".nc"):
        raise InputError(f"{path}: there are no turbines in it; {_WIND}")
    if suffix in YAML_SUFFIXES:
        _refuse_keys(section, "sheet", "columns")
        return _from_yaml(path, section, crs, account)
    if suffix in maps.READERS:
        _refuse_keys(section, "sheet")
        header, own_crs = maps.read_map(path, named, account)
        return assets.site_from(header, crs or own_crs, account)
    found = grids(path, section.sheet, account)
    if table := choose_header(found, coordinates.FORMS, named, account):
        return assets.site_from(table, crs, account)
    raise no_header(found, coordinates.FORMS, named, "wind_farm.columns", _what_else(found))


def _from_yaml(path: Path, section: FarmSection, crs: projections.Crs | None, account: Account) -> Site:
    root = read_document(path, account)
    if "farm" in root:
        _refuse_keys(section, "crs")
        return floris_site(root, path.parent, account)
    if has_a_farm(root):
        return windio_site(root, path.parent, crs, account)
    hint = "give a FLORIS input, or a windIO wind farm or wind energy system"
    hint = _WIND if "wind_resource" in root or "energy_resource" in root else hint
    hint = _TURBINE if "performance" in root or "power_thrust_table" in root else hint
    raise InputError(f"{path}: there are no turbines in it; {hint}")


def _refuse_keys(section: FarmSection, *keys: str) -> None:
    for key in keys:
        if getattr(section, key) is not None:
            raise BadKey(("wind_farm", key), f"does not apply to a layout such as {Path(section.layout or '').name}")


def _what_else(found: list[Grid]) -> str:
    hints = (curve_table.FORMS, f"; {_TURBINE}, with rotor_diameter and hub_height"), (quantities.FORMS, f"; {_WIND}")
    return next((hint for forms, hint in hints if any(find_header(grid, forms, {}) for grid in found)), "")
