"""A share is some trials of one run. It is given as files and plain data, and its outcome comes back as msgpack."""

import threading
from collections.abc import Callable
from dataclasses import astuple, replace
from typing import Any, NamedTuple, Self

import msgpack

from matsnet.coordinator.learning.learnt import PackedLearnt, pack_learnt, unpack_learnt
from matsnet.coordinator.tally.gain import Gain
from matsnet.coordinator.tally.network_counts import NetworkCounts
from matsnet.coordinator.tally.outcome import Outcome, new_records
from matsnet.core.errors import RunError
from matsnet.core.model.policies import Policy
from matsnet.core.process.own_code import OwnCode
from matsnet.core.records import from_plain, to_plain
from matsnet.core.version import __version__
from matsnet.engines.dispatch import check, play_on
from matsnet.engines.fast import engine as fast
from matsnet.engines.job import Job, Options
from matsnet.engines.real_world import fed
from matsnet.experiment.traits import Use
from matsnet.runs import folder as run_folder
from matsnet.runs.learner_file import packed, unpacked
from matsnet.runs.past import prepared


class Share(NamedTuple):
    run: Use
    trials: range


class ShareOutcome(NamedTuple):
    """An `Outcome` as plain data, for the trials of one share."""

    complete: bool
    records: list[Any]
    learnt: PackedLearnt
    counts: Any
    gain: Any
    failure: str | None
    model: bytes = b""

    def pack(self) -> bytes:
        return bytes(msgpack.packb(self))

    @classmethod
    def unpack(cls, data: bytes) -> Self:
        return cls(*msgpack.unpackb(data))


def play(job: Job) -> ShareOutcome:
    experiment = job.experiment
    outcome = fast.play(job) if job.options.engine == "fast" else play_on(job)
    records = [outcome.records[trial] for trial in experiment.trial_numbers]
    return ShareOutcome(
        not outcome.failure and all(record.is_finished(experiment.problem.rounds) for record in records),
        [record.save() for record in records],
        pack_learnt(outcome.learnt),
        outcome.counts.save(),
        astuple(outcome.gain),
        str(outcome.failure) if outcome.failure else None,
        outcome.model,
    )


def merged(run: Use, shares: dict[int, ShareOutcome]) -> Outcome:
    """`shares` are by their first trial."""
    experiment = run.experiment
    outcome = Outcome(new_records(experiment), {}, NetworkCounts())
    for first, played in sorted(shares.items()):
        for record, state in zip(outcome.records[first:], played.records, strict=False):
            record.load(state)
        outcome.learnt |= unpack_learnt(played.learnt, experiment.plans)
        outcome.model = outcome.model or played.model
        outcome.counts.absorb(played.counts)
        outcome.gain = Gain.load(played.gain)  # a run with a baseline is one share
        outcome.failure = RunError(played.failure) if played.failure else outcome.failure
    if run.engine == "fast":
        fast.charge_planned_traffic(outcome.counts, experiment)
    return outcome


def parcel(run: Use) -> bytes:
    """All that another machine needs to play the run, apart from the user's own code."""
    experiment, files = run.experiment, packed(run_folder.packed_inputs(run.experiment))
    return bytes(msgpack.packb([__version__, run.engine, to_plain(experiment.policy), experiment.curve_points, files]))


_last = threading.local()  # planning is not repeated for the next share of the same run


def play_parcel(
    data: bytes, first: int, end: int, own: OwnCode, stop: threading.Event, progress: Callable[[int], None]
) -> ShareOutcome:
    """On one core."""
    if getattr(_last, "given", None) != (data, own):
        _last.run, _last.given = _opened(data, own), (data, own)
    experiment = replace(_last.run.experiment, trial_numbers=range(first, end))
    return play(Job(experiment, Options(engine=_last.run.engine, jobs=1), stop, progress))


def _opened(data: bytes, own: OwnCode) -> Use:
    version, *contents = msgpack.unpackb(data)
    if version != __version__:
        raise RunError(f"a worker has matsnet {__version__}; install {version} there, as on this machine")
    engine, policy, curve_points, files = contents
    with unpacked(files) as folder:
        experiment = prepared(run_folder.stored_scenario(folder, own), from_plain(Policy, policy))
    experiment = fed(replace(experiment, curve_points=curve_points), Options())
    check(Use(experiment, engine))
    return Use(experiment, engine)
