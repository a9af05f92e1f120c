"""The records in a run folder's JSON files. docs/results.md explains the summary's keys."""

from typing import Any, NotRequired, TypedDict

from matsnet.core.model.hypergraph import Arm

NamedArms = dict[str, Arm]


class Traffic(TypedDict):
    messages: float
    bytes: float
    resends: float
    losses: float


_Ends = TypedDict("_Ends", {"from": str, "to": str})


class LinkTraffic(_Ends, Traffic):
    pass


class Latency(TypedDict):
    median: float | None
    p99: float | None


class ContextRow(TypedDict):
    """One context, in the first trial."""

    name: str
    rounds: int
    recommended_gap: float | None


class ChangeRow(TypedDict):
    """A change that the first trial noticed."""

    round: int
    group: str


class SetAsideRow(TypedDict):
    """The readings of one group that were set aside, in all trials."""

    group: str
    outlier: int
    stuck: int
    correlated: int
    latest: float


class BaselineRow(TypedDict):
    """The gains are None until there are rounds enough. An interval is its two ends."""

    share: float
    rounds: int
    rounds_counted: int
    rounds_left_out: int
    stuck: NotRequired[list[str]]
    reward: float | None
    gain: float | None
    gain_ci95: list[float] | None
    gain_percent: float | None
    gain_percent_ci95: list[float] | None


class Staleness(TypedDict):
    """The worst of one agent in any trial."""

    report_seconds: float
    neighbour_seconds: float


class TroubleRow(TypedDict):
    round: int
    text: str


class Reports(TypedDict):
    """What the agents of an autonomous run reported. The counts and the sum are means over the trials."""

    readings: float
    sum: float
    late: float
    dropped: dict[str, float]
    stalest: dict[str, Staleness]
    troubles: list[TroubleRow]


class RunSummary(Traffic):
    """A domain adds keys of its own, here and in `RunDetails`."""

    format: int
    kind: str
    matsnet: str
    scenario: str
    status: str
    rounds: int
    trials: int
    seed: int
    engine: str
    mode: NotRequired[str]
    method: NotRequired[str]
    policy: str
    epsilon: float
    c: float
    hold: float
    forget: NotRequired[int | str]
    objective: NotRequired[str]
    regret_mean: float | None
    regret_se: float | None
    regret_against: str | None
    reward_mean: float
    unit: str
    recommended_arm: NamedArms
    optimal_arm: NamedArms | None
    optimal_value: NotRequired[float | None]
    recommended_gap: float | None
    gap_bound: NotRequired[float | None]
    confidence: NotRequired[float]
    stopped_at: NotRequired[list[int | None]]
    stop_within: NotRequired[float]
    recommended_by_context: NotRequired[dict[str, NamedArms]]
    optimal_by_context: NotRequired[dict[str, NamedArms]]
    contexts: NotRequired[list[ContextRow]]
    changes: NotRequired[list[ChangeRow]]
    change_count: NotRequired[float]
    stated_changes: NotRequired[list[int]]
    trajectory_sha256: str
    sweeps: float
    missed_deadlines: float
    unheard_agents: float
    declined: float
    messages_between_agents: NotRequired[float]
    forbidden_rounds: NotRequired[float]
    reports: NotRequired[Reports]
    garbage: int
    latency_ms: Latency | None
    network_seconds: float | None
    airtime_seconds: NotRequired[dict[str, float]]
    loop_seconds: float
    read: NotRequired[list[str]]
    assumed: list[str]
    warnings: NotRequired[list[str]]
    baseline: NotRequired[BaselineRow]
    missing_readings: NotRequired[dict[str, int]]
    rejected_readings: NotRequired[dict[str, int]]
    set_aside: NotRequired[list[SetAsideRow]]
    unmeasured: NotRequired[list[str]]
    edits: NotRequired[list[str]]
    management: Traffic
    by_kind: dict[str, Traffic]
    by_link: list[LinkTraffic]


class AgentRow(TypedDict):
    name: str
    arms: list[Arm]
    parent: NotRequired[str | None]
    table_entries: NotRequired[int]
    message_entries: NotRequired[int]


class GroupRow(TypedDict):
    name: str
    agents: list[str]
    reward: str
    local_arms: int
    owners: list[str]


class ContextPlan(TypedDict):
    name: str
    groups: int
    local_arms: int
    largest_table: int | None
    messages_per_sweep: int


class Structure(TypedDict):
    """The plan of one context."""

    scenario: str
    mode: NotRequired[str]
    method: str
    width: int | None
    levels: int | None
    largest_table: int | None
    iterations: int | None
    local_arms: int
    rules: int
    relays: NotRequired[int]
    """The pairs that must talk and do not hear each other."""
    messages_per_sweep: int
    bytes_per_sweep: int
    largest_message_bytes: int
    notes: list[str]
    agents: list[AgentRow]
    groups: list[GroupRow]
    context: NotRequired[str | None]
    contexts: NotRequired[list[ContextPlan]]


class RunDetails(TypedDict):
    format: int
    structure: Structure
    simulated: bool
    source: NotRequired[str]
    own_policy: NotRequired[bool]
    own_method: NotRequired[bool]
    as_given: NotRequired[dict[str, Any]]
    favourites: list[list[list[float]]]
    timeline: list[list[float]]
    cuts: list[list[Any]]
    domain: NotRequired[str | None]
    """Its key, if it adds to the report."""


SettingRow = dict[str, Any]
"""A row of `comparison.csv`. Its columns include whichever keys were varied, so it has no fixed type."""


class ComparisonSummary(TypedDict):
    format: int
    kind: str
    matsnet: str
    scenario: str
    status: str
    seed: int
    engine: str | None
    vary: dict[str, list[Any]]
    own_methods: NotRequired[list[str]]
    own_policies: NotRequired[list[str]]
    settings: NotRequired[dict[str, dict[str, Any]]]
    objective: NotRequired[str]
    stated_changes: NotRequired[list[int]]
    measure: str
    rows: list[SettingRow]
