"""Finds the two settings of a broker that spoil a run without a word: Nagle's algorithm, and a limit on size."""

from __future__ import annotations

import math
import statistics

from matsnet.link.driver import Driver

NAGLE_MS = 20.0
_WARMING_ECHOES = 20
"""TCP acknowledges a new connection's first packets at once, which hides the delay."""
_SMALLEST_BYTES, _STEP = 40, 1.15


async def holds_messages_back(driver: Driver) -> bool:
    """The second of two messages is the one that Nagle's algorithm holds back."""
    warmed_ms = 0.0
    for _ in range(_WARMING_ECHOES):
        if (warmed_ms := warmed_ms + await driver.echo()) > 1000:
            break
    return statistics.median([await driver.echo(2) - await driver.echo(1) for _ in range(5)]) > NAGLE_MS


class SizeCheck:
    """A broker disconnects a client that sends too much, so one check can take three connections."""

    def __init__(self, driver: Driver) -> None:
        self._driver, self._connections, self._carried = driver, 0, 0

    async def limit(self, *sizes: int) -> int | None:
        """About the most bytes that the broker carries, or None if it carries all of `sizes`."""
        self._connections += 1
        if self._connections == 1 and await self._driver.carries(max(sizes)):
            self._carried = max(sizes)
        elif self._connections <= 2:
            self._connections, self._carried = 2, 0
            steps = range(math.ceil(math.log(max(sizes) / _SMALLEST_BYTES, _STEP)))
            for size in sorted({*sizes, *(int(_SMALLEST_BYTES * _STEP**step) for step in steps)}):
                if not await self._driver.carries(size):
                    break
                self._carried = size
        self._connections = 0
        return self._carried if self._carried < max(sizes) else None
