"""A quick copy of the model that can be corrected: its single wake, added up over each turbine's nearest upwind.

FLORIS takes too long to be fitted to a year of readings, and its time grows with the square of the farm.
"""

import math
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from matsnet.scenarios.domains.wind.files.site import Definition, Floats, Mask, Numbers
from matsnet.scenarios.domains.wind.model.calibration import corrections as c
from matsnet.scenarios.domains.wind.model.calibration.single_wake import Shape, SingleWake
from matsnet.scenarios.domains.wind.model.wakes import CURVE_SPEEDS, FarmModel

MOST_UPWIND = 8
MOST_DEFICIT = 0.9
_SECTORS = 72
_SWIRL_WIDTH, _SWIRL_LENGTH = 0.7, 30
_ADDED_TURBULENCE = 0.25
"""For each share of its speed that a turbine has lost to wakes."""
_CURVE_STEP = float(CURVE_SPEEDS[1])


class Rows(NamedTuple):
    """What a farm knows of some rounds. But for the winds, each array is by round and turbine."""

    winds: Floats
    """The measured direction, speed and turbulence."""
    yaws: Floats
    """As commanded."""
    limits: Floats
    """In MW: 0 for a stopped turbine, and infinite for a free one."""
    powers: Floats
    """NaN where there is no reading."""

    @classmethod
    def of(cls, table: Floats) -> Self:
        """From the four arrays side by side."""
        return cls(table[:, :3], *np.hsplit(table[:, 3:], 3))

    @classmethod
    def free(cls, winds: Floats, yaws: Floats) -> Self:
        yaws = np.broadcast_to(yaws, (len(winds), yaws.shape[-1]))
        return cls(winds, yaws, np.full(yaws.shape, np.inf), np.full(yaws.shape, np.nan))

    def some(self, which: slice | Numbers | Mask) -> Self:
        return type(self)(*(array[which] for array in self))


class Links(NamedTuple):
    """Turbines with one in front of them. Both are places in an array by round and turbine, made flat."""

    behind: Numbers
    front: Numbers
    along: Floats
    """In diameters of the one in front; likewise `across`, to the left."""
    across: Floats
    in_line: Floats
    """From 1 to 0: how much of the swirl of a yawed rotor in front arrives."""

    def some(self, which: Numbers) -> Self:
        return type(self)(
            self.behind[which], self.front[which], self.along[which], self.across[which], self.in_line[which]
        )

    def summed(self, values: Floats, shape: tuple[int, ...]) -> Floats:
        """By round and the turbine behind."""
        return np.asarray(np.bincount(self.behind, values, math.prod(shape)).reshape(shape), float)


class Wakes(NamedTuple):
    """For each link: the share of speed that is lost, and what `slopes.py` needs of how that came about."""

    deficits: Floats
    features: Floats
    by_yaw: Shape
    centre: Floats
    deflection: Floats
    offsets: Floats
    """From the wake's centre, over the square of its blurred width."""
    sharp: Floats
    """The share of that square which is the wake's own."""
    variances: Floats
    steered: Floats
    """How far the centre would move if the swirl were a yaw."""


class Flow(NamedTuple):
    """Each array is by round and turbine."""

    links: Links
    wakes: Wakes
    free_speeds: Floats
    deficits: Floats
    swirls: Floats
    """The yaws in front of it, each by how far it is in line."""
    yaws: Floats
    """The real ones; and then those that the wakes go by."""
    wake_yaws: Floats
    speeds: Floats
    """Those that give each turbine's power by its curve."""


class Front(NamedTuple):
    """For each link: the `wake_yaws` of the turbine in front, its deficit and its swirl."""

    yaws: Floats
    deficits: Floats
    swirls: Floats


def _thrusts(kind: Definition, powers: Floats) -> Floats:
    """At `CURVE_SPEEDS`. Where its curves depend on conditions, the thrust is taken to fall as the efficiency does."""
    if "thrust_coefficient" in (table := kind["power_thrust_table"]):
        return np.asarray(np.interp(CURVE_SPEEDS, table["wind_speed"], table["thrust_coefficient"], 0, 0))
    efficiency = powers / np.maximum(CURVE_SPEEDS, 1) ** 3
    return np.asarray(0.8 * efficiency / efficiency.max())


