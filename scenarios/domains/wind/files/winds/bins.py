"""The labels of a rose's bins: `6`, `4-6 m/s`, `>25`, `270°`, `345-15` or `WNW`."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from matsnet.scenarios.domains.wind.files.site import Floats
from matsnet.scenarios.domains.wind.files.units import ANGLE, SPEED, Kind, factor
from matsnet.scenarios.reading.cells import compass_point

_NUMBER = r"\d+(?:[.,]\d+)?(?:e[-+]\d\d)?"
_LABEL = re.compile(
    rf"(?:(?:wind)?[ _]?(?:speed|ws|v|u|direction|dir|wd)[ _=]*)?[(\[]?(?P<side>[<>≤≥]=?)? ?(?P<low>{_NUMBER})°?"
    rf"(?: ?(?:-|–|to|\.\.|, |;) ?(?P<high>{_NUMBER}|inf))? ?(?P<plus>\+)?[)\]]? ?[(\[]?(?P<unit>[a-z°/ ]*)[)\]]?",
    re.IGNORECASE,
)


class Bin(NamedTuple):
    low: float
    high: float
    """The same as `low` for a single value, and infinite for the last bin of speed."""
    unit: str = ""


def read_bin(label: str) -> Bin | None:
    if (point := compass_point(label)) is not None:
        return Bin(point, point, "deg")
    if label.lower() in ("calm", "calms"):
        return Bin(0, 0)
    if len(label) > 40 or not (parts := _LABEL.fullmatch(label)):
        return None
    low, high = (float((text or parts["low"]).replace(",", ".")) for text in parts.group("low", "high"))
    unit = parts["unit"].strip()
    if parts["side"] or parts["plus"]:
        return Bin(0, low, unit) if (parts["side"] or "")[:1] in ("<", "≤") else Bin(low, np.inf, unit)
    return Bin(low, high, unit)


def speeds_of(bins: Sequence[Bin], scale: float) -> Floats | None:
    """Their middles in m/s, with an open bin as wide as the others. None if they are not speeds."""
    sizes = _sizes(bins, SPEED, scale)
    if sizes is None or any(each.high < each.low for each in bins):
        return None
    width = max((each.high - each.low for each in bins if each.high < np.inf), default=0.0)
    return np.asarray([(each.low + min(each.high, each.low + width)) / 2 for each in bins] * sizes)


def directions_of(bins: Sequence[Bin], scale: float) -> Floats | None:
    """Their middles in degrees. None if they are not directions."""
    sizes = _sizes(bins, ANGLE, scale)
    if sizes is None or any(each.high == np.inf for each in bins):
        return None
    low, high = np.array([each[:2] for each in bins]).T * sizes
    is_possible = max(low.max(), high.max()) <= 360.5
    return np.where(low == high, low, (low + (high - low) % 360 / 2) % 360) if is_possible else None


def _sizes(bins: Sequence[Bin], kind: Kind, scale: float) -> Floats | None:
    """A unit on one label is that of the others too."""
    own = {each.unit: factor(each.unit, kind) for each in bins if each.unit}
    usual = next(iter(own.values()), scale)
    return None if None in own.values() else np.array([own.get(each.unit, usual) for each in bins], float)


def numbered_sectors(values: Floats) -> Floats | None:
    """Sectors that are numbered from 0 or 1, as directions from north. None if they are not."""
    numbers = np.unique(values)
    if 4 <= len(numbers) <= 72 and numbers[0] in (0, 1) and (np.diff(numbers) == 1).all():
        return np.asarray((values - numbers[0]) * 360 / len(numbers))
    return None
