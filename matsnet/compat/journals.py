"""Reads the records of a journal in format 1 as today's events."""

from __future__ import annotations

from typing import Any

from matsnet.coordinator.learning.experience import Experience
from matsnet.coordinator.store.events import Counted, EpisodeEnded, EpochBegun, Event, Played, Swept, Timed
from matsnet.core.wire.party import TrafficRow


def migrated(record: list[Any], experience: Experience) -> Event:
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
