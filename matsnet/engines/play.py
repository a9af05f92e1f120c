"""Hands a job to its engine."""

from matsnet.coordinator.tally.outcome import Outcome
from matsnet.engines import sim
from matsnet.engines.fast import engine as fast
from matsnet.engines.job import Job


def play_on(job: Job) -> Outcome:
    if job.options.engine != "mqtt":
        return fast.run(job) if job.options.engine == "fast" else sim.run(job)
    from matsnet.engines import mqtt  # the other engines do without its libraries

    return mqtt.run(job)
