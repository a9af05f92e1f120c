"""An agent's links to its neighbours: what each has had, when to speak to it again, and whether it is gone.

Every message repeats all that the neighbour is not known to have. So a later one makes up for any that were lost, and
one that is late or repeated can be ignored.
"""

import math
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from matsnet.agents.autonomous.track import Track
from matsnet.core.model.charter import Timing

BACK_OFF = 0.25
"""The pause before another try, as a share of the wait so far."""
BACKLOG_RATIONS = 8
"""Between the parts of a backlog, which leaves airtime for an agent's other links and for answers."""
EARLIER = 0.9
"""The lower of two numbers sends its sign of life sooner, so that the other need only answer."""

Key = TypeVar("Key")


class Unconfirmed(Generic[Key]):
    """Things that have changed, until a message that carried them is known to have arrived."""

    def __init__(self) -> None:
        self._first_sent: dict[Key, float] = {}

    def __bool__(self) -> bool:
        return bool(self._first_sent)

    def add(self, key: Key) -> None:
        self._first_sent.pop(key, None)
        self._first_sent[key] = math.inf

    def send(self, number: int) -> list[Key]:
        for key in self._first_sent:
            self.send_one(key, number)
        return list(self._first_sent)

    def in_turn(self) -> list[tuple[Key, bool]]:
        """First those that have been sent, which must be in every message; then the others, latest first."""
        keys = ((key, first < math.inf) for key, first in reversed(self._first_sent.items()))
        return sorted(keys, key=lambda each: not each[1])

    def send_one(self, key: Key, number: int) -> None:
        self._first_sent[key] = min(self._first_sent[key], number)

    def confirm(self, number: int) -> None:
        self._first_sent = {key: first for key, first in self._first_sent.items() if first > number}


@dataclass(slots=True)
class Link:
    timing: Timing
    speaks_first: bool
    track: Track
    heard_ms: float
    contexts: Unconfirmed[int] = field(default_factory=Unconfirmed)
    is_followed: bool = False
    """Whether this agent reads a group of the neighbour's, and so needs its arms."""
    start: int = -1
    seen: int = -1
    has_seen: int = -1
    needs: int = -1
    giver: int = -1
    """These five are the neighbour's `start`, `number`, `seen`, `needs` and `giver`, as it last told them."""
    is_urgent: bool = True
    is_owed: bool = False
    """Whether the neighbour waits for an answer."""
    has_backlog: bool = False
    """Whether its last message had no room for some contexts."""
    is_gone: bool = False
    lags: bool = False
    leads: bool = False
    """Whether this agent's clock is too far behind the neighbour's, or too far ahead."""
    _awaited: int = -1
    _asked_ms: float = math.inf
    _again_ms: float = math.inf

    @property
    def is_skewed(self) -> bool:
        return self.lags or self.leads

    @property
    def due_ms(self) -> float:
        if self._asked_ms < math.inf:
            return self._again_ms
        if self.has_backlog:
            return self.heard_ms + BACKLOG_RATIONS * self.timing.ration_ms
        return self.heard_ms + self.timing.silence_ms * (EARLIER if self.speaks_first else 1.0)

    @property
    def is_waiting(self) -> bool:
        return self._asked_ms < math.inf

    def is_overdue(self, now_ms: float) -> bool:
        return now_ms - self._asked_ms >= self.timing.gone_after_ms

    def ask(self, number: int, now_ms: float) -> None:
        if self.is_urgent or not self.is_waiting:
            self._awaited = number
        self._asked_ms, self.is_urgent = min(self._asked_ms, now_ms), False
        pause_ms = BACK_OFF * (now_ms - self._asked_ms) if self.is_gone or self.timing.ration_ms else 0.0
        self._again_ms = now_ms + max(self.timing.resend_ms, min(pause_ms, self.timing.silence_ms))

    def answered(self, has_seen: int, now_ms: float) -> None:
        self.heard_ms, self.has_seen, self.is_gone = now_ms, has_seen, False
        self.contexts.confirm(has_seen)
        self._asked_ms = now_ms if self.is_waiting and has_seen < self._awaited else math.inf
        self._again_ms = min(self._again_ms, now_ms + self.timing.resend_ms)
