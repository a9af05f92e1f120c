"""From a calibration to yaws: the tables that agents choose by, and the table that sums their choices up."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from matsnet.core.model.hypergraph import Arm
from matsnet.scenarios.domains.wind.files.site import Floats, Numbers
from matsnet.scenarios.domains.wind.model.calibration import corrections as c
from matsnet.scenarios.domains.wind.model.calibration.calibration import Calibration
from matsnet.scenarios.domains.wind.model.calibration.emulator import Rows
from matsnet.scenarios.domains.wind.model.fleet import Fleet
from matsnet.scenarios.domains.wind.model.forecast import Costs, Forecast
from matsnet.scenarios.domains.wind.model.moves import Outlook
from matsnet.scenarios.domains.wind.model.steering import Steering
from matsnet.scenarios.domains.wind.model.yaw_table import Bins, GridTable, Speeds, within

_SPEED_STEP, _MOST_SPEEDS = 1.75, 9
_TURBULENCES = 0.4, 0.65, 1.0, 1.7, 3.0
"""As multiples of the site's usual. That is the middle one, which Hycon takes if it is given none."""
_MOST_DOUBT = 3.0
"""Degrees of doubt about the vane that are allowed for. With more, a farm would never steer and so never learn."""


@dataclass(frozen=True)
class Course:
    """All that a pilot goes by, but for the calibration."""

    fleet: Fleet
    bins: Bins
    steerings: Sequence[Steering]
    """By bin of the real direction, and then one for resting."""
    speeds: Speeds
    typical_speed: float
    costs: Costs
    trims: bool

    @cached_property
    def forecasts(self) -> list[Forecast]:
        return [Forecast(self.fleet, steering) for steering in self.steerings]


class Pilot:
    def __init__(self, course: Course, calibration: Calibration) -> None:
        self.course, self.calibration, fleet = course, calibration, course.fleet
        self.is_trimmed = course.trims & np.isin(np.arange(len(fleet.names)), fleet.agents)
        self.rest = fleet.at_rest - self.is_trimmed * c.by_turbine(calibration.corrections)[:, c.YAW_ERROR].round(1)
        self.blur = min(float(calibration.sds[c.BIAS]), _MOST_DOUBT)

    @property
    def bin_blur(self) -> float:
        """For a direction that stands for its whole bin."""
        return math.hypot(self.blur, self.course.bins.width / math.sqrt(12))

    def contexts(self, winds: Floats) -> Numbers:
        """By the corrected direction."""
        course, known = self.course, self.calibration
        steers = within(winds[:, 1], course.speeds) & known.may_steer
        return np.where(steers, course.bins.numbers(winds[:, 0] - known.corrections[c.BIAS]), len(course.bins.centres))

    def values(self, context: int, winds: Floats, limits: Floats, blur: float, costs: Costs) -> Floats:
        rows, known = Rows.free(winds, self.rest)._replace(limits=limits), self.calibration
        return self.course.forecasts[context].values(
            Outlook(known.bench.emulator, known.corrections, rows, blur), costs
        )

    def choices(self, winds: Floats, limits: Floats, blur: float, costs: Costs) -> Iterator[tuple[int, Floats, Floats]]:
        """For each wind in which there is something to decide: its row, its values, and the best yaws, untrimmed."""
        course, contexts = self.course, self.contexts(winds)
        for context in np.unique(contexts).tolist():
            if (steering := course.steerings[context]).graph.groups:
                rows = np.flatnonzero(contexts == context)
                for row, values in zip(
                    rows.tolist(), self.values(context, winds[rows], limits[rows], blur, costs), strict=True
                ):
                    yield row, values, steering.yaws(course.fleet, course.forecasts[context].best(values))

    @cached_property
    def table(self) -> GridTable:
        return self.table_at(self.course.costs)

    def recommended(self) -> dict[str, dict[str, Arm]]:
        """At the typical speed and turbulence, by the name of each bin of the measured direction, and of rest."""
        course, table = self.course, self.table
        rows = [*table.at(course.typical_speed), self.rest]
        return {name: course.fleet.named(row) for name, row in zip(course.bins.names, rows, strict=True)}

    def table_at(self, costs: Costs) -> GridTable:
        """For a farm whose turbines all run."""
        course, (low, high) = self.course, self.course.speeds
        count = min(math.ceil((high - low) / _SPEED_STEP - 1e-9) + 1, _MOST_SPEEDS)
        speeds = np.unique([*np.linspace(low, high, count).round(6), course.typical_speed])
        turbulences = (np.array(_TURBULENCES) * self.calibration.bench.turbulence).round(6)
        grid = np.stack(np.meshgrid(course.bins.centres, speeds, turbulences, indexing="ij"), axis=-1)
        winds = grid.reshape(-1, 3)
        yaws = np.tile(course.fleet.at_rest, (len(winds), 1))
        for row, _, best in self.choices(winds, np.full(yaws.shape, np.inf), self.bin_blur, costs):
            yaws[row] = best
        rows = (yaws + self.rest - course.fleet.at_rest).round(6).reshape(*grid.shape[:3], -1)
        return GridTable(course.bins, speeds, turbulences, rows, self.rest)
