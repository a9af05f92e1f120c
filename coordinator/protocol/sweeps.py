"""The steps that bring the agents to a round's arms."""

from matsnet.coordinator.events import Swept
from matsnet.coordinator.protocol.session import Session
from matsnet.core.wire.messages import Hello, Message

NUDGE_ALL_EVERY = 4
"""An agent that acted and then restarted may hold what others need, so some reminders go to everyone."""


def is_due(now: Session) -> bool:
    """Where the world does not wait, a sweep is set aside for each pull, and then taken up again."""
    if not now.seen or not (now.world_waits or now.now_ms < now.next_pull_ms):
        return False
    return now.sweeping is not None or now.experience.needs_sweep(now.context)


def open_sweep(now: Session) -> None:
    if now.sweeping is None:
        now.sweeping, now.sweep_began_ms = now.context, now.now_ms
        now.ask(now.agents)
        return
    now.phase_began_ms = now.sweep_began_ms
    now.remind_at(now.remind_ms)
    if not now.roster.unheard:
        end_sweep(now)


def opening(now: Session, agent: int) -> Message:
    assert now.sweeping is not None
    return now.outgoing.open(agent, now.sweeping, now.roster.credited[agent])


def remind_of_sweep(now: Session) -> None:
    if now.now_ms < now.remind_ms:
        now.go_on()
    elif now.network.deadline_ms:
        end_sweep(now)
    else:
        now.nudge(now.roster.unheard if (now.nudges + 1) % NUDGE_ALL_EVERY else now.agents)


def join_sweep(now: Session, agent: int, hello: Hello, is_new: bool) -> None:
    if is_new and now.network.deadline_ms:
        now.roster.in_doubt.add(agent)  # under a deadline it may choose differently the second time
    if is_new or hello.credited < now.experience.ended:
        now.roster.unheard.add(agent)
        now.request([agent])
    if now.nudges:
        now.remind_at(min(now.remind_ms, now.now_ms + now.patience.again_ms(0)))


def end_sweep(now: Session) -> None:
    assert now.sweeping is not None
    roster, context, latency_ms = now.roster, now.sweeping, now.waited_ms
    now.patience.learn(latency_ms)
    now.planned_peer_messages += now.patience.peer_messages
    arms, declined = roster.joint_arms(context)
    counts = now.clock_ms, latency_ms, len(roster.unheard), now.resends
    unsure, once = roster.settle(context, arms[0]), now.experience.is_once
    now.state.enter(Swept(context, arms, declined, unsure, *counts, once))
    now.placed, now.sweeping = True, None
    now.go_on()


def recall(now: Session) -> None:
    now.ask(sorted(now.roster.out_of_place(now.context)))


def recalling(now: Session, agent: int) -> Message:
    return now.outgoing.apply(agent, now.context)


def remind_of_move(now: Session) -> None:
    if now.network.deadline_ms:
        end_moves(now)
    else:
        now.nudge(now.roster.unheard)


def join_moves(now: Session, agent: int, hello: Hello, is_new: bool) -> None:
    if not hello.actuates:
        now.hear(agent)
    elif is_new:
        now.roster.unheard.add(agent)
        now.request([agent])


def end_moves(now: Session) -> None:
    now.unsure, now.placed = now.roster.settle(now.context, now.experience.next_arms(now.context)), True
    now.go_on()


def pause(now: Session) -> None:
    now.wake_ms = now.next_pull_ms


def start_clock(now: Session) -> None:
    if now.world_waits:
        now.next_pull_ms = now.now_ms + now.network.round_ms
