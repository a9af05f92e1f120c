"""What a wind farm adds to `inspect` and to a run's results."""

from __future__ import annotations

import math
import os
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from matsnet.core.hypergraph import JointArm
from matsnet.scenarios.farm.climate import Sector
from matsnet.scenarios.farm.schema import FarmSection
from matsnet.scenarios.farm.site import Site
from matsnet.scenarios.farm.steering import Steering

HOURS_A_YEAR = 8760
WAKE_POINTS = 25_000


class WindFarm:
    def __init__(
        self, section: FarmSection, folder: Path, site: Site, sectors: Sequence[Sector], steerings: Sequence[Steering]
    ) -> None:
        self._section, self._folder, self._site = section, folder, site
        self._sectors, self._steerings, self._fleet = sectors, steerings, steerings[0].fleet

    def describe(self, context: int) -> list[str]:
        fleet, steering, wind = self._fleet, self._steerings[context], self._sectors[context].typical
        counts = {
            "fixed": len(fleet.names) - len(fleet.agents),
            "offline": len(fleet.offline),
            "at 0° because nobody is behind them": sum(arms == (0,) for arms in steering.graph.arms),
        }
        states = "".join(f", {count} {state}" for state, count in counts.items() if count)
        return [
            f"The farm has {len(fleet.names) + len(fleet.offline)} turbines{states}.",
            f"In wind from {wind.direction:g}° at {wind.speed:.3g} m/s, the groups leave out "
            f"{steering.left_out:.1%} of the effect that yaws have on other turbines' power.",
        ]

    def assess(self, recommended: Sequence[JointArm | None]) -> dict[str, Any]:
        """A direction that the run did not reach counts with its yaws at rest."""
        fleet = self._fleet
        bins = [self._assess_sector(index, arms) for index, arms in enumerate(recommended)]
        power, baseline = (
            sum(row[key] * row["frequency"] for row in bins) for key in ("power_mw", "zero_yaw_power_mw")
        )
        turbines = [
            {"name": name, "x": x, "y": y, "state": "agent" if index in fleet.agents else "fixed"}
            for index, (name, (x, y)) in enumerate(zip(fleet.names, fleet.model.xy.tolist(), strict=True))
        ]
        turbines += [
            {"name": turbine.name, "x": turbine.x, "y": turbine.y, "state": "offline"} for turbine in fleet.offline
        ]
        changing = self._sectors[0].width is not None
        return {
            "power_mw": power,
            "zero_yaw_power_mw": baseline,
            "power_gain_percent": 100 * (power / baseline - 1) if baseline else 0.0,
            "energy_gain_mwh_per_year": (power - baseline) * HOURS_A_YEAR if changing else None,
            "turbines": turbines,
            "bins": bins,
        }

    def _assess_sector(self, index: int, arms: JointArm | None) -> dict[str, Any]:
        sector, steering, fleet = self._sectors[index], self._steerings[index], self._fleet
        yaws = fleet.at_rest if arms is None else steering.yaws(arms)
        winds = [sector.typical] if sector.width is None else sector.winds
        weights = np.array([wind.weight for wind in winds])
        before, after = (
            weights @ fleet.model.power_grid(winds, np.zeros(len(yaws)))[0],
            weights @ fleet.model.powers(winds, yaws),
        )
        return {
            "direction": sector.typical.direction,
            "speed": sector.typical.speed,
            "width": sector.width,
            "frequency": sector.frequency,
            "power_mw": float(after.sum()),
            "zero_yaw_power_mw": float(before.sum()),
            "yaws": yaws.tolist(),
            "turbine_power_mw": after.tolist(),
            "turbine_zero_yaw_power_mw": before.tolist(),
            "links": [list(link) for link in steering.links],
        }

    def wake_fields(self, context: int, yaws: Sequence[float]) -> dict[str, Any]:
        model, wind = self._fleet.model, self._sectors[context].typical
        margin = 5 * max(model.diameters)
        low, high = model.xy.min(axis=0) - margin, model.xy.max(axis=0) + margin
        step = math.sqrt(np.prod(high - low) / WAKE_POINTS)
        xs, ys = (
            np.linspace(start, end, max(2, round((end - start) / step))) for start, end in zip(low, high, strict=True)
        )
        before, after = (
            model.wind_speeds(wind, angles, xs, ys).round(2).tolist()
            for angles in (np.zeros(len(yaws)), np.array(yaws))
        )
        return {"extent": [xs[0], xs[-1], ys[0], ys[-1]], "before": before, "after": after}

    def keep_inputs(self, folder: Path) -> dict[str, Any]:
        files = {Path(os.path.abspath(path)) for path in self._site.files}  # noqa: PTH100 - links stay as named
        # Files keep their places relative to each other, since they name each other by them.
        root = os.path.commonpath([path.parent for path in files]) if files else ""
        for path in files:
            copy = folder / "inputs" / path.relative_to(root)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, copy)

        def moved(name: str) -> str:
            for start in (self._folder, self._site.folder):
                for path in (Path(os.path.abspath(start / f"{name}{suffix}")) for suffix in ("", ".yaml")):  # noqa: PTH100
                    if path in files:
                        return str("inputs" / path.relative_to(root))
            return name

        data = self._section.model_dump(exclude_none=True)
        for part in (data, data["wind"], *data["turbines"].values()):
            part |= {key: moved(part[key]) for key in ("layout", "turbine", "rose", "series") if key in part}
        return data
