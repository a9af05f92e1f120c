"""Three ways to play the same rounds: mqtt, sim and fast."""

from __future__ import annotations

import logging

from matsnet.broker_config.local import LOCAL_KINDS
from matsnet.coordinator.tally.outcome import Outcome
from matsnet.core.errors import BadKey, InputError, suggestion
from matsnet.core.process.own_policy import installed_policy
from matsnet.engines import sim
from matsnet.engines.fast import engine as fast
from matsnet.engines.job import Job
from matsnet.experiment.experiment import Experiment
from matsnet.link.access import parse_url

log = logging.getLogger("matsnet")

ENGINES = "mqtt", "sim", "fast"


def needs_messages(experiment: Experiment) -> bool:
    """Whether the network has anything that the fast engine cannot honour."""
    return not experiment.network.faultless or bool(experiment.network.deadline_ms)


def check_policy(experiment: Experiment) -> None:
    """Refuse a user's policy that this process does not have."""
    policy, scenario = experiment.policy, experiment.scenario
    if policy.is_own and not (scenario.own_policy or installed_policy(policy.name)):
        with scenario.located():
            raise BadKey(
                ("policy", "name"),
                f"'{policy.name}' is your own policy; give it again with --policy MODULE:NAME, or policy= in Python",
            )


def check_engine(engine: str, experiment: Experiment, jobs: int | None, broker: str | None, *, actuated: bool) -> None:
    """Refuse, before anything is started or written, what the engine could not play."""
    if engine not in ENGINES:
        raise InputError(f"--engine: unknown engine '{engine}'; {suggestion(engine, ENGINES)}")
    if jobs is not None and jobs < 1:
        raise InputError(f"--jobs: must be at least 1, not {jobs}")
    if broker is not None and broker.lower() not in LOCAL_KINDS:
        parse_url(broker)
    if actuated and engine == "fast":
        raise InputError("the fast engine has no agents to apply arms or read sensors; use the sim or mqtt engine")
    central = experiment.policy.is_central
    with experiment.scenario.located():
        if central and experiment.plans[0].method != "exact":
            raise BadKey(("coordination", "method"), "mauce needs the exact method")
        if central and experiment.bits != 64:
            raise BadKey(("coordination", "bits"), "mauce chooses centrally, so it has no messages to round")
        if central and engine != "fast":
            raise BadKey(("policy", "name"), "mauce chooses centrally, so it runs only with --engine fast")
        if engine == "fast" and needs_messages(experiment):
            raise BadKey(("network",), "the fast engine sends no messages, so this needs --engine sim or mqtt")
    if engine != "fast":
        experiment.check_messages()


def tell_assumptions(experiment: Experiment) -> None:
    for kind, text in experiment.problem.account.lines():
        log.log(logging.WARNING if kind == "warning" else logging.INFO, "%s: %s", kind, text)
    for warning in experiment.warnings:
        log.warning("%s", warning)


def play_on(engine: str, job: Job) -> Outcome:
    if engine == "fast":
        return fast.run(job)
    if engine == "sim":
        return sim.run(job)
    from matsnet.engines import mqtt  # the other engines do without its libraries

    return mqtt.run(job)
