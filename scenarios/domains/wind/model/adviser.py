"""A farm's adviser: it corrects the model from every round, and gives the turbines' agents what it then expects."""

import math
from collections.abc import Sequence
from dataclasses import astuple, dataclass
from typing import Any, NamedTuple

import msgpack
import numpy as np

from matsnet.core.model.hypergraph import Arm
from matsnet.core.model.randomness import Purpose, branch, stream, uniform
from matsnet.scenarios.advice import Advice, Adviser, Notice
from matsnet.scenarios.domains.wind.files.site import Floats
from matsnet.scenarios.domains.wind.model.calibration import corrections as c
from matsnet.scenarios.domains.wind.model.calibration.calibration import Calibration
from matsnet.scenarios.domains.wind.model.calibration.emulator import Rows
from matsnet.scenarios.domains.wind.model.calibration.status import Status
from matsnet.scenarios.domains.wind.model.notices import of_a_fit, of_a_turbine
from matsnet.scenarios.domains.wind.model.pilot import Course, Pilot
from matsnet.scenarios.domains.wind.model.yaw_table import within

FORMAT = 1
_FIT_AFTER, _FIT_ROUNDS = 0.2, (6, 576)
"""The model is fitted again after this share of the rounds so far, within these limits."""
_DITHER, _DITHER_ROUNDS = 1.5, 12
"""Power hardly changes near the best yaw. So a trimmed turbine turns to either side, by this many standard deviations
of its yaw error, and stays there for so many rounds."""
_NAMED_AFTER = 3


@dataclass(frozen=True)
class Brief:
    """What every trial's adviser starts from."""

    course: Course
    calibration: Calibration
    history: str
    """A digest of it, or nothing."""
    seed: int


class _Saved(NamedTuple):
    format: int
    names: list[str]
    history: str
    calibration: bytes
    rounds: int
    fit_at: int
    waiting: list[list[float]]
    by_turbine: list[list[float]]


