"""Takes one run from its scenario to its result, on whichever engine."""

import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from matsnet.agents.hardware import apply_safe_arms
from matsnet.broker_config.agent_numbers import agent_numbers
from matsnet.coordinator.autonomous.assembly import assembled
from matsnet.coordinator.learning.learnt import statistics_of
from matsnet.coordinator.protocol.addresses import Addresses
from matsnet.coordinator.site.intake import Intake
from matsnet.coordinator.tally.outcome import Outcome
from matsnet.core.errors import Abandoned, InputError, Interrupted, RunError, log
from matsnet.core.process.callbacks import Caller, UserCalls, async_caller, user_calls
from matsnet.core.process.files import write_file
from matsnet.core.process.health import Health
from matsnet.core.process.system import cores
from matsnet.core.process.terminal import progress_bar, showing_progress
from matsnet.engines import real_world
from matsnet.engines.chores import Chores
from matsnet.engines.dispatch import check, check_options, play_on, tell_assumptions
from matsnet.engines.job import Job, Options
from matsnet.engines.lookout import Lookout
from matsnet.engines.spread.kept import Kept
from matsnet.engines.spread.workload import Workload
from matsnet.experiment.combinations import Effect, reason
from matsnet.experiment.experiment import Experiment
from matsnet.experiment.feed import Feed
from matsnet.experiment.traits import Use
from matsnet.link.access import Access
from matsnet.link.metrics import serving_metrics
from matsnet.report.painter import paint
from matsnet.runs import edits
from matsnet.runs import folder as run_folder
from matsnet.runs.files import KEPT_FOLDER, SCENARIO_FILE
from matsnet.runs.integrity import rounds_in, verified
from matsnet.runs.learnt_file import LEARNT_FILE, learnt_text
from matsnet.runs.measured import NO_READINGS
from matsnet.runs.past import Past, prepared, read_past
from matsnet.runs.result import Result
from matsnet.runs.summary import make_result
from matsnet.scenarios.loading.scenario import Scenario


def execute(scenario: Scenario, options: Options) -> Result:
    folder, health = options.folder, Health()
    options = replace(options, engine=options.engine.strip().lower())
    stop, loop = async_caller.get() or Caller(threading.Event(), None)
    with ExitStack() as stack:
        stack.enter_context(showing_progress(options.progress))
        if folder and folder.exists() and not options.resuming:
            run_folder.claim_for(folder, scenario)
        past = read_past(folder) if folder and options.resuming else None
        if folder and options.resuming and not options.policy:  # which begins it afresh
            _tell_where_it_resumes(folder, past)
        experiment = prepared(scenario, past.policy_for(scenario) if past else options.policy)
        calls = stack.enter_context(user_calls(loop))
        experiment = real_world.fed(experiment, options, calls)
        if options.trace and not folder:
            raise InputError("trace: the messages are written to the run's folder, so give out= too")
        experiment = experiment.traced(folder) if options.trace and folder else experiment
        actuators, sensors = real_world.hardware(experiment, options, calls)
        go_safe = partial(apply_safe_arms, actuators, experiment.site.safe_arms, experiment.site.guard)
        job = Job(experiment, options, stop, actuators=actuators, sensors=sensors, health=health)
        check_options(options.engine, options.jobs, options.broker)
        check(job.use)
        stack.enter_context(serving_metrics(options.metrics, health))
        addresses = _addresses(folder, options.deployed, experiment, past) if folder and options.deployed else None
        if addresses and past and past.differs_from(scenario.written):
            _collect_before_edit(past, options, addresses, is_last=not experiment.autonomous)
        played = threading.Event()
        if folder:
            if options.resuming:
                run_folder.note_start(folder, experiment, options.engine)
            else:
                played = stack.enter_context(run_folder.begun(folder, experiment, options.engine))
            journal = edits.open_journal(folder, experiment, past, resuming=options.resuming)
            job = replace(job, journal=stack.enter_context(closing(journal)))
            if options.resuming:
                scenario.domain.keep_derived(folder)
        outcome = _watched(job, calls, addresses, stack, go_safe)
        if any(record.played for record in outcome.records):
            played.set()
        return _conclude(experiment, options.engine, outcome, folder)


def _tell_where_it_resumes(folder: Path, past: Past | None) -> None:
    state, lack = verified(folder, past)
    if lack:
        log.warning("%s", lack)
    if rounds := rounds_in(state):
        log.info("going on from round %s, the last in the journal", f"{rounds:,}")


