"""Calls users' code, sync or async, from engines that only know plain calls; and turns Ctrl-C into a request."""

from __future__ import annotations

import asyncio
import inspect
import signal
import threading
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

from matsnet.core.errors import RunError
from matsnet.core.hypergraph import Arm

Apply = Callable[[str, Arm], object]
"""(agent's name, arm). It may be async."""


class Caller(NamedTuple):
    stop: threading.Event
    loop: asyncio.AbstractEventLoop | None


async_caller: ContextVar[Caller | None] = ContextVar("async_caller", default=None)
"""Set by `run_async` for the thread in which it calls `run`."""


@contextmanager
def resolver(loop: asyncio.AbstractEventLoop | None) -> Iterator[Callable[[Any], Any]]:
    """Awaits on `loop`, or else on one loop kept for the whole run, so that connections made on it last."""
    thread = None
    if loop is None:
        loop = asyncio.new_event_loop()
        thread = threading.Thread(target=loop.run_forever, daemon=True)
        thread.start()

    async def awaited(awaitable: Awaitable[Any]) -> Any:
        return await awaitable

    def resolve(value: Any) -> Any:
        return asyncio.run_coroutine_threadsafe(awaited(value), loop).result() if inspect.isawaitable(value) else value

    try:
        yield resolve
    finally:
        if thread:
            loop.call_soon_threadsafe(loop.stop)
            thread.join()
            loop.close()


def actuator(name: str, apply: Apply, resolve: Callable[[Any], Any]) -> Callable[[Arm], None]:
    def actuate(arm: Arm) -> None:
        try:
            resolve(apply(name, arm))
        except Exception as error:
            raise RunError(f"{name} could not apply the arm {arm!r}: {type(error).__name__}: {error}") from error

    return actuate


@contextmanager
def stopping_on_signals(stop: threading.Event) -> Iterator[None]:
    """The first Ctrl-C or SIGTERM sets `stop`, so that the run ends between rounds. A second Ctrl-C is immediate."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def request(number: int, frame: object) -> None:
        if stop.is_set() and number == signal.SIGINT:
            raise KeyboardInterrupt
        stop.set()

    before = {number: signal.signal(number, request) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
