"""The wind farm of a stored run, which release 0.1.0 may have begun."""

from dataclasses import replace

from matsnet.compat.wind.readers import OLD_READERS
from matsnet.compat.wind.rose import rose_problem
from matsnet.scenarios.domains.wind.advising import ADVISERS_KEYS
from matsnet.scenarios.domains.wind.build import read_setting
from matsnet.scenarios.domains.wind.domain import WindFarms
from matsnet.scenarios.domains.wind.files.readers import Readers
from matsnet.scenarios.domains.wind.one_wind import one_wind_problem
from matsnet.scenarios.domains.wind.setting import blaming
from matsnet.scenarios.domains.wind.stored import Derived, read_derived, write_derived
from matsnet.scenarios.problem import Problem


class BegunFarms(WindFarms):
    def build(self) -> Problem:
        if (stored := self._as_released()) is None:
            return self._as_begun()
        # That release never read the files of offline turbines, so its folders may not have them.
        readers = (OLD_READERS if stored.old_readers else Readers())._replace(reads_offline_turbines=False)
        setting = read_setting(self.settings, self.keys, self.folder, stored, readers, may_turn=False)
        with blaming("wind_farm"):
            if setting.climate.steady:
                problem, self.farm = one_wind_problem(setting, stored, may_rest=False)
            else:
                problem, self.farm = rose_problem(setting, stored)
        return replace(problem, fingerprint=stored.fingerprint)

    def _as_begun(self) -> Problem:
        """Agents that began to learn alone, as all did in release 0.2.0, go on so until a key asks for more."""
        assert self.begun_as
        kept = read_derived(self.folder, self.begun_as)[0]
        if kept is None:  # every later release writes `trim`
            is_alone = "trim" not in self.begun_as["wind_farm"]
        else:
            is_alone = bool(kept.fingerprint or (kept.free_mw and not kept.is_advised))
        if is_alone and not self.advisers_key():
            self.alone = "the run began so"
        return replace(super().build(), fingerprint=kept.fingerprint if kept and self.alone else None)

    def _as_released(self) -> Derived | None:
        assert self.begun_as
        stored, is_current = read_derived(self.folder, self.begun_as)
        if stored is None:  # every later release writes `in_order`
            is_later = "in_order" in (self.begun_as["wind_farm"].get("wind") or {})
            return None if is_later else Derived(released=True, old_readers=True)
        if not stored.released:
            return None
        return stored if is_current else replace(stored, steerings=(), fingerprint=None)

    def newer_key(self) -> tuple[str, bool]:
        """The key that release 0.1.0 could not play, and whether that is only because of how it is now played."""
        wind = self.keys.wind
        given = {key: getattr(self.keys, key) for key in ("truth", "prior", "steering_speeds", "history")}
        given |= {key: getattr(self.keys, key) or None for key in ADVISERS_KEYS}
        given["wind.in_order"] = wind.in_order or None
        given |= {f"wind.{key}": getattr(wind, key) for key in ("generated", "direction_sd", "sector_width")}
        key = next((key for key, value in given.items() if value is not None), "wind")
        return f"wind_farm.{key}", key == "wind"

    def advisers_key(self) -> str:
        """One that release 0.2.0 could not play, or nothing."""
        return next((f"wind_farm.{key}" for key in ("history", *ADVISERS_KEYS) if getattr(self.keys, key)), "")

    def fall_back(self, fingerprint: str, *, released: bool) -> str:
        """Makes its run one that is played as 0.1.0 if `released`, or else as 0.2.0. Returns what that means."""
        write_derived(self.folder, Derived(released=released, fingerprint=fingerprint))
        if not released:
            return "each agent learns alone. For the farm's own model, upgrade the agents and deploy again."
        return (
            "the wind is played as its release played it: a few direction bins in turn, with no prior. "
            "To learn from the model and the measured wind, upgrade the agents and deploy again."
        )
