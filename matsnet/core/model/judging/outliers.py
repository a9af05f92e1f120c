"""Readings that are far from what their local arm is known to pay.

Such a reading is *wild*. It is set aside, and the latest are kept. They prove to be real if they come in a row, or if
one value comes on five separate occasions. A local arm's first readings have nothing to be judged by, so they are
learnt, and judged again when more is known.
"""

import math

from matsnet.core.model.hypergraph import POISSON
from matsnet.core.model.judging.reviews import owe
from matsnet.core.model.judging.sheet import (
    CLOCK,
    EXTREMES,
    GRAIN,
    IS_DOUBTED,
    IS_READY,
    IS_REWRITTEN,
    KEPT,
    LAST_WILD,
    MEAN,
    OUTLIERS,
    RING,
    SUSPECT,
    SUSPECTS,
    Row,
    Sheet,
    pooled_noise,
)
from matsnet.core.model.statistics import merge

RARELY_CALLED = True
MARGIN = 8.0
"""Normal noise gives a wild reading with odds below e to this power, times the local arms and this one's pulls."""
YOUNG = 30.0
"""With fewer pulls, a local arm borrows the noise of its group."""
OCCASIONS = 5
ALIKE = 1.1
"""Two wild readings are the same value if neither is this many times as far from the mean as the other."""
YOUNG_RUN, RUN = 3, 8
"""How many wild readings in a row are believed: early on, against no more readings than that; and otherwise."""
EARLY = 50.0
"""In rounds for each local arm. Until then, a short run shows that the readings before it were the wild ones."""
EXACT_AFTER, FAR = 3.0, 20.0
"""Where so many repeats have shown no noise, a reading is wild at this many times the group's largest mean."""
GRAINS = 8.0
"""No reading is wild that is so few of the group's least steps away."""
RETRIES = 8.0
"""The pulls that a local arm is owed for each occasion of a high value, so that a lottery can pay again."""
PATIENCE, WELL_AHEAD = 3.0, 3.0
"""A rare prize takes as long again to come. So a lottery is owed this many times the pulls that it has had, if its
prizes would make up this many times what it lacks."""
REAL = -1.0
"""The occasion of a wild reading that has been learnt."""


def usual_range(sheet: Sheet, arm: int, pulls: float, mean: float, squares: float) -> tuple[float, float]:
    """For the next reading of a local arm with these statistics."""
    if pulls < 1.0:
        return -math.inf, math.inf
    odds, widening = MARGIN + math.log(sheet.groups * (sheet.stop - sheet.start) * pulls), 1.0 + 1.0 / pulls
    own = squares / (pulls - 1.0) if pulls >= 2.0 else 0.0
    if sheet.family == POISSON:  # the root of a count has a variance of a quarter; real counts often vary more
        root = math.sqrt(abs(mean))
        excess = max(1.0, own / (abs(mean) + 1.0)) if pulls >= 5.0 else 1.0
        reach = math.sqrt(0.5 * odds * widening * excess) + 1.0
        least, most = max(root - reach, 0.0) ** 2, (root + reach) ** 2
        return (-most, -least) if mean < 0.0 else (least if mean > 0.0 else -most, most)
    reach = _student(odds, pulls - 1.0) * math.sqrt(own * widening) if own > 0.0 else math.inf
    if pulls < YOUNG or own == 0.0:
        freedom, others = pooled_noise(sheet.pulls, sheet.squares, sheet.start, sheet.stop, arm)
        if others > 0.0 and freedom >= 1.0:
            reach = min(reach, _student(odds, freedom) * math.sqrt(max(own, others / freedom) * widening))
        elif own == 0.0 and freedom + pulls > EXACT_AFTER:
            reach = FAR * _largest_mean(sheet, arm, mean)
    reach = max(reach, GRAINS * sheet.notes[GRAIN])
    return mean - reach, mean + reach


def note_extremes(extremes: Row, arm: int, reward: float) -> None:
    at = EXTREMES * arm
    if not extremes[at]:
        extremes[at] = 1.0
        extremes[at + 1] = extremes[at + 2] = extremes[at + 3] = extremes[at + 4] = -math.inf
    if -reward > extremes[at + 2]:
        extremes[at + 1], extremes[at + 2] = max(extremes[at + 1], -reward), min(extremes[at + 1], -reward)
    if reward > extremes[at + 4]:
        extremes[at + 3], extremes[at + 4] = max(extremes[at + 3], reward), min(extremes[at + 3], reward)


