"""The corrections with which the emulator is most like the model, where one wake runs into another."""

import zlib
from pathlib import Path

import numpy as np

from matsnet.scenarios.domains.wind.files.site import Floats
from matsnet.scenarios.domains.wind.model.calibration import corrections as c
from matsnet.scenarios.domains.wind.model.calibration.emulator import Emulator, Rows
from matsnet.scenarios.domains.wind.model.calibration.fitting import Noise, fit
from matsnet.scenarios.domains.wind.model.wakes import FarmModel

_ROW = np.array([(0, 0), (5, 0), (10, 0.4), (16.5, 0), (21, 0)])
"""In rotor diameters."""
_CASES = 700
_FREE = np.r_[c.OVERLAP : c.WAKES.stop]
_SPREADS = np.sqrt([2, 3, 5, 7, 11, 13, 17, 19])
"""Multiples of these fill a cube evenly."""


def like_the_model(model: FarmModel) -> Floats:
    """They are fitted to FLORIS's powers for a row of the farm's first turbine."""
    row = FarmModel(_ROW * model.diameters[0], [model.types[0]] * len(_ROW), model.config, model.height)
    # The answer depends on the emulator's code as well as on FLORIS.
    code = zlib.crc32(b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))))
    found = c.no_corrections(len(model.xy))
    found[_FREE] = row.cached(f"likeness {code}", [], lambda: _fitted(row))
    return found


def _fitted(row: FarmModel) -> Floats:
    emulator, even = Emulator(row, 0.0), np.outer(np.arange(1, _CASES + 1), _SPREADS) % 1
    slow, fast = (emulator.speeds_for(share * emulator.rated)[0] for share in (0.2, 0.8))
    winds = np.column_stack([258 + 24 * even[:, 0], slow + (fast - slow) * even[:, 1], 0.035 * 6 ** even[:, 2]])
    rows = Rows.free(winds, np.asarray(44 * even[:, 3:] - 22, float))
    rows = rows._replace(powers=row.kept_powers(winds, rows.yaws))
    none = c.no_corrections(len(_ROW))
    sds = np.full(len(none), 1e-4)
    sds[_FREE] = 2 * np.diag(c.Belief.around(none).precision)[_FREE] ** -0.5
    return fit(emulator, rows, c.Belief(none, np.diag(sds**-2)), none, Noise(0.05), 8).belief.mean[_FREE]
