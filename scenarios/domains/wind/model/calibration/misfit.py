"""Whether the corrected model explains the farm's wakes well enough to steer by."""

import numpy as np

from matsnet.scenarios.domains.wind.files.site import Floats
from matsnet.scenarios.domains.wind.model.calibration import corrections as c
from matsnet.scenarios.domains.wind.model.calibration.emulator import Emulator, Rows

UNEXPLAINED = "some turbines make more or less in some directions than its wakes can explain"
NO_WAKES = "the turbines lose far less to wakes than it says"
WANDERING = "the wakes call for another error of the direction in each wind"
_LEAST_ROUNDS = 100
_LEAST_SIGNAL = 30
"""The squares of the losses to wakes, as shares of the free power, that the readings must add up to."""
_MOST_UNEXPLAINED, _LEAST_WAKES = 0.4, 0.06
_SECTORS = 36


def misfit(emulator: Emulator, first: Floats, corrections: Floats, rows: Rows, errors_mw: Floats) -> str | None:
    """Why it does not; nothing if it does; and None if these rounds cannot tell."""
    if len(rows.winds) < _LEAST_ROUNDS:
        return None
    uncorrected = np.where(np.arange(len(corrections)) == c.BIAS, corrections, first)
    sectors = (rows.winds[:, :1] % 360 * _SECTORS // 360).astype(int)
    used = ~np.isnan(errors_mw)
    cells = (sectors * emulator.turbines + np.arange(emulator.turbines))[used]
    free = emulator.curve(np.broadcast_to(rows.winds[:, 1:2], used.shape))[used]

    def signal(values: Floats) -> float:
        """The sum of squares of what readings of one turbine and sector have in common, free of their noise."""
        shares = values[used] / free
        counts, sums, squares = (np.bincount(cells, weights) for weights in (None, shares, shares**2))
        return float(((sums**2 - squares) / np.maximum(counts - 1, 1)).sum())

    def losses(of: Floats) -> Floats:
        flow = emulator.flow(of, rows)
        return emulator.curve(flow.free_speeds) - emulator.curve(flow.free_speeds * (1 - flow.deficits))

    unexplained = signal(errors_mw.clip(-emulator.rated, emulator.rated))
    fitted, modelled = signal(losses(corrections)), signal(losses(uncorrected))
    if max(unexplained, modelled) < _LEAST_SIGNAL:
        return None
    if unexplained > _MOST_UNEXPLAINED * fitted and unexplained > _LEAST_SIGNAL / 3:
        return UNEXPLAINED
    return NO_WAKES if fitted < _LEAST_WAKES * modelled else ""
