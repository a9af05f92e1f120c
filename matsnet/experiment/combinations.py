"""What goes with what. Every refusal and every fallback comes from this table, and so does the manual's."""

from collections.abc import Iterator
from enum import Enum
from itertools import islice
from typing import Any, NamedTuple

from matsnet.core.errors import BadKey, InputError
from matsnet.experiment import traits as t
from matsnet.experiment.traits import Trait, Use


class Effect(Enum):
    """Each value is how the user is told, before the reason."""

    REFUSED = ""
    IGNORED = "{key} is ignored: "
    PYTHON_SWEEPS = "slower: nothing is compiled, because "
    PYTHON_ROUNDS = "slower: only the sweeps are compiled, because "
    APART = "slower: the trials share no messages, because "
    IN_ORDER = "warning: --jobs is ignored, since "
    ONE_PROCESS = "warning: --jobs is ignored: "
    HOSTED = "slower: the agents run in this process, because "
    REAL_TIME = "slower: each round takes a second, because "
    LIMITED = "warning: "


class Combination(NamedTuple):
    one: Trait
    other: Trait
    effect: Effect
    why: str
    key: str = ""
    """That is to blame, with dots."""


_BEFORE_DECLINING = (
    "an agent applies its arm before the coordinator could decline it, so {} coordination.method=exact and no deadline"
)
_MODE, _WAITS = "coordination.mode", "network.world_waits"
_REAL_MOVES = (
    "equipment moves during a sweep, so rounds cannot go on at the last arms; use coordination.mode=autonomous"
)
_UNIMPORTABLE = "other processes cannot import the {code}; define it at the top level of a module"

