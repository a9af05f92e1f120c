"""`matsnet.load`, `run`, `fit`, `run_async` and `resume`."""

import asyncio
import contextlib
import os
import threading
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from matsnet.agents.hardware import Apply
from matsnet.agents.methods.method import Method
from matsnet.core.errors import Interrupted
from matsnet.core.process.callbacks import Caller, async_caller
from matsnet.core.process.own_code import PolicyFunction, own_code
from matsnet.core.process.terminal import showing_progress
from matsnet.engines.fitting import fit_model
from matsnet.engines.job import Options
from matsnet.engines.runner import execute
from matsnet.runs import edits
from matsnet.runs import folder as run_folder
from matsnet.runs.files import RUN_FILE
from matsnet.runs.live import load_result
from matsnet.runs.result import Result
from matsnet.scenarios.loading.scenario import Scenario, Source, load_scenario, with_shortcuts
from matsnet.scenarios.worlds.environment import Environment


def load(scenario: Source | Scenario, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Read and check a scenario, without playing it.

    Args:
        scenario: The name of a shipped scenario, such as `"pump-valve"`; the path of a YAML file, or of
            a file that a domain reads, such as a layout or a `.wcsp` file; a dictionary with the keys of a YAML file;
            or a `Scenario`.
        overrides: Values that replace the scenario's own, by their dotted keys, such as `{"chain.agents": 20}`.

    Returns:
        The scenario, which `run`, `compare` and `Learner` all take.

    Raises:
        InputError: If the scenario, or a file that it names, is missing or wrong.
    """
    loaded = load_scenario(scenario, overrides or {})
    _ = loaded.problem  # building it finds what the schema cannot
    return loaded


def run(
    scenario: Source | Scenario,
    *,
    engine: str = "mqtt",
    policy: str | PolicyFunction | None = None,
    method: str | type[Method] | None = None,
    epsilon: float | None = None,
    c: float | str | None = None,
    rounds: int | str | None = None,
    trials: int | None = None,
    seed: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    broker: str | None = None,
    out: str | os.PathLike[str] | None = None,
    environment: Environment | None = None,
    apply: Apply | Mapping[Any, Apply] | None = None,
    sense: Any = None,
    metrics: str | None = None,
    progress: bool = False,
    warm_start: str | os.PathLike[str] | None = None,
    trace: bool = False,
) -> Result:
    """Play a scenario, and return what the agents learnt.

    `policy`, `method`, `epsilon`, `c`, `rounds`, `trials`, `seed` and `warm_start` each replace a key of the scenario.
    Where one is `None`, the scenario's own value is used.

    Args:
        scenario: A `Scenario`, or anything that `load` takes: a shipped name, a path or a dictionary.
        engine: `"mqtt"` starts a process for each agent, and they talk through a broker. `"sim"` runs the same
            agents in this process, over a simulated network. `"fast"` is a compiled loop with no messages.
        policy: The name of a built-in or an installed policy, such as `"auto"`, `"eps-mats"` or `"mats"`; or your
            own function. That takes a `Table` and a NumPy generator, and returns a value for each local arm.
        method: How the agents agree on a joint arm: `"exact"`, `"max-sum"`, `"dsa"`, `"mgm"`, `"none"`, the name of an
            installed method, or your own subclass of `Method`.
        epsilon: The chance that a local arm's value is drawn at random and not taken at its estimate. It is above
            0 and at most 1.
        c: The factor on the variance of those draws, so that a larger one explores more. `"log"` is the logarithm
            of the number of rounds.
        rounds: The number of rounds in each trial, or `"forever"` to play until the run is interrupted.
        trials: The number of independent repeats of the run.
        seed: The seed of every random draw. On a network with no faults, it gives the same joint arms on every
            engine.
        overrides: Values for any other scenario keys, by their dotted names, such as `{"chain.agents": 20}`.
        jobs: On `mqtt`, the number of processes that the agents share; by default one each, up to 256. On `sim`,
            the number that the trials share; by default one. On `fast`, the number of threads; by default one
            for each core.
        broker: For `mqtt`: `"mosquitto"` or `"embedded"` to start one for this run, or the URL of your own, such
            as `"mqtt://user@host:1883"`. The default is Mosquitto if it is installed, and otherwise the embedded one.
        out: A folder for the results, the report and what `resume` needs. Without it no results are written.
        environment: Your own source of rewards, in place of the scenario's simulation. See `Environment`.
        apply: A function of `(agent, arm)` that moves an agent's equipment to the arm that it chose; or a mapping
            from agents' names to such functions. It may be `async`. The `fast` engine does not take it.
        sense: A function of `(agent, arm)` that reads an agent's sensor each round, in place of an `environment`;
            or a mapping from agents' names to such functions. It returns a reward, a mapping from groups' names
            to rewards, or `None`. It may also be an object with the methods `read(agent, arm)` and
            `context(agent)`. The `fast` engine does not take it.
        metrics: A `"HOST:PORT"` on which to serve Prometheus metrics during the run.
        progress: Whether to show progress on standard error.
        warm_start: The path of a run folder, a saved learner or a log of rounds, whose rewards are learnt before
            the first round.
        trace: Whether to write every message and its fate to `messages.csv` in the folder `out`.

    Returns:
        The result of all the trials.

    Raises:
        InputError: If the scenario or an argument is wrong, or `out` already holds results.
        RunError: If the run could not go on. Its `result` holds the rounds played, or is `None`.
        Interrupted: On Ctrl-C, with the same `result`.
    """
    keys = with_shortcuts(overrides, policy=policy, method=method, epsilon=epsilon, c=c)
    keys = with_shortcuts(keys, rounds=rounds, trials=trials, seed=seed, warm_start=warm_start)
    folder = None if out is None else Path(out)
    options = Options(engine, jobs, broker, environment, apply, sense, metrics, progress, folder=folder, trace=trace)
    return execute(load_scenario(scenario, keys), options)


def fit(
    scenario: Source | Scenario,
    *,
    overrides: Mapping[str, Any] | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: bool = False,
) -> Result:
    """Correct a domain's model from what has already been measured. No round is played or simulated.

    Args:
        scenario: A `Scenario`, or anything that `load` takes. It needs its domain's `history` or a `warm_start`.
        overrides: Values for any scenario keys, by their dotted names, such as `{"warm_start": "log.csv"}`.
        out: A folder for the table, the summary and the report. Without it nothing is written.
        progress: Whether to show progress on standard error.

    Returns:
        A result with no rounds. Its `summary` has the expected gain and the estimates, with their intervals.

    Raises:
        InputError: If the scenario or its history is wrong, there is nothing to fit, or `out` already holds results.
    """
    with showing_progress(progress):
        return fit_model(load_scenario(scenario, overrides or {}), None if out is None else Path(out))


async def run_async(scenario: Source | Scenario, **options: Any) -> Result:
    """Play a scenario as `run` does, without blocking the event loop.

    An `async` environment is called on the caller's loop. Cancelling the task stops the run. The rounds played are
    then kept in the folder `out`, if one was given.

    Args:
        scenario: A `Scenario`, or anything that `load` takes: a shipped name, a path or a dictionary.
        **options: Any of the keyword arguments of `run`.

    Returns:
        The result of all the trials.

    Raises:
        InputError: If the scenario or an argument is wrong, or `out` already holds results.
        RunError: If the run could not go on. Its `result` holds the rounds played, or is `None`.
    """
    caller = Caller(threading.Event(), asyncio.get_running_loop())
    token = async_caller.set(caller)
    running = asyncio.ensure_future(asyncio.to_thread(_run_until_stopped, scenario, options))
    async_caller.reset(token)
    try:
        result = await asyncio.shield(running)
    except asyncio.CancelledError:
        caller.stop.set()
        await asyncio.wait([running])
        raise
    assert result
    return result


def _run_until_stopped(scenario: Source | Scenario, options: dict[str, Any]) -> Result | None:
    with contextlib.suppress(Interrupted):  # as a KeyboardInterrupt it would stop the caller's whole loop
        return run(scenario, **options)
    return None


def resume(
    folder: str | os.PathLike[str],
    *,
    rounds: int | str | None = None,
    policy: PolicyFunction | None = None,
    method: type[Method] | None = None,
    jobs: int | None = None,
    broker: str | None = None,
    environment: Environment | None = None,
    apply: Apply | Mapping[Any, Apply] | None = None,
    sense: Any = None,
    metrics: str | None = None,
    progress: bool = False,
    trace: bool = False,
) -> Result:
    """Continue a run from its folder, on the engine that it began on.

    Any edits to the folder's `scenario.yaml` take effect. A run that is complete and has not been edited is only
    loaded. A folder never holds code, so give again whichever of `policy`, `method`, `environment`, `apply` and
    `sense` the run began with.

    Args:
        folder: The folder that `run` was given as `out`.
        rounds: A new total for each trial, which includes the rounds already played; or `"forever"`. It is written
            to the folder's `scenario.yaml`.
        policy: Your own policy function, if the run began with one. A run cannot be given another policy here.
        method: Likewise your own method.
        jobs: The number of processes or threads, as in `run`. It may differ from before.
        broker: The broker for the `mqtt` engine, as in `run`. It may differ from before.
        environment: Your own source of rewards, as in `run`.
        apply: What moves the agents' equipment, as in `run`.
        sense: What reads the agents' sensors, as in `run`.
        metrics: A `"HOST:PORT"` on which to serve Prometheus metrics during the run.
        progress: Whether to show progress on standard error.
        trace: Whether to add the messages from here on to the folder's `messages.csv`.

    Returns:
        The result of the whole run, from its first round.

    Raises:
        InputError: If `folder` is not a run's, an edit cannot be carried over, or code that the run needs is not given.
        RunError: If the run could not go on. Its `result` holds the rounds played, or is `None`.
        Interrupted: On Ctrl-C, with the same `result`.
    """
    path = Path(folder)
    if not (path / RUN_FILE).exists():
        load_result(path)  # refuses what is no run folder; a complete run's may have been tidied
    if edits.is_complete(path, rounds):
        return load_result(path)
    engine = run_folder.engine_of(path, own_environment=environment is not None or sense is not None)
    given = engine, jobs, broker, environment, apply, sense, metrics, progress
    options = Options(*given, folder=path, resuming=True, trace=trace)
    return execute(run_folder.stored_scenario(path, own_code(policy, method), rounds), options)
