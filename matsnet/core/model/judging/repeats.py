"""A sensor that repeats one value."""

import math

from matsnet.core.model.hypergraph import GAUSSIAN
from matsnet.core.model.judging.reviews import owe
from matsnet.core.model.judging.sheet import (
    FIRST,
    FLAT,
    GRAIN,
    IS_DOUBTED,
    IS_FROZEN,
    IS_OPENING,
    IS_OVER,
    LAST,
    LAST_ARM,
    LEAST,
    MOST,
    PAIRS,
    REPEATS,
    SINCE,
    STUCK,
    TIES,
    Row,
    Sheet,
)

FROZEN_ODDS = 18.0
"""A noisy sensor is doubted once its repeats have odds of e to this power, by how often it has repeated itself."""
FLAT_ROUNDS, FLAT_ROUNDS_OF_A_COIN = 50.0, 500.0
"""One that has never varied, at any local arm, is named after this many; or, if its value is 0 or 1, this many."""
AFTER_OPENING, APART = 6.0, 20.0
"""An opening was false if so many readings after it are this many times further from it than from each other."""


def follow(sheet: Sheet, arm: int, reward: float, is_wild: bool) -> None:
    notes, is_elsewhere = sheet.notes, sheet.notes[LAST_ARM] != arm - sheet.start + 1.0
    if not notes[LAST_ARM]:
        notes[FIRST] = reward
    elif reward != notes[LAST]:
        step = abs(reward - notes[LAST])
        notes[GRAIN] = min(notes[GRAIN], step) if notes[GRAIN] else step
        notes[PAIRS], notes[TIES] = notes[PAIRS] + notes[REPEATS] + 1.0, notes[TIES] + notes[REPEATS]
        if notes[REPEATS]:
            notes[STUCK] -= notes[FLAT]  # they were learnt, and may have been a rare reward that had not yet come
            notes[REPEATS] = notes[IS_DOUBTED] = notes[IS_FROZEN] = notes[FLAT] = 0.0
    else:
        notes[REPEATS] += 1.0
        notes[IS_OPENING] = max(notes[IS_OPENING], is_elsewhere and not notes[PAIRS])
        if notes[IS_DOUBTED]:
            notes[IS_FROZEN] = max(notes[IS_FROZEN], is_elsewhere)
        elif _is_noisy(sheet, arm) and (_odds_of_repeats(notes) > FROZEN_ODDS or (is_wild and notes[REPEATS] > 2.0)):
            notes[IS_DOUBTED] = notes[IS_OVER] = 1.0
            for other in range(sheet.start, sheet.stop):
                owe(sheet, other, 1.0)  # if one of them gives another value, the sensor works
            sheet.owed[arm] = 0.0
    notes[LAST], notes[LAST_ARM] = reward, arm - sheet.start + 1.0


def shows_false_opening(notes: Row, reward: float) -> bool:
    """Of a reading after the opening. A logger that is starting up may write one value, whatever is played."""
    least, most = (min(notes[LEAST], reward), max(notes[MOST], reward)) if notes[SINCE] else (reward, reward)
    notes[SINCE], notes[LEAST], notes[MOST] = notes[SINCE] + 1.0, least, most
    if notes[SINCE] < AFTER_OPENING:
        return False
    notes[IS_OPENING] = 0.0
    return 0.0 < APART * (most - least) < max(least - notes[FIRST], notes[FIRST] - most)


def look_for_flatness(sheet: Sheet) -> None:
    notes, tried = sheet.notes, 0
    if notes[REPEATS] < (FLAT_ROUNDS_OF_A_COIN if notes[LAST] == 0.0 or abs(notes[LAST]) == 1.0 else FLAT_ROUNDS):
        return
    for arm in range(sheet.start, sheet.stop):
        if sheet.pulls[arm] > 0.0:
            if sheet.squares[arm] > 0.0 or sheet.means[arm] != notes[LAST]:
                return
            tried += 1
    if tried > 1 and _can_stick(sheet):
        notes[STUCK] += notes[REPEATS] + 1.0 - notes[FLAT]
        notes[FLAT] = notes[REPEATS] + 1.0


def _is_noisy(sheet: Sheet, arm: int) -> bool:
    """Whether its readings vary by more than their rounding, which those that are 0 or 1 never do."""
    return _can_stick(sheet) and sheet.squares[arm] > 0.3 * sheet.notes[GRAIN] ** 2 * sheet.pulls[arm] > 0.0


def _odds_of_repeats(notes: Row) -> float:
    return notes[REPEATS] * math.log((notes[PAIRS] + 2.0) / (notes[TIES] + 1.0))


def _can_stick(sheet: Sheet) -> bool:
    """A long run of zeros is usual for a rare count."""
    return not sheet.is_exact and (sheet.family == GAUSSIAN or sheet.notes[LAST] != 0.0)
