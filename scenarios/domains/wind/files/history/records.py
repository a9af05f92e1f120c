"""What the reader of a history gives."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from matsnet.scenarios.domains.wind.files.site import Floats


@dataclass(frozen=True)
class History:
    """Arrays have a row for each time, in order, and a column for each turbine of the layout. A gap is NaN."""

    times: NDArray[np.datetime64] | None
    step_minutes: float | None
    powers: Floats
    """In MW."""
    yaws: Floats
    """Degrees anticlockwise from the wind, as in FLORIS."""
    limits: Floats
    """In MW: infinite if a turbine runs freely, 0 if it is stopped, and NaN if it is abnormal for an unknown reason."""
    directions: Floats
    """This and the next two have a single column if they are logged for the whole farm."""
    speeds: Floats
    turbulence: Floats
    frozen: int
    """How many power readings were set aside because a signal was frozen."""
