"""Divides an autonomous run among its agents, and writes each one's charter."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence

from msgspec import structs

from matsnet.core.model.charter import Appointment, Book, Charter, Cluster, Post, Timing
from matsnet.core.model.hypergraph import SUPPORTS, Arm, Rule, Scope
from matsnet.core.model.plan import LOOPY_ITERATIONS, Plan
from matsnet.core.model.role import OwnedTable, SearchPlace, Settings, TreePlace
from matsnet.core.model.statistics import Statistics
from matsnet.core.network.links import Network
from matsnet.experiment.episode import table_facts, terms_of
from matsnet.experiment.experiment import Experiment
from matsnet.experiment.feed import Feed
from matsnet.experiment.layout import Layout, Node
from matsnet.experiment.reach import free_arms
from matsnet.scenarios.worlds.interpreter import new_interpreter

SILENT_ROUNDS, LONGEST_SILENCE_MS = 600, 3_600_000.0
SILENT_RATIONS = 200
"""Where airtime is rationed, signs of life and reports must leave most of it for news."""
TRIES_BEFORE_SAFE = 3
"""An agent with a safe arm hears each neighbour at least this often within `site.safe_after_seconds`."""
USUAL_NEWS_BYTES = 200


class Charters:
    def __init__(self, experiment: Experiment, numbers: Sequence[int]) -> None:
        """`numbers` has each agent's on the wire."""
        self._experiment, self._numbers = experiment, numbers
        self._interpreter, self._sensed = new_interpreter(experiment.problem), experiment.feed is Feed.SENSORS
        self.layouts = [self._layout(context, plan) for context, plan in enumerate(experiment.plans)]
        self._mates = [_mates(plan) for plan in experiment.plans]
        self._free_arms = free_arms(experiment.problem)

    def timing(self, zero_ms: float) -> Timing:
        experiment = self._experiment
        network, keys = experiment.network, experiment.site.keys
        ration_ms = experiment.medium.ration_ms(USUAL_NEWS_BYTES) if experiment.medium else 0.0
        silence_ms = max(min(SILENT_ROUNDS * network.round_ms, LONGEST_SILENCE_MS), SILENT_RATIONS * ration_ms)
        silence_ms = 1000 * (keys.silence_seconds or 0) or silence_ms
        if experiment.site.safe_arms:
            silence_ms = min(silence_ms, 1000 * keys.safe_after_seconds / TRIES_BEFORE_SAFE)
        longest_ms = experiment.transit_ms(USUAL_NEWS_BYTES)
        resend_ms = network.resend_ms or 2 * longest_ms + min(max(network.round_ms / 4, 100.0), 1000.0)
        usual_ms = longest_ms if experiment.medium else network.quality.transit_ms(USUAL_NEWS_BYTES)
        lag_rounds = int(2 * usual_ms // network.round_ms)
        # With no ration to pace it, a backlog would be sent without a pause for as long as a table went on changing.
        rooms = [each.max_message_bytes // 2 for each in network.qualities if each.max_message_bytes and ration_ms]
        waits = (
            silence_ms,
            resend_ms,
            lag_rounds,
            ration_ms,
            bool(experiment.medium and experiment.medium.radio.duty_cycle < 1),
        )
        return Timing(zero_ms, network.round_ms, experiment.problem.rounds, *waits, min(rooms, default=None))

    def charter(
        self,
        agent: int,
        appointment: Appointment,
        fingerprint: str,
        settings: Settings,
        network: Network,
        known: Callable[[int], tuple[Statistics, int, int]],
    ) -> Charter:
        """`known` gives, for a context, a row of statistics, where in it the context begins, and its rounds."""
        experiment, problem, place = (
            self._experiment,
            self._experiment.problem,
            self._experiment.plans[0].roles[0].place,
        )
        is_first = appointment.life == appointment.edition == 0
        posts = tuple(self._post(context, agent, known(context), is_first) for context in range(len(self.layouts)))
        mates = {number for post in posts for number, _ in post.arms}
        gives_context = self._sensed and problem.schedule
        names = zip(self._numbers, problem.agents, strict=True)
        iterations = experiment.scenario.settings.coordination.iterations or LOOPY_ITERATIONS
        megabytes = experiment.site.keys.log_megabytes if experiment.site.keys.log else None
        return Charter(
            fingerprint,
            *appointment[:3],
            names=tuple((number, name) for number, name in names if gives_context or number in mates),
            posts=posts,
            timing=appointment.timing,
            keeps_time=self._sensed,
            settings=settings,
            policy=experiment.policy,
            damping=max(getattr(plan.roles[0].place, "damping", 0.0) for plan in experiment.plans),
            iterations=None if isinstance(place, TreePlace) else iterations,
            baseline_share=experiment.baseline.share if experiment.baseline else 0.0,
            gauge=self._interpreter.gauge if self._sensed else None,
            blind_arm=self._blind_arm(agent),
            network=network,
            duties=structs.replace(experiment.site.duties(agent, self._numbers), log_megabytes=megabytes),
        )

    def _layout(self, context: int, plan: Plan) -> Layout:
        def readers(table: OwnedTable, owner: int) -> list[int]:
            names = self._interpreter.paid_by(context, table.group)
            able = [member for member in table.scope if self._interpreter.can_read(context, member, table.group)]
            if self._sensed:
                return able
            # A simulation pays the agent whose sensor would, so that it sends the same messages as the site.
            named = [member for member in able if plan.graph.agents[member] in names]
            return named[:1] or ([owner] if owner in able or not able else able[:1])

        return Layout(plan, readers)

    def _post(self, context: int, agent: int, learnt: tuple[Statistics, int, int], is_first: bool) -> Post:
        experiment, layout, plan = self._experiment, self.layouts[context], self._experiment.plans[context]
        graph, tables, own = plan.graph, layout.tables(agent), layout.clusters[agent]
        mates, rules = self._mates[context][agent]
        known = {agent, *mates, *(member for cluster in own for member in cluster.scope)}
        known.update(edge.peer for cluster in own for edge, _ in cluster.edges)
        start = (experiment.contexts[context].rest or plan.fallback)[agent]
        return Post(
            experiment.contexts[context].name,
            tuple((self._numbers[each], graph.arms[each]) for each in sorted(known)),
            tuple(self._book(context, table, *learnt[:2]) for table in tables),
            tuple(self._cluster(cluster, tables) for cluster in own),
            self._rules(rules),
            tuple(self._interpreter.wanted(context, agent)) if self._sensed else (),
            graph.arms[agent][start] if is_first else None,
            graph.arms[agent][experiment.baseline.arms[context][agent]] if experiment.baseline else None,
            learnt[2],
            place.renumbered(self._numbers) if isinstance(place := plan.roles[agent].place, SearchPlace) else None,
        )

    def _book(self, number: int, table: OwnedTable, statistics: Statistics, start: int) -> Book:
        context, plan = self._experiment.contexts[number], self._experiment.plans[number]
        group, terms = plan.graph.groups[table.group], terms_of(context, table.group, table.scope, len(plan.tables))
        own = statistics.part(start + plan.spans[table.stream].start, terms.size)
        totals = own.pack() if any(own.pulls) else b""
        # Where each member learns alone, a world pays them all, and the first reports it.
        paid = (group.name,) * (table.scope[0] == group.members[0])
        names = tuple(self._interpreter.paid_by(number, table.group)) if self._sensed else paid
        wired, is_read = structs.replace(table, scope=self._wired(table.scope)), table in self.layouts[number].certain
        return Book(wired, table_facts(plan, table), terms, SUPPORTS[group.family], names, is_read, totals)

    def _cluster(self, cluster: Node, tables: list[OwnedTable]) -> Cluster:
        edges = (
            structs.replace(
                edge, peer=self._numbers[edge.peer], scope=self._wired(edge.scope), book=table and tables.index(table)
            )
            for edge, table in cluster.edges
        )
        books = tuple(map(tables.index, cluster.tables))
        return Cluster(self._wired(cluster.scope), books, self._rules(cluster.rules), tuple(edges))

    def _blind_arm(self, agent: int) -> Arm | None:
        usual = self._experiment.problem.usual_arm
        free = self._free_arms.get(agent, [usual])
        return usual if usual in free else next(iter(free), None)

    def _rules(self, rules: Iterable[Rule]) -> tuple[Rule, ...]:
        return tuple(Rule(self._wired(rule.members), rule.arms) for rule in rules)

    def _wired(self, scope: Scope) -> Scope:
        return tuple(self._numbers[agent] for agent in scope)


def _mates(plan: Plan) -> dict[int, tuple[set[int], list[Rule]]]:
    """For each agent, those that it shares a table or a rule with; and those rules."""
    found: dict[int, tuple[set[int], list[Rule]]] = defaultdict(lambda: (set(), []))
    for scope in (*(table.scope for table in plan.tables), *(rule.members for rule in plan.graph.rules)):
        for member in scope:
            found[member][0].update(scope)
    for rule in plan.graph.rules:
        for member in rule.members:
            found[member][1].append(rule)
    return found
