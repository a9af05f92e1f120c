"""How each turbine's speed changes with each correction, leaving out what it does by way of a third turbine."""

from typing import Any

import numpy as np
from scipy import sparse

from matsnet.scenarios.domains.wind.files.site import Floats
from matsnet.scenarios.domains.wind.model.calibration import corrections as c
from matsnet.scenarios.domains.wind.model.calibration.emulator import Emulator, Flow, Rows


def speed_slopes(emulator: Emulator, corrections: Floats, rows: Rows, flow: Flow) -> Any:
    """Of the logarithm of `flow.speeds`: a sparse matrix with a row for each round and turbine."""
    links, wakes, size, overlap = flow.links, flow.wakes, flow.speeds.size, emulator.overlap(corrections)
    total = np.maximum(flow.deficits.ravel()[links.behind], 1e-9)
    share = np.minimum(wakes.deficits / total, 1)
    # By the logarithm of the link's deficit, and then by each part of its shape.
    by_depth = -(share**overlap) * total / (1 - total)
    by_variance = by_depth * (wakes.offsets**2 * wakes.variances - 1)
    by_width, by_centre = by_depth + by_variance * wakes.sharp, by_depth * wakes.offsets
    by_shape = by_depth, by_width, by_centre * wakes.centre
    by_yaw = by_depth * wakes.by_yaw.log_depth + by_width * wakes.by_yaw.log_width
    by_yaw += by_centre * wakes.deflection * wakes.by_yaw.centre

    farm = np.zeros((size, c.WAKES.stop))
    by_link = {
        c.BIAS: by_centre * np.radians(links.along),
        c.BLUR: by_variance * (1 - wakes.sharp),
        c.SWIRL: by_centre * wakes.steered,
        c.OVERLAP: by_depth * np.log(np.maximum(share, 1e-9)),
        **dict(enumerate((part * feature for part in by_shape for feature in wakes.features), c.WAKES.start)),
    }
    for column, values in by_link.items():
        farm[:, column] = np.bincount(links.behind, values, size)
    farm[:, c.LEVEL], farm[:, c.OWN_LOSS] = 1, np.log(emulator.kept_by_yaw(corrections, flow.yaws)).ravel()

    own = np.zeros((size, c.PER_TURBINE))
    own[:, c.YAW_ERROR] = (
        -emulator.loss_exponent(corrections) * np.radians(np.tan(np.radians(flow.yaws.clip(-80, 80)))).ravel()
    )
    own[:, c.SPEED_UP] = np.repeat(c.harmonics(rows.winds[:, 0] - corrections[c.BIAS]), emulator.turbines, axis=0)
    shape = size, c.PER_TURBINE * emulator.turbines
    columns = np.tile(np.arange(shape[1]), len(rows.winds))
    turbines = sparse.csr_array((own.ravel(), columns, c.PER_TURBINE * np.arange(size + 1)), shape)
    for part in (c.YAW_ERROR, c.SKEW):
        turbines += sparse.csr_array(
            (by_yaw, (links.behind, links.front % emulator.turbines * c.PER_TURBINE + part)), shape
        )
    return sparse.hstack([sparse.csr_array(farm), turbines], format="csr")


def power_slopes(emulator: Emulator, speeds: Floats) -> Floats:
    """Megawatts for each unit of the logarithm of speed, over a span that smooths the corners of the curve."""
    return np.asarray((emulator.curve(1.02 * speeds) - emulator.curve(speeds / 1.02)) / (2 * np.log(1.02)))