class FarmAdviser(Adviser):
    """A measurement is the direction, speed and turbulence, and each turbine's limit. Notes add yaws and powers."""

    def __init__(self, brief: Brief, trial: int, saved: bytes) -> None:
        self._brief, self._course, self._key = brief, brief.course, stream(brief.seed, Purpose.POSTERIOR, trial)
        count = len(brief.course.fleet.names)
        self.pilot, self._status = Pilot(brief.course, brief.calibration), Status.running(count)
        self.rounds, self._waiting = 0, list[list[float]]()
        self._fit_at = self._rounds_to_next_fit()
        self.last_yaws = brief.course.fleet.at_rest
        self.stopped, self.curtailed, self._spells = np.zeros((3, count))
        """For each turbine: the rounds in which it was, and for how long only its power has shown either."""
        self._values: dict[bytes, Floats] = {}
        self._dither: tuple[Any, Floats] = None, self.last_yaws
        if saved:
            self._load(saved)

    def advise(self, measurement: Sequence[float]) -> Advice:
        if math.isnan(measurement[0] + measurement[1]):
            context = len(self._course.steerings) - 1
        else:
            context = int(self.pilot.contexts(np.array([measurement[:2]]))[0])
        if not self._course.trims:
            return Advice(self, measurement, context)
        shifts = self._shifts(self.rounds, measurement[1])[list(self._course.fleet.agents)]
        return Advice(self, measurement, context, shifts.tolist())

    def tables(self, advice: Advice) -> list[list[float]]:
        winds, limits = self._known(np.array([advice.measurement]))
        if (values := self._values.get(winds.tobytes() + limits.tobytes())) is None:
            (values,) = self.pilot.values(advice.context, winds, limits, self.pilot.blur, self._course.costs)
        return [table.tolist() for table in self._course.forecasts[advice.context].tables(values)]

    @property
    def rounds_as_it_is(self) -> int:
        """Until the next fit, this one included."""
        return self._fit_at - self.rounds

    def foresee(self, measurements: Floats) -> Floats:
        """The yaws that exact agents would command in this round and the next ones, if no turbine stops unannounced."""
        (winds, limits), self._values = self._known(measurements), {}
        yaws = np.tile(self._course.fleet.at_rest, (len(winds), 1))
        for row, values, best in self.pilot.choices(winds, limits, self.pilot.blur, self._course.costs):
            yaws[row], self._values[winds[row].tobytes() + limits[row].tobytes()] = best, values
        if self._course.trims:
            yaws += [self._shifts(self.rounds + ahead, speed) for ahead, speed in enumerate(winds[:, 1].tolist())]
        return yaws.round(6)

    def take(self, notes: Sequence[float]) -> list[Notice]:
        known, table, count = self.pilot.calibration, np.array([notes]), len(self.last_yaws)
        told, self.last_yaws, powers = table[0, 3:].reshape(3, count)
        self.rounds, notices = self.rounds + 1, []
        if not math.isnan(notes[0] + notes[1]):
            row = Rows(self._known(table[:, : 3 + count])[0], self.last_yaws[None], told[None], powers[None])
            row = self._status.cleaned(known.bench.emulator, known.corrections, known.least_speeds, row)
            self._waiting.append(np.hstack(row)[0].tolist())
            notices += self._count(row.limits[0])
        if self.rounds >= self._fit_at:
            fitted, jump = self._fitted()
            notices += of_a_fit(known, fitted, jump)
            self.pilot, self._waiting, self._values = Pilot(self._course, fitted), [], {}
            self._fit_at = self.rounds + self._rounds_to_next_fit()
        return notices

    def up_to_date(self) -> Pilot:
        """With the rounds since the last fit, which the advice does not use yet."""
        return Pilot(self._course, self._fitted()[0]) if self._waiting else self.pilot

    def recommended(self) -> dict[str, dict[str, Arm]]:
        return self.up_to_date().recommended()

    def save(self) -> bytes:
        arrays = *astuple(self._status), self.last_yaws, self.stopped, self.curtailed, self._spells
        names, known = list(self._course.fleet.names), self.pilot.calibration.packed()
        by_turbine = [array.tolist() for array in arrays]
        saved = _Saved(FORMAT, names, self._brief.history, known, self.rounds, self._fit_at, self._waiting, by_turbine)
        return bytes(msgpack.packb(saved))

    def _load(self, data: bytes) -> None:
        try:
            saved, count = _Saved(*msgpack.unpackb(data)), len(self.last_yaws)
            if not (cause := self._refusal(saved)):
                self.pilot = Pilot(self._course, Calibration.unpacked(self._brief.calibration.bench, saved.calibration))
                self.rounds, self._fit_at = int(saved.rounds), int(saved.fit_at)
                self._waiting = np.array(saved.waiting, float).reshape(len(saved.waiting), 3 + 3 * count).tolist()
                by_turbine = np.reshape(saved.by_turbine, (7, count))
                *status, self.last_yaws, self.stopped, self.curtailed, self._spells = by_turbine
                self._status = Status(*status)
        except (ValueError, TypeError, msgpack.UnpackException):
            cause = "it is damaged"
        if cause:
            raise ValueError(cause)

    def _refusal(self, saved: _Saved) -> str:
        if saved.format > FORMAT:
            return f"it is written in format {saved.format}, and this matsnet reads {FORMAT}"
        if saved.names != list(self._course.fleet.names):
            return "it is of other turbines"
        return "it did not start from this history" * (self._brief.history not in ("", saved.history))

    def _fitted(self) -> tuple[Calibration, float]:
        known = self.pilot.calibration
        return known.after(Rows.of(np.array(self._waiting))) if self._waiting else (known, 0.0)

    def _rounds_to_next_fit(self) -> int:
        return int(np.clip(_FIT_AFTER * max(self.rounds, self.pilot.calibration.rounds), *_FIT_ROUNDS))

    def _known(self, measurements: Floats) -> tuple[Floats, Floats]:
        """The winds and the limits, with what is known besides."""
        winds = measurements[:, :3].copy()
        winds[np.isnan(winds[:, 2]), 2] = self.pilot.calibration.bench.turbulence
        return winds, np.minimum(measurements[:, 3:], self._status.limits)

    def _shifts(self, number: int, speed: float) -> Floats:
        pilot, block = self.pilot, number // _DITHER_ROUNDS
        trims = pilot.rest - self._course.fleet.at_rest
        if not within(speed, self._course.speeds):
            return np.asarray(trims)
        if self._dither[0] != (pilot, block):
            key, sds = branch(self._key, block), c.by_turbine(pilot.calibration.sds)[:, c.YAW_ERROR]
            sides = [1 if uniform(branch(key, turbine)) < 0.5 else -1 for turbine in range(len(sds))]
            self._dither = (pilot, block), (trims + pilot.is_trimmed * _DITHER * sds * sides).round(1)
        return self._dither[1]

    def _count(self, limits: Floats) -> list[Notice]:
        shown, rated = self._status.limits, self.pilot.calibration.bench.emulator.rated
        self.stopped += limits == 0
        self.curtailed += (limits > 0) & (limits < rated)
        is_over = (self._spells >= _NAMED_AFTER) & (shown == np.inf)
        self._spells = (self._spells + 1) * (shown < np.inf)
        news = np.flatnonzero(is_over | (self._spells == _NAMED_AFTER))
        return [of_a_turbine(self._course.fleet.names[turbine], shown[turbine]) for turbine in news]
