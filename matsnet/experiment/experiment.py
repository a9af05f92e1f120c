"""A scenario made ready to play: its policy, its plans, its network and its episodes."""

from __future__ import annotations

import copy
import hashlib
import json
import math
from collections.abc import Sequence
from dataclasses import replace
from enum import StrEnum, auto
from functools import cached_property
from itertools import accumulate

from matsnet.core.errors import BadKey
from matsnet.core.limits import MAX_ROUNDS
from matsnet.core.model.plan import Plan, make_plan
from matsnet.core.model.role import Settings
from matsnet.core.model.statistics import Statistics
from matsnet.core.process.callbacks import UserCalls
from matsnet.experiment.episode import Episode
from matsnet.experiment.policy import Policy, resolve_policy
from matsnet.experiment.site import resolve_baseline, resolve_site
from matsnet.experiment.sizes import (
    SweepMessage,
    check_links,
    check_setups,
    sweep_messages,
    trials_per_message,
)
from matsnet.scenarios.loading.scenario import Scenario
from matsnet.scenarios.problem import Context, Pull, Round, World
from matsnet.scenarios.worlds.environment import Environment, UserWorld, in_the_real_world
from matsnet.scenarios.worlds.tables import TableWorld

CURVE_POINTS = 10_000
NEWER_WIND, NEWER_POLICY = "wind_farm.wind", "policy.name"
"""Each `newer_key` that needs version 2 only because of how it is now played by default."""


class Source(StrEnum):
    """Where contexts and readings come from."""

    SIMULATION = auto()
    ENVIRONMENT = auto()
    SENSORS = auto()
    EQUIPMENT = auto()


