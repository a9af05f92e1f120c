"""The steps that ask agents about a round, and credit it."""

import math
from collections.abc import Sequence

from matsnet.coordinator.events import APPLY, Played
from matsnet.coordinator.protocol.session import REPEAT_MS, Phase, Session
from matsnet.coordinator.protocol.sweeps import start_clock
from matsnet.coordinator.site.intake import Poll
from matsnet.core.wire.messages import CONTEXT, IN_PLACE, READING, Hello, Message
from matsnet.scenarios.problem import Round

POLLS = Phase.CONTEXT, Phase.CONFIRM, Phase.READ


def ask_context(now: Session) -> None:
    _ask(now, CONTEXT, now.roster.able_to(CONTEXT))


def take_context(now: Session) -> None:
    if (context := now.poll.context(now.intake, now.names)) is None:
        now.context_unknown_since_ms = min(now.context_unknown_since_ms, now.now_ms)
        now.enter(Phase.PAUSE)
        now.wake_ms = now.now_ms + REPEAT_MS
    else:
        now.restrict(sight := now.intake.sight(context))
        now.context_unknown_since_ms, now.context, now.seen = math.inf, sight.context, True
        now.go_on()


def ask_readings(now: Session) -> None:
    start_clock(now)
    _ask(now, READING, now.roster.able_to(READING))


def take_readings(now: Session) -> None:
    (pull,) = now.experience.due(now.context)
    observe(now, [now.poll.round(now.intake, now.names, pull)])


def observe(now: Session, rounds: Sequence[Round]) -> None:
    now.rounds = rounds
    if now.state.experiment.site.safe_arms and _guarded(now):
        now.enter(Phase.CONFIRM)
    else:
        _credit(now)


def _guarded(now: Session) -> list[int]:
    """An agent with a safe arm can leave its place unasked, so a round counts only once it has said that it did not."""
    site = now.state.experiment.site
    partners = site.guard.by_number if site.guard else ()  # which make way for it
    return [agent for agent in now.roster.able_to(APPLY) if agent in site.safe_arms or agent in partners]


def ask_places(now: Session) -> None:
    if now.rounds:
        _ask(now, IN_PLACE, _guarded(now))
    else:  # what they have confirmed may be from before they left, and have been overtaken
        _ask(now, IN_PLACE, sorted(now.rejoined))
        now.rejoined = set()


def take_places(now: Session) -> None:
    roster = now.roster
    away = now.poll.out_of_place().union(agent for agent in now.poll.agents if not roster.is_placed(agent))
    for agent in away:
        roster.displace(agent)
    if now.network.deadline_ms:
        now.unsure = sorted({*now.unsure, *roster.groups_of(now.context, away)})
    elif away and now.rounds:
        now.intake.reject(now.names[min(away)], "displaced", "it left its arm, so the round is played again")
        now.intake.record_rejections()
        now.next_round()
    elif away:
        now.placed, now.rejoined = False, now.rejoined | away
    if now.rounds:
        _credit(now)
    else:
        now.go_on()


def _credit(now: Session) -> None:
    experience = now.experience
    number, held_unsure = experience.played[0], experience.holds(now.context)[0].unsure
    now.state.enter(event := Played(now.rounds, now.unsure, experience.is_ordered))
    now.logbook.note(event._replace(unsure=[*now.unsure, *held_unsure]) if held_unsure else event, number)
    now.intake.record_rejections()
    now.next_round()
    if not now.world_waits:  # however slow the pull was, the agents get some time
        now.next_pull_ms = max(now.next_pull_ms + now.network.round_ms, now.now_ms + now.network.round_ms / 2)
    if now.state.compaction_due:
        now.record_counts()
        now.state.compact()
    now.go_on()


def _ask(now: Session, wanted: str, agents: Sequence[int]) -> None:
    now.poll = poll = Poll(wanted, now.poll.ticket + 1, agents)
    poll.ends_ms = now.now_ms + poll.limit_ms(now.state.experiment)
    now.ask([agent for agent in agents if not (now.network.deadline_ms and agent in now.roster.unready)])
    # With nobody to ask, time must still pass.
    now.wake_ms = min(now.now_ms + (now.patience.first_ms() if now.roster.unheard else REPEAT_MS), poll.ends_ms)


def question(now: Session, agent: int) -> Message:
    return now.outgoing.sense(agent, now.context, now.poll.wanted, now.poll.ticket)


def remind(now: Session) -> None:
    if now.roster.unheard and now.now_ms < now.poll.ends_ms:
        now.nudge(now.roster.unheard)
        now.wake_ms = min(now.wake_ms, now.poll.ends_ms)
    elif now.row.on_answers:
        now.row.on_answers(now)


def join(now: Session, agent: int, hello: Hello, is_new: bool) -> None:
    if is_new and agent in now.roster.unheard:
        now.request([agent])