def set_aside(sheet: Sheet, arm: int, reward: float, held: float) -> bool:
    """`held` readings of this hold have been learnt. Returns whether the wild ones show that the group has changed."""
    notes, pulls, mean = sheet.notes, sheet.pulls[arm] + held, sheet.notes[MEAN]
    _keep(sheet, arm, reward, pulls)  # no usual reading comes within one occasion, so the pulls name it
    run = alike = 0
    for at in range(RING, _ring_end(sheet), SUSPECT):
        if notes[at] == arm - sheet.start and notes[at + 2] == pulls:
            run, alike = run + 1, alike + ((notes[at + 1] > mean) == (reward > mean))
    is_early = not held and pulls <= YOUNG_RUN and notes[CLOCK] < EARLY * (sheet.stop - sheet.start)
    if run < (YOUNG_RUN if is_early else 2 * RUN if notes[IS_DOUBTED] else RUN):
        _weigh(sheet, arm, reward, mean)
        return False
    were_wild = alike == run and is_early
    if alike == run and sheet.watches and not were_wild:
        return True
    if were_wild:
        _rewrite(sheet, arm, 0.0, 0.0, 0.0)
        sheet.extremes[EXTREMES * arm] = 0.0
    for at in range(RING, _ring_end(sheet), SUSPECT):
        if notes[at] == arm - sheet.start and notes[at + 2] == pulls:
            _learn(sheet, arm, at)
            notes[at] = -1.0
            if were_wild:
                note_extremes(sheet.extremes, arm, notes[at + 1])
    sheet.owed[arm] = 0.0
    for _ in range(int(pulls) * were_wild):
        _keep(sheet, arm, mean, 0.0)
        _weigh(sheet, arm, mean, sheet.means[arm])
    return False


def judge_again(sheet: Sheet, arm: int) -> None:
    """Takes a local arm's least or most reading out of its statistics, if it is wild beside the rest."""
    extremes, at = sheet.extremes, EXTREMES * arm
    for sign in range(-1, 2, 2):
        end, other_end = at + 2 + sign, at + 2 - sign
        pulls, mean, value = sheet.pulls[arm], sheet.means[arm], sign * extremes[end]
        if not extremes[at] or pulls < 3.0 or pulls % 1.0:  # a faded reading cannot be taken out
            return
        if extremes[end] == -math.inf:
            continue
        rest = mean + (mean - value) / (pulls - 1.0)
        squares = sheet.squares[arm] - (value - mean) * (value - rest)
        is_lost = squares <= 1e-12 * sheet.squares[arm]  # to rounding, unless the rest are all equal
        if is_lost:
            rest, squares = -sign * extremes[other_end] if extremes[other_end] > -math.inf else rest, 0.0
        low, high = usual_range(sheet, arm, pulls - 1.0, rest, squares)
        if not low <= value <= high:
            _rewrite(sheet, arm, 1.0 if is_lost else pulls - 1.0, rest, squares)
            extremes[at], extremes[end], extremes[end + 1] = not is_lost, extremes[end + 1], -math.inf
            _keep(sheet, arm, value, 0.0)
            _weigh(sheet, arm, value, rest)


def ask_for_more(sheet: Sheet, held: int) -> None:
    """A wild reading that makes its local arm look poor would never be put right, unless that is owed a pull.

    So it is, if its few readings vary far more than the held one's, or if its only value is far below all others.
    """
    lowest, least, most = -1, math.inf, -math.inf
    usual = sheet.squares[held] / sheet.pulls[held] if sheet.pulls[held] >= 4.0 else math.inf
    for arm in range(sheet.start, sheet.stop):
        if sheet.pulls[arm] > (YOUNG_RUN if sheet.squares[arm] == 0.0 < sheet.squares[held] else 1.0):
            least, most = min(least, sheet.means[arm]), max(most, sheet.means[arm])
            if sheet.pulls[arm] < 6.0 and sheet.squares[arm] / sheet.pulls[arm] > (5.0 * FAR) ** 2 * usual > 0.0:
                owe(sheet, arm, 1.0)
        elif sheet.pulls[arm] > 0.0 and (lowest < 0 or sheet.means[arm] < sheet.means[lowest]):
            lowest = arm
    freedom, squares = pooled_noise(sheet.pulls, sheet.squares, sheet.start, sheet.stop, -1)
    if lowest >= 0 and freedom and sheet.means[lowest] < least - FAR * (most - least + math.sqrt(squares / freedom)):
        owe(sheet, lowest, 1.0)


def forget_suspects(sheet: Sheet, arm: int, held: float) -> None:
    """After a change. The wild readings that showed it were real."""
    notes = sheet.notes
    for at in range(RING, _ring_end(sheet), SUSPECT):
        if notes[at] == arm - sheet.start and notes[at + 2] >= max(sheet.pulls[arm] + held - RUN, 1.0):
            notes[at + 2], notes[OUTLIERS] = REAL, notes[OUTLIERS] - 1.0
    _note_last_wild(sheet)
    for at in range(RING, _ring_end(sheet), SUSPECT):
        notes[at] = notes[at + 1] = notes[at + 2] = 0.0
    notes[SUSPECTS] = 0.0
    for at in range(EXTREMES * sheet.start, EXTREMES * sheet.stop):
        sheet.extremes[at] = 0.0


