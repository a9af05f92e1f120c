"""What becomes of each reading of a hold, and what follows from them when it ends. `arm` is a place in the rows."""

import math

from matsnet.core.model.hypergraph import BERNOULLI, POISSON
from matsnet.core.model.judging.correlation import is_too_soon, persistence, set_spacing
from matsnet.core.model.judging.outliers import (
    YOUNG,
    ask_for_more,
    forget_suspects,
    judge_again,
    note_extremes,
    set_aside,
    usual_range,
)
from matsnet.core.model.judging.repeats import follow, look_for_flatness, shows_false_opening
from matsnet.core.model.judging.reviews import pay, review_if_due
from matsnet.core.model.judging.sheet import (
    CLOCK,
    CORRELATED,
    HIGH,
    IS_FROZEN,
    IS_OPENING,
    IS_OVER,
    IS_READY,
    IS_REWRITTEN,
    LAST_ARM,
    LOW,
    MEAN,
    PAIRS,
    STREAK,
    STRIDE,
    STUCK,
    Sheet,
    pooled_noise,
)

USUAL, TOO_SOON, WILD, CHANGED, FROZEN = range(5)
"""Only a usual reading is learnt with its hold. One that comes too soon after it is still tested for a change."""
SETTLED = 200.0
"""With this many pulls, even a few wild readings that were learnt together stand out from the rest."""


def judge(sheet: Sheet, arm: int, reward: float, held: float) -> int:
    """One round's reading, or NaN. `held` readings of this hold have been learnt."""
    notes = sheet.notes
    notes[CLOCK] += 1.0
    if sheet.family == BERNOULLI and not sheet.owed[arm]:
        return USUAL
    if not notes[IS_READY]:
        _expect(sheet, arm)
    is_measured = sheet.family != BERNOULLI and reward == reward
    is_wild = not notes[LOW] <= reward <= notes[HIGH]
    if is_wild or notes[LAST_ARM] != arm - sheet.start + 1.0:
        notes[STREAK] = 0.0
    if is_measured:
        follow(sheet, arm, reward, is_wild)
    if sheet.owed[arm]:
        pay(sheet, arm, math.nan if notes[IS_FROZEN] else reward)
    if not is_measured:
        return USUAL
    if notes[IS_FROZEN]:
        notes[STUCK] += 1.0
        return FROZEN
    if notes[IS_OPENING] and notes[PAIRS] and shows_false_opening(notes, reward) and sheet.watches:
        return CHANGED
    if is_wild:
        return CHANGED if set_aside(sheet, arm, reward, held) else WILD
    if is_too_soon(notes, reward, sheet.pulls[arm]):
        notes[CORRELATED] += 1.0
        return TOO_SOON
    if sheet.pulls[arm] < SETTLED:
        note_extremes(sheet.extremes, arm, reward)
    return USUAL


def start_afresh(sheet: Sheet, arm: int, held: float) -> None:
    """Before a change clears the group's statistics."""
    forget_suspects(sheet, arm, held)
    for each in range(sheet.start, sheet.stop):
        sheet.owed[each] = 0.0


def end_hold(sheet: Sheet, arm: int, is_silent: bool) -> bool:
    """Once its readings are in the statistics. Returns whether anything else in them has changed."""
    notes = sheet.notes
    if sheet.family != BERNOULLI and notes[IS_READY]:
        if sheet.pulls[arm] < 2.0 * SETTLED:
            judge_again(sheet, arm)
        if sheet.pulls[arm] < 2.0 * YOUNG:
            ask_for_more(sheet, arm)
        look_for_flatness(sheet)
        if sheet.first_review < math.inf:
            set_spacing(sheet)
    review_if_due(sheet, arm, is_silent)
    is_rewritten = notes[IS_REWRITTEN] > 0.0
    notes[IS_READY] = notes[IS_OVER] = notes[IS_REWRITTEN] = 0.0
    return is_rewritten


def _expect(sheet: Sheet, arm: int) -> None:
    notes, pulls, mean, squares = sheet.notes, sheet.pulls[arm], sheet.means[arm], sheet.squares[arm]
    if sheet.family == BERNOULLI:
        chance = (pulls * abs(mean) + 0.5) / (pulls + 1.0)
        variance = chance * (1.0 - chance)
    else:
        notes[LOW], notes[HIGH] = usual_range(sheet, arm, pulls, mean, squares)
        freedom, variance = max(pulls - 1.0, 0.0), squares
        if sheet.family == POISSON:
            freedom, variance = pulls + 1.0, pulls * abs(mean) + 0.5
        elif pulls < YOUNG:
            freedom, variance = pooled_noise(sheet.pulls, sheet.squares, sheet.start, sheet.stop, -1)
        variance *= persistence(notes) / max(freedom, 1.0)
    notes[IS_READY], notes[MEAN], notes[STRIDE] = 1.0, mean, max(math.sqrt(variance), 1e-9 * abs(mean), 1e-150)
    for other in range(sheet.start, sheet.stop if sheet.owed[arm] else sheet.start):
        if sheet.pulls[other] > 0.0:
            notes[STRIDE] = max(notes[STRIDE], 0.3 * (sheet.means[other] - mean))
