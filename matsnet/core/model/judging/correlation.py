"""Noise that is correlated from round to round.

Readings in a row then say little more than one of them, and would make a local arm look better known than it is. So
once the correlation is beyond doubt, those at one local arm are learnt only if they are far enough apart.
"""

import math

from matsnet.core.model.judging.sheet import (
    CLOCK,
    COMPARED,
    EXTREMES,
    FAR,
    IS_REWRITTEN,
    LAG,
    LEARNT_AT,
    MEAN,
    NEAR,
    NEARER,
    RECENT,
    SPACING,
    STEPS,
    STREAK,
    SWINGS,
    Row,
    Sheet,
)

LIKELY, SURE = 1.5, 4.5
"""The signs of correlation at which the test for a change allows for it, and at which readings are left out."""
KNOWN_PULLS = 5.0
"""With fewer, a local arm's mean is too rough to measure a swing from."""
MOST_ALIKE = 1000.0
SLACK = 0.1
"""So much correlation after `LAG` rounds may be chance."""


def is_too_soon(notes: Row, reward: float, pulls: float) -> bool:
    """Notes a usual reading, of a local arm with so many pulls."""
    streak = int(notes[STREAK])
    before, earlier = notes[RECENT + (streak - 1) % LAG], notes[RECENT + streak % LAG]
    notes[RECENT + streak % LAG], notes[STREAK] = reward, streak + 1.0
    step, stride, swing = abs(reward - before), abs(reward - earlier), reward - notes[MEAN]
    if streak and (pulls >= KNOWN_PULLS or notes[SPACING]):
        notes[STEPS], notes[SWINGS] = notes[STEPS] + step * step, notes[SWINGS] + swing * swing
    if streak >= LAG and step != stride:
        notes[COMPARED], notes[NEARER] = notes[COMPARED] + 1.0, notes[NEARER] + (step < stride)
        notes[NEAR], notes[FAR] = notes[NEAR] + step * step, notes[FAR] + stride * stride
    if streak and notes[CLOCK] - notes[LEARNT_AT] < notes[SPACING]:
        return True
    notes[LEARNT_AT] = notes[CLOCK]
    return False


def persistence(notes: Row) -> float:
    """How many readings are worth an independent one: 1 and twice the sum of the correlations at every lag."""
    if not 0.0 < notes[STEPS] < 2.0 * notes[SWINGS]:
        return 1.0
    first = decay = 1.0 - 0.5 * notes[STEPS] / notes[SWINGS]
    if notes[NEAR] > 0.0 and _signs(notes) > LIKELY:  # a slow swell under fresh noise decays more slowly than that
        lagged = 1.0 - (1.0 - first) * notes[FAR] / notes[NEAR] - SLACK
        decay = max(first, (max(lagged, 0.0) / first) ** (1.0 / (LAG - 1.0)))
    return min(1.0 + 2.0 * first / max(1.0 - decay, 1e-9), MOST_ALIKE)


def set_spacing(sheet: Sheet) -> None:
    """It is a power of two, and falls late, so that it seldom changes. What was learnt more densely counts for less."""
    notes = sheet.notes
    if _signs(notes) <= SURE:
        return
    before, wanted = max(notes[SPACING], 1.0), 2.0 ** math.floor(math.log2(persistence(notes)))
    if wanted > before:
        notes[SPACING], notes[IS_REWRITTEN] = wanted, 1.0
        for arm in range(sheet.start, sheet.stop):
            if sheet.pulls[arm] > 1.0:
                pulls = float(math.ceil(sheet.pulls[arm] * before / wanted))
                sheet.squares[arm] *= (pulls - 1.0) / (sheet.pulls[arm] - 1.0)
                sheet.pulls[arm], sheet.extremes[EXTREMES * arm] = pulls, 0.0
    elif wanted < 0.5 * before:
        notes[SPACING] = 2.0 * wanted


def _signs(notes: Row) -> float:
    """In standard deviations. With independent noise of any distribution, either reading is as likely to be nearer."""
    return (2.0 * notes[NEARER] - notes[COMPARED]) / math.sqrt(max(notes[COMPARED], 1.0))
