"""What a layout file says: turbines, and perhaps a wake model and a wind."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

TurbineType = str | dict[str, Any]
"""A name in FLORIS's library, a file, or a whole FLORIS turbine definition."""


@dataclass(frozen=True)
class Turbine:
    name: str
    x: float
    y: float
    type: TurbineType | None
    origin: str
    """The file and the place in it, for errors."""


class Wind(NamedTuple):
    direction: float
    speed: float
    turbulence: float | None
    weight: float = 1.0


@dataclass
class Site:
    turbines: list[Turbine]
    model: dict[str, Any] | None = None
    """A FLORIS input whose solver, flow field and wake model are to be used."""
    winds: list[Wind] = field(default_factory=list)
    winds_are_a_rose: bool = False
    folder: Path = field(default_factory=Path)
    """Where to look for the turbine files that it names."""
    notes: list[str] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)
    """Every file that was read."""


def numbered_names(count: int) -> list[str]:
    return [f"T{number:0{max(2, len(str(count)))}}" for number in range(1, count + 1)]
