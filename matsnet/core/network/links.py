"""An imperfect network, applied by each party to what it sends. `sim` and `mqtt` share it."""

from __future__ import annotations

import math
import random
from collections import deque
from dataclasses import dataclass, replace

COORDINATOR = -1
"""The coordinator's number as a party; agents count from 0."""

QUEUE_MESSAGES = 16
"""A capped link drops what arrives while this many messages wait, as a radio's buffer does."""


@dataclass(frozen=True)
class Quality:
    """How one direction of one link behaves."""

    loss: float = 0.0
    burst: float | None = None
    delay_ms: float = 0.0
    jitter_ms: float = 0.0
    duplicates: float = 0.0
    bandwidth_kbps: float | None = None
    max_message_bytes: int | None = None

    def sending_ms(self, size: float) -> float:
        return 8 * size / self.bandwidth_kbps if self.bandwidth_kbps else 0.0


PERFECT = Quality()


@dataclass(frozen=True)
class NamedLink:
    ends: tuple[int, ...]
    """Two parties, or one for all of that party's links."""
    quality: Quality


@dataclass(frozen=True)
class Cut:
    """For a time, nothing passes between `side` and everyone else."""

    side: tuple[int, ...]
    start_ms: float
    end_ms: float


@dataclass(frozen=True)
class Network:
    quality: Quality = PERFECT
    links: tuple[NamedLink, ...] = ()
    cuts: tuple[Cut, ...] = ()
    coordinator_suffers: bool = True
    deadline_ms: float | None = None
    resend_ms: float | None = None
    round_ms: float = 0.0

    @property
    def qualities(self) -> list[Quality]:
        return [self.quality, *(link.quality for link in self.links)]

    @property
    def faultless(self) -> bool:
        return not self.cuts and all(quality == PERFECT for quality in self.qualities)

    @property
    def carries_over(self) -> bool:
        """Whether a trial's last pause, its last messages or its clock could change a choice in the next trial."""
        deadline_ms = self.deadline_ms
        return deadline_ms is not None and any(
            self.round_ms
            or quality.sending_ms(1)
            or quality.delay_ms + quality.jitter_ms >= deadline_ms
            or (quality.delay_ms and not quality.jitter_ms)  # times tie, and the clock's rounding decides
            or (quality.duplicates and quality.jitter_ms > quality.delay_ms)
            for quality in self.qualities
        )

    def spared(self, one: int, other: int) -> bool:
        return not self.coordinator_suffers and COORDINATOR in (one, other)

    def between(self, one: int, other: int) -> Quality:
        spared = self.spared(one, other)
        for link in reversed(self.links):
            if {one, other}.issuperset(link.ends) and (not spared or COORDINATOR in link.ends):
                return link.quality
        return PERFECT if spared else self.quality

    def seen_by(self, agent: int) -> Network:
        """Without the links that cannot concern `agent`."""
        links = (link for link in self.links if agent in link.ends or len(link.ends) == 1)
        return replace(self, links=tuple(links))


class Channel:
    """One direction of one link."""

    def __init__(self, network: Network, sender: int, receiver: int, seed: int) -> None:
        self._quality = network.between(sender, receiver)
        cuts = () if network.spared(sender, receiver) else network.cuts
        self._cuts = [cut for cut in cuts if (sender in cut.side) != (receiver in cut.side)]
        self._chance = random.Random(seed).random
        self._in_burst = self._chance() < self._quality.loss
        self._leaving: deque[float] = deque()

    def delays(self, size: int, clock_ms: float, *, bulk: bool = False) -> list[float]:
        """When each copy of a message arrives, from now: none if it is lost, two if it is duplicated."""
        quality = self._quality
        if not bulk and size > (quality.max_message_bytes or math.inf):
            return []
        waiting_ms = self._queue(size, clock_ms)
        if waiting_ms is None or self._lost():
            return []
        if any(cut.start_ms <= clock_ms + waiting_ms < cut.end_ms for cut in self._cuts):
            return []
        copies = 2 if self._chance() < quality.duplicates else 1
        return [waiting_ms + quality.delay_ms + self._chance() * quality.jitter_ms for _ in range(copies)]

    def _queue(self, size: int, clock_ms: float) -> float | None:
        leaving = self._leaving
        while leaving and leaving[0] <= clock_ms:
            leaving.popleft()
        if len(leaving) >= QUEUE_MESSAGES:
            return None
        leaving.append((leaving[-1] if leaving else clock_ms) + self._quality.sending_ms(size))
        return leaving[-1] - clock_ms

    def _lost(self) -> bool:
        loss, burst = self._quality.loss, self._quality.burst
        if not burst or loss >= 1:
            return self._chance() < loss
        # Gilbert's two states, with rates that give `loss` overall and bursts of mean length `burst`.
        stays_or_starts = 1 - 1 / burst if self._in_burst else loss / (burst * (1 - loss))
        self._in_burst = self._chance() < stays_or_starts
        return self._in_burst
