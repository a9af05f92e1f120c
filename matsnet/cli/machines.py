"""The commands that each machine of a deployment runs."""

from __future__ import annotations

import logging
import os
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from matsnet.cli import options
from matsnet.cli.output import print_run, showing_what_was_kept
from matsnet.core.errors import InputError, OlderAgent, RunError

log = logging.getLogger("matsnet")

_WIND_AS_RELEASED = (
    "the wind is played as its release played it: a few direction bins in turn, with no prior. "
    "To learn from the model and the measured wind, upgrade the agents and deploy again."
)
_AUTO_AS_RELEASED = (
    "auto is played as its release played it, and will not notice changes or silent groups. "
    "For today's auto, upgrade the agents and then set policy.forget to auto in the coordinator's scenario."
)

Folder = Annotated[
    Path, Argument(metavar="DIR", help="Its folder from `matsnet deploy`. Default: here.", show_default=False)
]


def broker(folder: Folder = Path()) -> None:
    """Start a deployment's MQTT broker, which is Mosquitto.

    \b
    Example:
      matsnet broker site/broker
    """
    from matsnet.broker_config.mosquitto import CONFIG_FILE, NOT_INSTALLED, find_mosquitto
    from matsnet.broker_config.reloader import become_mosquitto
    from matsnet.link.descriptors import raise_descriptor_limit

    if not os.access(folder / CONFIG_FILE, os.R_OK):
        raise InputError(f"{folder / CONFIG_FILE}: cannot be read; give the broker's folder from `matsnet deploy`")
    program = find_mosquitto()
    if program is None:
        raise RunError(NOT_INSTALLED)
    raise_descriptor_limit()
    become_mosquitto(program, folder)


def coordinator(
    folder: Folder = Path(),
    environment: options.EnvironmentName = None,
    policy: options.OwnPolicyName = None,
    rounds: options.Rounds = None,
    metrics: options.Metrics = None,
    as_json: options.Json = False,
) -> None:
    """Start a deployment's coordinator.

    If it has run before, it goes on from where it stopped, with any edits to its scenario.yaml.

    \b
    Example:
      matsnet coordinator site/coordinator
    """
    from matsnet.engines.job import Options
    from matsnet.engines.runner import execute
    from matsnet.link.access import access_for
    from matsnet.runs import edits
    from matsnet.runs import folder as run_folder
    from matsnet.runs.result import load_result

    access = access_for(folder, "coordinator")
    if rounds is not None:
        edits.set_rounds(folder, rounds)
    if edits.is_complete(folder):
        log.info("%s: this run has already finished; --rounds gives it more", folder)
        print_run(load_result(folder), as_json)
        return
    how = Options(environment=options.environment_from(environment), progress=True, deployed=access, metrics=metrics)
    scenario = run_folder.stored_scenario(folder, options.own_policy_from(policy))
    again: list[str | Path] = ["coordinator", folder, *options.given_again(environment, policy, metrics)]
    with showing_what_was_kept(lambda kept: print_run(kept, as_json), again), options.results_folder(folder, ""):
        try:
            result = execute(scenario, how, folder, resuming=True)
        except OlderAgent as error:
            log.warning("%s, so %s", error, _WIND_AS_RELEASED if scenario.problem.schedule else _AUTO_AS_RELEASED)
            run_folder.fall_back(folder, scenario, access.scenario)
            result = execute(
                run_folder.stored_scenario(folder, None), replace(how, as_released=True), folder, resuming=True
            )
    print_run(result, as_json)


def agent(
    folders: Annotated[
        list[Path] | None,
        Argument(metavar="DIR", help="A folder for each agent to host. Default: here.", show_default=False),
    ] = None,
    apply: Annotated[
        str | None, Option(metavar="MODULE:NAME", help="A function of (agent, arm) that applies each chosen arm here.")
    ] = None,
    sense: Annotated[
        str | None,
        Option(metavar="MODULE:NAME", help="A function of (agent, arm) that reads this machine's sensor each round."),
    ] = None,
    policy: options.OwnPolicyName = None,
    metrics: options.Metrics = None,
) -> None:
    """Start one agent, or several in one process. It ends when the run does.

    \b
    Examples:
      matsnet agent site/agent-T1
      matsnet agent site/agent-T3 site/agent-T4 --apply yaw_drive:turn --sense meter:read
    """
    from matsnet.agents.command import serve

    serve(folders or [], apply, sense, policy, metrics)
