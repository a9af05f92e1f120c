"""What other prices on wear would cost in energy, and save in yawing."""

from matsnet.scenarios.domains.wind.advising import costs_of
from matsnet.scenarios.domains.wind.model.pilot import Pilot
from matsnet.scenarios.domains.wind.setting import Setting
from matsnet.scenarios.domains.wind.tables.expected import Expectation
from matsnet.scenarios.domains.wind.tables.records import Trade

_TRADES = (30, 0), (100, 0), (0, 1), (0, 3)
"""Values of `yawed_cost_kw` and `travel_cost_kwh` to compare, for a turbine of 5 MW."""


def trades(setting: Setting, pilot: Pilot, expected: Expectation) -> list[Trade]:
    """The scenario's own costs, and then others."""
    section, size = setting.section, float(pilot.calibration.bench.emulator.rated.mean()) / 5
    others = [(0.0, 0.0), *((float(f"{kw * size:.2g}"), float(f"{kwh * size:.2g}")) for kw, kwh in _TRADES)]
    found: list[Trade] = []
    for kw, kwh in dict.fromkeys([(section.yawed_cost_kw, section.travel_cost_kwh), *others]):
        table = pilot.table_at(costs_of(setting, kw, kwh)) if found else pilot.table
        gain, (yawed, travel) = 100 * expected.gain(table)[0] / max(expected.zero_yaw_mw, 1e-9), expected.wear(table)
        yawed, travel = 100 * yawed, travel * 24 / setting.round_hours
        found += [
            Trade(yawed_cost_kw=kw, travel_cost_kwh=kwh, gain_percent=gain, yawed_percent=yawed, travel_deg=travel)
        ]
    return found
