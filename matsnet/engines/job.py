"""What every engine is given."""

from __future__ import annotations

import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from matsnet.coordinator.journal import Journal
from matsnet.core.hypergraph import Arm
from matsnet.core.own_policy import OwnPolicy
from matsnet.experiment.experiment import Experiment


@dataclass(frozen=True)
class Job:
    experiment: Experiment
    stop: threading.Event = field(default_factory=threading.Event)
    """Set to end the run early, keeping its rounds."""
    progress: Callable[[int], None] = lambda pulls: None
    """Told, now and then, how many rounds all trials have played together."""
    folder: Path | None = None
    journal: Journal | None = None
    actuators: Mapping[int, Callable[[Arm], None]] = field(default_factory=dict)
    broker: str | None = None
    jobs: int | None = None

    @property
    def policy(self) -> OwnPolicy | None:
        """The user's own, if it was given as a function."""
        return self.experiment.scenario.own_policy
