"""The things about a run that `combinations.py` sets against each other, each with its words for the manual."""

from collections.abc import Callable
from typing import NamedTuple

from matsnet.core.limits import MAX_PLAN_ENTRIES
from matsnet.core.network.links import COORDINATOR
from matsnet.core.network.radio import HOUR_MS
from matsnet.experiment.experiment import Experiment
from matsnet.experiment.feed import Feed
from matsnet.experiment.reach import cornered
from matsnet.scenarios.worlds.interpreter import new_interpreter
from matsnet.scenarios.worlds.tables import TableWorld


class Use(NamedTuple):
    """An experiment, and how it is to be played."""

    experiment: Experiment
    engine: str
    """One of the engines, or `learner`."""
    applies: bool = False
    senses: bool = False
    deployed: bool = False
    resumed: bool = False
    """Whether its journal has rounds."""
    spread: bool = False
    """Whether its trials are wanted in several processes."""
    compared: bool = False
    cluster: bool = False


class Trait(NamedTuple):
    words: str
    holds: Callable[[Use], object]


def _of(words: str, holds: Callable[[Experiment], object]) -> Trait:
    return Trait(words, lambda use: holds(use.experiment))


def _is_inexact(run: Experiment) -> bool:
    return not run.autonomous and (bool(run.network.deadline_ms) or run.plans[0].method != "exact")


def _waits_long(run: Experiment) -> bool:
    is_long = not run.problem.forever and run.network.round_ms * run.problem.rounds > HOUR_MS
    return run.simulated and (is_long or bool(run.medium and run.medium.radio.spreading))


def _has_rules(run: Experiment) -> bool:
    return any(plan.graph.rules for plan in run.plans)


def _has_python_world(run: Experiment) -> bool:
    world = run.contexts[0].world
    return run.simulated and not (isinstance(world, TableWorld) or (world and world.compiled()))


def _is_blind_in_a_rule(run: Experiment) -> bool:
    return run.feed is Feed.SENSORS and bool(run.problem.schedule and cornered(run.problem))


def _has_scattered_readings(run: Experiment) -> bool:
    if run.feed is not Feed.SENSORS:
        return False
    interpreter = new_interpreter(run.problem)
    tables = ((context, table) for context, plan in enumerate(run.plans) for table in plan.tables)
    return not all(any(interpreter.can_read(at, each, table.group) for each in table.scope) for at, table in tables)


def _has_uneven_contexts(run: Experiment) -> bool:
    """Compiled rounds pad every context to the largest, and sweep in any that has groups."""
    largest = max((sum(plan.order.table_entries) for plan in run.plans if plan.order), default=0)
    rests = any(context.rests and context.graph.groups for context in run.contexts)
    return bool(run.problem.schedule) and (rests or len(run.plans) * largest > MAX_PLAN_ENTRIES)


FAST = Trait("`fast`", lambda use: use.engine == "fast")
MQTT = Trait("`mqtt`", lambda use: use.engine == "mqtt" and not use.deployed)
MESSAGES = Trait("`sim` or `mqtt`", lambda use: use.engine in ("sim", "mqtt"))
LEARNER = Trait("`Learner`", lambda use: use.engine == "learner")
COMPARED = Trait("`compare`", lambda use: use.compared)
DEPLOYED = Trait("a deployment", lambda use: use.deployed)
CLUSTER = Trait("`--cluster`", lambda use: use.cluster)
SPREAD = Trait("`--jobs` on `sim`", lambda use: use.spread)
RESUMED = Trait("a resumed run", lambda use: use.resumed)
APPLIES = Trait("`apply`", lambda use: use.applies)
HARDWARE = Trait("`apply` or `sense`", lambda use: use.applies or use.senses)
OWN_MOVES = Trait("`apply` or sensors", lambda use: use.applies or use.experiment.feed is Feed.SENSORS)
SENSES = Trait("`sense`", lambda use: use.senses)
DEPLOYED_SITE = Trait(
    "a deployed `site.sense` or `site.equipment`", lambda use: use.deployed and use.experiment.site.demanded
)
ONE_TRIAL = Trait("one trial", lambda use: use.experiment.trials == 1 and not use.compared)

ENVIRONMENT = _of("an environment", lambda run: run.feed is Feed.ENVIRONMENT)
SITE = _of("sensors or equipment", lambda run: run.feed.is_a_site)
NO_SITE = _of("a simulation or an environment", lambda run: not run.feed.is_a_site)
REAL = _of("real readings", lambda run: not run.simulated)
PYTHON_WORLD = _of("a simulation that is not made of tables", _has_python_world)
RESTRICTED = _of("`available_arms`", lambda run: run.closed)

