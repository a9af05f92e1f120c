"""Commands for a system on separate machines."""

from __future__ import annotations

import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from matsnet.cli import options
from matsnet.cli.output import print_json, print_run, say, showing_what_was_kept
from matsnet.core.errors import InputError, OlderAgent, RunError, listed
from matsnet.core.own_policy import imported

if TYPE_CHECKING:
    from matsnet.link.access import Access
    from matsnet.link.watch import Status

Folder = Annotated[
    Path, Argument(metavar="[DIR]", help="Its folder from `matsnet deploy`. Default: here.", show_default=False)
]


def _access(folder: Path, command: str) -> Access:
    from matsnet.link.access import label, read_access

    access = read_access(folder)
    belongs_to = "agent" if access.party >= 0 else label(access.party)
    if belongs_to != command:
        raise InputError(f"{folder}: this folder is for `matsnet {belongs_to}`")
    return access


def deploy(
    scenario: options.ScenarioName,
    broker_host: Annotated[
        str, Option(metavar="NAME", help="The name or address by which every machine reaches the broker.")
    ],
    out: Annotated[Path, Option(metavar="DIR", help="A new folder.")],
    port: Annotated[int, Option(min=1, max=65535, metavar="P", help="The broker's port.")] = 8883,
    cert: Annotated[
        Path | None, Option(metavar="FILE", help="Your own certificate for the broker, with --key.")
    ] = None,
    key: Annotated[Path | None, Option(metavar="FILE", help="Its private key.")] = None,
    ca: Annotated[
        Path | None, Option(metavar="FILE", help="Its authority, unless the system already trusts it.")
    ] = None,
    policy: options.Policy = None,
    rounds: options.Rounds = None,
    seed: options.Seed = None,
    sets: options.Sets = None,
) -> None:
    """Write a folder for each machine, with TLS, passwords and an ACL.

    \b
    Example:
      matsnet deploy windfarm-11 --broker-host broker.example.org --out site
    """
    from matsnet.broker_config import deployment
    from matsnet.broker_config.certificates import make_certificates, read_certificates
    from matsnet.core.terminal import showing_progress
    from matsnet.engines import check_engine
    from matsnet.experiment.experiment import Experiment
    from matsnet.link.access import ACCESS_FILE
    from matsnet.results.folder import keep_groups, write_scenario
    from matsnet.scenarios.scenario import load_scenario, with_shortcuts

    if bool(cert) != bool(key) or (ca and not cert):
        raise InputError("--cert and --key go together, and --ca goes with them")
    host = deployment.check_host(broker_host)
    certificates = read_certificates(cert, key, ca) if cert and key else make_certificates(host)
    keys = with_shortcuts(
        options.assignments("--set", sets), policy=options.policy_from(policy), rounds=rounds, seed=seed
    )
    loaded = load_scenario(scenario, keys)
    if not keys and Path(scenario, ACCESS_FILE).is_file():  # new credentials for a site that keeps its groups
        loaded = loaded.as_begun()
    with showing_progress():
        experiment = Experiment(loaded)
    check_engine("mqtt", experiment, None, None, actuated=False)
    for warning in experiment.warnings:
        say(warning)
    flags = ["--policy", str(loaded.own_policy.reference)] if loaded.own_policy else []
    site = deployment.Site(experiment.problem.agents, experiment.fingerprint, host, port, flags)
    folders = deployment.deploy(site, certificates, out)
    write_scenario(out / "coordinator", loaded)
    keep_groups(out / "coordinator", loaded)
    print(f"Wrote {out}. Copy each folder in it to its machine, keeping it private, and start them in any order:\n")
    for command, folder in [
        ("broker", "broker"),
        ("coordinator", "coordinator"),
        *(("agent", name) for name in list(folders.values())[:12]),
        ("watch", "watch"),
    ]:
        print(" ", "matsnet", command, folder, *(flags if command == "agent" else []))
    if len(folders) > 12:
        print(f"\nand likewise for the other {len(folders) - 12} agents.")
    if experiment.policy.is_own:
        print(f"\nThe code of the policy '{experiment.policy.name}' is not in these folders; give it to every agent.")


def broker(folder: Folder = Path()) -> None:
    """Start a deployment's Mosquitto.

    \b
    Example:
      matsnet broker site/broker
    """
    from matsnet.broker_config.mosquitto import CONFIG_FILE, NOT_INSTALLED, find_mosquitto
    from matsnet.link.descriptors import raise_descriptor_limit

    if not os.access(folder / CONFIG_FILE, os.R_OK):
        raise InputError(f"{folder / CONFIG_FILE}: cannot be read; give the broker's folder from `matsnet deploy`")
    program = find_mosquitto()
    if program is None:
        raise RunError(NOT_INSTALLED)
    raise_descriptor_limit()
    os.chdir(folder)
    os.execv(program, [program, "-c", CONFIG_FILE])


