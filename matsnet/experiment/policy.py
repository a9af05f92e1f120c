"""What a policy's name means: a posterior for each reward family, ε, c and a hold."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Literal

from matsnet.agents.posteriors import LINKED, POSTERIORS, support
from matsnet.core.errors import BadKey, suggestion
from matsnet.core.limits import MAX_ROUNDS
from matsnet.core.model.hypergraph import Family, Group
from matsnet.core.process.own_policy import OWN
from matsnet.core.records import later
from matsnet.scenarios.spec.schema import CoordinationSection, PolicySection

SUPPORTS: dict[Family, tuple[float, float]] = {
    "bernoulli": (0.0, 1.0),
    "poisson": (0.0, math.inf),
    "gaussian": (-math.inf, math.inf),
}
AUTO_POSTERIORS: dict[int, dict[Family, str]] = {
    1: {"bernoulli": "beta", "poisson": "gamma", "gaussian": "adaptive"},
    2: {"bernoulli": "pooled-beta", "poisson": "pooled-gamma", "gaussian": "pooled-gaussian"},
}
"""By revision."""
FIRST_POSTERIORS = "gaussian", "beta", "gamma", "adaptive", "flat"


@dataclass(frozen=True)
class Policy:
    """A run folder stores this, so that a later release resumes with the values that the run began with."""

    name: str
    posterior: str | None
    """None goes by each group's reward family."""
    epsilon: float
    c: float = 1.0
    hold: float = 0.0
    max_hold: int = MAX_ROUNDS
    min_hold: int = 1
    revision: int = later(1)
    """Revision 1 has the first release's posteriors, and its ties fall as that release's did."""
    forget: int | Literal["auto", "never"] = later("never")
    skips_silent: bool = later(False)
    """Whether a group whose readings have stopped is no longer explored."""

    def as_released(self) -> Policy:
        """What its name and keys meant to the first release."""
        return replace(self, revision=1, forget="never", skips_silent=False)

    @property
    def memory(self) -> float:
        """In rounds."""
        return math.inf if isinstance(self.forget, str) else self.forget

    @property
    def is_own(self) -> bool:
        return (self.posterior or "").startswith(OWN)

    @property
    def is_central(self) -> bool:
        return self.name == "mauce" and not self.is_own

    @property
    def is_linked(self) -> bool:
        return self.posterior == LINKED

    def posterior_for(self, group: Group, family: Family) -> str:
        """`family` is that of the group's rewards as they are learnt."""
        name = self.posterior or AUTO_POSTERIORS[self.revision][family]
        (low, high), (least, most) = support(name), SUPPORTS[family]
        if least < low or most > high:
            what = f"{group.family} {'rewards' if family == group.family else 'costs'}"
            raise BadKey(("policy", "posterior"), f"'{name}' cannot learn the {what} of group '{group.name}'")
        return name


POLICIES = {
    policy.name: policy
    for policy in (
        Policy("auto", None, epsilon=1.0, c=0.8, hold=0.15, revision=2, forget="auto", skips_silent=True),
        Policy("eps-mats", "gaussian", epsilon=0.1),
        Policy("mats", "gaussian", epsilon=1.0),
        Policy("mauce", "flat", epsilon=0.0),
        Policy("random", "flat", epsilon=0.0),
    )
}
FROM_A_MODEL = replace(POLICIES["auto"], posterior=LINKED, c=0.1, hold=0.3, min_hold=12)
"""What `auto` is where the groups' priors link their local arms."""
_ADJUSTABLE = {
    "auto": ("epsilon", "c", "posterior"),
    "eps-mats": ("epsilon", "c", "posterior"),
    "mats": ("c", "posterior"),
}


def resolve_policy(
    section: PolicySection, coordination: CoordinationSection, rounds: int, *, linked: bool
) -> tuple[Policy, list[str]]:
    """The policy, and the keys that were given but mean nothing to it."""
    if section.posterior and section.posterior not in POSTERIORS:
        cause = f"unknown posterior '{section.posterior}'; {suggestion(section.posterior, POSTERIORS)}"
        raise BadKey(("policy", "posterior"), cause)
    given = section.model_dump(exclude={"name", "own"}, exclude_none=True)
    if given.get("c") == "log":
        given["c"] = math.log(max(rounds, 2))
    if section.own or section.name not in POLICIES:
        policy = Policy(section.name, OWN + section.name, epsilon=1.0, revision=2)
    elif linked and section.name == "auto" and section.posterior is None and coordination.method != "none":
        policy = replace(FROM_A_MODEL, c=given.get("c", FROM_A_MODEL.c))
    else:
        adjusted = {key: given[key] for key in _ADJUSTABLE.get(section.name, ()) if key in given}
        policy = replace(POLICIES[section.name], **adjusted)
    if section.posterior and policy.posterior == section.posterior:
        policy = replace(policy, revision=1 if section.posterior in FIRST_POSTERIORS else 2)
    if section.forget and policy.posterior != "flat":
        policy = replace(policy, forget=section.forget)
    elif coordination.method == "none":  # to an agent that learns alone, every move of another looks like a change
        policy = replace(policy, forget="never")
    hold = policy.hold if coordination.hold is None else coordination.hold
    policy = replace(
        policy, hold=hold, max_hold=coordination.max_hold or MAX_ROUNDS, min_hold=policy.min_hold if hold else 1
    )
    return policy, [key for key, value in given.items() if value != getattr(policy, key)]
