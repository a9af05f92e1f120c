"""A netCDF file as the data that windIO's `!include` makes of it."""

import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from matsnet.core.errors import InputError
from matsnet.core.limits import MAX_UNPACKED_BYTES
from matsnet.scenarios.reading.rows import damaged_as
from matsnet.scenarios.reading.text_file import read_bytes


def read_netcdf(path: Path) -> dict[str, Any]:
    with warnings.catch_warnings(action="ignore"):  # about the NumPy that it was built with
        import netCDF4

    # Given a name in place of the bytes, the library would fetch one that looks like a URL.
    content = read_bytes(path, MAX_UNPACKED_BYTES)
    with damaged_as(path, "a netCDF file"), netCDF4.Dataset("memory.nc", memory=content) as file:
        size = 8 * sum(math.prod(variable.shape) for variable in file.variables.values())
        if size > MAX_UNPACKED_BYTES:
            raise InputError(
                f"{path}: it expands to {size / 1e6:,.0f} MB, past the limit of {MAX_UNPACKED_BYTES // 10**6} MB"
            )
        return {name: _entry(variable) for name, variable in file.variables.items()}


def _entry(variable: Any) -> dict[str, Any]:
    values = np.ma.asarray(variable[...])
    data = np.ma.filled(values.astype(float), np.nan) if values.dtype.kind in "fiub" else values.tolist()
    return {"data": data, "dims": list(variable.dimensions), "attrs": {"units": str(getattr(variable, "units", ""))}}
