"""What a policy's name means: a posterior for each reward family, ε, c and a hold."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from matsnet.agents.posteriors import LINKED, POSTERIORS, support
from matsnet.core.errors import BadKey, suggestion
from matsnet.core.hypergraph import Family, Group
from matsnet.core.limits import MAX_ROUNDS
from matsnet.core.own_policy import OWN
from matsnet.scenarios.schema import CoordinationSection, PolicySection

SUPPORTS: dict[Family, tuple[float, float]] = {
    "bernoulli": (0.0, 1.0),
    "poisson": (0.0, math.inf),
    "gaussian": (-math.inf, math.inf),
}
AUTO_POSTERIORS: dict[Family, str] = {"bernoulli": "beta", "poisson": "gamma", "gaussian": "adaptive"}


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

    @property
    def is_own(self) -> bool:
        return (self.posterior or "").startswith(OWN)

    @property
    def is_central(self) -> bool:
        return self.name == "mauce" and not self.is_own

    @property
    def is_linked(self) -> bool:
        return self.posterior == LINKED

    def posterior_for(self, group: Group) -> str:
        name = self.posterior or AUTO_POSTERIORS[group.family]
        (low, high), (least, most) = support(name), SUPPORTS[group.family]
        if least < low or most > high:
            raise BadKey(
                ("policy", "posterior"), f"'{name}' cannot learn the {group.family} rewards of group '{group.name}'"
            )
        return name


POLICIES = {
    policy.name: policy
    for policy in (
        Policy("auto", None, epsilon=1.0, c=0.8, hold=0.15),
        Policy("eps-mats", "gaussian", epsilon=0.1),
        Policy("mats", "gaussian", epsilon=1.0),
        Policy("mauce", "flat", epsilon=0.0),
        Policy("random", "flat", epsilon=0.0),
    )
}
FROM_A_MODEL = Policy("auto", LINKED, epsilon=1.0, c=0.1, hold=0.3, min_hold=12)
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
        policy = Policy(section.name, OWN + section.name, epsilon=1.0)
    elif linked and section.name == "auto" and section.posterior is None and coordination.method != "none":
        policy = replace(FROM_A_MODEL, c=given.get("c", FROM_A_MODEL.c))
    else:
        adjusted = {key: given[key] for key in _ADJUSTABLE.get(section.name, ()) if key in given}
        policy = replace(POLICIES[section.name], **adjusted)
    hold = policy.hold if coordination.hold is None else coordination.hold
    policy = replace(
        policy, hold=hold, max_hold=coordination.max_hold or MAX_ROUNDS, min_hold=policy.min_hold if hold else 1
    )
    return policy, [key for key, value in given.items() if value != getattr(policy, key)]
