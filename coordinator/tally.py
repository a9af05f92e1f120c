"""Counts of what the network carried and what went wrong on it, summed over trials."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

from matsnet.coordinator.sizes import envelope_bytes

_MOST_MARKS = 300
_BINS_PER_E = 200  # latencies are kept to a quarter of a percent

Traffic = dict[tuple[int, int, int], list[float]]
"""(sender, receiver, kind) → messages, bytes, resends and losses."""


def _add(traffic: Traffic, key: tuple[int, int, int], counts: Iterable[float]) -> None:
    traffic[key] = [old + new for old, new in zip(traffic.get(key, [0] * 4), counts, strict=True)]


class Tally:
    def __init__(self) -> None:
        self.traffic: Traffic = {}
        self.sweeps: Counter[int] = Counter()
        """By context."""
        self.missed_deadlines = self.unheard = self.declined = self.garbage = 0
        self.loop_seconds = self.clock_ms = 0.0
        self.timeline: list[list[float]] = []
        """For the first trial, now and then: round, clock, and so far the unheard agents and the reminders."""
        self._shared: Traffic = {}
        self._latencies: Counter[int] = Counter()

    def add_traffic(self, sender: int, rows: Iterable[Sequence[int]]) -> None:
        for receiver, code, *counts in rows:
            _add(self._shared, (sender, receiver, code), counts)

    def charge(self, key: tuple[int, int, int], counts: Iterable[float]) -> None:
        _add(self.traffic, key, counts)

    def close_episode(self, context: int, sweeps: Sequence[int]) -> None:
        """Charge each trial for the messages it took part in, at the size that it alone would need."""
        self.sweeps[context] += sum(sweeps)
        takers = sum(sweeps) / max(*sweeps, 1)
        for key, (messages, size, resends, losses) in self._shared.items():
            envelopes = min(envelope_bytes(key[2], max(sweeps)) * messages, size)
            own_size = envelopes + (size - envelopes) / len(sweeps)
            self.charge(key, [takers * count for count in (messages, own_size, resends, losses)])
        self._shared = {}

    def mark(self, played: int, clock_ms: float, resends: int) -> None:
        """Called after every round of the first trial. The first mark kept says how far apart they are."""
        if not self.timeline or played % self.timeline[0][0] == 0:
            self.timeline.append([played, clock_ms, self.unheard, resends])
            if len(self.timeline) == _MOST_MARKS:
                del self.timeline[::2]

    def add_latency(self, latency_ms: float) -> None:
        self._latencies[round(math.log(max(latency_ms, 1e-6)) * _BINS_PER_E)] += 1

    def latency_ms(self, share: float) -> float | None:
        """The latency that `share` of the sweeps stayed within."""
        wanted = share * self._latencies.total()
        for position in sorted(self._latencies):
            wanted -= self._latencies[position]
            if wanted <= 0:
                return float(f"{math.exp(position / _BINS_PER_E):.3g}")
        return None

    def save(self) -> list[Any]:
        counts = [self.missed_deadlines, self.unheard, self.declined, self.garbage]
        tables = [list(table.items()) for table in (self.traffic, self._shared, self._latencies, self.sweeps)]
        return [counts, self.loop_seconds, self.clock_ms, self.timeline, tables]

    def load(self, state: list[Any]) -> None:
        counts, self.loop_seconds, self.clock_ms, self.timeline, (traffic, shared, latencies, sweeps) = state
        self.missed_deadlines, self.unheard, self.declined, self.garbage = counts
        self.traffic, self._shared = ({tuple(key): row for key, row in rows} for rows in (traffic, shared))
        self._latencies, self.sweeps = Counter(dict(latencies)), Counter(dict(sweeps))
