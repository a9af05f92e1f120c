"""Takes one run from its scenario to its result, on whichever engine."""

from __future__ import annotations

import logging
import threading
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path

from matsnet.coordinator.outcome import Outcome
from matsnet.core.callbacks import Apply, Caller, actuator, async_caller, resolver, stopping_on_signals
from matsnet.core.errors import InputError, Interrupted, RunError, suggestion
from matsnet.core.hypergraph import Arm
from matsnet.core.terminal import progress_bar, showing_progress
from matsnet.engines import check_engine, check_policy, mqtt, play_on
from matsnet.engines.job import Job
from matsnet.experiment.experiment import Experiment
from matsnet.link.access import Access
from matsnet.results import folder as run_folder
from matsnet.results.result import Result
from matsnet.results.summary import make_result
from matsnet.scenarios.environment import Environment, Resolve
from matsnet.scenarios.scenario import Scenario

log = logging.getLogger("matsnet")


@dataclass(frozen=True)
class Options:
    """How to run, as opposed to what: none of these changes the trajectory of a scenario."""

    engine: str = "mqtt"
    jobs: int | None = None
    broker: str | None = None
    environment: Environment | None = None
    apply: Apply | Mapping[str, Apply] | None = None
    progress: bool = False
    deployed: Access | None = None
    """For a coordinator whose broker and agents are started by others."""


def execute(scenario: Scenario, options: Options, folder: Path | None, *, resuming: bool = False) -> Result:
    with showing_progress(options.progress):
        return _execute(scenario, options, folder, resuming)


def _execute(scenario: Scenario, options: Options, folder: Path | None, resuming: bool) -> Result:
    if folder and not resuming:
        run_folder.refuse_if_used(folder)
    experiment = Experiment(scenario, run_folder.stored_policy(folder) if folder and resuming else None)
    engine = options.engine.strip().lower()
    stop, loop = async_caller.get() or Caller(threading.Event(), None)
    with ExitStack() as stack:
        resolve = stack.enter_context(resolver(loop))
        if options.environment is not None:
            experiment.attach(options.environment, resolve)
        experiment.world(0)  # refuses a scenario with nothing to pay its rewards
        actuators = _actuators(experiment, options.apply, resolve)
        check_engine(engine, experiment, options.jobs, options.broker, actuated=bool(actuators))
        if not options.deployed:  # a coordinator never calls a policy
            check_policy(experiment)
        _tell_assumptions(experiment)
        played = threading.Event()
        if folder and resuming:
            run_folder.note_start(folder, experiment, engine)
        elif folder:
            played = stack.enter_context(run_folder.begun(folder, experiment, engine))
        journal = stack.enter_context(closing(run_folder.open_journal(folder))) if folder else None
        if folder and resuming:
            run_folder.keep_groups(folder, scenario)
        stack.enter_context(stopping_on_signals(stop))
        total = experiment.problem.rounds * experiment.trials
        with progress_bar(scenario.name, total) as progress:
            job = Job(experiment, stop, progress, folder, journal, actuators, options.broker, options.jobs)
            outcome = mqtt.serve(job, options.deployed) if options.deployed else play_on(engine, job)
        if outcome.records[0].played:
            played.set()
        return _conclude(experiment, engine, outcome, folder)


def _conclude(experiment: Experiment, engine: str, outcome: Outcome, folder: Path | None) -> Result:
    result = make_result(experiment, engine, outcome, with_wakes=folder is not None)
    failure = outcome.failure
    if result and folder:
        try:
            run_folder.write_result(result, folder)
        except RunError as error:
            failure = failure or error
    if result and not failure and result.summary["status"] == "complete":
        return result
    ending = failure or Interrupted("interrupted")
    ending.result = result
    raise ending


def _actuators(
    experiment: Experiment, apply: Apply | Mapping[str, Apply] | None, resolve: Resolve
) -> dict[int, Callable[[Arm], None]]:
    if apply is None:
        return {}
    if obstacle := experiment.obstacle_to_applying():
        with experiment.scenario.located():
            raise obstacle
    names = experiment.problem.agents
    callbacks = apply if isinstance(apply, Mapping) else dict.fromkeys(names, apply)
    for name in callbacks.keys() - set(names):
        raise InputError(f"apply: there is no agent '{name}'; {suggestion(name, names)}")
    return {names.index(name): actuator(name, callback, resolve) for name, callback in callbacks.items()}


def _tell_assumptions(experiment: Experiment) -> None:
    for kind, text in experiment.problem.account.lines():
        log.log(logging.WARNING if kind == "warning" else logging.INFO, "%s: %s", kind, text)
    for warning in experiment.warnings:
        log.warning("%s", warning)
