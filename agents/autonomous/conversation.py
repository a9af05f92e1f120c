"""The `News` that an autonomous agent hears from its neighbours, and sends them."""

import math
from collections.abc import Callable

from matsnet.agents.autonomous.link import Link
from matsnet.agents.autonomous.player import Player
from matsnet.agents.autonomous.track import check_moves
from matsnet.core.errors import BadMessage
from matsnet.core.model.charter import CLOCK_BOUND
from matsnet.core.records import from_plain
from matsnet.core.wire.messages import News
from matsnet.core.wire.news import Moves, Stand

STAND_BYTES = 10
"""Besides its tables."""


def hear(player: Player, sender: int, news: News, now_ms: float, clock_ms: float) -> None:
    moves, stands = from_plain(tuple[Moves, list[Stand]], (news.moves, news.stands))
    check_moves(moves, news.through)
    if sender not in player.names or sender == player.agent or news.seen > player.number:
        raise BadMessage("not a neighbour's news")
    # Arms mean the same in every edition, and positions do not.
    is_alike, situations = news.edition == player.charter.edition, player.situations
    if is_alike and not all(stand.context < len(situations) for stand in stands):
        raise BadMessage("no such context")
    heard = [(stand, situations[stand.context].parse(sender, stand)) for stand in stands if is_alike]
    if news.number <= (link := player.link(sender, now_ms)).seen:
        return
    _take_header(player, sender, link, news, now_ms, clock_ms)
    # A clock that has leapt ahead must not use up the rounds to come.
    link.track.merge(
        [(first, None) for first, _ in moves] if link.is_skewed else moves, min(news.through, player.round + 1)
    )
    for situation in situations:
        if not is_alike:
            situation.claim.partners.pop(sender, None)
        elif situation.claim.wanted is not None:
            player.stirred.add(situation.context)
    for stand, content in heard:
        link.track.intend(stand.context, stand.arm, stand.since)
        situations[stand.context].hear(sender, content)
        player.stirred.add(stand.context)
    if link.is_followed:
        player.settle()


def speak(player: Player, send: Callable[..., None], now_ms: float, clock_ms: float) -> float:
    """Says what is due. Returns when more will be."""
    for peer, link in player.links.items():
        if not link.is_gone and link.is_overdue(now_ms):
            player.lose(peer)
    step_ms = player.choose(now_ms)
    for peer, link in player.links.items():
        # News waits for the next try of a neighbour that is gone.
        asks = (link.is_urgent and not link.is_gone) or now_ms >= link.due_ms
        if asks or link.is_owed:
            # An answer needs no answer, since the neighbour will ask again if it is lost.
            asks = asks and (not link.is_owed or link.is_waiting or _needs_answer(player, peer))
            send(peer, _news(player, peer, asks, clock_ms), again=asks and link.is_waiting and not link.is_urgent)
            if asks:
                link.ask(player.number, now_ms)
            link.is_urgent = link.is_owed = False
    return min([step_ms, *(link.due_ms for link in player.links.values())])


def _take_header(player: Player, sender: int, link: Link, news: News, now_ms: float, clock_ms: float) -> None:
    if link.is_gone or news.start != link.start or (news.needs >= 0) != (link.needs >= 0):
        player.tell_all(sender, link, is_new=link.seen >= 0 and news.start != link.start)
    # A message cannot arrive before it was sent, so delay can hide a difference but never feign one.
    lags = player.charter.keeps_time and news.clock - _clock(player, clock_ms) > 1000 * CLOCK_BOUND
    link.is_urgent |= lags != link.lags
    player.reporter.tally.worst_ms = max(player.reporter.tally.worst_ms, int(now_ms - link.heard_ms))
    link.answered(news.seen, now_ms)
    link.start, link.seen, link.needs, link.giver = news.start, news.number, news.needs, news.giver
    link.is_owed, link.lags, link.leads = news.asks, lags, news.lags


def _needs_answer(player: Player, peer: int) -> bool:
    claims = (each.claim for each in player.situations if each.claim.wanted is not None)
    return player.links[peer].has_seen < player.start or any(peer in claim.members for claim in claims)


def _news(player: Player, peer: int, asks: bool, clock_ms: float) -> News:
    player.number += 1
    link, charter, track = player.links[peer], player.charter, player.track
    stands = _stands(player, peer, link)
    moves = track.since(link.needs) if link.needs >= 0 else []
    needs = link.track.through + 1 if link.is_followed else -1
    header = charter.epoch, charter.edition, player.start, player.number, link.seen, asks
    return News(*header, _clock(player, clock_ms), link.lags, player.giver, needs, moves, track.through, stands)


def _stands(player: Player, peer: int, link: Link) -> list[Stand]:
    """A partner in a rule is told of every context at once, since it acts on what it has not been told."""
    stands, room, link.has_backlog = [], player.charter.timing.news_bytes or math.inf, False
    for context, was_sent in link.contexts.in_turn():
        if room > 0 or was_sent or peer in player.situations[context].claim.members:
            link.contexts.send_one(context, player.number)
            stands.append(stand := player.situations[context].say(peer))
            room -= STAND_BYTES + sum(len(data) for _, data in stand.tables)
        else:
            link.has_backlog = True
    return stands


def _clock(player: Player, clock_ms: float) -> int:
    return int(min(max(1000 * clock_ms / player.charter.timing.round_ms, -(2**52)), 2**52)) * player.charter.keeps_time
