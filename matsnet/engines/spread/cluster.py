"""Plays shares on Dask's distributed scheduler. This is the only file that knows Dask."""

from __future__ import annotations

import logging
import queue
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache, partial
from typing import Any

from matsnet.core.errors import InputError, MatsnetError, RunError, printable
from matsnet.core.own_policy import OwnPolicy
from matsnet.engines.spread.share import Played, Run, Share, parcel, play_parcel
from matsnet.engines.spread.workers import LOOK_EVERY_SECONDS, Progress, Workers

log = logging.getLogger("matsnet")

CONNECT_SECONDS = 10
COUNT_WORKERS_EVERY_SECONDS = 2.0


@contextmanager
def connected(cluster: Any) -> Iterator[Workers]:
    """`cluster` is a scheduler's address, or a Dask client or cluster object."""
    try:
        import distributed
    except ModuleNotFoundError:
        raise InputError("--cluster needs Dask; install it with `pip install 'matsnet[cluster]'`") from None
    if isinstance(cluster, distributed.Client):
        yield partial(_play, cluster)
        return
    try:
        client = distributed.Client(cluster, timeout=CONNECT_SECONDS, set_as_default=False)
    except (ValueError, TypeError) as error:
        raise InputError(f"--cluster {cluster}: expected an address such as tcp://host:8786 ({error})") from None
    except (OSError, RuntimeError) as error:
        raise RunError(f"--cluster {cluster}: no Dask scheduler can be reached there ({error})") from None
    try:
        yield partial(_play, client)
    finally:
        with suppress(OSError):
            client.close()


def _play(
    client: Any, shares: Sequence[Share], stop: threading.Event, progress: Progress
) -> Iterator[tuple[Share, Played]]:
    @cache
    def sent(run: Run) -> Any:
        # Made by a task and not scattered, so that the scheduler can make it again when a worker dies.
        return client.submit(bytes, parcel(run), pure=False)

    ended, futures, count_at, idle = queue.Queue[Any](), {}, 0.0, False
    try:
        for share in shares:
            own = share.run.experiment.scenario.own_policy
            with _sent_by_value(own):
                trials = share.trials.start, share.trials.stop
                future = client.submit(_on_a_worker, sent(share.run), *trials, own and _Opaque(own), pure=False)
            futures[future] = share
            future.add_done_callback(ended.put)
        while futures and not stop.is_set():
            with suppress(queue.Empty):
                future = ended.get(timeout=LOOK_EVERY_SECONDS)
                yield futures.pop(future), Played.unpack(future.result())
            if time.monotonic() >= count_at:
                was_idle, idle, count_at = idle, not client.nthreads(), time.monotonic() + COUNT_WORKERS_EVERY_SECONDS
                if idle and not was_idle:
                    log.warning("the cluster has no workers; waiting for one to join")
    except MatsnetError:
        raise
    except Exception as error:
        cause = printable(f"{type(error).__name__}: {error}")[:400]
        raise RunError(f"the cluster failed ({cause}); its scheduler and workers each need this matsnet") from None
    finally:
        with suppress(Exception):  # the scheduler may be what was lost
            client.cancel(list(futures))


class _Opaque:
    """Dask would take a dataclass apart."""

    def __init__(self, policy: OwnPolicy) -> None:
        self.policy = policy


@contextmanager
def _sent_by_value(own: OwnPolicy | None) -> Iterator[None]:
    """The module of a user's policy is seldom installed on the workers."""
    import cloudpickle

    function = getattr(own.function, "func", own.function) if own else None
    module = sys.modules.get(getattr(function, "__module__", None) or "")
    if module is None or module.__name__ in cloudpickle.list_registry_pickle_by_value():
        yield
        return
    cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        cloudpickle.unregister_pickle_by_value(module)


def _on_a_worker(data: bytes, first: int, end: int, own: _Opaque | None) -> bytes:
    return play_parcel(data, first, end, own.policy if own else None, threading.Event(), lambda rounds: None).pack()
