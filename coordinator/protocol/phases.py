"""The coordinator's phases. When one ends, the next is the first in this table whose condition holds."""

from matsnet.coordinator.protocol import episodes, polls, sweeps
from matsnet.coordinator.protocol.session import Phase, Row, Session
from matsnet.core.wire.messages import Mode

RUNNING = Mode.RUNNING  # looking up an enum's member is slow, and this is needed at every phase

# fmt: off
PHASES = (
    # Every agent confirms its setup. An episode begins here.
    Row(Phase.GATHER,  lambda now: False,
        episodes.gather, on_wake=episodes.gather_again, on_join=episodes.join_gathering),
    # Every agent reports what it has sent.
    Row(Phase.CLOSE,   lambda now: now.experience.complete,
        episodes.close, on_wake=episodes.close_again, on_answers=episodes.end, on_join=episodes.join_closing),
    # The operator has paused the site, or made it safe.
    Row(Phase.HALT,    lambda now: now.state.orders.mode is not RUNNING),
    # The agents sweep, and each gives its arm.
    Row(Phase.CHOOSE,  sweeps.is_due,
        sweeps.open_sweep, sweeps.opening, sweeps.remind_of_sweep, sweeps.end_sweep, sweeps.join_sweep),
    # Agents that apply their own arms go to those of a round that has no sweep.
    Row(Phase.APPLY,   lambda now: now.seen and not now.placed and now.roster.out_of_place(now.context),
        sweeps.recall, sweeps.recalling, sweeps.remind_of_move, sweeps.end_moves, sweeps.join_moves),
    # The least time between rounds passes. Where the world does not wait, that comes last in a round.
    Row(Phase.PAUSE,   lambda now: now.now_ms < now.next_pull_ms and (now.world_waits or now.seen),
        sweeps.pause, on_wake=Session.go_on),
    # Sensors give the round's context.
    Row(Phase.CONTEXT, lambda now: not now.seen and now.sensed,
        polls.ask_context, polls.question, polls.remind, polls.take_context, polls.join),
    # The driver passes the round's context to `see`.
    Row(Phase.LOOK,    lambda now: not now.seen),
    # Agents say that they are at their arms: before the pull if they rejoined, and after it if they have safe arms.
    Row(Phase.CONFIRM, lambda now: now.rejoined,
        polls.ask_places, polls.question, polls.remind, polls.take_places, polls.join),
    # Sensors give their readings.
    Row(Phase.READ,    lambda now: now.sensed,
        polls.ask_readings, polls.question, polls.remind, polls.take_readings, polls.join),
    # The driver plays what is `due`, and passes it to `observe`.
    Row(Phase.PULL,    lambda now: True,
        sweeps.start_clock),
)
# fmt: on
