"""What a run folder's `details.json` says of a farm. Keys that are not required are absent from some folders."""

from typing import NotRequired, TypedDict


class Gains(TypedDict, total=False):
    """A farm's keys in the summary. docs/results.md explains them."""

    power_mw: float | None
    zero_yaw_power_mw: float | None
    power_gain_percent: float | None
    energy_gain_mwh_per_year: float | None
    reference_power_mw: float | None
    simple_rule_gain_percent: float | None
    played_gain_percent: float | None
    played_gain_mwh_per_year: float | None
    model_table_gain_percent: float | None
    model_table_gain_mwh_per_year: float | None
    calibrated_table_gain_percent: float | None
    calibrated_table_gain_mwh_per_year: float | None
    true_table_gain_percent: float | None
    true_table_gain_mwh_per_year: float | None
    yaw_travel_deg: float | None
    model_table_yaw_travel_deg: float | None


class HistoryRow(TypedDict):
    rows: int
    rows_used: int
    stopped_percent: float
    """Of all turbines' readings; likewise the next two."""
    curtailed_percent: float
    frozen_percent: float
    yawed_percent: float


class Jump(TypedDict):
    vane: str
    """A turbine, or `all`."""
    row: int
    time: str | None
    degrees: float


class Findings(TypedDict, total=False):
    """The keys of a farm whose own model is corrected. An interval is its two ends."""

    expected_gain_percent: float
    expected_gain_percent_ci95: list[float]
    expected_gain_mwh_per_year: float
    direction_bias: float
    direction_bias_ci95: list[float]
    northing: dict[str, float]
    northing_ci95: dict[str, list[float]]
    northing_jumps: list[Jump]
    yaw_error: dict[str, float]
    yaw_error_ci95: dict[str, list[float]]
    speed_up_percent: dict[str, list[float]]
    """For every 30° of the real direction."""
    speed_up_percent_ci95: dict[str, list[list[float]]]
    stopped_percent: dict[str, float]
    curtailed_percent: dict[str, float]
    history: HistoryRow


class Trade(TypedDict):
    yawed_cost_kw: float
    travel_cost_kwh: float
    gain_percent: float
    yawed_percent: float
    travel_deg: float
    """Of one turbine in a day."""


class Ratios(TypedDict):
    """By turbine and direction, with None where there are too few rounds."""

    directions: list[float]
    measured: list[list[float | None]]
    before: list[list[float | None]]
    after: list[list[float | None]]


class Grid(TypedDict):
    speeds: list[float]
    turbulences: list[float]
    yaws: list[list[list[list[float]]]]
    """By bin, speed, turbulence and running turbine."""


class TurbineRow(TypedDict):
    name: str
    x: float
    y: float
    state: str
    position: NotRequired[int]
    """Its place in the layout. The running turbines are listed first, and every row of yaws is for those."""
    rest: NotRequired[float]


class BinRow(TypedDict):
    direction: float
    speed: float
    width: float | None
    """None for one steady wind."""
    frequency: float
    power_mw: float | None
    zero_yaw_power_mw: float | None
    yaws: list[float]
    links: list[list[int]]
    turbine_power_mw: NotRequired[list[float]]
    turbine_zero_yaw_power_mw: NotRequired[list[float]]
    model_table_power_mw: NotRequired[float]


class Wakes(TypedDict):
    extent: list[float]
    before: list[list[float]]
    after: list[list[float]]


class Course(TypedDict):
    """The first trial, summed up to each of `rounds`."""

    rounds: list[int]
    days: NotRequired[list[float]]
    """If the rounds are a series in its order."""
    travel_deg: list[float]
    gain_mwh: NotRequired[list[float]]
    zero_yaw_mwh: NotRequired[list[float]]
    model_table_travel_deg: NotRequired[list[float]]
    model_table_gain_mwh: NotRequired[list[float]]


class ModelTable(TypedDict):
    directions: list[float]
    yaws: list[list[float]]


class FarmDetails(TypedDict):
    turbines: list[TurbineRow]
    bins: list[BinRow]
    main: int
    """The bin that the map shows."""
    real_direction: NotRequired[float]
    """Where the wind comes from when that bin is measured."""
    turbulence: NotRequired[float]
    steering_speeds: NotRequired[list[float]]
    grid: NotRequired[Grid]
    trades: NotRequired[list[Trade]]
    ratios: NotRequired[Ratios]
    wakes: NotRequired[Wakes]
    course: NotRequired[Course]
    model_table: NotRequired[ModelTable]
