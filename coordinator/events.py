"""Everything that can change a run's state, as the journal stores it: an event's code, and then its fields."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from matsnet.coordinator.orders import Orders
from matsnet.core.model.hypergraph import JointArm
from matsnet.core.network.air import Spent
from matsnet.core.records import from_plain, to_plain
from matsnet.core.wire.news import Page, Summing
from matsnet.core.wire.party import TrafficRow
from matsnet.scenarios.problem import Round


class EpochBegun(NamedTuple):
    """The coordinator has started, or has begun an episode."""


class Swept(NamedTuple):
    """The agents have chosen a joint arm for each trial, to be held in `context`."""

    context: int
    arms: Sequence[JointArm]
    declined: int = 0
    unsure: Sequence[int] = ()
    """Groups that learn nothing from this hold, because a member may be playing another arm."""
    clock_ms: float = 0.0
    latency_ms: float = 0.0
    unheard: int = 0
    resends: int = 0
    once: bool = False
    """Whether they chose among a restricted round's arms. It is written only if they did."""


class Played(NamedTuple):
    """One round of each trial that was due."""

    rounds: Sequence[Round]
    unsure: Sequence[int] = ()
    """Groups that learn nothing from this round."""
    is_ordered: bool = False
    """Whether a pin or another order held, so that it is no round of the baseline's. It is written only if one did."""


class Counted(NamedTuple):
    """What one party has sent, and how many bad messages it was sent."""

    sender: int
    rows: Sequence[TrafficRow]
    garbage: int


class Timed(NamedTuple):
    seconds: float


class EpisodeEnded(NamedTuple):
    """The next one, if there is one, starts from nothing."""


class Equipped(NamedTuple):
    """An agent has joined with these, which it must then always have: APPLY, READING and CONTEXT."""

    name: str
    abilities: Sequence[str]


class Rejected(NamedTuple):
    """How many readings were not learnt, by reason."""

    counts: Mapping[str, int]


class Chartered(NamedTuple):
    """Autonomous agents are about to be given the charters of a trial, or those of an edit."""

    epoch: int
    edition: int
    zero_ms: float
    round_ms: float


class Appointed(NamedTuple):
    """An autonomous agent that has nothing is about to be given its charter."""

    name: str


class Reported(NamedTuple):
    """A digest that has been checked."""

    agent: int
    number: int
    through: int
    is_final: bool
    pages: Sequence[Page]
    books: Sequence[tuple[int, int, bytes]]
    """A context, a table's stream, and its totals."""
    summing: Summing
    traffic: Sequence[TrafficRow]
    """Since its last report; and likewise `garbage`."""
    garbage: int


class Aired(NamedTuple):
    """What the emulated air has carried: by sender, receiver and kind, the fields of `Amounts`."""

    rows: Sequence[tuple[int, int, int, int, int, int, int, float]]
    spent: Sequence[Spent] = ()


class Ordered(NamedTuple):
    orders: Orders


Event = (EpochBegun | Swept | Played | Counted | Timed | EpisodeEnded | Equipped | Rejected) | (
    Chartered | Appointed | Reported | Aired | Ordered
)

APPLY = "apply"

# A code is a position here.
_KINDS: list[Any] = [EpochBegun, Swept, Played, Counted, Timed, EpisodeEnded, Equipped, Rejected]
_KINDS += [Chartered, Appointed, Reported, Aired, Ordered]
_CODES = {kind: code for code, kind in enumerate(_KINDS)}


def to_record(event: Event) -> tuple[Any, ...]:
    fields: Sequence[Any] = to_plain(event) if (kind := type(event)) is Ordered else event
    return _CODES[kind], *(fields[:-1] if (kind is Swept or kind is Played) and not fields[-1] else fields)


def from_record(record: list[Any]) -> Event:
    code, *fields = record
    event: Event = from_plain(_KINDS[code], fields)
    return event
