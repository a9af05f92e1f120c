"""Progress and messages on standard error: live in a terminal, plain when piped."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from rich.console import Console

from matsnet.core.errors import log

# No markup or emoji, so that a name such as [red] or :x: stays text.
errors = Console(stderr=True, markup=False, emoji=False, highlight=False, soft_wrap=True)

LOG_EVERY_SECONDS = 15.0
ENDLESS_LOG_EVERY_SECONDS = 600.0

_bars: ContextVar[bool] = ContextVar("bars", default=False)


@contextmanager
def showing_progress(shown: bool = True) -> Iterator[None]:
    token = _bars.set(shown)
    try:
        yield
    finally:
        _bars.reset(token)


@contextmanager
def progress_bar(title: str, total: int | None) -> Iterator[Callable[[int], None]]:
    """A bar if one is wanted and there is a terminal, and else a line in the log now and then. None has no end."""
    if not (_bars.get() and (errors.is_terminal or errors.is_jupyter)):
        yield _logged(title, total)
        return
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

    columns = (TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn(), TimeRemainingColumn())
    with Progress(*columns, console=errors, transient=True, refresh_per_second=5, redirect_stdout=False) as bar:
        task = bar.add_task(title, total=total)
        yield lambda done: bar.update(task, completed=done)


def _logged(title: str, total: int | None) -> Callable[[int], None]:
    due, said = time.monotonic() + LOG_EVERY_SECONDS, 0

    def progress(done: int) -> None:
        nonlocal due, said
        if said < done != total and (now := time.monotonic()) >= due:
            due, said = now + (LOG_EVERY_SECONDS if total else ENDLESS_LOG_EVERY_SECONDS), done
            log.info("%s: %s %s", title, f"{done:,}", f"of {total:,}" if total else "rounds")

    return progress
