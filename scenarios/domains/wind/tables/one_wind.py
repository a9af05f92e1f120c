"""What the learned yaws give in one steady wind."""

import numpy as np

from matsnet.scenarios.domain import Finished
from matsnet.scenarios.domains.wind.setting import Setting
from matsnet.scenarios.domains.wind.stored import Derived
from matsnet.scenarios.domains.wind.tables.farm import WindFarm, add_wakes, percent_gain
from matsnet.scenarios.domains.wind.tables.records import BinRow, FarmDetails, Gains
from matsnet.scenarios.domains.wind.tables.rivals import rule_of_thumb
from matsnet.scenarios.problem import Optimum


class OneWindFarm(WindFarm):
    def __init__(self, setting: Setting, derived: Derived, optimum: Optimum | None) -> None:
        super().__init__(setting, derived)
        self._optimum = optimum

    def assess(self, run: Finished) -> tuple[Gains, FarmDetails]:
        fleet, wind, (steering,) = self._fleet, self._wind, self._derived.steerings
        yaws = steering.yaws(fleet, run.recommended[0]) if run.recommended else fleet.at_rest
        steers = wind.speed <= fleet.model.cut_out
        rows = [0 * yaws, yaws, rule_of_thumb(fleet, wind.direction) if steers else fleet.at_rest]
        before, after, by_rule = fleet.model.powers([wind] * 3, np.array(rows))
        power, zero_yaw = float(after.sum()), float(before.sum())
        gains = Gains(
            power_mw=power,
            zero_yaw_power_mw=zero_yaw,
            power_gain_percent=percent_gain(power, zero_yaw),
            energy_gain_mwh_per_year=None,
            reference_power_mw=self._optimum.value if self._optimum and run.simulated else None,
            simple_rule_gain_percent=percent_gain(float(by_rule.sum()), zero_yaw),
        )
        row = BinRow(
            direction=wind.direction,
            speed=wind.speed,
            width=None,
            frequency=1.0,
            power_mw=power,
            zero_yaw_power_mw=zero_yaw,
            yaws=yaws.tolist(),
            links=[list(link) for link in steering.links],
            turbine_power_mw=after.tolist(),
            turbine_zero_yaw_power_mw=before.tolist(),
        )
        details = FarmDetails(turbines=self._turbines(), bins=[row], main=0, turbulence=wind.turbulence or 0.0)
        if run.has_report:
            add_wakes(details, fleet.model, wind, yaws)
        return gains, details
