"""The `wind_farm` section of a scenario."""

from __future__ import annotations

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from matsnet.scenarios.fields import ANY_CASE, NUMERIC, Name, NonNegative, Number, Positive, Section, as_number


def _as_yaw(value: Any) -> Any:
    yaw = as_number(value)
    if not -60 <= yaw <= 60:
        raise ValueError(f"a yaw offset must be between -60 and 60 degrees, not {yaw:g}")
    return yaw


Yaw = Annotated[int | float, BeforeValidator(_as_yaw)]
YawList = Annotated[list[Yaw], Field(min_length=1, max_length=61)]
Count = Annotated[int, Field(ge=1, le=1000), NUMERIC]


class WindSection(Section):
    direction: Annotated[float, Field(ge=0, le=360), NUMERIC] | None = None
    """Where the wind comes from, in degrees clockwise from north."""
    speed: Annotated[float, Field(gt=0, le=60), NUMERIC] | None = None
    """In m/s at the reference height."""
    speed_sd: Annotated[float, Field(ge=0, le=5), NUMERIC] = 0
    """Each round's speed is drawn around `speed` with this standard deviation."""
    turbulence_intensity: Annotated[float, Field(gt=0, le=1), NUMERIC] | None = None
    """As a fraction, such as 0.06."""
    rose: str | None = None
    """A CSV file of direction, speed and frequency."""
    series: str | None = None
    """A CSV file of direction and speed, a row for each moment."""
    direction_bins: Annotated[int, Field(ge=1, le=360), NUMERIC] | None = None
    """Into how many directions a rose or a series is divided; by default 36, or a coarser rose's own."""


class TurbineSection(Section):
    x: Number | None = None
    """Metres east. Needed only if the turbine is not in a layout."""
    y: Number | None = None
    """Metres north."""
    turbine: str | None = None
    yaw_angles: YawList | None = None
    fixed: Yaw | None = None
    """Stays at this yaw offset, and is no agent."""
    offline: bool = False
    """Makes no power and no wake."""


class FarmGridSection(Section):
    rows: Count
    columns: Count
    spacing_m: Positive = 882
    """Between neighbours in a row, which runs from west to east."""
    row_spacing_m: Positive | None = None


class FarmGroupSection(Section):
    agents: Annotated[list[Name], Field(min_length=1)]
    turbines: Annotated[list[Name], Field(min_length=1)]
    """The group's reward is the power of these."""


class FarmSection(Section):
    layout: str | None = None
    """A CSV, FLORIS 4 or windIO file, relative to the scenario file."""
    grid: FarmGridSection | None = None
    """A rectangular layout, in place of a file."""
    scale: Positive = 1
    """Multiplies every distance in the layout."""
    turbine: str | None = None
    """A name in FLORIS's library, or a FLORIS turbine file. By default the layout's own, or nrel_5MW."""
    turbines: dict[str, TurbineSection] = Field(default_factory=dict)
    """Settings for single turbines, by name."""
    wind: WindSection = WindSection()
    yaw_angles: YawList | None = None
    """By default 0, 12.5 and 25. Positive is anticlockwise seen from above."""
    power_noise_kw: NonNegative | None = None
    """The standard deviation of each turbine's power reading; by default 50."""
    neighbours: Annotated[int, Field(ge=0, le=6), NUMERIC] = 2
    """The most upstream turbines that a turbine is grouped with."""
    groups: list[FarmGroupSection] | None = None
    """In place of the groups that come from the wakes."""
    negligible_gain_kw: NonNegative = 1
    """A yaw offset is recommended over zero only if it seems to gain more than this."""
    reference: Annotated[Literal["auto", "serial-refine", "none"], ANY_CASE] = "auto"
    """What regret is against. `auto` is the true optimum of a small farm, and nothing for a large one."""
