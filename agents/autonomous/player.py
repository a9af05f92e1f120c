"""What an autonomous agent knows, and what it makes of each round."""

import math
from collections import deque
from collections.abc import Mapping, Sequence
from itertools import islice
from typing import NamedTuple

from matsnet.agents.autonomous.link import Link, Unconfirmed
from matsnet.agents.autonomous.reporter import Reporter, Tally
from matsnet.agents.autonomous.roles import checked_parts
from matsnet.agents.autonomous.situation import SavedSituation, Situation
from matsnet.agents.autonomous.track import Track
from matsnet.agents.beliefs import Beliefs
from matsnet.core.limits import FOREVER
from matsnet.core.model.charter import LIFE, Charter, plays_baseline
from matsnet.core.model.hypergraph import Arm
from matsnet.core.process.own_code import OwnCode
from matsnet.core.wire.news import Measured, Page

STEPS_A_ROUND = 8
"""At least, for a method that hears nothing. One that bids before it moves must get there before θ is drawn again."""


class SavedPlayer(NamedTuple):
    number: int
    round: int
    giver: int
    tracks: dict[int, Track]
    tally: Tally


class Kept(NamedTuple):
    """All that lasts through a restart or an edit."""

    player: SavedPlayer
    situations: Mapping[str, SavedSituation]
    """By the context's name."""
    pages: Sequence[Page]


class Unlogged(NamedTuple):
    round: int
    context: Measured | None
    readings: Mapping[str, float]
    is_late: bool


