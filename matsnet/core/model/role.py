"""All that one agent is told: its own part of the plan, and the settings that every agent shares."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from matsnet.core.model.hypergraph import Arm, Prior, Rule, Scope
from matsnet.core.records import later


@dataclass(frozen=True)
class OwnedTable:
    """The local arms of one group, as their owner learns them."""

    stream: int
    """Names the table's random numbers."""
    group: int
    scope: Scope
    posterior: str


@dataclass(frozen=True)
class Child:
    agent: int
    separator: Scope


@dataclass(frozen=True)
class TreePlace:
    """An agent's place in exact elimination."""

    parent: int | None
    separator: Scope
    children: tuple[Child, ...]
    height: int
    depth: int
    levels: int


@dataclass(frozen=True)
class MaxSumPlace:
    """An agent's place in iterated max-sum."""

    hosts: tuple[int, ...]
    """For each factor that holds this agent and lives elsewhere, the agent that it lives on."""
    iterations: int
    damping: float
    scaled_noise: bool = later(False)
    """Whether the noise that breaks ties is in proportion to each factor's own values."""


@dataclass(frozen=True)
class Role:
    agent: int
    arms: tuple[Arm, ...]
    sizes: dict[int, int]
    """The number of arms of each agent named in this role."""
    tables: tuple[OwnedTable, ...]
    rules: tuple[Rule, ...]
    place: TreePlace | MaxSumPlace
    meets_rules: bool
    """Whether the problem has rules at all, so that tables from others may hold −∞."""


@dataclass(frozen=True)
class TableFacts:
    """What a posterior that sees a whole table is told about it."""

    group: str
    members: tuple[str, ...]
    arms: tuple[tuple[Arm, ...], ...]
    prior: Prior | None


@dataclass(frozen=True)
class Part:
    """An agent's part in one context."""

    context: str | None
    role: Role
    facts: tuple[TableFacts, ...]
    """For each of the role's tables, unless their posteriors take one local arm at a time."""


@dataclass(frozen=True)
class Settings:
    seed: int
    context: int
    """The number of the first context played, which names its random numbers."""
    first_trial: int
    trials: int
    epsilon: float
    c: float
    bits: int

    @property
    def trial_numbers(self) -> range:
        return range(self.first_trial, self.first_trial + self.trials)


@dataclass(frozen=True)
class Duties:
    """What an agent on real equipment must do by itself."""

    safe_arm: Arm | None = None
    safe_after_seconds: float = 30.0
    """How long the coordinator may be silent before the safe arm is applied."""
    stall_seconds: float = 10.0


class Factor(NamedTuple):
    scope: Scope
    tables: list[int]
    """Positions among the role's tables."""
    rules: list[Rule]


def factors_of(role: Role) -> list[Factor]:
    """The max-sum factors on this agent. Terms over the same agents share one, which avoids a loop."""
    found: dict[Scope, Factor] = {}

    def over(members: Scope) -> Factor:
        scope = _free_agents(members, role)
        return found.setdefault(scope, Factor(scope, [], []))

    for index, table in enumerate(role.tables):
        over(table.scope).tables.append(index)
    for rule in role.rules:
        over(rule.members).rules.append(rule)
    return [found[scope] for scope in sorted(found)]


def _free_agents(scope: Scope, role: Role) -> Scope:
    """`scope` in order, without other agents that have nothing to choose."""
    return tuple(sorted(agent for agent in scope if role.sizes[agent] > 1 or agent == role.agent))
