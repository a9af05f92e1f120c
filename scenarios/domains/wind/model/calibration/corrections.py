"""The ways in which a real farm may differ from its model, as one vector, and what is believed of it."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from matsnet.scenarios.domains.wind.files.site import Floats

BIAS, LEVEL, BLUR, OWN_LOSS, OVERLAP, SWIRL = range(6)
"""The measured less the real direction, in degrees. Then logarithms of factors on: the measured speed, the noise of
the direction, the exponent of a yawed turbine's loss, and the exponent with which wakes add up. Last, the share of a
turbine's yaw that steers the wake of the one behind it."""
BIAS_SD = 5.0
_FARM_SDS = BIAS_SD, 0.05, 0.5, 0.3, 0.25, 0.35
_WAKE_SDS = (
    # Always; by distance; by turbulence; by yaw either way; by its sign; in another's wake; that, by turbulence;
    # and behind a yawed turbine: by its sign, either way, and with a yaw of the same sign.
    (0.3, 0.2, 0.25, 0.1, 0.05, 0.2, 0.15, 0.05, 0.1, 0.1),  # the logarithm of a factor on a wake's depth
    (0.25, 0.15, 0.2, 0.05, 0.03, 0.1, 0.1, 0.03, 0.05, 0.05),  # the same on its width
    (0.4, 0.2, 0.15, 0.1, 0.1, 0.3, 0.1, 0.03, 0.05, 0.05),  # a factor on its deflection, less one
)
WAKES = slice(len(_FARM_SDS), len(_FARM_SDS) + int(np.size(_WAKE_SDS)))
DEPTH, DEFLECTION = WAKES.start, WAKES.start + 2 * len(_WAKE_SDS[0])
_TURBINE_SDS = 4.0, 2.5, 0.02, 0.012, 0.012, 0.012, 0.012, 0.008, 0.008
YAW_ERROR, SKEW, SPEED_UP = 0, 1, slice(2, None)
"""A turbine's real less its commanded yaw; the further yaw that its wake behaves as if it had, so that a wake which is
not the model's is not taken for a yaw error; and the `harmonics` of the logarithm of its speed-up."""
PER_TURBINE = len(_TURBINE_SDS)


def no_corrections(turbines: int) -> Floats:
    return np.zeros(WAKES.stop + PER_TURBINE * turbines)


def by_turbine(corrections: NDArray[Any]) -> NDArray[Any]:
    return corrections[WAKES.stop :].reshape(-1, PER_TURBINE)


def harmonics(directions: Floats) -> Floats:
    angles = np.radians(directions)[:, None] * np.arange(1, 4)
    waves = np.stack([np.sin(angles), np.cos(angles)], axis=-1).reshape(len(directions), 6)
    return np.hstack([np.ones((len(directions), 1)), waves])


@dataclass(frozen=True)
class Belief:
    """A normal distribution."""

    mean: Floats
    precision: Floats

    @classmethod
    def around(cls, corrections: Floats) -> Self:
        """Before any reading."""
        sds = np.concatenate([_FARM_SDS, np.ravel(_WAKE_SDS), np.tile(_TURBINE_SDS, len(by_turbine(corrections)))])
        return cls(corrections, np.diag(sds**-2))

    def covariance(self) -> Floats:
        return np.asarray(np.linalg.inv(self.precision), float)

    def surprise(self, corrections: Floats) -> float:
        """−2 log density, up to a constant."""
        return float((corrections - self.mean) @ self.precision @ (corrections - self.mean))

    def with_new_bias(self, bias: float) -> Self:
        """What it says of all else, with a bias that is only known to be near this one."""
        links = self.precision[BIAS]
        mean, precision = self.mean.copy(), self.precision - np.outer(links, links) / links[BIAS]
        mean[BIAS], precision[BIAS, BIAS] = bias, BIAS_SD**-2
        return replace(self, mean=mean, precision=precision)

    def faded(self, first: Self, kept: float) -> Self:
        """With only a share of the evidence that it has gained since `first`. The bias stays where it is."""
        centre = np.where(np.arange(len(self.mean)) == BIAS, self.mean, first.mean)
        precision = kept * self.precision + (1 - kept) * first.precision
        pull = kept * self.precision @ self.mean + (1 - kept) * first.precision @ centre
        return replace(self, mean=np.asarray(np.linalg.solve(precision, pull), float), precision=precision)
