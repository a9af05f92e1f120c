"""The command line. Each command imports what it needs when it runs, so that `--help` is instant."""

from __future__ import annotations

import atexit
import gc
from typing import Annotated

import typer

from matsnet import __version__
from matsnet.cli import deployment, experiments, machines, scenarios, watch
from matsnet.cli.output import say
from matsnet.core.command import run_command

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
    # Python's defaults spend a tenth of a small run looking for garbage among modules, on the way in and out.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    run_command(lambda: app(prog_name="matsnet"), say)
