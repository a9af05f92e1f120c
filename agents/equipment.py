"""An agent's own equipment, and what both kinds of agent do with it. Nothing here does I/O."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from matsnet.agents.interlock import CHOSEN, PINNED, SAFE, Interlock
from matsnet.core.errors import BadMessage
from matsnet.core.model.charter import LIFE
from matsnet.core.model.hypergraph import Arm
from matsnet.core.model.role import Duties
from matsnet.core.network.links import COORDINATOR
from matsnet.core.process.health import Trouble
from matsnet.core.wire.messages import NO_ORDER, Message, Mode, Obeyed, Order, Position, checked_order
from matsnet.core.wire.party import Party


class Move(NamedTuple):
    """An arm to apply. In a swept run it may be the choice of a sweep, or one that is recalled for a round."""

    arm: Arm
    sweep: int | None = None
    round: int | None = None


class Question(NamedTuple):
    """What a sensor is asked. `round` counts from 1."""

    wanted: str
    round: int
    arm: Arm
    context: str | None


class Equipment:
    """It lasts as long as the process: through edits, changes of mode and the agent's leaving."""

    def __init__(self, *, actuates: bool = False, senses: Sequence[str] = (), life: int = 0) -> None:
        """`life` must differ from that of the agent's earlier processes."""
        self.actuates, self.senses, self.life = actuates, list(senses), life
        self.duties, self.order = Duties(), NO_ORDER
        self.interlock: Interlock | None = None
        self.at: Arm | None = None
        """None while it moves, and until its first move."""
        self.wish: Move | None = None
        """What the agent has chosen, until the equipment is there."""
        self.to_apply: Move | None = None
        """These two are for whoever drives the agent, who passes them back to `applied` and `sensed`."""
        self.to_sense: Question | None = None
        self.is_cut_off = self.is_leaving = self.keeps_log = False

    @property
    def safe_arm(self) -> Arm | None:
        """If it has to be there now."""
        is_due = self.is_cut_off or self.is_leaving or self.order.mode == Mode.SAFE
        return self.duties.safe_arm if is_due else None

    @property
    def is_held(self) -> bool:
        """Whether the agent's choices must wait."""
        return self.is_leaving or self.order.mode != Mode.RUNNING or self.safe_arm is not None

    @property
    def is_busy(self) -> bool:
        return bool(self.wish or self.to_apply)

    def take_duties(self, agent: int, duties: Duties) -> None:
        guard, before, self.duties = duties.guard, self.interlock, duties
        if not guard or agent not in guard.by_number:
            self.interlock = None
        elif not before or before.guard != guard:
            at = [] if not self.actuates else None if self.at is None else [self.at]
            self.interlock = Interlock(guard, agent, before.number if before else self.life * LIFE, at)

    def arrive(self, move: Move) -> bool:
        """Returns whether it was the agent's wish."""
        was_wished, self.at, self.to_apply = move is self.wish, move.arm, None
        self.wish = None if was_wished else self.wish
        if self.interlock:
            self.interlock.arrive(move.arm)
        return was_wished

    def troubles(self, now_ms: float) -> list[Trouble]:
        return self.interlock.troubles(now_ms) if self.interlock else []


