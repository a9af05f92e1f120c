"""Takes one run from its scenario to its result, on whichever engine."""

from __future__ import annotations

import logging
import threading
import time
from contextlib import ExitStack, closing, suppress
from pathlib import Path

from matsnet.agents.hardware import apply_safe_arms
from matsnet.broker_config.agent_numbers import agent_numbers
from matsnet.coordinator.learning.experience import statistics_of
from matsnet.coordinator.protocol.addresses import Addresses
from matsnet.coordinator.tally.outcome import Outcome
from matsnet.core.errors import Abandoned, Interrupted, RunError
from matsnet.core.process.callbacks import Caller, async_caller, user_calls
from matsnet.core.process.cores import cores
from matsnet.core.process.files import write_file
from matsnet.core.process.health import Health
from matsnet.core.process.terminal import progress_bar, showing_progress
from matsnet.engines import check_engine, check_policy, play_on, real_world, tell_assumptions
from matsnet.engines.chores import Chores
from matsnet.engines.job import Job, Options
from matsnet.engines.lookout import Lookout
from matsnet.engines.spread.kept import Kept
from matsnet.engines.spread.share import Run
from matsnet.engines.spread.workload import Workload, indivisible, unimportable
from matsnet.experiment.experiment import Experiment
from matsnet.link.metrics import serving_metrics
from matsnet.runs import edits
from matsnet.runs import folder as run_folder
from matsnet.runs.files import KEPT_FOLDER
from matsnet.runs.learnt_file import LEARNT_FILE, learnt_text
from matsnet.runs.measured import NO_READINGS
from matsnet.runs.result import Result
from matsnet.runs.summary import make_result
from matsnet.runs.warm.start import warmed
from matsnet.scenarios.loading.scenario import Scenario

log = logging.getLogger("matsnet")


def execute(scenario: Scenario, options: Options, folder: Path | None, *, resuming: bool = False) -> Result:
    with showing_progress(options.progress):
        return _execute(scenario, options, folder, resuming)


def _execute(scenario: Scenario, options: Options, folder: Path | None, resuming: bool) -> Result:
    if folder and not resuming:
        run_folder.refuse_if_used(folder)
    past = edits.read_past(folder) if folder and resuming else None
    experiment = warmed(past.continued_as(scenario) if past else Experiment(scenario, released=options.as_released))
    engine, health = options.engine.strip().lower(), Health()
    stop, loop = async_caller.get() or Caller(threading.Event(), None)
    with ExitStack() as stack:
        calls = stack.enter_context(user_calls(loop))
        actuators, sensors = real_world.connect(experiment, options, calls)
        check_engine(engine, experiment, options.jobs, options.broker, actuated=bool(actuators or sensors))
        if not options.deployed:  # a coordinator never calls a policy
            check_policy(experiment)
        stack.enter_context(serving_metrics(options.metrics, health))
        tell_assumptions(experiment)
        if engine == "fast" and experiment.network.round_ms:
            log.warning("network.round_ms is ignored, since the fast engine has no clock")
        played, addresses, journal = threading.Event(), None, None
        if folder and options.deployed:
            as_deployed = [experiment] if past is None or not past.edited else [experiment, past.experiment]
            names = {each.fingerprint: each.problem.agents for each in as_deployed}
            numbers = agent_numbers(folder, options.deployed, experiment.problem.agents, names)
            addresses = Addresses(options.deployed.scenario, experiment.problem.agents, numbers)
        if folder and resuming:
            run_folder.note_start(folder, experiment, engine)
        elif folder:
            played = stack.enter_context(run_folder.begun(folder, experiment, engine))
        if folder:
            journal = stack.enter_context(closing(edits.open_journal(folder, experiment, past)))
        if folder and resuming:
            run_folder.keep_groups(folder, scenario)

        def progress(rounds: int) -> None:
            show(rounds)
            lookout.count(rounds)

        job = Job(experiment, stop, progress, folder, journal, actuators, sensors, options.broker, options.jobs, health)
        played_before = job.state.pulls
        if not options.deployed and (job.state.equipped or actuators or sensors):
            real_world.admit(job)
        chores = stack.enter_context(closing(Chores(folder, health, endless=experiment.problem.forever)))
        lookout = Lookout(job, calls, chores.do, serves_metrics=options.metrics is not None)
        stack.enter_context(lookout.watching())
        total = None if experiment.problem.forever else experiment.problem.rounds * experiment.trials
        try:
            with progress_bar(scenario.name, total) as show:
                lookout.count(played_before)
                deployed = options.deployed
                if deployed and addresses:
                    from matsnet.engines import mqtt

                    outcome = mqtt.serve(job, deployed, addresses)
                elif engine == "sim" and _is_spread(job):
                    outcome = _spread(job)
                else:
                    outcome = play_on(engine, job)
        finally:
            chores.close()
            _leave_safely(job)
        if any(record.played for record in outcome.records):
            played.set()
        if experiment.problem.forever:
            with suppress(RunError):  # a full disk has been reported already
                job.state.compact()
        return _conclude(experiment, engine, outcome, folder)


