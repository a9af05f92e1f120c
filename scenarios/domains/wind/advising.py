"""Whether a farm's agents are advised by one model of the whole farm, and the making of that model."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from matsnet.core.errors import BadKey
from matsnet.scenarios.domains.wind.climate import Climate
from matsnet.scenarios.domains.wind.files.site import Numbers
from matsnet.scenarios.domains.wind.model.calibration import corrections as c
from matsnet.scenarios.domains.wind.model.calibration.calibration import Bench, Calibration
from matsnet.scenarios.domains.wind.model.calibration.compass import Compass
from matsnet.scenarios.domains.wind.model.calibration.emulator import Emulator
from matsnet.scenarios.domains.wind.model.calibration.likeness import like_the_model
from matsnet.scenarios.domains.wind.model.calibration.past import Fitted
from matsnet.scenarios.domains.wind.model.forecast import Costs
from matsnet.scenarios.domains.wind.schema import FarmSection
from matsnet.scenarios.domains.wind.setting import Setting
from matsnet.scenarios.spec.schema import ScenarioFile

_LEAST_DIRECTION_SD = 1.0
_TRAVEL_SHARE = 0.7
"""The degrees that a turbine turns in a round for each degree of its yaw, as the measured direction wanders."""
ADVISERS_KEYS = "trim", "yawed_cost_kw", "travel_cost_kwh"


def why_alone(keys: ScenarioFile, section: FarmSection, climate: Climate) -> str | None:
    """Why each agent must learn from its own groups' rewards, if it must."""
    network, is_stated = keys.network, (keys.policy.posterior, keys.policy.forget, keys.policy.c, keys.policy.epsilon)
    is_narrow = any(each.max_message_bytes or each.bandwidth_kbps for each in (network, *network.links))
    is_narrow |= bool(network.radio or network.duty_cycle or network.world_waits is False)
    causes = {
        "the wind's direction never changes": not climate.turns,
        "of `prior: none`": section.prior == "none",
        "the scenario gives its own `groups`": section.groups is not None,
        "the policy is not the default one": keys.policy.name != "auto" or keys.policy.own or any(is_stated),
        "the agents are autonomous": keys.coordination.is_autonomous,
        "of `method: none`": keys.coordination.method == "none",
        "the network has no room for a table in every round": is_narrow,
    }
    return next((cause for cause, holds in causes.items() if holds), None)


def refuse_the_advisers_keys(setting: Setting, cause: str) -> None:
    for key in ADVISERS_KEYS:
        if getattr(setting.section, key):
            raise BadKey(("wind_farm", key), f"this needs the farm's own model, which is not used because {cause}")


class Start(NamedTuple):
    """What is known before the first round."""

    calibration: Calibration
    history: Fitted | None = None
    numbers: Numbers | None = None
    """In the history's file, of each of its fitted rows."""

    @property
    def bias(self) -> float:
        return float(self.calibration.corrections[c.BIAS])


def start_of(setting: Setting, direction_sd: float) -> Start:
    fleet, (_, speed, turbulence, _) = setting.fleet, setting.typical_wind
    emulator, first = Emulator(fleet.model, max(direction_sd, _LEAST_DIRECTION_SD)), like_the_model(fleet.model)
    assert turbulence
    compass = Compass(emulator, first, fleet.at_rest, speed, turbulence)
    bench = Bench(emulator, first, compass, fleet.at_rest, turbulence)
    if setting.scada is None:
        return Start(Calibration.at_first(bench))
    fitted, numbers = setting.scada.fit(bench, fleet)
    return Start(fitted.calibration, fitted, numbers)


def with_real_winds(setting: Setting, start: Start) -> Setting:
    """If the climate is the history's, it has had the error of the history's vanes."""
    if not (start.history and setting.has_its_historys_winds):
        return setting
    winds, given = start.history.rows.winds, setting.climate.given
    real = replace(given, directions=(winds[:, 0] - start.bias) % 360, speeds=winds[:, 1], turbulence=winds[:, 2])
    return replace(setting, climate=replace(setting.climate, given=replace(real, weights=np.ones(len(winds)))))


def costs_of(setting: Setting, yawed_kw: float, travel_kwh: float) -> Costs:
    per_degree_kw = _TRAVEL_SHARE * travel_kwh / setting.round_hours
    return Costs((setting.section.negligible_gain_kw + yawed_kw) / 1000, per_degree_kw / 1000)
