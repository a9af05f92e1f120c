"""The true power of the simulated real farm's turbines: its own wakes, with its faults."""

import contextlib
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from matsnet.core.errors import RunError
from matsnet.core.process.terminal import progress_bar
from matsnet.scenarios.domains.wind.climate import CALM
from matsnet.scenarios.domains.wind.files.site import Floats
from matsnet.scenarios.domains.wind.model.wakes import FarmModel
from matsnet.scenarios.domains.wind.truth.faults import Faults
from matsnet.scenarios.domains.wind.truth.pywake import PyWakeFarm
from matsnet.scenarios.domains.wind.truth.rough_floris import RoughFloris


class Plant:
    """Takes rows of real direction, speed and turbulence, with the commanded yaws and the limits of each."""

    def __init__(self, model: FarmModel, faults: Faults, pywake: PyWakeFarm | None = None) -> None:
        self.model, self.faults, self.is_floris = model, faults, pywake is None
        is_rough = faults.has_spells or faults.truth.terrain_sd
        self._solver = pywake or (RoughFloris(model) if is_rough else None)

    def powers(self, real: Floats, yaws: ArrayLike, limits: ArrayLike = np.inf) -> Floats:
        """Each turbine's megawatts."""
        if self._solver is None:
            return self.model.powers(real, self._real(yaws))
        return np.concatenate([self._run(*batch) for batch in self._batches(real, yaws, limits)])

    def kept_powers(self, real: Floats, yaws: ArrayLike, limits: ArrayLike, title: str = "") -> Floats:
        """The same, cached on disk. With a title it shows progress."""
        if self._solver is None:
            return self.model.kept_powers(real, self._real(yaws), title)
        found: list[Floats] = []
        batches = self._batches(real, yaws, limits)
        with progress_bar(title, len(batches)) if title else contextlib.nullcontext(lambda _: None) as progress:
            for batch in batches:
                found.append(self.model.cached(self._solver.name, batch, partial(self._run, *batch)))
                progress(len(found))
        return np.concatenate(found)

    def _real(self, yaws: ArrayLike) -> Floats:
        return np.asarray(np.add(yaws, self.faults.yaw_errors), float)

    def _batches(self, real: Floats, yaws: ArrayLike, limits: ArrayLike) -> list[list[Floats]]:
        size, speed_ups = self.model.batch_size, self.faults.speed_ups(real[:, 0])
        columns = real, *np.broadcast_arrays(self._real(yaws), speed_ups, limits)
        return [[column[start : start + size] for column in columns] for start in range(0, len(real), size)]

    def _run(self, real: Floats, yaws: Floats, speed_ups: Floats, limits: Floats) -> Floats:
        assert self._solver
        powers, blows = np.zeros(yaws.shape), real[:, 1] >= CALM
        if blows.any():
            powers[blows] = self._solver.powers(real[blows], yaws[blows], speed_ups[blows], limits[blows])
        if not np.isfinite(powers).all():
            raise RunError(f"the truth ({self._solver.name}) gives no power for some turbines; are they too close?")
        # To the milliwatt, so that how cases were batched cannot show in the last digits.
        return np.round(powers, 9)