CENTRAL = _of("`{central}`", lambda run: run.policy.is_central)
WHOLE_TABLES = _of("your own policy, or one that starts from a model", lambda run: run.episodes[0].whole_tables)
ADVISED = _of("a domain's own model, which advises the agents", lambda run: run.problem.adviser)
SHIFTED = _of("a model that commands values between the arms", lambda run: run.problem.shifted_by)
HOLDS = _of("`coordination.hold`", lambda run: (keys := run.scenario.settings.coordination).hold or keys.max_hold)
UNIMPORTABLE = _of("a policy or a method that cannot be imported", lambda run: not run.scenario.code.is_importable)
CENTRAL_CONTEXTS = _of("`{central}` with contexts", lambda run: run.policy.is_central and run.problem.schedule)

NOT_EXACT = _of("a method other than `exact`", lambda run: run.plans[0].method != "exact")
ALONE = _of("the method `none`", lambda run: run.plans[0].method == "none")
SEARCH = _of("`dsa`, `mgm`, your own method, or `max-sum` with rules and loops", lambda run: run.searches)
HARD_MAX_SUM = _of(
    "`max-sum` with rules or contexts",
    lambda run: run.plans[0].method == "max-sum" and (_has_rules(run) or run.problem.schedule),
)
UNSURE_RULES = _of("`forbid` with a deadline or an inexact method", lambda run: _is_inexact(run) and _has_rules(run))
UNSURE_RESTRICTION = _of(
    "`available_arms` with a deadline or an inexact method", lambda run: _is_inexact(run) and run.closed
)
AUTONOMOUS = _of("`mode: autonomous`", lambda run: run.autonomous)
SECOND_ROUNDS = _of(
    "`mode: autonomous` with no `network.round_ms`",
    lambda run: run.autonomous and not run.scenario.settings.network.round_ms,
)
LONG_WAITS = _of("LoRa, or simulated rounds that are paced to last over an hour", _waits_long)
SWEPT = _of("`mode: swept`", lambda run: not run.autonomous)
DEADLINE = _of("`network.deadline_ms`", lambda run: run.scenario.settings.network.deadline_ms)
HURRIED = _of("`network.world_waits: false`", lambda run: not run.world_waits)
PATIENT = _of("`network.world_waits: true`", lambda run: run.scenario.settings.network.world_waits)
WIRED = _of("`network.coordinator_links: false`", lambda run: not run.network.coordinator_suffers)
COORDINATOR_OUTAGE = _of(
    "an outage of the coordinator", lambda run: any(cut.side == (COORDINATOR,) for cut in run.network.cuts)
)
CARRIED = _of("a topology, a radio or measured links", lambda run: run.medium)
TRACE = _of("`--trace`", lambda run: run.traced_to)
EQUIPMENT = _of("`site.equipment`", lambda run: run.feed is Feed.EQUIPMENT)
SILENCE = _of("`site.silence_seconds`", lambda run: run.site.keys.silence_seconds)
TIMEOUT = _of("`site.timeout_seconds` with sensors", lambda run: run.site.keys.timeout_seconds and run.feed.is_a_site)
RESTRICTED_RULES = _of("`available_arms` with `forbid`", lambda run: run.closed and _has_rules(run))
BLIND_RULES = _of("contexts from sensors, and rules that name every arm of an agent", _is_blind_in_a_rule)
SCATTERED = _of("a group whose readings no one member's sensor gives", _has_scattered_readings)
ROUNDED = _of("`bits` under 64", lambda run: run.bits != 64)
FAULTS = _of(
    "network faults or a deadline",
    lambda run: not run.network.faultless or run.network.deadline_ms or not run.world_waits,
)
TIMED = _of("a deadline that the last trial's messages can outlast", lambda run: run.network.carries_over)
PACED = _of("`network.round_ms`", lambda run: run.network.round_ms)

TRIALS = _of("several trials", lambda run: run.trials > 1)
TRIALS_APART = _of(
    "several trials with faults, contexts, a baseline, `stop`, real readings or your own policy",
    lambda run: run.trials > 1 and run.trials_together == 1 and not run.autonomous,
)
FOREVER = _of("`rounds: forever`", lambda run: run.problem.forever)
STOP = _of("`stop`", lambda run: run.scenario.settings.stop)
MEASURED = _of("contexts that are measured", lambda run: run.measures_contexts)
NOT_AUTO = _of("a policy other than `auto` or `random`", lambda run: run.policy.name not in ("auto", "random"))
BASELINE = _of("`baseline`", lambda run: run.baseline)
CHANGES = _of("`changes`", lambda run: run.scenario.settings.changes)
SITE_KEYS = _of("`site`", lambda run: run.scenario.settings.site)
DEMANDED = _of("`site.sense` or `site.equipment`", lambda run: run.site.demanded)
IN_TURN = _of("a stored run that plays its contexts in turn", lambda run: len(run.problem.turns) > 1)
WARM = _of("`warm_start`", lambda run: run.scenario.warm_start)
UNEVEN_CONTEXTS = _of("very many contexts, or one with groups and no choice", _has_uneven_contexts)