class EquippedAgent(Party):
    """It moves as far as the rules allow, goes safe, and obeys the operator. Alone, it is an agent that is leaving."""

    holds_its_pin = False
    """If not, the coordinator closes its other arms."""

    def __init__(self, number: int, equipment: Equipment) -> None:
        super().__init__(number)
        self.equipment, equipment.wish, equipment.to_sense = equipment, None, None
        self._obeyed: Obeyed | None = None

    @property
    def to_apply(self) -> Move | None:
        return self.equipment.to_apply

    @property
    def to_sense(self) -> Question | None:
        return self.equipment.to_sense

    @property
    def pin(self) -> Arm | None:
        equipment = self.equipment
        return equipment.order.pin[0] if self.holds_its_pin and equipment.order.pin and not equipment.is_held else None

    @property
    def knows_its_rules(self) -> bool:
        """An order can arrive before them, and a pin then has to wait."""
        return True

    @property
    def has_left(self) -> bool:
        """Whether it has made its last move."""
        lock = self.equipment.interlock
        return not self.to_apply and (not lock or lock.is_parked)

    def applied(self, move: Move, now_ms: float) -> None:
        self.now_ms = now_ms
        if move is self.equipment.to_apply:
            was_wished = self.equipment.arrive(move)
            self.mind()
            self._on_arrival(move, was_wished=was_wished)

    def cut_off(self, is_cut_off: bool, now_ms: float) -> None:
        self.now_ms, self.equipment.is_cut_off = now_ms, is_cut_off
        self.mind()

    def leave(self, now_ms: float) -> None:
        self.now_ms, self.equipment.is_leaving = now_ms, True
        self.mind()

    def connected(self, now_ms: float) -> None:
        super().connected(now_ms)
        self._obeyed = None
        self.mind()

    def tick(self, now_ms: float) -> None:
        if now_ms >= self.side_ms:
            self.now_ms = now_ms
            self.mind()
            self._on_equipment()
        super().tick(now_ms)

    def go_to(self, wish: Move | None) -> None:
        self.equipment.wish = wish
        self.mind()

    def mind(self) -> None:
        """Starts the move that is due and allowed, and says what has changed. It is called after any such change."""
        equipment, lock = self.equipment, self.equipment.interlock
        kept, rank = (self.pin, PINNED) if equipment.safe_arm is None else (equipment.safe_arm, SAFE)
        wish = None if kept is not None or equipment.is_held else equipment.wish
        is_due = kept is not None and (rank == SAFE or self.knows_its_rules)
        arm, rank = (kept, rank) if is_due else (wish.arm if wish else None, CHOSEN)
        if lock and equipment.actuates:
            lock.is_leaving = equipment.is_leaving
            arm = lock.step(arm, rank, self.now_ms, is_moving=bool(equipment.to_apply))
        is_wished = wish is not None and arm == wish.arm
        if arm is not None and not equipment.to_apply and (is_wished or arm != equipment.at):
            equipment.at = None if equipment.actuates else arm
            equipment.to_apply = (wish if is_wished else Move(arm)) if equipment.actuates else None
            self._on_departure(is_displaced=wish is None)
        if lock:
            lock.is_parked = equipment.is_leaving and not (equipment.to_apply or lock.is_waiting)
        self.side_ms = lock.speak(self.send, self.now_ms) if lock else math.inf
        if equipment.order.serial:
            self._confirm(kept)

    def _confirm(self, kept: Arm | None) -> None:
        equipment, order = self.equipment, self.equipment.order
        is_still = order.mode == Mode.RUNNING or not equipment.to_apply
        is_done = is_still and (kept is None or equipment.at == kept)
        if not self._obeyed or self._obeyed[:2] != (order.serial, is_done):
            self._obeyed = Obeyed(order.serial, is_done, [] if equipment.at is None else [equipment.at])
            self.send(COORDINATOR, self._obeyed)

    def _on_message(self, sender: int, message: Message) -> None:
        """Each kind of agent passes on what is not its own."""
        equipment = self.equipment
        if isinstance(message, Position) and sender != COORDINATOR:
            if equipment.interlock:
                equipment.interlock.hear(sender, message, self.now_ms)
        elif isinstance(message, Order) and sender == COORDINATOR:
            equipment.order, self._obeyed = checked_order(message), None
        elif equipment.is_leaving:
            return
        else:
            raise BadMessage("a kind that this sender never sends")
        self.mind()
        self._on_equipment()

    def _on_connected(self) -> None:
        pass

    def _on_wake(self) -> None:
        pass

    def _on_departure(self, *, is_displaced: bool) -> None:
        """The equipment begins to move; if it `is_displaced`, for no choice of the agent's."""

    def _on_arrival(self, move: Move, *, was_wished: bool) -> None:
        pass

    def _on_equipment(self) -> None:
        """A partner, the operator or the time may have changed what the equipment does."""
