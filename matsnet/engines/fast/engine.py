"""The fast engine: no messages, and as much as possible in compiled code."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from matsnet.coordinator.events import EpisodeEnded, Played, Timed
from matsnet.coordinator.learning.experience import Experience
from matsnet.coordinator.tally.network_counts import Amounts, Flow, NetworkCounts
from matsnet.coordinator.tally.outcome import Outcome
from matsnet.core.errors import RunError
from matsnet.engines.direct import AgentsInPlace, Chooser, sweep
from matsnet.engines.job import Job
from matsnet.experiment.combinations import Effect, reason
from matsnet.experiment.experiment import Experiment


def run(job: Job) -> Outcome:
    outcome = play(job)
    charge_planned_traffic(outcome.counts, job.experiment)
    return outcome


def play(job: Job) -> Outcome:
    """With no traffic counted."""
    experiment = job.experiment
    if reason(job.use, Effect.PYTHON_SWEEPS):
        return _run_directly(job, partial(AgentsInPlace, agents=len(experiment.problem.agents), code=job.code))
    # numba takes a second to import.
    from matsnet.engines.fast.compiled_run import CompiledRun
    from matsnet.engines.fast.player import CompiledChooser, Layouts
    from matsnet.engines.fast.worlds import compiled_world

    if reason(job.use, Effect.PYTHON_ROUNDS):
        return _run_directly(job, partial(CompiledChooser, Layouts(experiment)))
    return CompiledRun(job, compiled_world(experiment)).run()


def charge_planned_traffic(counts: NetworkCounts, experiment: Experiment) -> None:
    """What the protocol would have sent. A central policy has no protocol."""
    middle = counts.sweeps.total() // len(experiment.problem.turns) // experiment.trials // 2
    for context, sweeps in counts.sweeps.items() if not experiment.policy.is_central else ():
        for sender, receiver, code, size, times in experiment.sweep_messages(context, middle) if sweeps else ():
            counts.charge(Flow(sender, receiver, code), Amounts(sweeps * times, sweeps * times * size))


def _run_directly(job: Job, new_chooser: Callable[[Experience], Chooser]) -> Outcome:
    state, failure = job.state, None
    try:
        while not (state.complete or job.stop.is_set()):
            _play_episode(job, new_chooser(state.experience))
            if state.experience.complete:
                state.enter(EpisodeEnded())
    except RunError as error:
        failure = error
    return replace(state.outcome(), failure=failure)


def _play_episode(job: Job, chooser: Chooser) -> None:
    experiment, state, started = job.experiment, job.state, time.perf_counter()
    experience, settings = state.experience, state.episode.settings
    context = settings.context
    while not (experience.complete or job.stop.is_set()):
        if experiment.looks:
            state.restrict(sight := experiment.look(settings.first_trial, experience.played[0], experience.adviser))
            context = sight.context
        if experience.needs_sweep(context):
            state.enter(sweep(chooser, experience, context))
        state.enter(Played(experiment.play(experience.due(context))))
        if state.compaction_due:
            state.compact()
        job.progress(state.pulls)
    state.enter(Timed(time.perf_counter() - started))