def _weigh(sheet: Sheet, arm: int, reward: float, mean: float) -> None:
    """Learns all that are like this wild reading, if they are enough. If not, it asks to see more."""
    notes, occasions, is_real = sheet.notes, 0, False
    for at in range(RING, _ring_end(sheet), SUSPECT):
        if _is_alike(sheet, arm, at, reward, mean):
            is_real, is_new = is_real or notes[at + 2] == REAL, True
            for before in range(RING, at, SUSPECT):
                is_new &= not (notes[before + 2] == notes[at + 2] and _is_alike(sheet, arm, before, reward, mean))
            occasions += is_new
    if not (is_real or occasions >= OCCASIONS):
        retries = max(RETRIES * occasions, PATIENCE * sheet.pulls[arm] * _may_be_best(sheet, arm, mean))
        owe(sheet, arm, 0.0 if notes[IS_DOUBTED] else retries if reward > mean else 1.0)
        return
    for at in range(RING, _ring_end(sheet), SUSPECT):
        if notes[at + 2] != REAL and _is_alike(sheet, arm, at, reward, mean):
            _learn(sheet, arm, at)


def _may_be_best(sheet: Sheet, arm: int, mean: float) -> bool:
    """Whether it looks like a lottery, whose prizes would put it well ahead. Heavy tails give other wild readings."""
    notes, surplus, best = sheet.notes, 0.0, mean
    for at in range(RING, _ring_end(sheet), SUSPECT):
        if notes[at] == arm - sheet.start and notes[at + 1] > mean:
            surplus += notes[at + 1] - mean
        elif notes[at + 2] != REAL:
            return False
    for other in range(sheet.start, sheet.stop):
        if other != arm and sheet.pulls[other] > 0.0:
            best = max(best, sheet.means[other])
    return 0.0 < WELL_AHEAD * sheet.pulls[arm] * (best - mean) < surplus


def _is_alike(sheet: Sheet, arm: int, at: int, reward: float, mean: float) -> bool:
    is_its = sheet.notes[at] == arm - sheet.start and reward != mean
    return is_its and 1.0 / ALIKE <= (sheet.notes[at + 1] - mean) / (reward - mean) <= ALIKE


def _keep(sheet: Sheet, arm: int, reward: float, occasion: float) -> None:
    notes = sheet.notes
    at = RING + SUSPECT * (int(notes[SUSPECTS]) % KEPT)
    notes[at], notes[at + 1], notes[at + 2] = arm - sheet.start, reward, occasion
    notes[SUSPECTS], notes[OUTLIERS], notes[LAST_WILD] = notes[SUSPECTS] + 1.0, notes[OUTLIERS] + 1.0, reward


def _learn(sheet: Sheet, arm: int, at: int) -> None:
    pulls, mean, squares = merge(sheet.pulls[arm], sheet.means[arm], sheet.squares[arm], 1.0, sheet.notes[at + 1], 0.0)
    _rewrite(sheet, arm, pulls, mean, squares)
    sheet.notes[at + 2], sheet.notes[OUTLIERS] = REAL, sheet.notes[OUTLIERS] - 1.0
    _note_last_wild(sheet)


def _note_last_wild(sheet: Sheet) -> None:
    """Of those that are still set aside."""
    for at in range(RING, _ring_end(sheet), SUSPECT):
        if sheet.notes[at + 2] != REAL:
            sheet.notes[LAST_WILD] = sheet.notes[at + 1]


def _rewrite(sheet: Sheet, arm: int, pulls: float, mean: float, squares: float) -> None:
    sheet.pulls[arm], sheet.means[arm], sheet.squares[arm] = pulls, mean, squares
    sheet.notes[IS_REWRITTEN], sheet.notes[IS_READY] = 1.0, 0.0


def _ring_end(sheet: Sheet) -> int:
    return RING + SUSPECT * min(int(sheet.notes[SUSPECTS]), KEPT)


def _student(odds: float, freedom: float) -> float:
    """About the quantile of Student's t with a tail of e to the power of minus `odds`, and never less."""
    return math.sqrt(freedom * math.expm1(2.0 * odds / freedom))


def _largest_mean(sheet: Sheet, but: int, largest: float) -> float:
    """Infinite if all are zero, which says nothing of scale."""
    for arm in range(sheet.start, sheet.stop):
        largest = max(abs(largest), abs(sheet.means[arm]) * (arm != but))
    return largest if largest else math.inf