def coordinator(
    folder: Folder = Path(),
    environment: options.EnvironmentName = None,
    policy: options.OwnPolicyName = None,
    as_json: options.Json = False,
) -> None:
    """Start a deployment's coordinator, or continue from its journal.

    \b
    Example:
      matsnet coordinator site/coordinator
    """
    from matsnet.engines.runner import Options, execute
    from matsnet.results import folder as run_folder
    from matsnet.results.result import load_result

    access = _access(folder, "coordinator")
    if run_folder.is_complete(folder):
        say(f"{folder}: this run has already finished")
        print_run(load_result(folder), as_json)
        return
    how = Options(environment=options.environment_from(environment), progress=True, deployed=access)
    scenario = run_folder.stored_scenario(folder, options.own_policy_from(policy))
    again: list[str | Path] = ["coordinator", folder, *(["--environment", environment] if environment else [])]
    with showing_what_was_kept(lambda kept: print_run(kept, as_json), again), options.results_folder(folder, ""):
        try:
            result = execute(scenario, how, folder, resuming=True)
        except OlderAgent as error:
            say(
                f"{error}, so the wind is played as its release played it: a few direction bins in turn, with no "
                "prior. To learn from the model and the measured wind, upgrade the agents and deploy again."
            )
            run_folder.fall_back(folder, scenario, access.scenario)
            result = execute(run_folder.stored_scenario(folder, None), how, folder, resuming=True)
    print_run(result, as_json)


def agent(
    folders: Annotated[
        list[Path] | None,
        Argument(metavar="[DIR]...", help="A folder for each agent to host. Default: here.", show_default=False),
    ] = None,
    apply: Annotated[
        str | None, Option(metavar="MODULE:NAME", help="A function of (agent, arm) that applies each chosen arm here.")
    ] = None,
    policy: options.OwnPolicyName = None,
) -> None:
    """Start one agent, or several in one process. It ends when the run does.

    \b
    Examples:
      matsnet agent site/agent-T1
      matsnet agent site/agent-T3 site/agent-T4 --apply yaw_drive:turn
    """
    import asyncio

    from matsnet.agents.process import host
    from matsnet.core.callbacks import actuator, resolver

    accesses = [_access(folder, "agent") for folder in folders or [Path()]]
    callback = None if apply is None else imported("--apply", apply)
    with resolver(None) as resolve:
        agents = [(access, callback and actuator(access.name, callback, resolve)) for access in accesses]
        asyncio.run(host(agents, options.own_policy_from(policy), deployed=True))
    say("the run has finished")


def watch(
    folder: Folder = Path(),
    once: Annotated[bool, Option("--once", help="Show one status and exit; exit with 1 if there is none.")] = False,
    as_json: Annotated[bool, Option("--json", help="Print each status as JSON.")] = False,
) -> None:
    """Follow a running system, with read-only credentials.

    \b
    Example:
      matsnet watch site/watch
    """
    import asyncio
    from contextlib import nullcontext

    from rich.live import Live
    from rich.text import Text

    from matsnet.core.records import to_plain
    from matsnet.link.watch import follow

    access = _access(folder, "watch")
    live = Live(auto_refresh=False) if sys.stdout.isatty() and not (once or as_json) else None

    def show(news: Status | str) -> bool:
        if isinstance(news, str) and once:
            raise RunError(f"no status: {news}")
        if live:
            live.update(
                Text(
                    news
                    if isinstance(news, str)
                    else "\n".join(f"{name:10}{text}" for name, text in _status_facts(news))
                ),
                refresh=True,
            )
        elif isinstance(news, str):
            say(news)
        elif as_json:
            print_json(to_plain(news))
        else:
            print("; ".join(f"{name.lower()} {text}" for name, text in _status_facts(news)))
        sys.stdout.flush()
        return not once

    with live or nullcontext():
        asyncio.run(follow(access, show))


def _status_facts(status: Status) -> list[tuple[str, str]]:
    def figure(value: float | None) -> str:
        return "unknown" if value is None else f"{value:,.6g}"

    return [
        ("Scenario", status.scenario),
        ("Round", f"{status.round:,} of {status.rounds:,}" + (f" in trial {status.trial + 1}" if status.trial else "")),
        ("Reward", figure(status.reward)),
        ("Regret", figure(status.regret)),
        ("Messages", f"{status.messages_per_second:,.0f} a second"),
        (
            "Up",
            f"{len(status.up)} of {len(status.up) + len(status.down)}"
            + (f": {listed(status.up, 12)}" if status.up else ""),
        ),
        ("Down", listed(status.down, 12) or "none"),
        ("Slowest", status.slowest or "none"),
    ]
