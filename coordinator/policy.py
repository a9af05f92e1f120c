"""What a policy's name means: a posterior for each reward family, ε, c and a hold."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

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


class Recipe(NamedTuple):
    posterior: str | None
    """None goes by each group's reward family."""
    epsilon: float
    c: float = 1.0
    hold: float = 0.0
    adjustable: tuple[str, ...] = ()


RECIPES = {
    "auto": Recipe(None, epsilon=1.0, c=0.8, hold=0.15, adjustable=("epsilon", "c", "posterior")),
    "eps-mats": Recipe("gaussian", epsilon=0.1, adjustable=("epsilon", "c", "posterior")),
    "mats": Recipe("gaussian", epsilon=1.0, adjustable=("c", "posterior")),
    "mauce": Recipe("flat", epsilon=0.0),
    "random": Recipe("flat", epsilon=0.0),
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
                ("policy", "posterior"), f"'{name}' cannot learn the {group.family} rewards of group '{group.name}'"
            )
        return name


def resolve_policy(section: PolicySection, coordination: CoordinationSection, rounds: int) -> Policy:
    if section.posterior and section.posterior not in POSTERIORS:
        cause = f"unknown posterior '{section.posterior}'; {suggestion(section.posterior, POSTERIORS)}"
        raise BadKey(("policy", "posterior"), cause)
    given = section.model_dump(exclude={"name"}, exclude_none=True)
    if given.get("c") == "log":
        given["c"] = math.log(max(rounds, 2))
    recipe = RECIPES[section.name]
    recipe = recipe._replace(**{key: given[key] for key in recipe.adjustable if key in given})
    return Policy(
        section.name,
        recipe.posterior,
        recipe.epsilon,
        recipe.c,
        recipe.hold if coordination.hold is None else coordination.hold,
        coordination.max_hold or MAX_ROUNDS,
        tuple(key for key, value in given.items() if value != getattr(recipe, key)),
    )
