"""Pulls that are owed to a local arm although it does not look best.

In a *review*, every local arm is owed a pull, and more for as long as it pays above what is known. Reviews come
whenever the group's rounds have doubled, so they cost a regret that grows like the logarithm of the rounds.
"""

import math

from matsnet.core.model.judging.sheet import CLOCK, MEAN, REVIEWED, STRIDE, UNTIL, Sheet

PROMISE, MOST_EARNED = 0.8, 2.0
"""A reading this many strides above the known mean earns one more pull, up to so many."""
LATELY = 0.55
"""A review leaves out a local arm that has been played since this share of the rounds."""
LONGEST_HOLD = 8.0
"""Of a local arm that is owed pulls."""


def next_review(sheet: Sheet) -> float:
    """A power of two, so that neighbouring groups have their reviews together and share the rounds."""
    soonest = max(sheet.first_review * (sheet.stop - sheet.start), sheet.notes[REVIEWED] + 1.0)
    return 2.0 ** math.ceil(math.log2(soonest) - 1e-12) if sheet.watches and soonest < math.inf else math.inf


def longest_hold(sheet: Sheet, arm: int) -> float:
    if sheet.owed[arm] > 0.0:
        return min(sheet.owed[arm], LONGEST_HOLD)
    return next_review(sheet) - sheet.notes[CLOCK]


def owe(sheet: Sheet, arm: int, pulls: float) -> None:
    if sheet.first_review < math.inf:
        sheet.owed[arm] = max(sheet.owed[arm], pulls)
        _extend(sheet, sheet.owed[arm])


def pay(sheet: Sheet, arm: int, reward: float) -> None:
    """One of the pulls that are owed. A missing reading counts, so that it is not waited for."""
    above = (reward - sheet.notes[MEAN]) / sheet.notes[STRIDE] if sheet.pulls[arm] > 0.0 and reward == reward else 0.0
    left = sheet.owed[arm] - 1.0 + min(max(above / PROMISE, 0.0), MOST_EARNED)
    sheet.owed[arm] = left if left >= 1.0 else 0.0
    _extend(sheet, sheet.owed[arm])


def review_if_due(sheet: Sheet, held: int, is_silent: bool) -> None:
    """As a hold ends."""
    notes = sheet.notes
    sheet.played[held] = notes[CLOCK]
    if 0.0 < notes[UNTIL] <= notes[CLOCK]:  # rules, or what they cost other groups, keep them from being played
        notes[UNTIL] = 0.0
        for arm in range(sheet.start, sheet.stop):
            sheet.owed[arm] = 0.0
    if notes[CLOCK] >= next_review(sheet):
        notes[REVIEWED] = notes[CLOCK]
        for arm in range(sheet.start, sheet.stop):
            if sheet.played[arm] < LATELY * notes[CLOCK] and not is_silent:
                owe(sheet, arm, 1.0)


def _extend(sheet: Sheet, pulls: float) -> None:
    clock = sheet.notes[CLOCK]
    sheet.notes[UNTIL] = max(sheet.notes[UNTIL], clock + 0.05 * clock + 4.0 * (pulls + sheet.stop - sheet.start))
