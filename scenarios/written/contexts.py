"""From a scenario's keys to a problem whose groups pay from tables."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from matsnet.core.errors import BadKey
from matsnet.core.limits import MAX_CONTEXTS, MAX_LOCAL_ARMS
from matsnet.core.model.allowed import allowed_arm
from matsnet.core.model.hypergraph import Group, Hypergraph, Prior, entries
from matsnet.core.model.maximise import maximise
from matsnet.scenarios.problem import Context, Optimum, Problem
from matsnet.scenarios.spec.given import Given
from matsnet.scenarios.spec.schema import ContextSection, ScenarioFile
from matsnet.scenarios.worlds.schedule import WeightedSchedule
from matsnet.scenarios.worlds.tables import TableWorld, TrueTables
from matsnet.scenarios.written.changes import changed_tables, check_changes
from matsnet.scenarios.written.graph import checked_names, written_problem, written_rules

DEFAULT_ROUNDS = 1000


def table_problem(settings: ScenarioFile, made: tuple[Hypergraph, TrueTables | None] | None = None) -> Problem:
    """`made` is in place of the agents and groups that a scenario writes out."""
    turns = (settings.last_round or DEFAULT_ROUNDS,)
    if settings.contexts is None:
        if settings.agents and not settings.groups:
            raise BadKey(("groups",), "at least one group is needed")
        graph, tables = made or written_problem(settings.agents or {}, settings.groups or [], ())
        problem = Problem((_context(graph, tables, settings, None),), turns)
    else:
        contexts = _contexts(settings, settings.contexts)
        weights = [section.weight for section in settings.contexts.values()]
        if not any(weights):
            raise BadKey(("contexts",), "every weight is 0, so no context could be drawn")
        main = max(range(len(contexts)), key=lambda number: (not contexts[number].rests, weights[number]))
        problem = Problem(contexts, turns, WeightedSchedule(weights, settings.seed), main)
    problem.account.warnings += check_changes(settings.changes or (), problem.contexts, problem.rounds)
    return replace(problem, given=Given.from_data(settings.as_given.model_dump() if settings.as_given else {}))


def _contexts(settings: ScenarioFile, sections: Mapping[str, ContextSection]) -> tuple[Context, ...]:
    if not 1 <= len(sections) <= MAX_CONTEXTS:
        raise BadKey(("contexts",), f"expected 1 to {MAX_CONTEXTS:,} contexts, not {len(sections):,}")
    if not any(section.groups for section in sections.values()):
        raise BadKey(("contexts",), "at least one context needs a group")
    simulated = any(group.means is not None for section in sections.values() for group in section.groups)
    contexts, local_arms = [], 0
    for name, (key, section) in zip(checked_names(sections, "context"), sections.items(), strict=True):
        place = "contexts", key
        graph, tables = written_problem(settings.agents or {}, section.groups, place)
        if simulated and tables is None and section.groups:
            raise BadKey((*place, "groups", 0), "'means' is missing, though other contexts have it")
        local_arms += sum(entries(group.members, graph.sizes) for group in graph.groups)
        if local_arms > MAX_LOCAL_ARMS:
            raise BadKey(place, f"the contexts have more than the limit of {MAX_LOCAL_ARMS:,} local arms")
        graph = replace(graph, rules=written_rules(graph, section.forbid, place))
        try:
            contexts.append(_context(graph, (tables or TrueTables([], [])) if simulated else None, settings, name))
        except BadKey as error:
            is_its_own = section.forbid and error.place == ("forbid",)
            raise BadKey((*place, "forbid"), error.cause) if is_its_own else error from None
    return tuple(contexts)


def _context(graph: Hypergraph, tables: TrueTables | None, settings: ScenarioFile, name: str | None) -> Context:
    graph = replace(graph, rules=graph.rules + written_rules(graph, settings.forbid))
    allowed_arm(graph)
    context = Context(graph, None, None, name)
    if settings.objective == "min":  # one less a Bernoulli cost is a Bernoulli reward
        offsets = tuple(float(group.family == "bernoulli") for group in graph.groups)
        graph = replace(graph, groups=tuple(map(_with_prior_turned, graph.groups, offsets)))
        context = Context(graph, None, None, name, offsets, scale=-1.0)
    if tables is None:
        return context
    changes = changed_tables(settings.changes or (), name, graph, tables)
    later = tuple((start, _simulated(context, each, settings.seed)) for start, each in changes)
    return replace(_simulated(context, tables, settings.seed), changes=later)


def _with_prior_turned(group: Group, offset: float) -> Group:
    return replace(group, prior=Prior(tuple(offset - mean for mean in group.prior.means))) if group.prior else group


def _simulated(context: Context, tables: TrueTables, seed: int) -> Context:
    graph, world = context.graph, TableWorld(context.graph, tables, seed)
    means = (np.multiply(each, context.scale) for each in tables.means)
    best = maximise(graph, zip((group.members for group in graph.groups), means, strict=True))
    return replace(context, world=world, optimum=Optimum(world.mean_reward(best[0]), best[0]) if best else None)
