"""What makes rounds pass for an autonomous agent. Here that is a world, which is simulated or the user's."""

import math
from collections.abc import Mapping

from matsnet.agents.autonomous.player import Player
from matsnet.agents.autonomous.situation import Situation
from matsnet.agents.equipment import EquippedAgent, Move
from matsnet.core.errors import BadMessage
from matsnet.core.limits import MAX_REWARD
from matsnet.core.model.hypergraph import Arm
from matsnet.core.network.links import COORDINATOR
from matsnet.core.process.health import Trouble
from matsnet.core.records import from_plain
from matsnet.core.wire.messages import Paid, Scene, Stance


class Pace:
    def __init__(self, player: Player, agent: EquippedAgent) -> None:
        self.player, self.equipment, self._agent, self._send = player, agent.equipment, agent, agent.send
        self.is_over = player.round + 1 >= player.charter.timing.rounds
        self._limits: tuple[list[Arm], Arm | None] = [], None
        """The barred arms and the pin, as the last round began."""

    def start_round(self, number: int, context: int | None, closed: tuple[int, ...] = ()) -> None:
        """Chooses among the arms that the operator and its partners leave it, and sets out for its choice."""
        equipment, agent, lock = self.equipment, self._agent, self.equipment.interlock
        barred = lock.barred() if lock and equipment.actuates else []
        if (barred, agent.pin) != self._limits:  # neighbours must know of it before another context comes
            self._limits = barred, agent.pin
            for situation in self.player.situations:
                if situation.context != context:
                    situation.closed = self._closed(situation, ())
                    self.player.stirred.add(situation.context)
        if context is not None and (barred or agent.pin is not None):
            closed = self._closed(self.player.situations[context], closed)
        arm = self.player.begin(number, context, closed, is_free=equipment.order.is_free)
        heading = equipment.to_apply.arm if equipment.to_apply else equipment.at
        if arm in barred or equipment.is_held or agent.pin is not None or arm == heading:
            if equipment.wish is not equipment.to_apply:
                agent.go_to(None)
        elif arm is not None and not equipment.actuates:
            equipment.at = arm
        elif arm is not None and not (equipment.wish and equipment.wish.arm == arm):
            agent.go_to(Move(arm))

    def troubles(self) -> list[Trouble]:
        return []

    def advance(self, clock_ms: float, now_ms: float) -> float:
        """Does what is due. Returns the time on the run's clock at which more will be."""
        return math.inf

    def moved(self, clock_ms: float) -> None:
        """The equipment has come to rest."""

    def disturb(self) -> None:
        """The equipment begins to move, which may be in the middle of a round."""

    def _closed(self, situation: Situation, by_world: tuple[int, ...]) -> tuple[int, ...]:
        barred, pin = self._limits
        others = (place for place, arm in enumerate(situation.arms) if arm in barred or pin not in (None, arm))
        closed = tuple(sorted({*by_world, *others}))
        return closed if len(closed) < len(situation.arms) else by_world


class WorldsPace(Pace):
    """The world waits for the agent's arm, and says which it played, so no clock is needed."""

    _context = -1

    def see(self, scene: Scene) -> None:
        situations = self.player.situations
        closed = from_plain(tuple[int, ...], scene.closed)
        if not 0 <= scene.context < len(situations):
            raise BadMessage("no such context")
        if scene.round > self.player.round:
            self.begin(scene.round, scene.context, closed)
        elif self._context < 0:  # the round began before a restart
            self._send(COORDINATOR, Stance(scene.epoch, scene.round, -1))
            return
        self.moved(0.0)

    def begin(self, number: int, context: int, closed: tuple[int, ...]) -> None:
        self._context = context
        self.start_round(number, context, closed)

    def advance(self, clock_ms: float, now_ms: float) -> float:
        """The world is not kept waiting for partners that do not make way."""
        equipment, lock = self.equipment, self.equipment.interlock
        if (
            equipment.wish
            and not equipment.to_apply
            and (equipment.is_held or (lock and lock.is_held_up(now_ms, equipment.wish.arm)))
        ):
            self._agent.go_to(None)
            self.moved(clock_ms)
        return math.inf

    @property
    def situation(self) -> Situation:
        return self.player.situations[self._context]

    def quiet_rounds(self) -> int:
        """After a round, how many more in its context could be paid at once, unless their rewards show a change."""
        player, situation = self.player, self.situation
        if not situation.is_at_ease or situation.arm != self.equipment.at or self.equipment.is_held:
            return 0
        watched = (situation.accounts[book].watched_rounds for book in situation.learning)
        return int(min(situation.left, player.charter.timing.rounds - 1 - player.round, *watched))

    @property
    def stance(self) -> int:
        arms, at = self.situation.arms, self.equipment.at
        return arms.index(at) if at in arms else -1

    def moved(self, clock_ms: float) -> None:
        if self._context >= 0 and not self.equipment.is_busy:
            self._send(COORDINATOR, Stance(self.player.charter.epoch, self.player.round, self.stance))

    def hear(self, paid: Paid, now_ms: float) -> None:
        player, rewards = self.player, from_plain(list[float], paid.rewards)
        if self._context < 0 or not player.track.through < paid.round == player.round:
            return
        situation = self.situation
        books = situation.post.books
        if not (-1 <= paid.arm < len(situation.arms) and len(rewards) == len(books)) or any(
            reward < max(book.support[0], -MAX_REWARD) or reward > min(book.support[1], MAX_REWARD)
            for book, reward in zip(books, rewards, strict=False)
        ):
            raise BadMessage("no such arm or reward")
        self.pay(paid.round, paid.round, paid.arm, {book: [each] for book, each in enumerate(rewards)}, now_ms)

    def pay(self, first: int, last: int, arm: int, rewards: Mapping[int, list[float]], now_ms: float) -> None:
        """For the round that it has begun, and any after that in which nothing else happened."""
        player, situation = self.player, self.situation
        played, rounds = situation.arms[arm] if arm >= 0 else None, last + 1 - first
        named = {book.names[0]: rewards[place] for place, book in enumerate(situation.post.books) if book.names}
        player.reporter.write(first, rounds, named, player.track)
        player.arrive(played)
        player.track.vouch(first, last, played)
        player.round, self.is_over = last, last + 1 >= player.charter.timing.rounds
        player.learn(first, rounds, rewards, now_ms)
