"""The one rule for gaps in the turbulence, whichever kind of file they are in."""

import numpy as np

from matsnet.scenarios.domains.wind.files.site import Floats
from matsnet.scenarios.reading.account import Account


def without_gaps(turbulence: Floats, file: str, account: Account) -> Floats:
    """A sensor that has dropped out gives 0, which no real wind has. If nothing is known, all are left at 0."""
    known = (turbulence > 0) & (turbulence <= 1)
    if known.all():
        return turbulence
    mean = round(float(turbulence[known].mean()), 4) if known.any() else 0.0
    account.read.append(
        f"{file}: the turbulence is missing, 0 or not between 0 and 1 in {(~known).sum():,} of {known.size:,} values"
        + f", which get the mean of the others, {mean:g}" * bool(mean)
    )
    return np.where(known, turbulence, mean)
