"""What a trial has learnt, apart from the holds and ledgers that it was learnt in."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from matsnet.core.model.plan import Plan
from matsnet.core.model.statistics import Statistics


class Learnt(NamedTuple):
    """What the first trial knows of one context."""

    statistics: Statistics
    rounds: int


def statistics_of(learnt: Mapping[int, Learnt]) -> dict[int, Statistics]:
    return {context: each.statistics for context, each in learnt.items()}


PackedLearnt = list[tuple[int, bytes, int]]
"""Each context, its statistics and its rounds, as a journal and a share hold them."""


def pack_learnt(learnt: Mapping[int, Learnt]) -> PackedLearnt:
    return [(context, each.statistics.pack(), each.rounds) for context, each in learnt.items()]


def unpack_learnt(packed: PackedLearnt, plans: Sequence[Plan]) -> dict[int, Learnt]:
    return {each: Learnt(Statistics.unpack(data, plans[each].starts[-1]), rounds) for each, data, rounds in packed}
