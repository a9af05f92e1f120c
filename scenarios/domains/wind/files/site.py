"""What the readers give: turbines and winds."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from matsnet.scenarios.reading.account import Account

Floats = NDArray[np.float64]
Numbers = NDArray[np.intp]
Mask = NDArray[np.bool_]
Definition = dict[str, Any]
"""A whole FLORIS turbine."""
TurbineType = str | Definition
"""Text is a name in FLORIS's library, or a file."""


class Sizes(NamedTuple):
    """As far as an asset table or the scenario gives them."""

    rotor_diameter: float | None = None
    hub_height: float | None = None
    rating_kw: float | None = None


@dataclass(frozen=True)
class Turbine:
    name: str
    x: float
    y: float
    type: TurbineType | None
    origin: str
    """The file and the place in it, for errors."""
    sizes: Sizes = field(default_factory=Sizes)
    type_origin: str | None = None
    """Where its type is named, if that is elsewhere."""


MAX_TURBINES = 1000  # FLORIS's time grows with their square: one case of 1,000 takes many seconds


class Wind(NamedTuple):
    direction: float
    speed: float
    turbulence: float | None
    weight: float = 1.0


class Shear(NamedTuple):
    exponent: float
    source: str
    fitted: bool = False


@dataclass(frozen=True)
class Winds:
    """The rows of a series or of a rose."""

    directions: Floats
    speeds: Floats
    turbulence: Floats
    """0 where the file gives none."""
    weights: Floats
    is_rose: bool = False
    height: float | None = None
    shear: Shear | None = None
    air_density: float | None = None
    step_minutes: float | None = None

    @classmethod
    def of(cls, winds: Iterable[Wind]) -> Self:
        rows = [(wind.direction, wind.speed, wind.turbulence or 0.0, wind.weight) for wind in winds]
        directions, speeds, turbulence, weights = np.array(rows, float).T
        return cls(directions, speeds, turbulence, weights)

    @classmethod
    def on_grid(cls, *columns: ArrayLike, is_rose: bool = False) -> Self:
        """From directions, speeds, turbulence and weights, which are broadcast against each other."""
        directions, speeds, turbulence, weights = (column.ravel() for column in np.broadcast_arrays(*columns))
        return cls(directions, speeds, turbulence, weights, is_rose)

    @property
    def mean_speed(self) -> float:
        return float(np.average(self.speeds, weights=self.weights))


@dataclass
class Site:
    turbines: list[Turbine]
    account: Account
    folder: Path
    """Where to look for the turbine files that it names."""
    model: dict[str, Any] | None = None
    """A FLORIS input whose solver, flow field and wake model are to be used."""
    winds: Callable[[float], Winds] | None = None
    """Reads the layout file's own wind, from as near as it can to the given height."""
    model_origin: str | None = None
    """The file and the line of that wake model."""
    numbered_before: bool = False
    """Whether a scenario may have been written without these names, and call the turbines T01, T02 and so on."""


def numbered_names(count: int) -> list[str]:
    return [f"T{number:0{max(2, len(str(count)))}}" for number in range(1, count + 1)]
