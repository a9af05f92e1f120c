"""Who may join a run, and with what, so that no reward is credited to an arm that nobody applied."""

from collections.abc import Collection
from enum import Enum, auto

from matsnet.coordinator.events import APPLY, Equipped
from matsnet.coordinator.site.roster import Roster
from matsnet.coordinator.store.run_state import RunState
from matsnet.core.errors import BadMessage, RunError
from matsnet.core.wire.messages import CONTEXT, READING, Hello
from matsnet.experiment.combinations import Effect, reason
from matsnet.experiment.feed import Feed
from matsnet.experiment.traits import Use


class Verdict(Enum):
    """What comes of an agent's `Hello`."""

    REFUSED = auto()
    """The roster's `complaints` say why."""
    NEEDS_SETUP = auto()
    JOINED = auto()
    """It has confirmed its setup, for the first time or after it was lost."""
    ALREADY_IN = auto()


def admit(state: RunState, roster: Roster, agent: int, hello: Hello, *, fingerprint: str, token: int) -> Verdict:
    """Enters the verdict in the roster. `fingerprint` and `token` are those that this episode's setups carry."""
    abilities = abilities_of(actuates=hello.actuates, senses=hello.senses or ())
    if hello.scenario != fingerprint:
        roster.complain(agent, "was deployed for another scenario")
        return Verdict.NEEDS_SETUP
    if cause := refusal(state, agent, abilities):
        roster.complain(agent, cause)
        return Verdict.REFUSED
    if hello.token != token:
        roster.lose(agent)
        return Verdict.NEEDS_SETUP
    if not 0 <= hello.credited <= state.experience.ended:
        raise BadMessage("rewards of holds not yet played")
    name = state.experiment.problem.agents[agent]
    if abilities != set(state.equipped.get(name, ())):
        state.enter(Equipped(name, sorted(abilities)))
    return Verdict.JOINED if roster.welcome(agent, hello, abilities) else Verdict.ALREADY_IN


def abilities_of(*, actuates: bool, senses: Collection[str]) -> set[str]:
    return {ability for ability in (READING, CONTEXT) if ability in senses} | ({APPLY} if actuates else set())


def required(state: RunState, agent: int) -> set[str]:
    """What the scenario demands or, where it is silent, what the agent has joined with before."""
    experiment, site = state.experiment, state.experiment.site
    needs = set(state.equipped.get(experiment.problem.agents[agent], ()))
    if site.apply is not None:
        needs = needs - {APPLY} | ({APPLY} if agent in site.apply else set())
    if agent in site.safe_arms and experiment.feed is not Feed.EQUIPMENT:
        needs.add(APPLY)
    if experiment.feed is not Feed.SENSORS or (site.sense is not None and agent not in site.sense):
        return needs - {READING, CONTEXT}
    return needs if site.sense is None else needs - {CONTEXT} | {READING}


def refusal(state: RunState, agent: int, abilities: set[str]) -> str | None:
    """Why the agent cannot take part, as the end of a sentence that begins with its name."""
    experiment = state.experiment
    lacking = required(state, agent) - abilities
    if APPLY in lacking:
        return (
            "must apply its arms, and was started without --apply; if it no longer should, leave it out of site.apply"
        )
    if lacking:
        what = "--sense" if READING in lacking else "a context() in its --sense"
        return f"must read its sensor, and was started without {what}; if it no longer should, set site.sense"
    if READING in abilities and experiment.feed is not Feed.SENSORS:
        return f"was started with --sense, but rewards come from the {experiment.feed}; to use sensors, set site.sense"
    if APPLY in abilities and (why := reason(Use(experiment, "mqtt", applies=True), Effect.REFUSED)):
        return f"cannot take part: {why}"
    return None


def check_sensors(roster: Roster, *, needs_context: bool) -> None:
    """Once everyone has joined a run whose readings come from sensors."""
    if not roster.able_to(READING):
        raise RunError(
            "nothing pays the rewards: start the agents that have sensors with --sense, or the coordinator "
            "with --environment; or give the groups 'means' to simulate"
        )
    if needs_context and not roster.able_to(CONTEXT):
        raise RunError("nobody gives the context: one agent's --sense needs a context(agent) method")
