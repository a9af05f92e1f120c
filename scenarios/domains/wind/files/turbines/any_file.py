"""Turbine definitions: from FLORIS's library, or from the user's FLORIS, windIO or CSV file."""

import copy
import hashlib
from collections.abc import Collection, Sequence
from pathlib import Path

import floris

from matsnet.core.errors import suggestion
from matsnet.scenarios.domains.wind.files.documents import Node, read_document
from matsnet.scenarios.domains.wind.files.floris_checks import check_turbine
from matsnet.scenarios.domains.wind.files.site import Definition, Sizes
from matsnet.scenarios.domains.wind.files.turbines.curve_table import read_curve_table
from matsnet.scenarios.domains.wind.files.turbines.curves import check_efficiency
from matsnet.scenarios.domains.wind.files.turbines.windio import windio_turbine
from matsnet.scenarios.reading.account import Account
from matsnet.scenarios.reading.text_file import read_bytes
from matsnet.scenarios.reading.yaml_file import read_yaml
from matsnet.scenarios.spec.fields import find

LIBRARY = Path(floris.__file__).parent / "turbine_library"
_TABLES = ".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xlsm"
_BLIND_TO_YAW = "simple", "simple-derating", "awc", "peak-shaving"


class UnknownTurbine(ValueError):
    def __init__(self, name: str, known: Collection[str]) -> None:
        hint = suggestion(name, known)
        super().__init__(f"'{name}' is neither a file nor a turbine in FLORIS's library; {hint}")
        self.near = hint.endswith("?")
        """Whether it looks like a known name, misspelt."""


def turbine_file(name: str, folders: Sequence[Path]) -> Path:
    library = {path.stem: path for path in sorted(LIBRARY.glob("*.yaml"))}
    if known := find(name, library):
        return library[known]
    for path in (folder / f"{name}{suffix}" for folder in folders for suffix in ("", ".yaml")):
        if len(path.name) < 255 and path.is_file():
            return path
    raise UnknownTurbine(name, library)


def is_a_table(path: Path) -> bool:
    return path.suffix.lower() in _TABLES


def read_turbine(path: Path, sizes: Sizes, account: Account) -> Definition:
    """`sizes` is for a table of curves, which has none of its own."""
    if path.parent == LIBRARY:
        return dict(read_yaml(path).data)
    if is_a_table(path):
        return read_curve_table(path, sizes, account)
    return defined_by(read_document(path, account), path.parent, account)


def defined_by(turbine: Node, folder: Path, account: Account) -> Definition:
    if "performance" in turbine:
        return windio_turbine(turbine, account)
    if "power_thrust_table" not in turbine:
        raise turbine.error("not a FLORIS 4 or windIO turbine: it has no 'power_thrust_table' and no 'performance'")
    check_turbine(turbine)
    definition: Definition = copy.deepcopy(turbine.value)
    if (model := definition.get("operation_model")) in _BLIND_TO_YAW:
        account.warnings.append(
            f"{turbine.file}: under the operation_model {model}, a yawed turbine loses no power, so gains are too high"
        )
    if definition.get("multi_dimensional_cp_ct"):
        _find_data_file(turbine["power_thrust_table"]["power_thrust_data_file"], definition, folder, account)
    else:
        check_efficiency(definition, turbine.file, account)
    return definition


def _find_data_file(entry: Node, definition: Definition, folder: Path, account: Account) -> None:
    path = folder / str(entry.value)
    if path.is_file():
        account.files.append(path)
        definition["power_thrust_table"]["power_thrust_data_file"] = str(path.absolute())
        # FLORIS's answers are cached by the definition, which must then change when the file does.
        definition["turbine_type"] = f"{definition['turbine_type']} {hashlib.sha256(read_bytes(path)).hexdigest()[:8]}"
    elif not (LIBRARY / str(entry.value)).is_file():
        raise entry.error(f"there is no file {path}")