def _addresses(folder: Path, access: Access, experiment: Experiment, past: Past | None) -> Addresses:
    is_edited = past and past.differs_from(experiment.scenario.written)
    as_deployed = [experiment, past.experiment] if past and is_edited else [experiment]
    names, known = experiment.problem.agents, {each.fingerprint: each.problem.agents for each in as_deployed}
    return Addresses(access.scenario, names, agent_numbers(folder, access, names, known))


def _collect_before_edit(past: Past, options: Options, addresses: Addresses, *, is_last: bool) -> None:
    """Autonomous agents have gone on learning, and what they have not reported could not be carried over."""
    if not (options.deployed and past.experiment.autonomous):
        return
    from matsnet.engines import mqtt

    (stop := threading.Event()).set()
    with closing(edits.journal_as_it_is(past)) as journal:
        job = Job(past.experiment, options, stop, journal=journal)
        if job.state.reports.epoch is not None:
            mqtt.serve(job, options.deployed, addresses.for_agents(past.experiment.problem.agents))
        if is_last and job.experiment.feed is Feed.SENSORS:  # no later report will complete these rounds
            for event in assembled(job.state, Intake(job.state), job.state.reports.newest):
                job.state.enter(event)


def _watched(
    job: Job, calls: UserCalls, addresses: Addresses | None, stack: ExitStack, go_safe: Callable[[], None]
) -> Outcome:
    """Plays with a lookout, which stays until `stack` is closed."""

    def progress(rounds: int) -> None:
        show(rounds)
        lookout.count(rounds)

    job = replace(job, progress=progress)
    experiment, options, forever = job.experiment, job.options, job.experiment.problem.forever
    tell_assumptions(job.use)
    if not options.deployed and (job.state.equipped or job.actuators or job.sensors):
        real_world.admit(job)
    chores = stack.enter_context(closing(Chores(options.folder, job.health, endless=forever)))
    lookout = Lookout(job, calls, chores.do, serves_metrics=options.metrics is not None)
    lookout.count(job.state.pulls)
    stack.enter_context(lookout.watching())
    total = None if forever else experiment.problem.rounds * experiment.trials
    try:
        with progress_bar(experiment.scenario.name, total) as show:
            if options.deployed and addresses:
                from matsnet.engines import mqtt

                outcome = mqtt.serve(job, options.deployed, addresses)
            elif job.use.spread and not reason(job.use, Effect.ONE_PROCESS, Effect.IN_ORDER):
                outcome = _spread(job)
            else:
                outcome = play_on(job)
    finally:
        chores.close()
        go_safe()
    if forever:
        with suppress(RunError):  # a full disk has been reported already
            job.state.compact()
    return outcome


def _spread(job: Job) -> Outcome:
    """The journal gets no rounds. Finished shares are kept in their place, until the results are written."""
    run, started, failure = Use(job.experiment, "sim"), time.perf_counter(), None
    folder = job.options.folder
    kept = Kept(folder, (folder / SCENARIO_FILE).read_bytes()) if folder else None
    if folder and kept and (folder / KEPT_FOLDER).exists() and not kept.has_any(run):
        log.warning("every trial is played again, because the scenario, the policy or matsnet has changed")
    workload = Workload([run], kept, job.stop, job.progress)
    try:
        workload.play_evenly(job.options.jobs or cores())
    except RunError as error:
        failure = error
    outcome = workload.outcome(run)
    outcome.failure, outcome.counts.loop_seconds = failure, time.perf_counter() - started
    return outcome


def _conclude(experiment: Experiment, engine: str, outcome: Outcome, folder: Path | None) -> Result:
    if isinstance(outcome.failure, Abandoned):
        log.warning("%s", outcome.failure)
        outcome.failure = None
    result = make_result(experiment, engine, outcome, has_report=folder is not None)
    failure = outcome.failure
    if result:
        for warning in result.summary.get("unmeasured", ()):
            log.warning("warning: %s", warning)
        if result.summary["status"] == "failed" and not failure:
            failure = RunError(NO_READINGS)
    if result and folder:
        try:
            with run_folder.writing_results(folder):
                write_file(folder / LEARNT_FILE, learnt_text(experiment, statistics_of(outcome.learnt), outcome.model))
                run_folder.write_result(result, folder)
                paint(folder)
        except RunError as error:
            failure = failure or error
    if result and not failure and result.summary["status"] == "complete":
        if folder:
            Kept(folder).clear()
        return result
    ending = failure or Interrupted("interrupted")
    ending.result = result
    raise ending
