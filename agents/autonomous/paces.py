"""What makes rounds pass for an autonomous agent. Here that is a world, which is simulated or the user's."""

import math
from collections.abc import Callable, Mapping

from matsnet.agents.autonomous.player import Player
from matsnet.agents.autonomous.situation import Situation
from matsnet.agents.swept import Move, Question
from matsnet.core.errors import BadMessage
from matsnet.core.limits import MAX_REWARD
from matsnet.core.model.hypergraph import Arm
from matsnet.core.network.links import COORDINATOR
from matsnet.core.process.health import Trouble
from matsnet.core.records import from_plain
from matsnet.core.wire.messages import Paid, Scene, Stance


class Equipment:
    """The agent's own, which lasts through edits. Whoever drives the agent works `to_apply` and `to_sense`."""

    def __init__(self, *, actuates: bool, senses: list[str]) -> None:
        self.actuates, self.senses = actuates, senses
        self.at: Arm | None = None
        self.to_apply: Move | None = None
        self.to_sense: Question | None = None
        self.safe_arm: Arm | None = None
        """While it is set, it is played in place of any other."""

    def go_to(self, arm: Arm | None) -> None:
        arm = arm if self.safe_arm is None else self.safe_arm
        if arm is not None and arm != (self.to_apply.arm if self.to_apply else self.at):
            self.at, self.to_apply = (None, Move(arm)) if self.actuates else (arm, None)


class Pace:
    def __init__(self, player: Player, equipment: Equipment, send: Callable[..., None]) -> None:
        self.player, self.equipment, self._send = player, equipment, send
        self.is_over = player.round + 1 >= player.charter.timing.rounds

    def troubles(self) -> list[Trouble]:
        return []

    def advance(self, clock_ms: float, now_ms: float) -> float:
        """Does what is due. Returns the time on the run's clock at which more will be."""
        return math.inf

    def moved(self, clock_ms: float) -> None:
        """The equipment has come to rest."""

    def disturb(self) -> None:
        """The equipment is about to move in the middle of a round."""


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
        if not self.equipment.to_apply:
            self.moved(0.0)

    def begin(self, number: int, context: int, closed: tuple[int, ...]) -> None:
        self._context = context
        self.equipment.go_to(self.player.begin(number, context, closed))

    @property
    def situation(self) -> Situation:
        return self.player.situations[self._context]

    def quiet_rounds(self) -> int:
        """After a round, how many more in its context could be paid at once, unless their rewards show a change."""
        player, situation = self.player, self.situation
        if not situation.is_at_ease or situation.arm != self.equipment.at or self.equipment.safe_arm is not None:
            return 0
        watched = (situation.accounts[book].watched_rounds for book in situation.learning)
        return int(min(situation.left, player.charter.timing.rounds - 1 - player.round, *watched))

    @property
    def stance(self) -> int:
        arms, at = self.situation.arms, self.equipment.at
        return arms.index(at) if at in arms else -1

    def moved(self, clock_ms: float) -> None:
        if self._context >= 0:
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
