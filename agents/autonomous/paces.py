"""What makes rounds pass for an autonomous agent: its own clock, or a world that is simulated or the user's."""

import math
from collections.abc import Callable, Mapping

from matsnet.agents.autonomous.player import Player
from matsnet.agents.autonomous.readings import Readings
from matsnet.agents.autonomous.situation import Situation
from matsnet.agents.swept import Move, Question
from matsnet.core.errors import BadMessage, log, printable
from matsnet.core.limits import MAX_REWARD
from matsnet.core.model.charter import CLOCK_BOUND
from matsnet.core.model.hypergraph import Arm
from matsnet.core.network.links import COORDINATOR
from matsnet.core.records import from_plain
from matsnet.core.wire.messages import CONTEXT, FAULT, READING, Outlook, Paid, Plain, Scene, Stance
from matsnet.core.wire.news import Measured

# In shares of a round. Each gap between one agent's moving and another's reading is as long as clocks may differ.
MOVE_WITH_CONTEXT, MOVED = 0.25, 0.5
READ, READ_BY = MOVED + CLOCK_BOUND, 1 - CLOCK_BOUND
BLIND_ROUNDS = 3
"""After so many in a row with no context, that is named."""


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
        self.blind_rounds = 0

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


class OwnPace(Pace):
    """In each round the agent looks for the context, moves, reads its sensor, and then vouches for its arm."""

    def __init__(self, player: Player, equipment: Equipment, send: Callable[..., None]) -> None:
        super().__init__(player, equipment, send)
        self._readings, self._round_ms = (
            Readings(player.charter, player.names[player.agent]),
            player.charter.timing.round_ms,
        )
        self._has_contexts = player.charter.posts[0].context is not None
        self._steps = [(0.0, self._look), (MOVE_WITH_CONTEXT * self._has_contexts, self._move)]
        self._steps += [(READ, self._read), (1.0, self._close)]
        self._round, self._step = player.round + 1, 0
        self._outlooks: dict[int, dict[int, Measured]] = {}
        """By round and giver."""
        self._measured: Measured | None = None
        self._context: int | None = None
        self._arm: Arm | None = None
        """Where the equipment has been since it had to be there."""
        self._reading: Plain | None = None
        self._is_paid = False
        self._rejections: dict[str, int] = {}

    def advance(self, clock_ms: float, now_ms: float) -> float:
        clock = clock_ms / self._round_ms + 1e-9
        while not self.is_over:
            if not self._step and clock > self._round + MOVED:  # rounds that it is too late for are skipped
                self._round = math.ceil(clock - MOVED)
            self.is_over = self._round >= self.player.charter.timing.rounds
            share, step = self._steps[self._step]
            if self.is_over or clock < self._round + share:
                break
            step(clock - self._round, now_ms)
            self._round, self._step = divmod(self._round * len(self._steps) + self._step + 1, len(self._steps))
        return math.inf if self.is_over else (self._round + self._steps[self._step][0]) * self._round_ms

    def moved(self, clock_ms: float) -> None:
        if self._step == 2 and clock_ms / self._round_ms - self._round <= MOVED:
            self._arm = self.equipment.at
            self.player.arrive(self._arm)

    def disturb(self) -> None:
        self._arm = None

    def hear(self, giver: int, outlook: Outlook) -> None:
        try:
            measured = self._readings.measured(outlook.context)
        except ValueError as error:
            raise BadMessage(str(error)) from None
        if measured is not None and self._round <= outlook.round <= self._round + 1:
            self._outlooks.setdefault(outlook.round, {})[giver] = measured

    def sensed(self, question: Question, answer: Plain, clock_ms: float, now_ms: float) -> None:
        share = clock_ms / self._round_ms - (question.round - 1)
        if question.wanted not in answer:
            self._reject("failed", str(answer.get(FAULT)))
        elif question.wanted == CONTEXT:
            self._tell_context(question.round - 1, answer[CONTEXT])
        elif question.round - 1 == self._round and self._step == 3:
            self._pay(answer[READING], now_ms, is_late=share > READ_BY)
        else:
            self._reading = answer

    def _look(self, share: float, now_ms: float) -> None:
        self._outlooks = {number: each for number, each in self._outlooks.items() if number >= self._round - 1}
        self._ask(CONTEXT, 0, None)

    def _tell_context(self, number: int, given: object) -> None:
        try:
            measured = self._readings.measured(given)
        except ValueError as error:
            self._reject("malformed", str(error))
            return
        agent, player = self.player.agent, self.player
        if measured is not None and number == self._round:
            self._outlooks.setdefault(number, {})[agent] = measured
            if min(self._outlooks.get(number - 1, ()), default=agent) >= agent:  # or else an earlier agent gives it
                for other in player.names.keys() - {agent}:
                    self._send(other, Outlook(player.charter.epoch, number, measured))

    def _move(self, share: float, now_ms: float) -> None:
        self._measured = self._agreed_context()
        if self._measured is None:
            self._context = None if self._has_contexts else 0
        else:
            self._context = self._readings.context(self._measured)
        self.blind_rounds = self.blind_rounds + 1 if self._context is None else 0
        self.equipment.go_to(self.player.begin(self._round, self._context))
        # Equipment that had no need to move is in place however late this comes.
        self._arm, self._is_paid = None if self.equipment.to_apply else self.equipment.at, False
        self.player.arrive(self._arm)

    def _agreed_context(self) -> Measured | None:
        """Partners in a rule must all take it from one giver, or they could be in different contexts."""
        player, outlooks = self.player, self._outlooks.get(self._round, {})
        if not (outlooks and player.partners):
            return outlooks[min(outlooks)] if outlooks else None
        if player.giver < 0 or min(outlooks) < player.giver:
            player.giver = min(outlooks)
            for partner in player.partners:
                player.links[partner].is_urgent = True
        is_agreed = all(player.links[partner].giver == player.giver for partner in player.partners)
        return outlooks.get(player.giver) if is_agreed else None

    def _read(self, share: float, now_ms: float) -> None:
        if self.equipment.to_apply or (self._arm is None and self.equipment.at is not None):
            self._reject("moving", "its move did not end in the first half of the round; raise network.round_ms")
        if self.equipment.at is not None and self._reading is None and share <= READ_BY:
            context = None if self._context is None else self.player.charter.posts[self._context].context
            self._ask(READING, self.equipment.at, context)

    def _close(self, share: float, now_ms: float) -> None:
        if not self._is_paid:
            late, self._reading = self._reading, None
            self._pay(late and late[READING], now_ms, is_late=True)
        self.player.track.vouch(self._round, self._round, self._arm)

    def _pay(self, given: object, now_ms: float, *, is_late: bool) -> None:
        """A reading that is late may be of the next round's arms. It is reported, and not learnt."""
        player, context = self.player, self._context
        books = len(player.situations[context].accounts) if context is not None else 0
        named, rewards = dict[str, float](), [math.nan] * books
        try:
            named = self._readings.named(given, context)
            rewards = rewards if context is None else self._readings.rewards(named, context, self._measured)
        except ValueError as error:
            named = {}
            self._reject("malformed", str(error))
        if named and is_late:
            rewards = [math.nan] * books
            self._reject("late", "the reading did not come by nine tenths of the round; raise network.round_ms")
        elif named and context is None:
            self._reject("no context", "the round's context did not come in time")
        player.reporter.write(self._round, 1, {name: [value] for name, value in named.items()}, player.track)
        if self._measured is not None:
            player.reporter.write_context(self._round, self._measured)
        self._is_paid = True
        player.unsaved.add(context or 0)
        player.learn(self._round, 1, {book: [reward] for book, reward in enumerate(rewards)}, now_ms)

    def _ask(self, wanted: str, arm: Arm, context: str | None) -> None:
        equipment = self.equipment
        if wanted in equipment.senses and not equipment.to_sense and (wanted == READING or self._has_contexts):
            equipment.to_sense = Question(wanted, self._round + 1, arm, context)

    def _reject(self, reason: str, cause: str) -> None:
        """The first is logged, and then the 10th, the 100th and so on."""
        self.player.reporter.drop(reason)
        self._rejections[reason] = times = self._rejections.get(reason, 0) + 1
        if str(times).rstrip("0") == "1":
            name = self.player.names[self.player.agent]
            log.warning("not learnt by %s (%s, %s so far): %s", name, reason, times, printable(cause[:300]))
