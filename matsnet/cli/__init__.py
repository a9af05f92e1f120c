"""The command line. Each command imports what it needs when it runs, so that `--help` is instant."""

from __future__ import annotations

import importlib.util
import logging
import os
import signal
import sys
from typing import Annotated

import typer

from matsnet import __version__
from matsnet.cli import deployment, experiments, machines, scenarios, watch
from matsnet.cli.first_process import leave_an_init_behind
from matsnet.cli.output import ToStandardError, log_line, say
from matsnet.core.errors import InputError, MatsnetError

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
for command in (
    experiments.run,
    scenarios.scenarios,
    scenarios.inspect,
    experiments.compare,
    experiments.reproduce,
    experiments.report,
    scenarios.schema,
    deployment.deploy,
    deployment.credential,
    machines.broker,
    machines.coordinator,
    machines.agent,
    watch.watch,
):
    app.command()(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"matsnet {__version__}")
        raise typer.Exit


@app.callback()
def _matsnet(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Decentralised multi-agent bandits: ε-MATS with a process per agent, coordinating over MQTT.

    \b
    Example:
      matsnet run windfarm-11
    """


def main() -> None:
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(130))
    if os.getpid() == 1:
        leave_an_init_behind()
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # a terminal that lacks ε is no reason to fail
    log = logging.getLogger("matsnet")
    log.addHandler(ToStandardError())
    log.setLevel(logging.INFO)
    try:
        app(prog_name="matsnet")
    except MatsnetError as error:
        # What was typed wrongly is answered plainly, but a service's last word is a line of its log.
        is_mistake = isinstance(error, InputError)
        is_logged = not is_mistake or sys.argv[1] in ("agent", "coordinator")
        say(log_line("error", f"error: {error}") if is_logged else f"error: {error}")
        sys.exit(2 if is_mistake else 1)
    except ModuleNotFoundError as error:
        if importlib.util.find_spec("matsnet.coordinator"):
            raise
        say(f"error: this install has only `agent` and `watch`, and lacks {error.name}; install all of matsnet")
        sys.exit(2)