class Emulator:
    def __init__(self, model: FarmModel, direction_sd: float) -> None:
        self._model, self.turbines, self._direction_sd = model, len(model.xy), direction_sd
        self._diameters = np.array(model.diameters)
        self._powers = np.ascontiguousarray(model.free_powers(CURVE_SPEEDS).T)
        self._thrusts = np.array([_thrusts(*each) for each in zip(model.types, self._powers, strict=True)])
        self.rated = self._powers.max(axis=1)
        self._upwind = np.array([self._nearest_upwind(360 * sector / _SECTORS) for sector in range(_SECTORS)])

    @cached_property
    def _single_wake(self) -> SingleWake:
        return SingleWake(self._model)

    @cached_property
    def _loss_exponent(self) -> float:
        """Of the cosine of yaw, as a factor on speed. It is that of the turbine which is first in a west wind."""
        first = int(self._model.xy[:, 0].argmin())
        speed = float(self.speeds_for(0.35 * self.rated)[first])
        yaws = np.outer([0, 20, -20], np.arange(self.turbines) == first)
        speeds = self.speeds_for(self._model.kept_powers(np.array([[270, speed, 0.06]] * 3), yaws))[:, first]
        return max(float(np.log(speeds[1:] / speeds[0]).mean() / np.log(np.cos(np.radians(20)))), 0.1)

    def direction_sd(self, corrections: Floats) -> float:
        return float(self._direction_sd * np.exp(corrections[c.BLUR]))

    def loss_exponent(self, corrections: Floats) -> float:
        return float(self._loss_exponent * np.exp(corrections[c.OWN_LOSS]))

    def kept_by_yaw(self, corrections: Floats, yaws: Floats) -> Floats:
        """The share of its speed that a turbine can use at a real yaw."""
        return np.asarray(np.maximum(np.cos(np.radians(yaws)), 0.05) ** self.loss_exponent(corrections))

    @staticmethod
    def overlap(corrections: Floats) -> float:
        """The deficits of several wakes add up in this power."""
        return float(2 * np.exp(corrections[c.OVERLAP]))

    def curve(self, speeds: Floats, turbines: Numbers | None = None) -> Floats:
        """Megawatts. By default the last axis is the turbine."""
        return self._look_up(self._powers, speeds, turbines)

    def speeds_for(self, powers: Floats) -> Floats:
        """The inverse of `curve`, below the rated speed."""
        rising = np.maximum.accumulate(self._powers, axis=1) + 1e-9 * CURVE_SPEEDS
        return np.stack([np.interp(powers[..., each], row, CURVE_SPEEDS) for each, row in enumerate(rising)], axis=-1)

    def powers(self, corrections: Floats, rows: Rows, blur: float = 0.0) -> Floats:
        return np.asarray(np.minimum(self.curve(self.flow(corrections, rows, blur).speeds), rows.limits))

    def flow(self, corrections: Floats, rows: Rows, blur: float = 0.0) -> Flow:
        """As a mean over the noise of the direction, and over a further `blur` in degrees."""
        directions, own = rows.winds[:, 0] - corrections[c.BIAS], c.by_turbine(corrections)
        free = rows.winds[:, 1:2] * np.exp(corrections[c.LEVEL] + c.harmonics(directions) @ own[:, c.SPEED_UP].T)
        links, yaws, deficits = (
            self._links(directions, corrections, blur),
            rows.yaws + own[:, c.YAW_ERROR],
            np.zeros(free.shape),
        )
        wake_yaws = yaws + own[:, c.SKEW]
        swirls = links.summed(wake_yaws.ravel()[links.front] * links.in_line, free.shape)
        overlap = self.overlap(corrections)
        # The second pass knows which turbines are in wakes themselves.
        for _ in range(2):
            front = Front(*(array.ravel()[links.front] for array in (wake_yaws, deficits, swirls)))
            wakes = self.wakes(corrections, rows, free, links, front, blur)
            deficits = np.minimum(links.summed(wakes.deficits**overlap, free.shape) ** (1 / overlap), MOST_DEFICIT)
        speeds = free * (1 - deficits) * self.kept_by_yaw(corrections, yaws)
        return Flow(links, wakes, free, deficits, swirls, yaws, wake_yaws, speeds)

    def wakes(self, corrections: Floats, rows: Rows, free: Floats, links: Links, front: Front, blur: float) -> Wakes:
        """`free` are the speeds of a `Flow`."""
        number, turbines = np.divmod(links.front, self.turbines)
        speeds, ambient = free.ravel()[links.front] * (1 - front.deficits), rows.winds[number, 2]
        derated = np.minimum(rows.limits[number, turbines] / (self.curve(speeds, turbines) + 1e-9), 1)
        thrusts = self._look_up(self._thrusts, speeds, turbines) * derated
        turbulence = np.hypot(ambient, _ADDED_TURBULENCE * front.deficits)
        shape, by_yaw = self._single_wake(links.along, front.yaws, turbulence, thrusts)
        far, mixed = np.log(np.maximum(links.along, 2) / 7), np.log(ambient / 0.08)
        yaw, waked, swirl = front.yaws / 20, front.deficits / 0.3, front.swirls.clip(-40, 40) / 20
        ones = np.ones(len(yaw))
        features = np.array([ones, far, mixed, yaw**2, yaw, waked, waked * mixed, swirl, swirl**2, swirl * yaw])
        deeper, wider, further = corrections[c.WAKES].reshape(3, -1) @ features
        own, steered = np.exp(2 * (shape.log_width + wider)), by_yaw.centre * 20 * swirl
        variances = own + (links.along * self._spread(corrections, blur)) ** 2
        gaps, sharp = links.across - shape.centre * (1 + further) - corrections[c.SWIRL] * steered, own / variances
        deficits = np.exp(shape.log_depth + deeper - gaps**2 / variances / 2) * np.sqrt(sharp)
        return Wakes(deficits, features, by_yaw, shape.centre, 1 + further, gaps / variances, sharp, variances, steered)

    def _spread(self, corrections: Floats, blur: float) -> float:
        return math.radians(math.hypot(self.direction_sd(corrections), blur))

    def _look_up(self, curves: Floats, speeds: Floats, turbines: Numbers | None = None) -> Floats:
        places = np.minimum(speeds / _CURVE_STEP, len(CURVE_SPEEDS) - 2)
        below = places.astype(np.intp)
        first = below + len(CURVE_SPEEDS) * (np.arange(self.turbines) if turbines is None else turbines)
        low = curves.take(first)
        return np.asarray(low + (places - below) * (curves.take(first + 1) - low))

    def _links(self, directions: Floats, corrections: Floats, blur: float) -> Links:
        upwind = self._upwind[np.round(directions * _SECTORS / 360).astype(np.intp) % _SECTORS]
        row, behind, slot = np.nonzero(upwind >= 0)
        front, radians = upwind[row, behind, slot], np.radians(directions)
        along, across = self._offsets(behind, front, np.sin(radians)[row], np.cos(radians)[row])
        variances = _SWIRL_WIDTH**2 + (along * self._spread(corrections, blur)) ** 2
        in_line = np.exp(-(across**2) / variances / 2 - along / _SWIRL_LENGTH) * _SWIRL_WIDTH / np.sqrt(variances)
        return Links(row * self.turbines + behind, row * self.turbines + front, np.maximum(along, 0.1), across, in_line)

    def _offsets(self, behind: Numbers, front: Numbers, sine: Floats, cosine: Floats) -> tuple[Floats, Floats]:
        east, north = ((axis[behind] - axis[front]) / self._diameters[front] for axis in self._model.xy.T)
        return -east * sine - north * cosine, east * cosine - north * sine

    def _nearest_upwind(self, direction: float) -> Numbers:
        """For each turbine, those whose wakes may reach it most, and then −1."""
        every, radians = np.arange(self.turbines), np.radians(direction)
        along, across = self._offsets(every[:, None], every, np.sin(radians), np.cos(radians))
        spread = np.abs(across) / (0.7 + 0.09 * np.abs(along))
        reach = np.where((along > 0.5) & (along < 50) & (spread < 3), np.exp(-(spread**2) / 2) / (3 + np.abs(along)), 0)
        nearest = np.argsort(-reach, axis=1, kind="stable")[:, :MOST_UPWIND]
        return np.where(np.take_along_axis(reach, nearest, axis=1) > 0, nearest, -1)
