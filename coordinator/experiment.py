"""A scenario made ready to play: its policy, its plans, its network and its episodes."""

from __future__ import annotations

import hashlib
import json
from dataclasses import replace
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

from matsnet.coordinator.policy import resolve_policy
from matsnet.coordinator.sizes import SweepMessage, check_links, sweep_messages, trials_per_message
from matsnet.core.errors import BadKey
from matsnet.core.plan import Plan, make_plan
from matsnet.core.role import Settings
from matsnet.scenarios.environment import Environment, Resolve, UserPlant
from matsnet.scenarios.problem import Context, Plant
from matsnet.scenarios.scenario import Scenario
from matsnet.scenarios.tables import TablePlant


class Episode(NamedTuple):
    """Some trials playing one context together, in the same messages."""

    context: Context
    plan: Plan
    settings: Settings


class Experiment:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.problem = scenario, scenario.problem
        settings = scenario.settings
        self.seed, self.trials, self.bits = settings.seed, settings.trials, settings.coordination.bits
        self.contexts = self.problem.contexts
        self.rounds_before = [0, *accumulate(context.rounds for context in self.contexts)]
        with scenario.located():
            self.policy = resolve_policy(settings.policy, settings.coordination, self.problem.rounds)
            self.network = settings.network.build(self.problem.agents)
            self.plans = [self._plan(context) for context in self.contexts]

    def attach(self, environment: Environment, resolve: Resolve) -> None:
        """Put the user's environment in place of the scenario's own plant."""
        if len(self.contexts) > 1:
            with self.scenario.located():
                raise BadKey(("wind_farm", "wind"), "your own environment needs one wind direction, not several")
        (context,) = self.contexts
        self.contexts = (replace(context, plant=UserPlant(context.graph, environment, resolve), optimum=None),)

    def obstacle_to_applying(self) -> BadKey | None:
        """What could not be promised if agents applied their own arms."""
        plan = self.plans[0]
        if self.trials > 1:
            return BadKey(("trials",), "agents that apply their own arms can play only one trial")
        if plan.graph.rules and (self.network.deadline_ms or plan.method != "exact"):
            return BadKey(
                ("forbid",),
                "an agent applies its arm before the coordinator could decline it, so forbid rules "
                "need coordination.method=exact and no deadline",
            )
        return None

    def plant(self, context: int) -> Plant:
        plant = self.contexts[context].plant
        if plant is None:
            with self.scenario.located():
                raise BadKey(("groups", 0), "'means' is missing; give it, or bring your own environment")
        return plant

    @property
    def simulated(self) -> bool:
        return not isinstance(self.contexts[0].plant, UserPlant)

    @property
    def quick_plant(self) -> bool:
        """Whether a pull is too short to be worth a thread."""
        return isinstance(self.contexts[0].plant, TablePlant)

    def settings(self, context: int, first_trial: int, trials: int) -> Settings:
        return Settings(self.seed, context, first_trial, trials, self.policy.epsilon, self.policy.c, self.bits)

    def sweep_messages(self, context: int, sweep: int = 1000) -> list[SweepMessage]:
        return sweep_messages(self.plans[context], self.bits, self.policy.hold > 0, sweep)

    @cached_property
    def episodes(self) -> list[Episode]:
        """For the engines that send messages."""
        with self.scenario.located():
            for plan in self.plans:
                check_links(plan, self.bits, self.policy.hold > 0, self.network)
            width = min(trials_per_message(plan, self.bits) for plan in self.plans)
        # Trials that shared messages would share their faults too, and no longer be independent.
        if not self.network.faultless or self.network.deadline_ms or not self.simulated:
            width = 1
        return [
            Episode(context, self.plans[index], self.settings(index, first, min(width, self.trials - first)))
            for first in range(0, self.trials, width)
            for index, context in enumerate(self.contexts)
        ]

    @cached_property
    def fingerprint(self) -> str:
        """Of the agents, arms, groups and rules: what a deployed agent must agree on with its coordinator."""
        graphs = [
            [graph.agents, graph.arms, graph.scopes, [rule.arms for rule in graph.rules]]
            for graph in (context.graph for context in self.contexts)
        ]
        return hashlib.sha256(json.dumps(graphs).encode()).hexdigest()[:16]

    def _plan(self, context: Context) -> Plan:
        coordination = self.scenario.settings.coordination
        posteriors = [self.policy.posterior_for(group) for group in context.graph.groups]
        return make_plan(context.graph, posteriors, coordination.method, coordination.iterations, coordination.damping)
