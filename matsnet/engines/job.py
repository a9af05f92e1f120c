"""What a run is asked for, and what every engine is then given."""

import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from matsnet.agents.hardware import Actuator, Apply, Sensor
from matsnet.coordinator.store.journal import Journal
from matsnet.coordinator.store.run_state import RunState
from matsnet.core.model.policies import Policy
from matsnet.core.process.health import Health
from matsnet.core.process.own_code import OwnCode
from matsnet.experiment.experiment import Experiment
from matsnet.experiment.traits import Use
from matsnet.link.access import Access
from matsnet.runs.files import KEPT_FOLDER
from matsnet.scenarios.worlds.environment import Environment


@dataclass(frozen=True)
class Options:
    """How to run a scenario: all that is given as an argument, and is not a key of the scenario."""

    engine: str = "mqtt"
    jobs: int | None = None
    broker: str | None = None
    environment: Environment | None = None
    apply: Apply | Mapping[str, Apply] | None = None
    sense: Any = None
    metrics: str | None = None
    progress: bool = False
    deployed: Access | None = None
    """For a coordinator whose broker and agents are started by others."""
    folder: Path | None = None
    resuming: bool = False
    trace: bool = False
    policy: Policy | None = None
    """Values to begin with, in place of those that the scenario gives."""


@dataclass(frozen=True)
class Job:
    experiment: Experiment
    options: Options = field(default_factory=Options)
    stop: threading.Event = field(default_factory=threading.Event)
    """Set to end the run early, keeping its rounds."""
    progress: Callable[[int], None] = lambda pulls: None
    """Told, now and then, how many rounds all trials have played together."""
    journal: Journal | None = None
    actuators: Mapping[int, Actuator] = field(default_factory=dict)
    sensors: Mapping[int, Sensor] = field(default_factory=dict)
    health: Health = field(default_factory=Health)

    @cached_property
    def state(self) -> RunState:
        """As the journal leaves it. Rounds that are played in compiled code do not pass through it."""
        return RunState(self.experiment, self.journal)

    @property
    def use(self) -> Use:
        engine, folder, deployed = self.options.engine, self.options.folder, bool(self.options.deployed)
        has_shares = bool(folder and (folder / KEPT_FOLDER).exists())
        spread = engine == "sim" and ((self.options.jobs or 1) > 1 or has_shares)
        resumed = bool(self.journal and self.state.pulls)
        return Use(self.experiment, engine, bool(self.actuators), bool(self.sensors), deployed, resumed, spread)

    @property
    def code(self) -> OwnCode:
        return self.experiment.scenario.code

    def senses(self, agent: int) -> Sequence[str]:
        """What the agent's sensor can be asked for, if it has one in this process."""
        return self.sensors[agent].senses if agent in self.sensors else ()