# fmt: off
_TABLE: dict[Effect, list[tuple[Any, ...]]] = {
    Effect.REFUSED: [
        (t.ENVIRONMENT, t.SENSES, "the readings cannot come both from your environment and from sense"),
        (t.ENVIRONMENT, t.DEPLOYED_SITE,
         "the readings cannot come both from your environment and from the scenario's {demanded}"),
        (t.IN_TURN, t.REAL, "this run plays its contexts in turn, which your own environment cannot"),
        (t.IN_TURN, t.WARM, "a run that plays its contexts in turn cannot have one", "warm_start"),
        (t.SITE, t.TRIALS, "a site with {feed} can play only one trial", "trials"),
        (t.APPLIES, t.TRIALS, "agents that apply their own arms can play only one trial", "trials"),
        (t.APPLIES, t.UNSURE_RULES, _BEFORE_DECLINING.format("forbid rules need"), "forbid"),
        (t.APPLIES, t.UNSURE_RESTRICTION, _BEFORE_DECLINING.format("available_arms() needs")),
        (t.BASELINE, t.RESTRICTED, "the comparison would be unfair if available_arms() could rule it out", "baseline"),
        (t.STOP, t.ALONE, "agents that learn alone keep no tables of their groups, so there is no bound", "stop"),
        (t.STOP, t.MEASURED, "rewards vary within a context that is measured, so there is no bound", "stop"),
        (t.STOP, t.IN_TURN, "a run that plays its contexts in turn cannot stop early", "stop"),
        (t.FAST, t.HARDWARE, "the fast engine has no agents to apply arms or read sensors; use the sim or mqtt engine"),
        (t.AUTONOMOUS, t.CENTRAL, "{policy} chooses centrally, so its agents cannot be autonomous", _MODE),
        (t.AUTONOMOUS, t.FAST, "the fast engine has no autonomous agents; use --engine sim or mqtt", _MODE),
        (t.AUTONOMOUS, t.EQUIPMENT,
         "equipment that speaks JSON is driven by the coordinator; give autonomous agents --apply and --sense", _MODE),
        (t.AUTONOMOUS, t.IN_TURN, "a run that plays its contexts in turn cannot be autonomous", _MODE),
        (t.AUTONOMOUS, t.RESTRICTED_RULES,
         "an autonomous agent could not agree in time to leave an arm that available_arms() closes", "forbid"),
        (t.AUTONOMOUS, t.BLIND_RULES,
         "an autonomous agent that misses a round's context needs an arm that no rule names", "forbid"),
        (t.AUTONOMOUS, t.SCATTERED, "an autonomous agent must read all of a group's reward with its own sensor", _MODE),
        (t.HURRIED, t.HARDWARE, _REAL_MOVES, _WAITS),
        (t.HURRIED, t.SITE, _REAL_MOVES, _WAITS),
        (t.HURRIED, t.RESTRICTED, "a sweep could end after the round whose arms available_arms() gave it", _WAITS),
        (t.SHIFTED, t.OWN_MOVES,
         "an agent applies only its own arms; use a Learner, an environment or site.equipment", "{shifted_by}"),
        (t.FAST, t.TRACE, "--trace: the fast engine sends no messages; use --engine sim or mqtt"),
        (t.CENTRAL, t.NOT_EXACT, "{policy} needs the exact method", "coordination.method"),
        (t.CENTRAL, t.ROUNDED, "{policy} chooses centrally, so it has no messages to round", "coordination.bits"),
        (t.CENTRAL, t.MESSAGES, "{policy} chooses centrally, so it runs only with --engine fast", "policy.name"),
        (t.FAST, t.FAULTS, "the fast engine sends no messages, so this needs --engine sim or mqtt", "network"),
        (t.COMPARED, t.FOREVER, "compare: runs with no end cannot be compared; give --rounds"),
        (t.CLUSTER, t.MQTT, "--cluster: a cluster plays the sim and fast engines, not mqtt"),
    ],
    Effect.IGNORED: [
        (t.FAST, t.PACED, "the fast engine has no clock", "network.round_ms"),
        (t.AUTONOMOUS, t.DEADLINE, "autonomous agents have no sweeps to end", "network.deadline_ms"),
        (t.AUTONOMOUS, t.TIMEOUT, "an autonomous agent waits only until the round ends", "site.timeout_seconds"),
        (t.AUTONOMOUS, t.LEARNER, "a Learner chooses for all its agents", _MODE),
        (t.AUTONOMOUS, t.PATIENT, "the world never waits for autonomous agents", _WAITS),
        (t.WIRED, t.COORDINATOR_OUTAGE, "network.coordinator_links spares its links", "the coordinator's outage"),
        (t.SWEPT, t.SILENCE, "only autonomous agents send each other signs of life", "site.silence_seconds"),
        (t.ADVISED, t.HOLDS, "the agents choose in every round, by that round's advice", "coordination.hold"),
        (t.REAL, t.CHANGES, "the readings are real", "changes"),
        (t.LEARNER, t.SITE_KEYS, "with a Learner, your own loop drives the equipment", "site"),
        (t.LEARNER, t.FAULTS, "a Learner sends no messages", "network"),
        (t.NO_SITE, t.DEMANDED, "the rewards of this run come from the {feed}", "{demanded}"),
    ],
    Effect.PYTHON_SWEEPS: [
        (t.FAST, t.WHOLE_TABLES, "the policy '{policy}' is given whole tables in Python"),
        (t.FAST, t.ADVISED, "the domain's model advises the agents in every round"),
        (t.FAST, t.SEARCH, "the method takes its steps in Python; its bytes are estimated, where sim counts them"),
    ],
    Effect.PYTHON_ROUNDS: [
        (t.FAST, t.ENVIRONMENT, "your environment is called in every round"),
        (t.FAST, t.PYTHON_WORLD, "the rewards are simulated in Python"),
        (t.FAST, t.FOREVER, "a run with no end keeps a journal"),
        (t.FAST, t.RESUMED, "the run goes on from its journal"),
        (t.FAST, t.BASELINE, "some rounds play the baseline"),
        (t.FAST, t.ALONE, "each agent learns alone"),
        (t.FAST, t.HARD_MAX_SUM, "max-sum has rules to check, or other factors in each context"),
        (t.FAST, t.CENTRAL_CONTEXTS, "{policy} needs other working space in each context"),
        (t.FAST, t.UNEVEN_CONTEXTS, "the contexts differ too much to share one layout"),
    ],
    Effect.APART: [
        (t.MESSAGES, t.TRIALS_APART, "each has its own faults, contexts, readings or end, or very large tables"),
    ],
    Effect.ONE_PROCESS: [
        (t.SPREAD, t.ONE_TRIAL, "there is only one trial"),
        (t.SPREAD, t.REAL, "your own environment stays in this process"),
        (t.SPREAD, t.RESUMED, "the run goes on from its journal"),
        (t.SPREAD, t.TRACE, "the trace is written by this process"),
        (t.SPREAD, t.UNIMPORTABLE, _UNIMPORTABLE),
    ],
    Effect.IN_ORDER: [
        (t.SPREAD, t.BASELINE, "a baseline's estimate runs on from trial to trial"),
        (t.SPREAD, t.TIMED, "under this deadline, the timing of one trial can affect the next"),
    ],
    Effect.HOSTED: [
        (t.MQTT, t.UNIMPORTABLE, _UNIMPORTABLE),
        (t.MQTT, t.HARDWARE, "their apply or sense functions cannot be sent to another"),
    ],
    Effect.REAL_TIME: [
        (t.MQTT, t.SECOND_ROUNDS, "autonomous agents play in real time; set network.round_ms, or use --engine sim"),
    ],
    Effect.LIMITED: [
        (t.STOP, t.NOT_AUTO, "{policy} may explore too little to meet `stop`; auto explores for it"),
        (t.STOP, t.COMPARED, "trials end when they meet `stop`, so their totals are over different numbers of rounds"),
        (t.TRACE, t.TRIALS, "the trace has only the messages of the first trial, which other trials may share"),
        (t.MQTT, t.LONG_WAITS, "on mqtt, every round and every frame takes its real time; --engine sim does not wait"),
        (t.DEPLOYED, t.CARRIED, "the radio is emulated in the coordinator's process, so no message passes without it"),
    ],
}
# fmt: on
COMBINATIONS = [Combination(one, other, effect, *rest) for effect, rows in _TABLE.items() for one, other, *rest in rows]


