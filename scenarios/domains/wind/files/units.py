"""Units as headers spell them. Pint knows their sizes; this file knows only spellings that Pint does not."""

import re
from functools import cache, lru_cache
from typing import Any, NamedTuple

from matsnet.scenarios.domains.wind.files.site import Floats


class Kind(NamedTuple):
    name: str
    unit: str
    """What values are converted to, and what a column with no unit is taken to be in."""


LENGTH = Kind("length", "m")
SPEED = Kind("speed", "m/s")
ANGLE = Kind("angle", "deg")
POWER = Kind("power", "kW")
FORCE = Kind("force", "kN")
RATIO = Kind("ratio", "fraction")
KINDS = LENGTH, SPEED, ANGLE, POWER, FORCE, RATIO
"""Those that a column may have."""
DURATION = Kind("time", "min")
DENSITY = Kind("density", "kg/m3")

_SPELLINGS = {
    r"m/?s(ec)?": "m/s",
    r"km/?hr?|kmph": "km/h",
    r"kn": "knot",
    r"ft/?s(ec)?": "ft/s",
    r"us(survey)?(ft|foot|feet)|(ft|foot|feet)us|survey(ft|feet)|sft": "survey_foot",
    r"°|deg(ree)?s?t?": "degree",
    r"pct|percent(age)?": "percent",
    r"permill?e?|promille": "permille",
    r"fraction|frac|ratio|unitless": "dimensionless",
    r"kg/m3|kgm3": "kg/m**3",
    r"w": "W",
    r"kwe?": "kW",
    r"mwe?": "MW",  # no turbine is rated in milliwatts
}
_FORCES = {"n": "N", "kn": "kN", "mn": "MN"}
_AMBIGUOUS = {"grad"}  # degrees in German, and 0.9 of a degree to Pint
_BELIEVABLE = 1e-5, 1e7  # Pint reads a prefix into almost any two letters, such as `pm`


@lru_cache(maxsize=4096)
def factor(unit: str, kind: Kind) -> float | None:
    """The size of `unit` in `kind.unit`. None if it is not a known unit of that kind."""
    text = unit.casefold().strip()
    if "".join(text.split()) in ("", kind.unit.casefold()):
        return 1.0
    registry = _registry()
    target, roots = registry.get_root_units(_for_pint(kind.unit.casefold(), kind)[0])
    for spelling in _for_pint(text, kind):
        try:
            size, its_roots = registry.get_root_units(spelling)
        except Exception:  # Pint's parser raises many kinds, and each means that this is no unit
            continue
        if size and its_roots == roots and _BELIEVABLE[0] <= size / target <= _BELIEVABLE[1]:
            return float(f"{size / target:.15g}")
    return None


def scaled(values: Floats, size: float) -> Floats:
    # Dividing by 100 gives the number that was meant more often than multiplying by 0.01 does.
    return values / (1 / size) if (1 / size).is_integer() else values * size


def _for_pint(text: str, kind: Kind) -> list[str]:
    squeezed = "".join(text.split())
    if kind is FORCE and squeezed in _FORCES:
        return [_FORCES[squeezed]]
    if known := [name for pattern, name in _SPELLINGS.items() if re.fullmatch(pattern, squeezed)]:
        return known
    # No digits or operators, so that a header cannot set Pint a sum to work out.
    if squeezed in _AMBIGUOUS or not re.fullmatch(r"[a-z /]{1,40}|[%‰]", text):
        return []
    return [text, text.replace(" ", "_")]


@cache
def _registry() -> Any:
    import pint  # with its registry this takes most of a second, and most files need neither

    return pint.UnitRegistry()
