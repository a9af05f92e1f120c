"""Decentralised multi-agent bandits: ε-MATS with a process per agent, coordinating over MQTT.

>>> import matsnet
>>> result = matsnet.run("bernoulli-chain", engine="fast", trials=50)
>>> result.regret_mean, result.recommended_arm
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from matsnet.core.version import __version__ as __version__

__all__ = [
    "Comparison",
    "Domain",
    "Environment",
    "InputError",
    "Interrupted",
    "Learner",
    "MatsnetError",
    "Method",
    "PettingZoo",
    "Result",
    "RunError",
    "Scenario",
    "Table",
    "compare",
    "fit",
    "from_networkx",
    "load",
    "load_result",
    "resume",
    "run",
    "run_async",
]

if TYPE_CHECKING:
    from matsnet.agents.methods.method import Method
    from matsnet.agents.posteriors.whole_table import Table
    from matsnet.api import fit, load, resume, run, run_async
    from matsnet.core.errors import InputError, Interrupted, MatsnetError, RunError
    from matsnet.learner import Learner
    from matsnet.runs.live import load_result
    from matsnet.runs.result import Result
    from matsnet.scenarios.domain import Domain
    from matsnet.scenarios.loading.from_graph import from_networkx
    from matsnet.scenarios.loading.petting_zoo import PettingZoo
    from matsnet.scenarios.loading.scenario import Scenario
    from matsnet.scenarios.worlds.environment import Environment
    from matsnet.studies.comparison import Comparison, compare

# Loaded on first use: agent processes and `matsnet --help` import this package too, and must stay light.
_HOMES = {
    "agents.methods.method": ("Method",),
    "agents.posteriors.whole_table": ("Table",),
    "api": ("fit", "load", "resume", "run", "run_async"),
    "studies.comparison": ("Comparison", "compare"),
    "core.errors": ("InputError", "Interrupted", "MatsnetError", "RunError"),
    "learner": ("Learner",),
    "runs.live": ("load_result",),
    "runs.result": ("Result",),
    "scenarios.domain": ("Domain",),
    "scenarios.loading.from_graph": ("from_networkx",),
    "scenarios.loading.scenario": ("Scenario",),
    "scenarios.worlds.environment": ("Environment",),
    "scenarios.loading.petting_zoo": ("PettingZoo",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"matsnet.{module}"), name)
    raise AttributeError(f"module 'matsnet' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
