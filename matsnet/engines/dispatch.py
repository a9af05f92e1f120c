"""Hands a job to its engine, once what cannot be played has been refused and what is assumed has been said."""

import logging

from matsnet.broker_config.local import LOCAL_KINDS
from matsnet.coordinator.tally.outcome import Outcome
from matsnet.core.errors import BadKey, InputError, log, suggestion
from matsnet.core.process.own_policy import installed_policy
from matsnet.engines import sim
from matsnet.engines.fast import engine as fast
from matsnet.engines.job import Job
from matsnet.experiment.combinations import notices, refuse_what_does_not_fit
from matsnet.experiment.traits import Use
from matsnet.link.access import parse_url

ENGINES = "mqtt", "sim", "fast"


def check_options(engine: str, jobs: int | None, broker: str | None) -> None:
    if engine not in ENGINES:
        raise InputError(f"--engine: unknown engine '{engine}'; {suggestion(engine, ENGINES)}")
    if jobs is not None and jobs < 1:
        raise InputError(f"--jobs: must be at least 1, not {jobs}")
    if broker is not None and broker.lower() not in LOCAL_KINDS:
        parse_url(broker)


def check(use: Use) -> None:
    refuse_what_does_not_fit(use)
    policy, scenario = use.experiment.policy, use.experiment.scenario
    if use.engine in ("sim", "mqtt"):
        use.experiment.check_messages()
    # A coordinator never calls a policy.
    if policy.is_own and not (use.deployed or scenario.own_policy or installed_policy(policy.name)):
        cause = f"'{policy.name}' is your own policy; give it again with --policy MODULE:NAME, or policy= in Python"
        raise scenario.error(BadKey(("policy", "name"), cause))


def tell_assumptions(use: Use) -> None:
    for kind, text in use.experiment.account.lines():
        log.log(logging.WARNING if kind == "warning" else logging.INFO, "%s: %s", kind, text)
    for warning in (*use.experiment.warnings, *notices(use)):
        log.warning("%s", warning)


def play_on(job: Job) -> Outcome:
    if job.options.engine == "sim" and job.experiment.autonomous:
        from matsnet.engines.sim_autonomous import AutonomousSimulation  # a small swept run starts sooner without it

        return sim.run(job, AutonomousSimulation)
    if job.options.engine != "mqtt":
        return fast.run(job) if job.options.engine == "fast" else sim.run(job)
    from matsnet.engines import mqtt  # the other engines do without its libraries

    return mqtt.run(job)
