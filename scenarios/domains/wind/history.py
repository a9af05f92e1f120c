"""A farm's `history`: its file as the model's rounds, and what fitting the model to them shows."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np

from matsnet.core.errors import BadKey, InputError
from matsnet.scenarios.domains.wind.files.history.any_file import read_history
from matsnet.scenarios.domains.wind.files.history.records import History
from matsnet.scenarios.domains.wind.files.site import Floats, Numbers, Winds
from matsnet.scenarios.domains.wind.files.turbines.curves import sizes_of
from matsnet.scenarios.domains.wind.model.calibration.calibration import Bench
from matsnet.scenarios.domains.wind.model.calibration.emulator import Rows
from matsnet.scenarios.domains.wind.model.calibration.past import Fitted, fit_history
from matsnet.scenarios.domains.wind.model.calibration.vanes import Vanes, align
from matsnet.scenarios.domains.wind.model.fleet import Fleet, Layout

_USUAL_KW = 15_000
"""For a turbine whose curves do not give its rating."""


@dataclass(frozen=True)
class Scada:
    name: str
    history: History
    vanes: Vanes

    @classmethod
    def read(cls, path: Path, layout: Layout) -> Self:
        if not path.is_file():
            raise BadKey(("wind_farm", "history"), f"there is no file {path}")
        names = [turbine.name for turbine, _ in layout.turbines]
        rated = [(sizes_of(layout.types[name]).rating_kw or _USUAL_KW) / 1000 for name in names]
        history = read_history(path, names, rated, layout.site.account)
        if history.directions.shape[1] > 1:
            layout.site.account.assumed.append(
                "the farm's measured direction, which the table goes by, is its median vane's"
            )
        return cls(path.name, history, align(history.directions))

    @cached_property
    def _winds(self) -> Floats:
        """The speed and the turbulence are those of the turbine that has the most wind, and so the fewest wakes."""
        speeds, rows = self.history.speeds, np.arange(len(self.history.speeds))
        fastest = np.nan_to_num(speeds, nan=-1).argmax(axis=1)
        turbulence = self.history.turbulence
        if turbulence.shape[1] > 1:
            is_paired = speeds.shape[1] > 1
            turbulence = (turbulence[rows, fastest] if is_paired else np.fmin.reduce(turbulence, axis=1))[:, None]
        return np.column_stack([self.vanes.direction, speeds[rows, fastest], turbulence])

    def winds(self) -> Winds:
        """As they were measured."""
        rows = self._winds[~np.isnan(self._winds[:, :2]).any(axis=1)]
        if len(rows) < 2:
            raise InputError(f"{self.name}: too few rows have a direction and a speed; give wind_farm.wind")
        known = rows[~np.isnan(rows[:, 2]), 2]
        turbulence = np.nan_to_num(rows[:, 2], nan=known.mean() if len(known) else 0.0)
        return Winds(rows[:, 0], rows[:, 1], turbulence, np.ones(len(rows)), step_minutes=self.history.step_minutes)

    @property
    def digest(self) -> str:
        return hashlib.sha256(np.nan_to_num(self.history.powers).tobytes()).hexdigest()

    def fit(self, bench: Bench, fleet: Fleet) -> tuple[Fitted, Numbers]:
        """Also gives the number in the history of each fitted row."""
        running = [fleet.layout.index(name) for name in fleet.names]
        powers, yaws, limits = (
            array[:, running] for array in (self.history.powers, self.history.yaws, self.history.limits)
        )
        winds, emulator = self._winds.copy(), bench.emulator
        by_power = np.fmax.reduce(emulator.speeds_for(powers.clip(0.001, 0.99 * emulator.rated)), axis=1)
        winds[:, 1] = np.where(np.isnan(winds[:, 1]), by_power, winds[:, 1])
        winds[:, 2] = np.nan_to_num(winds[:, 2], nan=bench.turbulence)
        rows = Rows(winds, np.nan_to_num(yaws), limits, np.where(np.isnan(yaws), np.nan, powers))
        numbers = np.flatnonzero(~np.isnan(winds).any(axis=1))
        return fit_history(bench, rows.some(numbers)), numbers
