"""Who plays the shares: this process, or others on this machine."""

import os
import selectors
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import msgpack

from matsnet.core.errors import RunError
from matsnet.engines.job import Job, Options
from matsnet.engines.spread.share import Share, ShareOutcome, parcel, play
from matsnet.link.lifeline import Child

Progress = Callable[[Share, int], None]
"""Told how many rounds a share has played."""
Workers = Callable[[Sequence[Share], threading.Event, Progress], Iterator[tuple[Share, ShareOutcome]]]
"""Gives each share as it ends. Once the event is set, it gives what there is and ends."""

LOOK_EVERY_SECONDS = 0.1


def in_this_process(
    jobs: int | None, broker: str | None, shares: Sequence[Share], stop: threading.Event, progress: Progress
) -> Iterator[tuple[Share, ShareOutcome]]:
    for share in shares:
        if not stop.is_set():
            experiment = replace(share.run.experiment, trial_numbers=share.trials)
            options = Options(engine=share.run.engine, jobs=jobs, broker=broker)
            yield share, play(Job(experiment, options, stop, partial(progress, share)))


class _Worker:
    """The other end is `worker.py`."""

    def __init__(self) -> None:
        self.child = Child("matsnet.engines.spread.worker", None, talks=True)
        self.share: Share | None = None
        self._unpacker = msgpack.Unpacker(max_buffer_size=0)
        assert self.child.process.stdout
        self.output = self.child.process.stdout.fileno()

    def tell(self, order: Any) -> None:
        assert self.child.process.stdin
        with suppress(BrokenPipeError):  # `hear` says why
            self.child.process.stdin.write(msgpack.packb(order))
            self.child.process.stdin.flush()

    def hear(self) -> list[Any]:
        if not (data := os.read(self.output, 1 << 20)):
            raise RunError(f"a worker process died ({self.child.cause_of_death()}); --jobs 1 uses none")
        self._unpacker.feed(data)
        return list(self._unpacker)


def in_processes(
    count: int, shares: Sequence[Share], stop: threading.Event, progress: Progress
) -> Iterator[tuple[Share, ShareOutcome]]:
    waiting, parcel_of = deque(shares), lru_cache(1)(parcel)
    with ExitStack() as stack:
        selector, workers = stack.enter_context(selectors.DefaultSelector()), []
        for _ in range(min(count, len(shares))):
            workers.append(worker := _Worker())
            stack.callback(worker.child.stop)
            selector.register(worker.output, selectors.EVENT_READ, worker)
        while (waiting and not stop.is_set()) or any(worker.share for worker in workers):
            for worker in workers:
                if stop.is_set():
                    worker.tell("stop")
                elif waiting and not worker.share:
                    worker.share = run, trials = waiting.popleft()
                    code = run.experiment.scenario.code
                    worker.tell([parcel_of(run), trials.start, trials.stop, code.for_a_child()])
            for ready, _ in selector.select(LOOK_EVERY_SECONDS):
                for said in ready.data.hear():
                    if isinstance(said, str):
                        sys.stderr.write(said)
                    elif isinstance(said, int):
                        progress(ready.data.share, said)
                    else:
                        yield ready.data.share, ShareOutcome(*said)
                        ready.data.share = None
