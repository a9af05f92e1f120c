"""The whole FLORIS model of one farm. This is the only file that runs FLORIS."""

from __future__ import annotations

import contextlib
import copy
import hashlib
import json
import os
import tempfile
from collections.abc import Callable, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import floris
import numpy as np
from floris.optimization.yaw_optimization.yaw_optimizer_sr import YawOptimizationSR
from numpy.typing import ArrayLike, NDArray

from matsnet.scenarios.farm.site import Wind

Floats = NDArray[np.float64]

_BATCH_TURBINE_CASES = 20_000  # FLORIS keeps some 10 kB for each turbine in each case
_KEPT_TURBINE_CASES = 1000


class FarmModel:
    """Raises ValueError for anything that FLORIS rejects."""

    def __init__(self, xy: Floats, types: Sequence[dict[str, Any]], settings: dict[str, Any] | None) -> None:
        self.xy, self.diameters = xy, [float(kind["rotor_diameter"]) for kind in types]
        self._hub_height = float(np.median([kind["hub_height"] for kind in types]))
        self._origin = xy.min(axis=0)
        config = copy.deepcopy(settings or floris.FlorisModel.get_defaults())
        if config["flow_field"].get("heterogeneous_inflow_config"):
            raise ValueError("heterogeneous inflow is not supported")
        if config["flow_field"].get("reference_wind_height", -1) == -1:
            config["flow_field"]["reference_wind_height"] = self._hub_height
        config["logging"] = {sink: {"enable": False, "level": "CRITICAL"} for sink in ("console", "file")}
        xs, ys = (xy - self._origin).T.tolist()
        alike = all(kind == types[0] for kind in types)
        config["farm"] = {"layout_x": xs, "layout_y": ys, "turbine_type": list(types[:1] if alike else types)}
        self._config = config
        self._kept_model = lru_cache(maxsize=64)(self._new_model)

    def powers(self, winds: Sequence[Wind], yaws: ArrayLike) -> Floats:
        """Each turbine's megawatts, for each wind with its row of `yaws`."""
        rows = np.broadcast_to(np.asarray(yaws, float), (len(winds), len(self.xy)))
        size = max(1, _BATCH_TURBINE_CASES // len(self.xy))
        batches = [
            self._run(winds[start : start + size], rows[start : start + size]) for start in range(0, len(winds), size)
        ]
        # To the milliwatt, so that how cases were batched cannot show in the last digits.
        return np.round(np.concatenate(batches) / 1e6, 9)

    def power_grid(self, winds: Sequence[Wind], yaws: ArrayLike) -> Floats:
        """By row of `yaws`, wind and turbine. For work done at the start of every run, so it is cached on disk."""
        rows = np.atleast_2d(np.asarray(yaws, float))

        def compute() -> Floats:
            powers = self.powers(list(winds) * len(rows), np.repeat(rows, len(winds), axis=0))
            return powers.reshape(len(rows), len(winds), -1)

        return self._cached(["powers", winds, rows.tolist()], compute)

    def serial_refine(self, wind: Wind, lowest: Floats, highest: Floats) -> Floats:
        """The yaws that FLORIS's own optimiser finds, knowing the model and free to use any angle in range."""

        def compute() -> Floats:
            start = np.clip(0.0, lowest, highest)[None]
            optimiser = YawOptimizationSR(
                self._floris([wind], start), lowest[None], highest[None], yaw_angles_baseline=start
            )
            return np.array(optimiser.optimize(print_progress=False)["yaw_angles_opt"].iloc[0], float)

        return self._cached(["serial-refine", wind, lowest.tolist(), highest.tolist()], compute)

    def wind_speeds(self, wind: Wind, yaws: Floats, xs: Floats, ys: Floats) -> Floats:
        """At hub height, on a grid with a row for each of `ys`."""
        x, y = (axis.ravel() for axis in np.meshgrid(xs - self._origin[0], ys - self._origin[1]))
        with np.errstate(all="ignore"):
            speeds = self._floris([wind], yaws[None]).sample_flow_at_points(x, y, np.full(x.shape, self._hub_height))
        return np.asarray(np.nan_to_num(speeds), float).reshape(len(ys), len(xs))

    def _floris(self, winds: Sequence[Wind], yaws: Floats) -> Any:
        # Making a model takes longer than running it, so those for a few winds are kept.
        few = len(winds) * len(self.xy) <= _KEPT_TURBINE_CASES
        model = (self._kept_model if few else self._new_model)(tuple(winds))
        model.set_operation(yaw_angles=np.array(yaws))
        return model

    def _new_model(self, winds: tuple[Wind, ...]) -> Any:
        config = copy.deepcopy(self._config)
        directions, speeds, turbulence, _ = map(list, zip(*winds, strict=True))
        config["flow_field"] |= {
            "wind_directions": directions,
            "wind_speeds": speeds,
            "turbulence_intensities": turbulence,
        }
        return floris.FlorisModel(config)

    def _run(self, winds: Sequence[Wind], yaws: Floats) -> Floats:
        try:
            with np.errstate(all="ignore"):
                model = self._floris(winds, yaws)
                model.run()
                powers: Floats = model.get_turbine_powers()
        except Exception as error:  # FLORIS has no error class of its own
            raise ValueError(f"{type(error).__name__}: {str(error.args[0] if error.args else '')[:300]}") from error
        if not np.isfinite(powers).all():
            raise ValueError("it gives no power for some turbines; are they too close together?")
        return powers

    def _cached(self, question: Any, compute: Callable[[], Floats]) -> Floats:
        key = json.dumps([floris.__version__, self._config, question], sort_keys=True, default=str)
        folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "matsnet"
        path = folder / f"{hashlib.sha256(key.encode()).hexdigest()}.npy"
        with contextlib.suppress(OSError, ValueError, EOFError):
            return np.asarray(np.load(path, allow_pickle=False))
        answer = compute()
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            with tempfile.NamedTemporaryFile(dir=folder, delete=False) as draft:
                np.save(draft, answer)
            Path(draft.name).replace(path)
        return answer
