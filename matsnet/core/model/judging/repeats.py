"""How each reading follows the one before: a sensor that repeats one value, and noise that is correlated."""

import math

from matsnet.core.model.hypergraph import GAUSSIAN
from matsnet.core.model.judging.reviews import owe
from matsnet.core.model.judging.sheet import (
    FLAT,
    IS_DOUBTED,
    IS_FROZEN,
    IS_OVER,
    LAST,
    LAST_ARM,
    MEAN,
    PAIRS,
    REPEATS,
    STEPS,
    STUCK,
    SWINGS,
    TIES,
    Row,
    Sheet,
)

FROZEN_ODDS = 18.0
"""A noisy sensor is doubted once its repeats have odds of e to this power, by how often it has repeated itself."""
FLAT_ROUNDS = 50.0
"""One that has never varied, at any local arm, is named after this many."""


def follow(sheet: Sheet, arm: int, reward: float) -> None:
    notes = sheet.notes
    if reward == notes[LAST] and notes[LAST_ARM]:
        notes[REPEATS] += 1.0
        if notes[IS_DOUBTED]:
            notes[IS_FROZEN] = max(notes[IS_FROZEN], notes[LAST_ARM] != arm - sheet.start + 1.0)
        elif sheet.squares[arm] > 0.0 and _can_stick(sheet) and _odds_of_repeats(notes) > FROZEN_ODDS:
            notes[IS_DOUBTED] = notes[IS_OVER] = 1.0
            for other in range(sheet.start, sheet.stop):
                owe(sheet, other, 1.0 * (other != arm))  # if one of them gives another value, the sensor works
    elif notes[REPEATS]:
        notes[PAIRS], notes[TIES] = notes[PAIRS] + notes[REPEATS] + 1.0, notes[TIES] + notes[REPEATS]
        notes[STUCK] -= notes[FLAT]  # they were learnt, and may have been a rare reward that had not yet come
        notes[REPEATS] = notes[IS_DOUBTED] = notes[IS_FROZEN] = notes[FLAT] = 0.0
    else:
        notes[PAIRS] += 1.0
    notes[LAST], notes[LAST_ARM] = reward, arm - sheet.start + 1.0


def note_step(notes: Row, before: float, reward: float) -> None:
    """Of two usual readings in a row at one local arm."""
    step, swing = reward - before, reward - notes[MEAN]
    notes[STEPS], notes[SWINGS] = notes[STEPS] + step * step, notes[SWINGS] + swing * swing


def persistence(notes: Row) -> float:
    """How many readings are worth an independent one: (1 + ρ) / (1 − ρ), for a correlation ρ between rounds."""
    return min(max(4.0 * notes[SWINGS] / notes[STEPS] - 1.0, 1.0), 1000.0) if notes[STEPS] > 0.0 else 1.0


def look_for_flatness(sheet: Sheet) -> None:
    notes, tried = sheet.notes, 0
    for arm in range(sheet.start, sheet.stop):
        if sheet.pulls[arm] > 0.0:
            if sheet.squares[arm] > 0.0 or sheet.means[arm] != notes[LAST]:
                return
            tried += 1
    if tried > 1 and _can_stick(sheet):
        notes[STUCK] += notes[REPEATS] + 1.0 - notes[FLAT]
        notes[FLAT] = notes[REPEATS] + 1.0


def _odds_of_repeats(notes: Row) -> float:
    return notes[REPEATS] * math.log((notes[PAIRS] + 2.0) / (notes[TIES] + 1.0))


def _can_stick(sheet: Sheet) -> bool:
    """A long run of zeros is usual for a rare count."""
    return not sheet.is_exact and (sheet.family == GAUSSIAN or sheet.notes[LAST] != 0.0)