def _is_spread(job: Job) -> bool:
    """Whether a run on `sim` gives its trials to several processes."""
    experiment = job.experiment
    if (job.jobs or 1) == 1 and not (job.folder and (job.folder / KEPT_FOLDER).exists()):
        return False
    obstacles = {
        "there is only one trial": experiment.trials == 1,
        "your own environment stays in this process": not experiment.simulated,
        "the run has no end": experiment.problem.forever,
        "the run goes on from its journal": job.state.pulls,
    }
    if cause := next(
        (cause for cause, applies in obstacles.items() if applies), unimportable(experiment) or indivisible(experiment)
    ):
        log.warning("warning: --jobs is ignored: %s", cause)
    return not cause


def _spread(job: Job) -> Outcome:
    """The journal gets no rounds. Finished shares are kept in their place, until the results are written."""
    run, started, failure = Run(job.experiment, "sim"), time.perf_counter(), None
    kept = Kept(job.folder, (job.folder / run_folder.SCENARIO_FILE).read_bytes()) if job.folder else None
    if job.folder and kept and (job.folder / KEPT_FOLDER).exists() and not kept.has_any(run):
        log.warning("every trial is played again, because the scenario, the policy or matsnet has changed")
    workload = Workload([run], kept, job.stop, job.progress)
    try:
        workload.play_evenly(job.jobs or cores())
    except RunError as error:
        failure = error
    outcome = workload.outcome(run)
    outcome.failure, outcome.counts.loop_seconds = failure, time.perf_counter() - started
    return outcome


def _leave_safely(job: Job) -> None:
    names, safe_arms = job.experiment.problem.agents, job.experiment.site.safe_arms
    apply_safe_arms(
        {names[each]: (job.actuators[each], arm) for each, arm in safe_arms.items() if each in job.actuators}
    )


def _conclude(experiment: Experiment, engine: str, outcome: Outcome, folder: Path | None) -> Result:
    if isinstance(outcome.failure, Abandoned):
        log.warning("%s", outcome.failure)
        outcome.failure = None
    result = make_result(experiment, engine, outcome, with_wakes=folder is not None)
    failure = outcome.failure
    if result:
        for warning in result.summary.get("unmeasured", ()):
            log.warning("warning: %s", warning)
        if result.summary["status"] == "failed" and not failure:
            failure = RunError(NO_READINGS)
    if result and folder:
        try:
            with run_folder.writing_results(folder):
                write_file(folder / LEARNT_FILE, learnt_text(experiment, statistics_of(outcome.learnt)))
                run_folder.write_result(result, folder)
        except RunError as error:
            failure = failure or error
    if result and not failure and result.summary["status"] == "complete":
        if folder:
            Kept(folder).clear()
        return result
    ending = failure or Interrupted("interrupted")
    ending.result = result
    raise ending
