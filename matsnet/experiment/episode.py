"""An episode: some trials that play together, in the same messages, between a setup and a stop."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

from matsnet.agents.posteriors import POSTERIORS
from matsnet.core.model.hypergraph import FAMILY_CODES, Prior, Scope, entries
from matsnet.core.model.ledger import Terms
from matsnet.core.model.plan import Plan
from matsnet.core.model.policies import LINKED
from matsnet.core.model.role import OwnedTable, Part, Settings, TableFacts
from matsnet.core.model.statistics import Statistics
from matsnet.experiment.site import Baseline
from matsnet.scenarios.advice import Adviser
from matsnet.scenarios.problem import Context


@dataclass(frozen=True)
class Episode:
    contexts: dict[int, Context]
    """By number, like `plans`: every context if they change from round to round, and else one."""
    plans: dict[int, Plan]
    settings: Settings
    rounds: int
    baseline: Baseline | None = None
    live: bool = False
    """Whether agents may be asked to move or to read a sensor, or be told of a silent one or of closed arms."""
    warm: Mapping[int, Statistics] = field(default_factory=dict)
    """What each trial starts from in some contexts."""
    adviser: Callable[[int, bytes], Adviser] | None = None
    warm_model: bytes = b""
    """What each trial's adviser starts from."""

    @property
    def changing(self) -> bool:
        """Whether each round's context has to be looked up."""
        return self.contexts[self.settings.context].name is not None

    @property
    def moving(self) -> bool:
        """Whether agents that apply their own arms may have to move between sweeps."""
        return self.changing or self.live

    @cached_property
    def whole_tables(self) -> bool:
        return any(table.posterior not in POSTERIORS for plan in self.plans.values() for table in plan.tables)

    @cached_property
    def numbered(self) -> bool:
        """Whether its messages need version 2, which numbers the contexts and has one trial at a time."""
        return self.moving or self.whole_tables

    def parts(self, agent: int) -> list[Part]:
        """All that one agent is told of the plans."""
        parts = []
        for number, plan in self.plans.items():
            role = plan.roles[agent]
            facts = tuple(table_facts(plan, table) for table in role.tables) if self.whole_tables else ()
            parts.append(Part(self.contexts[number].name, role, facts))
        return parts


def table_facts(plan: Plan, table: OwnedTable) -> TableFacts:
    graph, group = plan.graph, plan.graph.groups[table.group]
    prior = group.prior if table.scope == group.members else None
    if prior:  # a setup has room only for the half that the posterior uses
        prior = Prior((), prior.links) if table.posterior == LINKED else Prior(prior.means)
    members = tuple(graph.agents[member] for member in table.scope)
    return TableFacts(group.name, members, tuple(graph.arms[member] for member in table.scope), prior)


def terms_of(context: Context, group: int, scope: Scope, ledgers: int) -> Terms:
    """For one of a context's `ledgers`, which has the group's rewards by the arms of the agents in `scope`."""
    its, size = context.graph.groups[group], entries(scope, context.graph.sizes)
    family, paid = FAMILY_CODES[context.families[group]], FAMILY_CODES[its.family]
    return Terms(size, family, context.offset(group), context.scale, ledgers, paid, its.is_exact)
