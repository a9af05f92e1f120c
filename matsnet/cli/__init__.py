"""The command line."""

import atexit
import gc
import os
import sys
from contextlib import nullcontext

from matsnet.report.painter import painter_at_hand


def main() -> None:
    # Python's defaults spend a tenth of a small run looking for garbage among modules, on the way in and out.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "16")  # or NumPy's idle threads spin on the other cores
    with painter_at_hand() if sys.argv[1:2] == ["run"] else nullcontext():  # before the imports, to load beside them
        from matsnet.cli.commands import app
        from matsnet.cli.output import say
        from matsnet.core.process.command import run_command

        run_command(lambda: app(prog_name="matsnet"), say)


def __getattr__(name: str) -> object:
    if name != "app":
        raise AttributeError(f"module 'matsnet.cli' has no attribute '{name}'")
    from matsnet.cli.commands import app

    return app