def found_in(use: Use, *effects: Effect) -> Iterator[Combination]:
    """Those that hold, with their words filled in."""
    run = use.experiment
    code = " or the ".join(f"{kind} '{own.name}'" for kind, own in run.scenario.code.given.items() if not own.reference)
    words = {"policy": run.policy.name, "feed": run.feed, "demanded": run.site.demanded, "code": code}
    words["shifted_by"] = run.problem.shifted_by
    for row in COMBINATIONS:
        if row.effect in effects and row.one.holds(use) and row.other.holds(use):
            yield row._replace(why=row.why.format(**words), key=row.key.format(**words))


def reason(use: Use, *effects: Effect) -> str | None:
    return next((row.why for row in found_in(use, *effects)), None)


def refuse_what_does_not_fit(use: Use) -> None:
    for row in found_in(use, Effect.REFUSED):
        error = BadKey(tuple(row.key.split(".")), row.why)
        raise use.experiment.scenario.error(error) if row.key else InputError(row.why)


def notices(use: Use) -> list[str]:
    """Whatever is ignored, and the first cause of each kind of fallback."""
    python, one_core = [Effect.PYTHON_SWEEPS, Effect.PYTHON_ROUNDS], [Effect.ONE_PROCESS, Effect.IN_ORDER]
    kinds = python, [Effect.APART], one_core, [Effect.HOSTED], [Effect.REAL_TIME]
    rows = [
        *found_in(use, Effect.IGNORED, Effect.LIMITED),
        *(row for kind in kinds for row in islice(found_in(use, *kind), 1)),
    ]
    return [row.effect.value.format(key=row.key) + row.why for row in rows]
