"""What a farm's own model has found, for the summary and the report."""

from collections.abc import Sequence

import numpy as np

from matsnet.scenarios.domains.wind.advising import Start
from matsnet.scenarios.domains.wind.files.history.angles import wrapped
from matsnet.scenarios.domains.wind.files.site import Floats
from matsnet.scenarios.domains.wind.model.adviser import FarmAdviser
from matsnet.scenarios.domains.wind.model.calibration import corrections as c
from matsnet.scenarios.domains.wind.model.calibration.calibration import Calibration
from matsnet.scenarios.domains.wind.model.pilot import Pilot
from matsnet.scenarios.domains.wind.setting import Setting
from matsnet.scenarios.domains.wind.tables.expected import Expectation
from matsnet.scenarios.domains.wind.tables.past import history_row, northing_jumps
from matsnet.scenarios.domains.wind.tables.records import Findings

HOURS_A_YEAR = 8760
_Z = 1.96
_WIDER, _LEAST_ANGLE_SD, _LEAST_SPEED_SD = 1.5, 0.6, 0.003
"""The corrected model is never the truth, so on simulated farms its estimates err by more than its belief says."""
_SPEED_UP_DIRECTIONS = np.arange(0, 360, 30.0)


def findings(setting: Setting, start: Start, adviser: FarmAdviser, pilot: Pilot, expected: Expectation) -> Findings:
    known, names = pilot.calibration, setting.fleet.names
    bias, sds = float(wrapped(known.corrections[c.BIAS])), _angle_sds(known)
    gain, sd = (100 * each / max(expected.zero_yaw_mw, 1e-9) for each in expected.gain(pilot.table))
    found = Findings(
        expected_gain_percent=gain,
        expected_gain_percent_ci95=_interval(gain, sd),
        expected_gain_mwh_per_year=gain / 100 * expected.zero_yaw_mw * HOURS_A_YEAR,
        direction_bias=bias,
        direction_bias_ci95=_interval(bias, sds[c.BIAS]) if known.chance > 0.5 else [-180, 180],
    )
    if setting.section.trim:
        errors, error_sds = (c.by_turbine(each)[:, c.YAW_ERROR] for each in (known.corrections, sds))
        agents = {names[turbine]: turbine for turbine in setting.fleet.agents}
        found["yaw_error"] = {name: float(errors[turbine]) for name, turbine in agents.items()}
        found["yaw_error_ci95"] = {name: _interval(errors[each], error_sds[each]) for name, each in agents.items()}
    found["speed_up_percent"], found["speed_up_percent_ci95"] = _speed_ups(pilot, names)
    if adviser.rounds:
        found["stopped_percent"], found["curtailed_percent"] = (
            {name: 100 * count / adviser.rounds for name, count in zip(names, counts.tolist(), strict=True) if count}
            for counts in (adviser.stopped, adviser.curtailed)
        )
    if setting.scada:
        found["history"], found["northing_jumps"] = history_row(setting, start), northing_jumps(setting, start)
    if setting.scada and len(offsets := setting.scada.vanes.offsets) > 1:
        vanes, sd = zip(setting.fleet.layout, offsets, strict=True), _angle_sds(start.calibration)[c.BIAS]
        found["northing"] = {name: float(wrapped(start.bias + own[-1][1])) for name, own in vanes if own}
        found["northing_ci95"] = {name: _interval(error, sd) for name, error in found["northing"].items()}
    return found


def _angle_sds(known: Calibration) -> Floats:
    return np.hypot(_WIDER * known.sds, _LEAST_ANGLE_SD)


def _interval(value: float, sd: float) -> list[float]:
    return [float(value - _Z * sd), float(value + _Z * sd)]


def _speed_ups(pilot: Pilot, names: Sequence[str]) -> tuple[dict[str, list[float]], dict[str, list[list[float]]]]:
    """Over the mean of the turbines, which no reading tells from an error of the measured speed."""
    known, waves = pilot.calibration, c.harmonics(_SPEED_UP_DIRECTIONS)
    places = c.by_turbine(np.arange(len(known.corrections)))[:, c.SPEED_UP]
    blocks = known.belief.covariance()[places[:, :, None, None], places]
    pairs = np.einsum("di,sitj,dj->dst", waves, blocks, waves, optimize=True)
    variances = np.einsum("dtt->dt", pairs) - 2 * pairs.mean(axis=2) + pairs.mean(axis=(1, 2))[:, None]
    means = 100 * (known.corrections[places] - known.corrections[places].mean(axis=0)) @ waves.T
    sds = 100 * np.hypot(_WIDER * np.sqrt(variances.T.clip(0)), _LEAST_SPEED_SD)
    intervals = np.stack([means - _Z * sds, means + _Z * sds], axis=-1).round(2).tolist()
    return dict(zip(names, means.round(2).tolist(), strict=True)), dict(zip(names, intervals, strict=True))
