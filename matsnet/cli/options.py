"""Options that several commands share, and how their text is read."""

import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from matsnet.core.errors import InputError
from matsnet.core.model.policies import POLICIES
from matsnet.core.process.own_code import Kind, imported, imported_code

SCENARIO_HELP = "A name from `matsnet scenarios`, a YAML file, or a domain's own file: a layout, a .wcsp or a .uai."
ScenarioName = Annotated[str, Argument(metavar="SCENARIO", help=SCENARIO_HELP)]
Policy = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help=f"How the agents explore: {', '.join(POLICIES)}, an installed policy, or your own function "
        "as MODULE:NAME. Default: the scenario's, or else auto.",
    ),
]
OwnPolicyName = Annotated[
    str | None, Option("--policy", metavar="MODULE:NAME", help="Your own policy, if the run is played by one.")
]
Method = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="How the agents agree: exact, max-sum, dsa, mgm, none, an installed method, or your own class as "
        "MODULE:NAME. Default: the scenario's, or else exact.",
    ),
]
OwnMethodName = Annotated[
    str | None, Option("--method", metavar="MODULE:NAME", help="Your own method, if the run is played by one.")
]
Epsilon = Annotated[
    float | None,
    Option(metavar="E", help="The chance, up to 1, that a reward's estimate is replaced by a random draw."),
]
C = Annotated[
    str | None,
    Option(
        "--c",
        metavar="C",
        help="Scales the variance of the random draws; larger explores more. A number, or log for log(rounds).",
    ),
]
Rounds = Annotated[str | None, Option(metavar="T", help="The number of rounds in each trial, or the word forever.")]
Metrics = Annotated[
    str | None, Option(metavar="HOST:PORT", help="Serve Prometheus metrics there. By default nothing listens.")
]
Trials = Annotated[
    int | None, Option(metavar="N", help="How many times to repeat the run, each with its own random draws.")
]
Seed = Annotated[int | None, Option(metavar="S", help="The seed of every random draw. The same seed repeats a run.")]
Jobs = Annotated[
    int | None,
    Option(
        metavar="J",
        help="How many processes or threads to use. On mqtt the agents share them (default: one each). On sim and "
        "fast the trials do (default: one for each core, but one for `run` on sim).",
    ),
]
Cluster = Annotated[
    str | None, Option(metavar="ADDRESS", help="Play on a Dask scheduler that you trust, such as tcp://host:8786.")
]
BrokerChoice = Annotated[
    str | None,
    Option(
        "--broker",
        metavar="URL",
        help="For the mqtt engine: mosquitto or embedded to start one, or the URL of your own. "
        "Default: mosquitto if it is installed.",
    ),
]
Sets = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Override a scenario key, such as chain.agents=20. Repeatable."),
]
WarmStart = Annotated[
    Path | None,
    Option(metavar="DIR_OR_CSV", help="Start from the rewards in a run folder, a saved learner or a CSV log."),
]
Out = Annotated[Path | None, Option(metavar="DIR", help="Where to put the results. Default: a new folder under runs/.")]
Trace = Annotated[bool, Option("--trace", help="Write every message and its fate to messages.csv.")]
Json = Annotated[bool, Option("--json", help="Print the result as one JSON object.")]
EnvironmentName = Annotated[
    str | None,
    Option(
        "--environment", metavar="MODULE:NAME", help="Your own environment: a class or an object with a pull method."
    ),
]


def assignments(option: str, items: list[str] | None, *, lists: bool = False) -> dict[str, Any]:
    """Values are read as YAML; with `lists`, as values separated by commas."""
    from matsnet.scenarios.reading.yaml_file import parse_yaml

    found = {}
    for item in items or []:
        key, equals, value = item.partition("=")
        if not (equals and key.strip()):
            raise InputError(f"{option} {item}: expected KEY=VALUE, such as rounds={'100,1000' if lists else '100'}")
        found[key.strip()] = parse_yaml(f"[{value}]" if lists else value, f"{option} {key}").data
    return found


def name_or_code(kind: Kind, text: str | None) -> Any:
    """A name as it is, and MODULE:NAME as the user's code."""
    return imported_code(kind, text) if text and ":" in text else text


def names_or_code(kind: Kind, lists: list[str] | None) -> list[Any] | None:
    names = (name.strip() for some in lists or [] for name in some.split(","))
    return [name_or_code(kind, name) for name in names if name] or None


def environment_from(reference: str | None) -> Any:
    return None if reference is None else imported("--environment", reference)


def given_again(
    environment: str | None, policy: str | None, method: str | None, metrics: str | None, trace: bool
) -> list[str]:
    """The flags that a run's folder does not keep."""
    code = {flag: text for flag, text in (("--policy", policy), ("--method", method)) if ":" in (text or "")}
    flags = {"--environment": environment, **code, "--metrics": metrics}
    return [word for flag, value in flags.items() if value for word in (flag, value)] + ["--trace"] * trace


@contextlib.contextmanager
def results_folder(out: Path | None, name: str) -> Iterator[Path]:
    """`out`, or else a new folder, which is taken away again if nothing is put in it."""
    from matsnet.runs.files import new_folder_name

    existed = out is not None and out.exists()
    folder = out or new_folder_name(name)
    try:
        # Whatever a user's environment prints must not spoil --json.
        with contextlib.redirect_stdout(sys.stderr):
            yield folder
    finally:
        if not existed:
            with contextlib.suppress(OSError):
                folder.rmdir()
                if out is None:
                    folder.parent.rmdir()
