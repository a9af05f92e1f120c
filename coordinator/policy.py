"""What a policy's name means: a posterior for each reward family, ε, c and a hold."""

from __future__ import annotations

import math
from dataclasses import dataclass

from matsnet.agents.posteriors import POSTERIORS
from matsnet.core.errors import BadKey, suggestion
from matsnet.core.hypergraph import Family, Group
from matsnet.core.limits import MAX_ROUNDS
from matsnet.scenarios.schema import CoordinationSection, PolicySection

SUPPORTS: dict[Family, tuple[float, float]] = {
    "bernoulli": (0.0, 1.0),
    "poisson": (0.0, math.inf),
    "gaussian": (-math.inf, math.inf),
}
AUTO_POSTERIORS: dict[Family, str] = {"bernoulli": "beta", "poisson": "gamma", "gaussian": "adaptive"}
AUTO_HOLD = 0.15

# Name: its posterior (None to go by the reward family), ε, hold, and whether the user may change the first two.
_POLICIES: dict[str, tuple[str | None, float, float, tuple[str, ...]]] = {
    "auto": (None, 1.0, AUTO_HOLD, ("epsilon", "posterior")),
    "eps-mats": ("gaussian", 0.1, 0.0, ("epsilon", "posterior")),
    "mats": ("gaussian", 1.0, 0.0, ("posterior",)),
    "mauce": ("flat", 0.0, 0.0, ()),
    "random": ("flat", 0.0, 0.0, ()),
}


@dataclass(frozen=True)
class Policy:
    name: str
    posterior: str | None
    epsilon: float
    c: float
    hold: float
    max_hold: int
    ignored: tuple[str, ...]
    """Keys that were given but mean nothing to this policy."""

    def posterior_for(self, group: Group) -> str:
        name = self.posterior or AUTO_POSTERIORS[group.family]
        (low, high), (least, most) = POSTERIORS[name].support, SUPPORTS[group.family]
        if least < low or most > high:
            raise BadKey(
                ("policy", "posterior"),
                f"'{name}' cannot learn the {group.family} rewards of group '{group.name}'",
            )
        return name


def resolve_policy(section: PolicySection, coordination: CoordinationSection, rounds: int) -> Policy:
    posterior, epsilon, hold, adjustable = _POLICIES[section.name]
    if section.posterior and section.posterior not in POSTERIORS:
        cause = f"unknown posterior '{section.posterior}'; {suggestion(section.posterior, POSTERIORS)}"
        raise BadKey(("policy", "posterior"), cause)
    if "posterior" in adjustable:
        posterior = section.posterior or posterior
    if "epsilon" in adjustable:
        epsilon = section.epsilon or epsilon
    used = {"epsilon": epsilon, "posterior": posterior}
    return Policy(
        section.name,
        posterior,
        epsilon,
        math.log(max(rounds, 2)) if section.c == "log" else section.c,
        hold if coordination.hold is None else coordination.hold,
        coordination.max_hold or MAX_ROUNDS,
        tuple(key for key, value in used.items() if getattr(section, key) not in (None, value)),
    )
