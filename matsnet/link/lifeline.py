"""Child processes that cannot outlive their parent.

The parent holds the child's standard input open. However the parent ends, even by SIGKILL, the pipe
closes, and the child takes that as its signal to go.
"""

import contextlib
import json
import os
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from typing import Any

GRACE_SECONDS = 3


def read_orders(on_orphaned: Callable[[], object]) -> Any:
    """In the child: the orders that it was started with. `on_orphaned` is called on a thread once the parent goes."""
    line = sys.stdin.buffer.readline()
    if not line:
        sys.exit(0)

    def wait() -> None:
        while os.read(0, 1):
            pass
        on_orphaned()

    threading.Thread(target=wait, daemon=True).start()
    return json.loads(line)


class Child:
    """`python -m module`, in a session of its own so that Ctrl-C reaches only the parent."""

    def __init__(self, module: str, orders: Any, *, talks: bool = False) -> None:
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115 - closed by stop()
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", module],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE if talks else subprocess.DEVNULL,
            stderr=self._errors,
            start_new_session=True,
        )
        self.tell(orders)

    def tell(self, orders: Any) -> None:
        assert self.process.stdin
        with contextlib.suppress(BrokenPipeError):
            self.process.stdin.write(json.dumps(orders).encode() + b"\n")
            self.process.stdin.flush()

    def cause_of_death(self) -> str:
        status = self.process.wait()
        if status < 0:
            return f"killed by {signal.Signals(-status).name}"
        self._errors.seek(0)
        lines = self._errors.read().decode(errors="replace").strip().splitlines()
        return lines[-1] if lines else f"exit status {status}"

    def stop(self) -> None:
        """Tell it to go, and kill it if it does not."""
        for pipe in filter(None, (self.process.stdin, self.process.stdout)):
            with contextlib.suppress(BrokenPipeError):
                pipe.close()
        try:
            self.process.wait(GRACE_SECONDS)
        except subprocess.TimeoutExpired:
            os.killpg(self.process.pid, signal.SIGKILL)
            self.process.wait()
        self._errors.close()
