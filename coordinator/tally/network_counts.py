"""Counts of what the network carried and what went wrong on it, summed over trials."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from operator import add
from typing import Any, NamedTuple

from matsnet.coordinator.events import Counted, Swept
from matsnet.coordinator.tally.autonomy import Autonomy
from matsnet.core.records import from_plain, to_plain
from matsnet.experiment.sizes import envelope_bytes

_MOST_MARKS = 300
_BINS_PER_E = 200  # latencies are kept to a quarter of a percent
_NUMBERS = "missed_deadlines", "unheard", "declined", "garbage", "reminders", "loop_seconds", "clock_ms"


class Flow(NamedTuple):
    """One kind of message, from one party to another."""

    sender: int
    receiver: int
    code: int


class Amounts(NamedTuple):
    messages: float = 0
    bytes: float = 0
    resends: float = 0
    losses: float = 0
    airtime_ms: float = 0
    """Only of what the emulated air has carried."""

    def plus(self, other: Amounts) -> Amounts:
        return Amounts(*map(add, self, other))


class Mark(NamedTuple):
    """Where the first trial stood after a round."""

    played: int
    clock_ms: float
    unheard: int
    """In an autonomous run, the rounds that some agent has not yet reported."""
    reminders: int


class _Saved(NamedTuple):
    numbers: dict[str, float]
    timeline: list[Mark]
    traffic: list[Any]
    shared: list[Any]
    latencies: list[Any]
    sweeps: list[Any]
    autonomy: Any = None
    """It is written only for an autonomous run."""


class NetworkCounts:
    def __init__(self) -> None:
        self.traffic: dict[Flow, Amounts] = {}
        self.sweeps: Counter[int] = Counter()
        """By context."""
        self.missed_deadlines = self.unheard = self.declined = self.garbage = self.reminders = 0
        self.loop_seconds = self.clock_ms = 0.0
        self.timeline: list[Mark] = []
        self.autonomy = Autonomy()
        self._shared: dict[Flow, Amounts] = {}
        self._latencies: Counter[int] = Counter()

    def add_traffic(self, event: Counted) -> None:
        self.garbage += event.garbage
        self.add_rows((event.sender, *row) for row in event.rows)

    def add_rows(self, rows: Iterable[Sequence[Any]]) -> None:
        """Each is a `Flow` and then its `Amounts`."""
        for sender, receiver, code, *sent in rows:
            flow = Flow(sender, receiver, code)
            self._shared[flow] = self._shared.get(flow, Amounts()).plus(Amounts(*sent))

    def add_sweep(self, event: Swept) -> None:
        self._latencies[round(math.log(max(event.latency_ms, 1e-6)) * _BINS_PER_E)] += 1
        self.missed_deadlines += event.unheard > 0
        self.unheard += event.unheard
        self.declined += event.declined
        self.reminders += event.resends

    def charge(self, flow: Flow, amounts: Amounts) -> None:
        self.traffic[flow] = self.traffic.get(flow, Amounts()).plus(amounts)

    def close_episode(self, by_context: Mapping[int, Sequence[int]]) -> None:
        """Given each trial's sweeps, charge it for the messages it took part in, at the size it alone would need."""
        self.sweeps.update({context: sum(sweeps) for context, sweeps in by_context.items()})
        sweeps = list(map(sum, zip(*by_context.values(), strict=True)))
        takers = sum(sweeps) / max(sweeps) if max(sweeps) else 1.0
        for flow, sent in self._shared.items():
            envelopes = min(envelope_bytes(flow.code, max(sweeps)) * sent.messages, sent.bytes)
            own = sent._replace(bytes=envelopes + (sent.bytes - envelopes) / len(sweeps))
            self.charge(flow, Amounts(*(takers * amount for amount in own)))
        self._shared = {}

    def renumber(self, parties: Mapping[int, int]) -> None:
        """After an edit, which may have moved some agents and removed others with their traffic."""
        self._shared = {
            Flow(parties[flow.sender], parties[flow.receiver], flow.code): amounts
            for flow, amounts in self._shared.items()
            if flow.sender in parties and flow.receiver in parties
        }

    def mark(self, played: int, clock_ms: float, unheard: Callable[[], int] | None = None) -> None:
        """Called after every round of the first trial. The first mark kept says how far apart they are."""
        if not self.timeline or played % self.timeline[0].played == 0:
            self.timeline.append(Mark(played, clock_ms, unheard() if unheard else self.unheard, self.reminders))
            if len(self.timeline) == _MOST_MARKS:
                del self.timeline[::2]

    def latency_ms(self, share: float) -> float | None:
        """The latency that `share` of the sweeps stayed within."""
        wanted = share * self._latencies.total()
        for position in sorted(self._latencies):
            wanted -= self._latencies[position]
            if wanted <= 0:
                return float(f"{math.exp(position / _BINS_PER_E):.3g}")
        return None

    def absorb(self, state: Sequence[Any]) -> None:
        """Add the saved counts of later trials, whose episodes have been closed."""
        (other := NetworkCounts()).load(state)
        for name in _NUMBERS:
            setattr(self, name, getattr(self, name) + getattr(other, name))
        for flow, amounts in other.traffic.items():
            self.charge(flow, amounts)
        self.timeline += other.timeline
        self.autonomy.absorb(other.autonomy)
        self._latencies.update(other._latencies)
        self.sweeps.update(other.sweeps)

    def save(self) -> Sequence[Any]:
        flows = (
            [(flow, sent if sent.airtime_ms else sent[:-1]) for flow, sent in table.items()]
            for table in (self.traffic, self._shared)
        )
        tables: list[list[Any]] = [*flows, list(self._latencies.items()), list(self.sweeps.items())]
        saved = _Saved({name: getattr(self, name) for name in _NUMBERS}, self.timeline, *tables)
        return saved[:-1] if self.autonomy == Autonomy() else saved._replace(autonomy=to_plain(self.autonomy))

    def load(self, state: Sequence[Any]) -> None:
        saved = _Saved(*state)
        for name in _NUMBERS:
            setattr(self, name, saved.numbers[name])
        self.timeline = [Mark(*mark) for mark in saved.timeline]
        self.autonomy = from_plain(Autonomy, saved.autonomy or {})
        self.traffic, self._shared = (
            {Flow(*flow): Amounts(*amounts) for flow, amounts in rows} for rows in (saved.traffic, saved.shared)
        )
        self._latencies, self.sweeps = Counter(dict(saved.latencies)), Counter(dict(saved.sweeps))
