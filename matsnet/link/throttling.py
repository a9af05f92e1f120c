"""Notices a broker that limits the rate of messages, by dropping some, delaying them or closing the connection.

A party follows what it sends with a message to itself, which then shares the fate of the rest.
"""

import math
from collections import deque

from matsnet.core.process.health import Trouble
from matsnet.link.driver import Driver, now_ms
from matsnet.link.presence import Presence

PROBE_EVERY_MS = 100.0
LOOKS_TO_RETURN = 15
"""Counted in looks and not in time, so that a process which stood still does not blame its broker."""
MEMORY_MS, LEAST_SIGNS, LEAST_CUTS = 20_000.0, 2, 3
QUICK_RETURN_MS = 1500.0
"""A broker that is back so soon was not restarted."""


class Throttling:
    def __init__(self, driver: Driver) -> None:
        self._driver, self._probes, self._probed_ms, self._messages = driver, 0, -math.inf, 0
        self._waiting: dict[str, int] = {}
        """By probe, the looks that it has been away for."""
        self._losses_ms, self._cuts_ms = deque[float](maxlen=LEAST_SIGNS), deque[float](maxlen=LEAST_CUTS)

    def probe(self, *, anyway: bool = False) -> None:
        """If the party has sent anything since the last one, and that was not just now."""
        driver, now = self._driver, now_ms()
        if anyway or (driver.messages != self._messages and now >= self._probed_ms + PROBE_EVERY_MS):
            self._probed_ms, self._messages, self._probes = now, driver.messages, self._probes + 1
            self._waiting[text := f"probe {self._probes}"] = 0
            driver.send(driver.access.party, Presence("here", text).encode())

    def returned(self, text: str) -> None:
        self._waiting.pop(text, None)

    def reconnected(self) -> None:
        self._waiting.clear()
        driver = self._driver
        if driver.ever_connected and now_ms() - (driver.down_since_ms or 0) < QUICK_RETURN_MS:
            self._cuts_ms.append(now_ms())

    def look(self) -> None:
        is_up = self._driver.down_since_ms is None
        self._losses_ms.extend(now_ms() for looks in self._waiting.values() if looks == LOOKS_TO_RETURN and is_up)
        self._waiting = {probe: looks + 1 for probe, looks in self._waiting.items() if looks < LOOKS_TO_RETURN}

    @property
    def troubles(self) -> list[Trouble]:
        def is_frequent(times_ms: deque[float]) -> bool:
            return len(times_ms) == times_ms.maxlen and times_ms[0] > now_ms() - MEMORY_MS

        if not (is_frequent(self._losses_ms) or is_frequent(self._cuts_ms)):
            return []
        what = "keeps closing the connection" if is_frequent(self._cuts_ms) else "drops or delays messages"
        remedy = "as a broker that limits their rate does; raise its limit, or network.round_ms"
        return [Trouble("broker", f"the broker at {self._driver.access.broker} {what}, {remedy}")]
