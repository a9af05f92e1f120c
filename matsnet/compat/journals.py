"""Journals in formats 1 and 2. They hold no state and no scenario: only a hash of that, and then every event."""

import hashlib
import json
from collections.abc import Mapping
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO

from matsnet.coordinator.events import Counted, EpisodeEnded, EpochBegun, Event, Played, Swept, Timed, from_record
from matsnet.coordinator.learning.experience import Experience
from matsnet.coordinator.store.journal import JOURNAL_FILE, Journal, JournalReader
from matsnet.coordinator.store.run_state import RunState
from matsnet.core.errors import InputError
from matsnet.core.wire.party import TrafficRow
from matsnet.experiment.experiment import Experiment
from matsnet.experiment.feed import Feed
from matsnet.scenarios.reading.yaml_file import read_yaml

EARLIER_SCENARIO_FILE = "scenario.old.yaml"


class _EventsOnly(JournalReader):
    def _state(self, file: BinaryIO) -> None:
        return None


def replayed(experiment: Experiment, folder: Path, version: int) -> RunState:
    state = RunState(experiment)
    for record in islice(_EventsOnly(folder).recover(), 1, None):
        state.enter(_from_format_1(record, state.experience) if version == 1 else from_record(record))
    return state


def basis_of(
    folder: Path, digest: str, data: Any, start: Mapping[str, Any], summary: Mapping[str, Any]
) -> tuple[Any, Any, str]:
    """What today's header would hold, from the folder's other files. The policy is None if the scenario says it all."""
    guesses = [data, *([read_yaml(path).data] if (path := folder / EARLIER_SCENARIO_FILE).exists() else [])]
    for guess in (data | {"rounds": summary.get("rounds", data.get("rounds"))}, data):
        guesses += [guess, {key: value for key, value in guess.items() if key != "description"}]
    for guess in guesses:
        if hashlib.sha256(json.dumps(guess).encode()).hexdigest() == digest:
            return guess, start.get("policy"), Feed.ENVIRONMENT if start.get("own_environment") else Feed.SIMULATION
    raise InputError(
        f"{folder / JOURNAL_FILE}: the scenario has changed, and this journal is from an older matsnet that kept no "
        f"copy of it; put the scenario as it was beside it, as {EARLIER_SCENARIO_FILE}"
    )


def convert(journal: Journal, state: RunState, basis: Any) -> None:
    """Under the `basis` that it was played under, so that a crash before an edit is carried over loses nothing."""
    journal.basis, edited = basis, journal.basis
    journal.compact(state.save())
    journal.basis = edited
    journal.path.with_name("checkpoint.bin").unlink(missing_ok=True)


def _from_format_1(record: list[Any], experience: Experience) -> Event:
    """Format 1 had one context in an episode, and left a round's arms to be worked out from the sweep before it."""
    episode = experience.episode
    context = episode.settings.context
    match record:
        case ["round", rewards]:
            rounds = [pull.paid(row) for pull, row in zip(experience.due(context), rewards, strict=True)]
            return Played(list(map(episode.contexts[context].scored, rounds)))
        case ["sweep", arms, unsure, clock_ms, latency_ms, unheard, declined, resends]:
            return Swept(context, list(map(tuple, arms)), declined, unsure, clock_ms, latency_ms, unheard, resends)
        case ["traffic", sender, rows, garbage]:
            return Counted(sender, [TrafficRow(*row) for row in rows], garbage)
        case ["spend", seconds]:
            return Timed(seconds)
        case ["epoch"]:
            return EpochBegun()
        case ["next"]:
            return EpisodeEnded()
    raise ValueError(f"not an event: {record!r:.60}")
