"""Deployed agents of earlier releases, which speak earlier versions of the protocol."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from matsnet.compat.folders import as_begun, as_first_meant
from matsnet.coordinator.service import CoordinatorService
from matsnet.coordinator.store.journal import JOURNAL_FILE
from matsnet.core.errors import RunError, log
from matsnet.core.model.policies import Policy
from matsnet.core.wire.messages import FIRST_PROTOCOL, PROTOCOL
from matsnet.experiment.experiment import Experiment
from matsnet.experiment.feed import Feed
from matsnet.experiment.policy import resolve_policy
from matsnet.link.presence import Presence, newest_version
from matsnet.scenarios.loading.scenario import Scenario

_AUTO_AS_RELEASED = (
    "auto is played as its release played it, and will not notice changes or silent groups. "
    "For today's auto, upgrade the agents and then set policy.forget to auto in the coordinator's scenario."
)
_NO_DOUBT = (
    "%s is of an earlier release, so it does not go back to local arms that it has given up, and may stay on a worse "
    "one. To avoid that, upgrade the agent."
)
_NO_ANNEALING = (
    "%s is of an earlier release, so max-sum is played as that release played it, and may end on forbidden joint arms, "
    "which are not played. To avoid those, upgrade the agents and restart the coordinator."
)


class OlderAgent(RunError):
    """One has joined a run that has played no round, and could be played as that release played it."""

    def __init__(self, name: str, version: int) -> None:
        super().__init__(f"{name} speaks only protocol version {version}")
        self.version = version


class DeployedService(CoordinatorService):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        experiment = self.state.experiment
        if (experiment.doubt or experiment.site.guard) and not experiment.autonomous:
            self.machine.speaks.clear()  # an agent of release 0.2.0 would not understand its setup

    def on_presence(self, sender: int, presence: Presence) -> None:
        super().on_presence(sender, presence)
        agent, experiment = self.machine.addresses.positions.get(sender), self.state.experiment
        if agent is not None and presence.word == "here":
            version = min(newest_version(presence), PROTOCOL)
            is_news, self.machine.speaks[agent] = self.machine.speaks.get(agent) != version, version
            if is_news and experiment.doubt and experiment.protocol <= version < PROTOCOL:
                log.warning(_NO_DOUBT, self.names[agent])

    def on_outdated(self, agent: int, version: int, needed_by: str = "this run") -> None:
        experiment = self.state.experiment
        key, is_a_default = _newer_key(experiment)
        if experiment.newer_key == "coordination.method" and experiment.plans[0].method == "max-sum":
            log.warning(_NO_ANNEALING, self.names[agent])
            self.state.experiment = replace(experiment, plans=[plan.without_annealing() for plan in experiment.plans])
            self.act(self._begin_again)
        elif newer := experiment.newer_key:
            super().on_outdated(agent, version, newer if newer.startswith("--") else f"the scenario's '{newer}'")
        elif version > FIRST_PROTOCOL and experiment.problem.adviser:
            domain: Any = experiment.scenario.domain
            if (key := domain.advisers_key()) or self.state.pulls:
                super().on_outdated(agent, version, f"the scenario's '{key}'" if key else needed_by)
            else:
                self.end(OlderAgent(self.names[agent], version))
        elif version > FIRST_PROTOCOL:
            super().on_outdated(agent, version)
        elif is_a_default and not self.state.pulls:
            self.end(OlderAgent(self.names[agent], version))
        else:
            super().on_outdated(agent, version, f"the scenario's '{key}'")

    def _begin_again(self, now_ms: float) -> None:
        self.machine.begin_episode()
        self.machine.connected(now_ms)


def _newer_key(experiment: Experiment) -> tuple[str, bool]:
    """The key that such an agent could not play, and whether that is only because of how it is now played."""
    policy, keys, domain = experiment.policy, experiment.scenario.settings, experiment.scenario.domain
    own_key = getattr(domain, "newer_key", None)
    given = {
        "site.sense": experiment.feed is Feed.SENSORS,
        "baseline": experiment.baseline,
        "site.safe_arms": experiment.site.safe_arms,
        "contexts": experiment.problem.schedule and not own_key,
        "stop": keys.stop and policy.doubts,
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
    """Makes the deployment one that is played as the agent's release would have played it."""
    (folder / JOURNAL_FILE).unlink(missing_ok=True)
    domain: Any = scenario.domain
    is_first = cause.version == FIRST_PROTOCOL
    means = domain.fall_back(fingerprint, released=is_first) if scenario.problem.schedule else _AUTO_AS_RELEASED
    log.warning("%s, so %s", cause, means)
    policy = resolve_policy(scenario := as_begun(scenario))[0]
    return scenario, as_first_meant(policy) if is_first else policy