class Player:
    def __init__(self, charter: Charter, agent: int, code: OwnCode, kept: Kept | None, now_ms: float) -> None:
        parts = checked_parts(charter, agent)
        self.charter, self.agent, self.names = charter, agent, dict(charter.names)
        saved = kept.player if kept else SavedPlayer(charter.life * LIFE, -1, -1, {}, Tally())
        self.number, self.round, self.giver, self._tracks, _ = saved
        """Of its last message; the last that it has begun; and the agent whose word on the context it goes by."""
        self.start, self.track = self.number + 1, self._tracks.setdefault(agent, Track())
        self.track.vouch(self.round, self.round, None)  # a round that a restart cut short
        self.reporter = Reporter(saved.tally, kept.pages if kept else ())
        beliefs, before = Beliefs(parts, charter.settings, code.policy, numbered=True), kept.situations if kept else {}
        self.situations = [
            Situation(charter, context, part.role, beliefs, before.get(str(part.context)), code.method)
            for context, part in enumerate(parts)
        ]
        self.links: dict[int, Link] = {}
        self.partners = set[int]().union(*(situation.claim.members for situation in self.situations))
        self.stirred = set(range(len(parts)))
        """The contexts in which it has to choose again; and those that have changed since it was saved."""
        self.unsaved = set(self.stirred)
        self.unreported = Unconfirmed[tuple[int, int]]()
        """Books, by context and position."""
        self.now: Situation | None = None
        """Of the present round, if the agent knows the context and the round is not the baseline's."""
        self.unlogged: deque[Unlogged] = deque()
        """If it keeps a log: the rounds whose arms its neighbours have yet to vouch for."""
        self._standing: int | None = None
        self._restless, self._step_ms = set[int](), math.inf
        for situation in self.situations:
            situation.share_statistics()
            self._join(situation, now_ms)
            for book, account in enumerate(situation.accounts):
                if kept and account.is_read:
                    self.unreported.add((situation.context, book))

    def begin(self, number: int, context: int | None, closed: tuple[int, ...], *, is_free: bool) -> Arm | None:
        """The arm for a round. None leaves the equipment where it is. Only a site that `is_free` plays a baseline."""
        self.round, self.now, self._standing = number, None, None
        if context is None:
            return self.charter.blind_arm
        situation, share, settings = self.situations[context], self.charter.baseline_share, self.charter.settings
        if share and is_free and plays_baseline(settings.seed, settings.first_trial, number, share):
            return situation.post.baseline
        if closed != situation.closed:
            situation.closed = closed
            self._choose(situation, number)
        self.now, self._standing = situation, situation.standing(number)
        return None if self._standing is None else situation.arms[self._standing]

    def arrive(self, arm: Arm | None) -> None:
        """The equipment is at this arm for the present round."""
        if situation := self.now:
            self.track.intents[situation.context] = None, self.round, arm
            claim, standing = situation.claim, self._standing
            if len(claim.at) > 1 and standing is not None and situation.arms[standing] == arm:
                claim.arrive(standing)
                self.stirred.add(situation.context)

    def learn(self, first: int, rounds: int, rewards: Mapping[int, list[float]], now_ms: float) -> None:
        """Of the present round, and of any in a row before it in which nothing happened. `rewards` is by book."""
        if not (situation := self.now):
            return
        for book, account in enumerate(situation.accounts):
            if not (account.is_read or math.isnan(rewards[book][-1])):
                account.is_read = True
                situation.reopen()
                self._join(situation, now_ms)
        if situation.learn(first, rounds, rewards):
            self.ask_for_arms()  # so that the change is soon confirmed
        self.unsaved.add(situation.context)
        if (not situation.is_at_ease and situation.wait(self._is_gone)) or situation.is_due:
            self.stirred.add(situation.context)

    def ask_for_arms(self) -> None:
        for link in self.links.values():
            link.is_urgent |= link.is_followed and link.track.through < self.track.through

    @property
    def is_settled(self) -> bool:
        """Whether it waits for the arms of no neighbour that could still give them."""
        return not any(link.is_followed and link.is_waiting and not link.is_gone for link in self.links.values())

    def settle(self, *, give_up: bool = False) -> None:
        for situation in self.situations:
            for book, account in enumerate(situation.accounts):
                if not (account.provisional and (settled := account.settle(give_up=give_up))):
                    continue
                self.unsaved.add(situation.context)
                if account.is_read:
                    self.unreported.add((situation.context, book))
                if settled.dropped:
                    self.reporter.drop("unconfirmed", settled.dropped)
                for number in settled.changes:
                    self.reporter.note_change(number + 1, situation.label(account))
                if settled.set_aside:
                    self.reporter.note_set_aside(situation.label(account), settled.set_aside)

    def forget(self) -> None:
        """The moves that nobody needs any more."""
        runs = (account.provisional for situation in self.situations for account in situation.accounts)
        oldest = min(
            [self.round, *(some[0].first for some in runs if some), *(row.round for row in islice(self.unlogged, 1))]
        )
        for link in self.links.values():
            link.track.forget(oldest)
        # A neighbour that it has not heard since it started may need any.
        needs = (max(link.needs, 0) for link in self.links.values() if link.needs >= 0 or link.seen < 0)
        self.track.forget(min([oldest, self.reporter.tally.first, *needs]))

    def choose(self, now_ms: float) -> float:
        """Again, wherever anything has changed or a method wants another step. Returns when one will."""
        if now_ms >= self._step_ms:
            self.stirred, self._restless, self._step_ms = self.stirred | self._restless, set(), math.inf
        for context in sorted(self.stirred):
            self._choose(self.situations[context], self.round + 1)
        self.stirred.clear()
        if self._restless and self._step_ms == math.inf:
            self._step_ms = now_ms + min(self.charter.timing.resend_ms, self.charter.timing.round_ms) / STEPS_A_ROUND
        return self._step_ms

    def lose(self, peer: int) -> None:
        self.links[peer].is_gone = True
        for situation in self._shared_with(peer):
            situation.method.lose(peer)
            self.stirred.add(situation.context)

    def stalest_ms(self, now_ms: float) -> float:
        """The longest that it has now gone without hearing one of its neighbours."""
        return max((now_ms - link.heard_ms for link in self.links.values()), default=0.0)

    def save(self) -> SavedPlayer:
        return SavedPlayer(self.number, self.round, self.giver, self._tracks, self.reporter.tally)

    def _choose(self, situation: Situation, coming: int) -> None:
        context, gone = situation.context, ((peer, link) for peer, link in self.links.items() if link.is_gone)
        pinned = {peer: arm for peer, link in gone if (arm := link.track.arm(context, FOREVER)) is not None}
        situation.choose(coming, pinned, self.number, lambda peer: self.links[peer].has_seen)
        self.unsaved.add(context)
        if situation.method.is_restless:
            self._restless.add(context)
        for peer, link in self.links.items():
            if situation.concerns(peer):
                is_new, matters = situation.has_news(peer, listens=link.needs >= 0)
                link.is_urgent |= matters
                if is_new:
                    link.contexts.add(context)

    def _join(self, situation: Situation, now_ms: float) -> None:
        """Links it to everyone that the context needs."""
        for peer in (*situation.method.peers, *sorted(situation.claim.members)):
            self.link(peer, now_ms)
        for account in situation.accounts:
            tracks = []
            for member, arms in zip(account.book.table.scope, account.book.facts.arms, strict=True):
                if member == self.agent:
                    tracks.append(self.track)
                elif account.is_read:
                    link = self.link(member, now_ms)
                    link.is_urgent, link.is_followed = link.is_urgent or not link.is_followed, True
                    tracks.append(link.track)
                else:  # there is no reading to credit
                    tracks.append(Track(FOREVER, [0], [arms[0]]))
            account.follow(tracks)
        self.stirred.add(situation.context)

    def link(self, peer: int, now_ms: float) -> Link:
        if peer not in self.links:
            track = self._tracks.setdefault(peer, Track(self.track.through))
            self.links[peer] = link = Link(self.charter.timing, self.agent < peer, track, now_ms)
            self.tell_all(peer, link, is_new=True)
        return self.links[peer]

    def tell_all(self, peer: int, link: Link, *, is_new: bool) -> None:
        """If the neighbour `is_new`, it has nothing of what it was told."""
        link.is_urgent |= is_new
        for situation in self._shared_with(peer):
            link.contexts.add(situation.context)
            self.stirred.add(situation.context)

    def _shared_with(self, peer: int) -> list[Situation]:
        return [situation for situation in self.situations if situation.concerns(peer)]

    def _is_gone(self, peer: int) -> bool:
        return self.links[peer].is_gone
