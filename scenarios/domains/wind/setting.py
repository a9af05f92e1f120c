"""A farm's keys and files, read and put together."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from matsnet.core.errors import BadKey
from matsnet.scenarios.domains.wind.climate import Climate
from matsnet.scenarios.domains.wind.files.site import Site, Wind
from matsnet.scenarios.domains.wind.history import Scada
from matsnet.scenarios.domains.wind.model.fleet import Fleet
from matsnet.scenarios.domains.wind.model.wakes import FlorisError
from matsnet.scenarios.domains.wind.model.yaw_table import DEFAULT_STEERING_SPEEDS, Speeds
from matsnet.scenarios.domains.wind.schema import FarmSection, TruthSection
from matsnet.scenarios.domains.wind.truth.differences import pywake_farm, true_model
from matsnet.scenarios.domains.wind.truth.faults import LIMITED_SHARE, SPELL_HOURS, Faults
from matsnet.scenarios.domains.wind.truth.plant import Plant
from matsnet.scenarios.domains.wind.truth.real_farm import RealFarm
from matsnet.scenarios.domains.wind.truth.weather import Sensors, Weather
from matsnet.scenarios.spec.schema import ScenarioFile

DEFAULT_NOISE_KW = 50.0
DEFAULT_DIRECTION_SD = 3.0
DEFAULT_ROUND_MINUTES = 10.0
TYPICAL_SPEED = 8.0
_STRONG_WINDS = tuple(Wind(270.0, speed, 0.06) for speed in range(10, 26))
"""Each turbine reaches its rated power in one of these."""


@dataclass(frozen=True)
class Setting:
    """Asking for a value that the scenario leaves out adds its default to the site's account."""

    scenario: ScenarioFile
    section: FarmSection
    folder: Path
    site: Site
    climate: Climate
    fleet: Fleet
    scada: Scada | None = None
    has_its_historys_winds: bool = False

    @cached_property
    def noise_kw(self) -> float:
        if self.section.power_noise_kw is None:
            self.site.account.assumed_by_simulation.append(f"power_noise_kw: {DEFAULT_NOISE_KW:g}")
        return DEFAULT_NOISE_KW if self.section.power_noise_kw is None else self.section.power_noise_kw

    @cached_property
    def round_hours(self) -> float:
        default = (self.climate.in_order and self.climate.given.step_minutes) or DEFAULT_ROUND_MINUTES
        return self._or_default("wind.round_minutes", self.section.wind.round_minutes, default) / 60

    @cached_property
    def with_prior(self) -> bool:
        default = "none" if self.climate.steady else "model"
        if self.section.prior is None:
            self.site.account.assumed.append(f"prior: {default}")
        return (self.section.prior or default) == "model"

    @cached_property
    def steering_speeds(self) -> Speeds:
        """Never past cut-out, where FLORIS lets a yawed turbine go on making power."""
        given, cut_out = self.section.steering_speeds, self.fleet.model.cut_out
        low, high = given or ((0.0, cut_out) if self.climate.steady else DEFAULT_STEERING_SPEEDS)
        if given is None and not self.climate.steady:
            self.site.account.assumed.append(f"steering_speeds: [{low:g}, {high:g}]")
        if high > cut_out:
            self.site.account.assumed.append(f"steering ends at {cut_out:g} m/s, where the turbines cut out")
        return low, min(high, cut_out)

    @cached_property
    def typical_wind(self) -> Wind:
        """The speed and turbulence in which the model is probed, and in which FLORIS's own tables are made."""
        if self.climate.steady:
            return self.climate.steady.typical
        low, high = self.steering_speeds
        speed = TYPICAL_SPEED if low <= TYPICAL_SPEED <= high else (low + high) / 2
        return Wind(0.0, speed, self.climate.turbulence((low, high)))

    @cached_property
    def direction_sd(self) -> float:
        default = DEFAULT_DIRECTION_SD * self.climate.turns
        return self._or_default("wind.direction_sd", self.section.wind.direction_sd, default)

    def real_farm(self, rounds: int) -> RealFarm:
        truth, seed, direction_sd = self.section.truth or TruthSection(), self.scenario.seed, self.direction_sd
        noise_mw = self.noise_kw / 1000
        sensors = Sensors(direction_sd, truth.direction_bias, truth.speed_noise, truth.power_noise, noise_mw)
        with blaming("wind_farm", "truth"):
            pywake = pywake_farm(truth.wake_model, self.fleet.model, self.site)
            model = true_model(None if pywake else truth.wake_model, self.fleet.model, self.site, self.folder)
            plant = Plant(model, self._faults(truth), pywake)
        return RealFarm(plant, self.fleet.at_rest, sensors, Weather(self.climate, sensors, seed, rounds), seed)

    def _faults(self, truth: TruthSection) -> Faults:
        fleet, notes = self.fleet, self.site.account.assumed_by_simulation
        faults = Faults(truth, self.scenario.seed, [fleet.layout.index(name) for name in fleet.names])
        if faults.has_spells:
            notes.append(f"a stop or a power limit lasts {SPELL_HOURS:g} hours on average")
            faults = replace(faults, spell_rounds=SPELL_HOURS / self.round_hours)
        if truth.curtailed:
            notes.append(f"a curtailed turbine makes at most {LIMITED_SHARE:.0%} of its rated power")
            faults = replace(faults, rated_mw=fleet.model.kept_powers(_STRONG_WINDS, 0.0).max(axis=0).round(3).tolist())
        if faults.has_spells or truth.terrain_sd or truth.yaw_error_sd:
            notes.append("the report draws the wakes without the truth's faults")
        return faults

    def _or_default(self, key: str, given: float | None, default: float) -> float:
        if given is None:
            self.site.account.assumed.append(f"{key}: {default:g}")
        return default if given is None else given


@contextmanager
def blaming(*place: str) -> Iterator[None]:
    """For an error that names no key of its own: the keys that were being used, and none more closely."""
    try:
        yield
    except (FlorisError, ValueError) as error:
        raise BadKey(place, str(error) if isinstance(error, FlorisError) else f"cannot be used: {error}") from error
