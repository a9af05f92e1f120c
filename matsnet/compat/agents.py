"""Deployed agents of release 0.1.0, which speak only the first version of the protocol."""

from pathlib import Path
from typing import Any

from matsnet.compat.folders import as_begun, as_first_meant
from matsnet.coordinator.service import CoordinatorService
from matsnet.coordinator.store.journal import JOURNAL_FILE
from matsnet.core.errors import RunError, log
from matsnet.core.model.policies import Policy
from matsnet.core.wire.messages import FIRST_PROTOCOL
from matsnet.experiment.experiment import Experiment
from matsnet.experiment.feed import Feed
from matsnet.experiment.policy import resolve_policy
from matsnet.scenarios.loading.scenario import Scenario

_AUTO_AS_RELEASED = (
    "auto is played as its release played it, and will not notice changes or silent groups. "
    "For today's auto, upgrade the agents and then set policy.forget to auto in the coordinator's scenario."
)


class OlderAgent(RunError):
    """One has joined a run that has played no round, and could be played as that release played it."""


class DeployedService(CoordinatorService):
    def on_outdated(self, agent: int, version: int, needed_by: str = "this run") -> None:
        key, is_a_default = _newer_key(self.state.experiment)
        if self.state.experiment.autonomous:
            super().on_outdated(agent, version, "the scenario's 'coordination.mode'")
        elif version > FIRST_PROTOCOL:
            super().on_outdated(agent, version)
        elif is_a_default and not self.state.pulls:
            self.end(OlderAgent(f"{self.names[agent]} speaks only protocol version {FIRST_PROTOCOL}"))
        else:
            super().on_outdated(agent, version, f"the scenario's '{key}'")


def _newer_key(experiment: Experiment) -> tuple[str, bool]:
    """The key that such an agent could not play, and whether that is only because of how it is now played."""
    policy, keys, domain = experiment.policy, experiment.scenario.settings, experiment.scenario.domain
    own_key = getattr(domain, "newer_key", None)
    given = {
        "site.sense": experiment.feed is Feed.SENSORS,
        "baseline": experiment.baseline,
        "site.safe_arms": experiment.site.safe_arms,
        "contexts": experiment.problem.schedule and not own_key,
        "policy": policy.is_own,
        "policy.forget": keys.policy.forget and policy.forget != "never",
        "policy.posterior": keys.policy.posterior and policy.revision > 1,
    }
    if key := next((key for key, is_given in given.items() if is_given), None):
        return key, False
    if own_key and experiment.problem.schedule:
        key, is_a_default = own_key()
        return key, is_a_default and experiment.simulated
    return "policy.name", not experiment.closed


def fall_back(cause: OlderAgent, folder: Path, scenario: Scenario, fingerprint: str) -> tuple[Scenario, Policy]:
    """Makes the deployment one that is played as release 0.1.0 would have played it."""
    (folder / JOURNAL_FILE).unlink(missing_ok=True)
    domain: Any = scenario.domain
    log.warning("%s, so %s", cause, domain.fall_back(fingerprint) if scenario.problem.schedule else _AUTO_AS_RELEASED)
    return (scenario := as_begun(scenario)), as_first_meant(resolve_policy(scenario)[0])
