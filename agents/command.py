"""`matsnet agent`. The small install has only this command, and parses it without the libraries that the others use."""

import argparse
import sys
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from matsnet.agents.deployed import host_deployed
from matsnet.agents.hardware import Mover, Sensor
from matsnet.agents.process import Hosted
from matsnet.core.errors import InputError, MatsnetError, RunError, log
from matsnet.core.process.callbacks import user_calls
from matsnet.core.process.command import run_command
from matsnet.core.process.files import taking
from matsnet.core.process.health import Health
from matsnet.core.process.own_code import NO_CODE, code_from_flags, imported
from matsnet.core.version import __version__
from matsnet.link.access import access_for
from matsnet.link.metrics import serving_metrics
from matsnet.link.mqtt import run_loop


def serve(
    folders: Sequence[Path],
    apply: str | None,
    sense: str | None,
    policy: str | None,
    method: str | None,
    metrics: str | None,
) -> None:
    accesses = [(folder, access_for(folder, "agent")) for folder in folders or [Path()]]
    mover = None if apply is None else imported("--apply", apply)
    if apply is not None and not callable(mover):
        raise InputError(f"--apply {apply}: expected a function of (agent, arm), not {type(mover).__name__}")
    health, code, failure = Health(), NO_CODE, None
    with ExitStack() as stack:
        calls = stack.enter_context(user_calls())
        for folder, access in accesses:
            if not stack.enter_context(taking(folder)):
                raise RunError(f"{access.name} is already running; it must not be started twice")
        agents = [
            Hosted(access, mover and Mover(access.name, mover, calls), None, folder) for folder, access in accesses
        ]
        try:
            if sense is not None:
                sensor = imported("--sense", sense)
                agents = [each._replace(sensor=Sensor(each.access.name, sensor, calls)) for each in agents]
            code = code_from_flags(policy, method)
            stack.enter_context(serving_metrics(metrics, health))
        except MatsnetError as error:
            failure = error  # the equipment may still be where an earlier process left it
        finished = run_loop(host_deployed(agents, code, health, calls, failure))
    log.info("the run has finished" if finished else "stopped")
    if not finished:
        sys.exit(130)


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(prog="matsnet", description="This is the small install, with only the agent.")
    top.add_argument("--version", action="version", version=f"matsnet {__version__}")
    agent = top.add_subparsers(required=True, metavar="agent").add_parser("agent", help="Start one agent, or several.")
    agent.add_argument("folders", nargs="*", type=Path, metavar="DIR", help="A folder for each agent. Default: here.")
    agent.add_argument("--apply", metavar="MODULE:NAME", help="A function of (agent, arm) that applies each arm.")
    agent.add_argument("--sense", metavar="MODULE:NAME", help="A function of (agent, arm) that reads the sensor.")
    agent.add_argument("--policy", metavar="MODULE:NAME", help="Your own policy, if the run is played by one.")
    agent.add_argument("--method", metavar="MODULE:NAME", help="Your own method, if the run is played by one.")
    agent.add_argument("--metrics", metavar="HOST:PORT", help="Serve Prometheus metrics there.")
    return top


def main() -> None:
    def command() -> None:
        if sys.argv[1:] and sys.argv[1] != "agent" and not sys.argv[1].startswith("-"):
            raise InputError(
                f"this small install has only `matsnet agent`; for '{sys.argv[1]}', install all of matsnet"
            )
        serve(**vars(parser().parse_args()))

    run_command(command, lambda line: print(line, file=sys.stderr, flush=True))
