"""Copies a farm's input files into a run folder."""

import os
import shutil
from pathlib import Path
from typing import Any

from matsnet.scenarios.domains.wind.files.site import Site

FILE_KEYS = "layout", "turbine", "rose", "series", "wake_model"


def keep_inputs(data: dict[str, Any], site: Site, source: Path, folder: Path) -> dict[str, Any]:
    """Changes the `wind_farm` keys in `data` to repeat the run from `folder`. Their paths start from `source`."""
    files = {Path(os.path.abspath(path)) for path in site.account.files}  # noqa: PTH100 - links stay as named
    # Files keep their places relative to each other, since they name each other by them.
    root = os.path.commonpath([path.parent for path in files]) if files else ""
    for path in files:
        copy = folder / "inputs" / path.relative_to(root)
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, copy)

    def moved(name: str) -> str:
        for start in (source, site.folder):
            for path in (Path(os.path.abspath(start / f"{name}{suffix}")) for suffix in ("", ".yaml")):  # noqa: PTH100
                if path in files:
                    return str("inputs" / path.relative_to(root))
        return name

    for part in (data, data["wind"], data.get("truth", {}), *data["turbines"].values()):
        part |= {key: moved(part[key]) for key in FILE_KEYS if key in part}
    return data