class Experiment:
    def __init__(self, scenario: Scenario, policy: Policy | None = None, *, released: bool = False) -> None:
        """`policy` is the one that a stored run began with. If `released`, `auto` is the first release's."""
        self.scenario, self.problem = scenario, scenario.problem
        settings = scenario.settings
        self.seed, self.trials, self.bits = settings.seed, settings.trials, settings.coordination.bits
        self.trial_numbers = range(self.trials)
        """Those that this process plays."""
        self.curve_points = CURVE_POINTS
        self.rounds_before = [0, *accumulate(self.problem.turns)]
        self.source = Source.SIMULATION
        self.warm: dict[int, Statistics] = {}
        """What every trial starts from, by context. `results/warm_start.py` fills it in."""
        self.warnings: list[str] = []
        """What was given and has no effect, or may not have the effect that was meant."""
        priors = [group.prior for context in self.contexts for group in context.graph.groups if group.prior]
        with scenario.located():
            linked = any(prior.links for prior in priors)
            resolved, ignored = resolve_policy(
                settings.policy, settings.coordination, self.problem.rounds, linked=linked
            )
            self.policy = policy or (resolved.as_released() if released else resolved)
            self.network = settings.network.build(self.problem.agents)
            self.plans = [self._plan(context) for context in self.contexts]
            self.site = resolve_site(settings.site, self.problem, self.warnings)
            self.baseline = resolve_baseline(settings.baseline, self.problem, self.seed) if settings.baseline else None
        self.warnings += [f"policy.{key} is ignored: {self.policy.name} has its own" for key in ignored]
        if priors and not self.policy.is_linked:
            if not self.policy.is_own:
                self.warnings.append(
                    f"the priors are ignored: {self.policy.name}, as it is set up, starts from no knowledge"
                )
            elif settings.coordination.method == "none":
                self.warnings.append("the priors of groups with several members are ignored: each agent learns alone")

    @property
    def contexts(self) -> tuple[Context, ...]:
        return self.problem.contexts

    @property
    def simulated(self) -> bool:
        return self.source is Source.SIMULATION

    def attach(self, environment: Environment, calls: UserCalls) -> None:
        """Put the user's environment in place of the scenario's own world."""
        self.leave_simulation(
            Source.ENVIRONMENT, UserWorld(self.problem, environment, calls, self.site.keys.timeout_seconds)
        )
        if not self.problem.schedule and callable(getattr(environment, "context", None)):
            self.warnings.append("the environment's context() is never called: the scenario has no contexts")

    def leave_simulation(self, source: Source, world: UserWorld | None = None) -> None:
        problem = self.problem
        with self.scenario.located():
            if len(problem.turns) > 1:
                cause = "this run plays its direction bins in turn, which your own environment cannot"
                raise BadKey(("wind_farm", "wind"), cause)
            if source is not Source.ENVIRONMENT and self.trials > 1:
                raise BadKey(("trials",), f"a site with {source} can play only one trial")
            if source is not Source.ENVIRONMENT and problem.farm and not problem.schedule:
                cause = "a real farm's wind changes; give its `rose` or a `series` in place of one steady wind"
                raise BadKey(("wind_farm", "wind"), cause)
        if (farm := self.scenario.settings.wind_farm) and farm.truth:
            self.warnings.append("wind_farm.truth is ignored: the readings are from the real farm")
        if self.scenario.settings.changes:
            self.warnings.append("changes is ignored: the readings are real")
        self.problem, self.source = in_the_real_world(problem, world), source

    def do_without_applying(self) -> None:
        """For a site's scenario that is tried on one machine, where no agent has equipment."""
        keys = [key for key in ("apply", "safe_arms") if getattr(self.site, key)]
        self.warnings += [f"site.{key} is ignored: no agent applies its arms in this run" for key in keys]
        self.site = replace(self.site, apply=self.site.apply and None, safe_arms={})

    def obstacle_to_applying(self) -> BadKey | None:
        """What could not be promised if agents applied their own arms."""
        if self.trials > 1:
            return BadKey(("trials",), "agents that apply their own arms can play only one trial")
        if any(plan.graph.rules and (self.network.deadline_ms or plan.method != "exact") for plan in self.plans):
            return BadKey(
                ("forbid",),
                "an agent applies its arm before the coordinator could decline it, so forbid rules "
                "need coordination.method=exact and no deadline",
            )
        return None

    def world(self, context: int) -> World:
        world = self.contexts[context].world
        if world is None:
            with self.scenario.located():
                place = ("contexts",) if self.problem.schedule else ("groups", 0)
                raise BadKey(place, "'means' is missing; give it, or bring your own environment")
        return world

    def context_of(self, trial: int, number: int) -> int:
        assert self.problem.schedule
        return self.problem.schedule.context(trial, number)

    def play(self, pulls: Sequence[Pull]) -> list[Round]:
        """One round of some trials, all in one context."""
        context, world = self.contexts[pulls[0].context], self.world(pulls[0].context)
        if not context.changes:
            return list(map(context.scored, world.pull(pulls)))
        moments = [(context.after(pull.round), pull) for pull in pulls]
        return [now.scored(*(now.world or world).pull([pull])) for now, pull in moments]

    @property
    def quick_world(self) -> bool:
        """Whether a pull is too short to be worth a thread."""
        return isinstance(self.contexts[0].world, TableWorld)

    def settings(self, context: int, first_trial: int, trials: int) -> Settings:
        return Settings(self.seed, context, first_trial, trials, self.policy.epsilon, self.policy.c, self.bits)

    def episode(self, turn: int, first_trial: int, trials: int) -> Episode:
        numbers = range(len(self.contexts)) if self.problem.schedule else [turn]
        return Episode(
            {number: self.contexts[number] for number in numbers},
            {number: self.plans[number] for number in numbers},
            self.settings(turn, first_trial, trials),
            self.problem.turns[turn],
            self.baseline,
            live=self._live_key is not None or (self.policy.skips_silent and not self.simulated),
            warm=self.warm,
        )

    @property
    def _live_key(self) -> str | None:
        if self.source is Source.SENSORS:
            return "site.sense"
        return "baseline" if self.baseline else "site.safe_arms" if self.site.safe_arms else None

    @cached_property
    def newer_key(self) -> str | None:
        """The scenario key, if any, that an agent of protocol version 1 could not play."""
        policy, keys = self.policy, self.scenario.settings
        if self._live_key:
            return self._live_key
        if self.problem.schedule and not keys.wind_farm:
            return "contexts"
        if policy.is_own:
            return "policy"
        if keys.policy.forget and policy.forget != "never":
            return "policy.forget"
        if keys.policy.posterior and policy.revision > 1:
            return "policy.posterior"
        if self.problem.schedule and keys.wind_farm:
            return keys.wind_farm.newer_key or NEWER_WIND
        return None if policy == policy.as_released() else NEWER_POLICY

    @cached_property
    def _numbered(self) -> bool:
        return self.episode(0, 0, 1).numbered

    def sweep_messages(self, context: int, sweep: int = 1000) -> list[SweepMessage]:
        if self.contexts[context].rests:
            return []
        number = context if self.problem.schedule else 0 if self._numbered else None
        fades, holds = math.isfinite(self.policy.memory), self.policy.hold > 0
        record = (sweep, 0.0, 0.0, 0.0) if fades else (sweep, 0.0, 0.0) if holds else (0.0,)
        return sweep_messages(self.plans[context], self.bits, record, sweep, number)

    @cached_property
    def trials_together(self) -> int:
        """The most that one episode plays."""
        # Trials that shared messages would share their faults too, and no longer be independent.
        apart = not self.network.faultless or self.network.deadline_ms or not self.simulated or self._numbered
        return 1 if apart else min(trials_per_message(plan, self.bits) for plan in self.plans)

    @cached_property
    def episodes(self) -> list[Episode]:
        width, trials = self.trials_together, self.trial_numbers
        return [
            self.episode(turn, first, min(width, trials.stop - first))
            for first in trials[::width]
            for turn in range(len(self.problem.turns))
        ]

    def only(self, trials: range) -> Experiment:
        """A copy that plays some of the trials."""
        part = copy.copy(self)
        part.trial_numbers = trials
        vars(part).pop("episodes", None)
        return part

    def check_messages(self) -> None:
        """Refuse what the engines that send messages could not send."""
        with self.scenario.located():
            last = max(MAX_ROUNDS, self.problem.rounds)
            if any(quality.max_message_bytes for quality in self.network.qualities):
                for context in range(len(self.plans)):
                    check_links(self.problem.agents, self.network, self.sweep_messages(context, last))
            for turn in range(len(self.problem.turns)):
                check_setups(self.episode(turn, 0, 1), farm=self.problem.farm is not None)

    @cached_property
    def fingerprint(self) -> str:
        """Of the agents, arms, groups and rules: what a site is known by, from the day it is deployed."""
        graphs = [
            [graph.agents, graph.arms, graph.scopes, [rule.arms for rule in graph.rules]]
            for graph in (context.graph for context in self.contexts)
        ]
        return self.problem.fingerprint or hashlib.sha256(json.dumps(graphs).encode()).hexdigest()[:16]

    def _plan(self, context: Context) -> Plan:
        coordination = self.scenario.settings.coordination
        posteriors = list(map(self.policy.posterior_for, context.graph.groups, context.families))
        how = coordination.method, coordination.iterations, coordination.damping
        return make_plan(context.graph, posteriors, *how, first_ties=self.policy.revision == 1)
