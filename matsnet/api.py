"""`matsnet.load`, `run`, `run_async` and `resume`."""

from __future__ import annotations

import asyncio
import contextlib
import os
import threading
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from matsnet.agents.hardware import Apply
from matsnet.core.callbacks import Caller, async_caller
from matsnet.core.errors import Interrupted
from matsnet.core.own_policy import PolicyFunction
from matsnet.engines.job import Options
from matsnet.engines.runner import execute
from matsnet.results import edits
from matsnet.results import folder as run_folder
from matsnet.results.files import RUN_FILE, read_json
from matsnet.results.result import Result, load_result
from matsnet.scenarios.environment import Environment
from matsnet.scenarios.scenario import Scenario, Source, load_scenario, with_shortcuts


def load(scenario: Source | Scenario, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Read and check a scenario: a file, a shipped name, or a dictionary with a file's keys.

    `overrides` maps dotted keys to values, such as `{"chain.agents": 20}`. Raises `InputError`.
    """
    loaded = load_scenario(scenario, overrides or {})
    _ = loaded.problem  # building it finds what the schema cannot
    return loaded


def run(
    scenario: Source | Scenario,
    *,
    engine: str = "mqtt",
    policy: str | PolicyFunction | None = None,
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
) -> Result:
    """Play a scenario. The arguments up to `out` are those of `matsnet run`.

    `policy` is a name, or your own function of (`Table`, a NumPy generator) that returns θ for the table.
    Nothing is written unless `out` names a folder. `environment` pays the rewards in place of the
    scenario's own. `apply(agent, arm)` is called by every agent, or by those in a mapping, before it
    reports an arm. `sense(agent, arm)` likewise reads each agent's sensor, in place of an environment.
    `metrics` is a HOST:PORT on which to serve Prometheus. `warm_start` is a run folder, a saved learner or a
    CSV log to start from. `RunError` and `Interrupted` carry the rounds played as their `result`.
    """
    keys = with_shortcuts(
        overrides, policy=policy, epsilon=epsilon, c=c, rounds=rounds, trials=trials, seed=seed, warm_start=warm_start
    )
    options = Options(engine, jobs, broker, environment, apply, progress, sense=sense, metrics=metrics)
    return execute(load_scenario(scenario, keys), options, None if out is None else Path(out))


async def run_async(scenario: Source | Scenario, **options: Any) -> Result:
    """`run`, without blocking the event loop. An async environment runs on this loop. Cancel it to stop."""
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
    jobs: int | None = None,
    broker: str | None = None,
    environment: Environment | None = None,
    apply: Apply | Mapping[Any, Apply] | None = None,
    sense: Any = None,
    metrics: str | None = None,
    progress: bool = False,
) -> Result:
    """Continue the run in `folder`, with any edits to its scenario file. One that is finished is only loaded.

    `rounds` sets a new total. Your own `policy`, `environment`, `apply` or `sense` must be given again,
    since a folder never names code.
    """
    path = Path(folder)
    read_json(path / RUN_FILE)  # refuses what is no run folder
    if rounds is None and edits.is_complete(path):
        return load_result(path)
    engine = run_folder.engine_of(path, own_environment=environment is not None or sense is not None)
    if rounds is not None:
        edits.set_rounds(path, rounds)
    options = Options(engine, jobs, broker, environment, apply, progress, sense=sense, metrics=metrics)
    return execute(run_folder.stored_scenario(path, policy), options, path, resuming=True)
