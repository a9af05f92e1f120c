"""Winds, from whichever kind of file. What the file holds decides whether it is a rose or a series."""

from pathlib import Path

import numpy as np

from matsnet.core.errors import BadKey, InputError
from matsnet.scenarios.domains.wind.files.documents import YAML_SUFFIXES, read_document
from matsnet.scenarios.domains.wind.files.site import Winds
from matsnet.scenarios.domains.wind.files.tabular.header import Header, no_header
from matsnet.scenarios.domains.wind.files.tabular.table import Table, choose_header
from matsnet.scenarios.domains.wind.files.winds import mast, matrix, quantities, roses, wasp
from matsnet.scenarios.domains.wind.files.winds.times import time_columns
from matsnet.scenarios.domains.wind.files.winds.windio import find_resource, read_resource
from matsnet.scenarios.domains.wind.schema import WindSection
from matsnet.scenarios.reading.account import Account
from matsnet.scenarios.reading.rows import grids, one_sheet
from matsnet.scenarios.reading.text_file import inner_suffix

_COLUMNS = "wind_farm.wind.columns"
_MATRIX_HINT = "; nor is it a matrix, with a direction or a speed at the head of every row and column"


def read_winds(path: Path, section: WindSection, hub_height: float, account: Account) -> Winds:
    key = "rose" if section.rose else "series"
    if not path.exists():
        raise BadKey(("wind_farm", "wind", key), f"there is no file {path}")
    winds = _read(path, section, hub_height, account)
    if winds.is_rose != bool(section.rose):
        found = "frequencies, so it is read as a rose" if winds.is_rose else "no frequencies, so it is read as a series"
        account.warnings.append(f"{path.name} is given as wind.{key}, but it has {found}")
    return winds


def _read(path: Path, section: WindSection, hub_height: float, account: Account) -> Winds:
    suffix = inner_suffix(path)
    if suffix not in (*YAML_SUFFIXES, ".nc") and not wasp.is_wasp(path):
        return _from_table(path, section, hub_height, account)
    for key in ("columns", "sheet"):
        if getattr(section, key) is not None:
            raise BadKey(("wind_farm", "wind", key), f"does not apply to a file such as {path.name}")
    if suffix == ".tab":
        return wasp.read_wasp(path, account)
    root = read_document(path, account)
    resource = root if suffix == ".nc" or "wind_direction" in root else find_resource(root)
    if resource is None:
        raise InputError(f"{path}: there is no wind in it; a YAML file of winds must be windIO, with a wind_resource")
    return read_resource(resource, account, hub_height)


def _from_table(path: Path, section: WindSection, hub_height: float, account: Account) -> Winds:
    found, named = grids(path, section.sheet, account), section.columns.given() if section.columns else {}
    matrices = [] if named else list(filter(None, map(matrix.find_matrix, found)))
    others = [grid for grid in found if grid not in [each.grid for each in matrices]]
    if matrices:
        if found[0].sheet is not None:
            tables = [grid for grid in others if choose_header([grid], quantities.FORMS, {}, Account())]
            one_sheet([*(each.grid for each in matrices), *tables], found, account)
        return matrix.read_matrix(matrices[0], account)
    if not (header := choose_header(found, quantities.FORMS, named, account)):
        error = no_header(found, [quantities.PLAIN_FORM], named, _COLUMNS)
        raise InputError(f"{error}{_MATRIX_HINT * bool(section.rose)}")
    header.check_named(_COLUMNS)
    read = roses.read_rose if _is_a_rose(header, section, account) else mast.read_series
    return read(header, hub_height, account)


def _is_a_rose(header: Header, section: WindSection, account: Account) -> bool:
    weibull = any(header.has(*form) for form in quantities.WEIBULL_FORMS) and not time_columns(header)
    if weibull or not header.has(*quantities.PLAIN_FORM) or "frequency" in header.named:
        return True
    if not (frequencies := header.candidates(quantities.FREQUENCY)):
        if section.rose and not time_columns(header) and len(header.titles) > 2 + header.has(quantities.TURBULENCE):
            raise InputError(
                f"{header.where}: no column is known to give the frequency; name it as {_COLUMNS}.frequency, "
                "or give the file as wind.series"
            )
        return False
    if time_columns(header):  # then `frequency` is the grid's, or `count` the logger's
        return False
    if section.rose:
        return True
    steps = np.diff(Table(header, frequencies[:1]).values(frequencies[0], small=True))
    counts_time = len(steps) > 1 and steps.min() > 0 and frequencies[0].title.lower().startswith(("hour", "count"))
    if section.in_order and not counts_time:
        account.warnings.append(f"{header.grid.name} looks like a rose, but is played in order, with every row alike")
    return not (section.in_order or counts_time)
