"""What every kind of rose has in common."""

import numpy as np
from numpy.typing import ArrayLike

from matsnet.core.errors import InputError
from matsnet.scenarios.domains.wind.files.site import Floats, Winds
from matsnet.scenarios.reading.account import Account

_WHOLES = {1: "fractions", 100: "percent", 1000: "per mille", 8760: "hours of a year"}
_LEAST_TOP_SPEED, _MOST_TOP_SPEED = 30, 100
_NEGLIGIBLE_TAIL = 1e-5


def weibull(scale: Floats, shape: Floats) -> tuple[Floats, Floats]:
    """Whole speeds from 0, and each one's share of its sector. The arguments have a row for each sector."""
    reach = (scale * (-np.log(_NEGLIGIBLE_TAIL)) ** (1 / shape)).max()
    speeds = np.arange(np.clip(np.ceil(reach), _LEAST_TOP_SPEED, _MOST_TOP_SPEED) + 1)
    above = [np.exp(-((np.maximum(speeds + half, 0) / scale) ** shape)) for half in (-0.5, 0.5)]
    return speeds, above[0] - above[1]


def within_sectors(by_speed: Floats, sectors: Floats) -> Floats:
    """`by_speed` has a row for each sector, in any unit."""
    sums = by_speed.sum(axis=1, keepdims=True)
    if np.allclose(sums, 1, atol=1e-3):
        return by_speed * sectors
    return np.asarray(by_speed / np.where(sums > 0, sums, 1) * sectors)


def rose(*columns: ArrayLike, where: str, file: str, account: Account) -> Winds:
    """`columns` are as for `Winds.on_grid`."""
    winds = Winds.on_grid(*columns, is_rose=True)
    directions, weights = winds.directions, winds.weights
    if not (weights * winds.speeds).any():
        raise InputError(f"{where}: the wind never blows: every row has no speed or no frequency")
    total = float(weights.sum())
    unit = next((name for whole, name in _WHOLES.items() if abs(total / whole - 1) < 0.01), None)
    account.read.append(
        f"{file}: the frequencies add up to {total:,.5g}, and are taken as {unit or 'shares of that sum'}"
    )
    if weights[directions == 0].any() and weights[directions == 360].any():
        account.warnings.append(f"{file}: north is given as both 0 and 360, and both count; remove one if it is a copy")
    sectors = np.bincount(np.unique(directions, return_inverse=True)[1], weights)
    sectors = sectors[sectors > 0]
    each_is_whole = any(np.allclose(sectors, whole, 0.01) for whole in _WHOLES)
    if 1 < len(sectors) < len(weights) and np.ptp(weights) and each_is_whole:
        account.warnings.append(
            f"{file}: the frequencies of each direction add up to {sectors[0]:.3g}, so every direction is taken to be "
            "as common; give frequencies over all directions"
        )
    return winds
