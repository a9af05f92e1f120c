"""Finds what about a broker would spoil a run without a word: Nagle's algorithm, a limit on size, a certificate."""

import asyncio
import math

from matsnet.link.driver import Driver, now_ms
from matsnet.link.tls import certificate_troubles

CERTIFICATE_EVERY_MS, CERTIFICATE_AGAIN_MS = 3_600_000.0, 30_000.0
NAGLE_MS = 30.0
_MOST_TRIES, _ENOUGH_HELD, _LONGEST_MS = 12, 4, 3000.0
_SMALLEST_BYTES, _STEP = 40, 1.15


async def holds_messages_back(driver: Driver) -> bool:
    """An acknowledged echo makes the broker write twice in a row, and Nagle's algorithm holds back the second write.

    Some tries see nothing, since TCP does not always delay its own acknowledgement of the first.
    """
    held, give_up_ms = 0, now_ms() + _LONGEST_MS
    for _ in range(_MOST_TRIES):
        alone_ms = await driver.echo()
        held += await driver.echo(acknowledged=True) - alone_ms > NAGLE_MS
        if held == _ENOUGH_HELD or now_ms() > give_up_ms:
            break
    return held == _ENOUGH_HELD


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


class CertificateCheck:
    def __init__(self, driver: Driver) -> None:
        self._driver, self._due_ms = driver, math.inf

    async def check(self) -> None:
        troubles = await asyncio.to_thread(certificate_troubles, self._driver.access.broker)
        if troubles is not None:
            self._driver.health.report("certificate", troubles)
        self._due_ms = now_ms() + (CERTIFICATE_EVERY_MS if troubles == [] else CERTIFICATE_AGAIN_MS)

    def check_if_due(self) -> None:
        """After the first check."""
        if now_ms() >= self._due_ms:
            self._due_ms = math.inf
            self._driver.spawn(self.check())
