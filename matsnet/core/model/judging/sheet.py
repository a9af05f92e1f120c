"""What is noted about one group, in rows of numbers that all begin as zeros.

Journals and saved learners hold these rows as they are, so a change in their layout needs a migration.
"""

import struct
import zlib
from array import array
from collections.abc import Iterable, MutableSequence
from itertools import islice
from typing import NamedTuple

Row = MutableSequence[float]

CLOCK, REVIEWED, UNTIL = 0, 1, 2
"""The group's rounds; the round of its last review; and the round at which pulls that are still owed are let go."""
IS_READY, LOW, HIGH, MEAN, STRIDE = 3, 4, 5, 6, 7
"""Whether the next four are those of this hold: the range of usual readings, the known mean, and a stride. That is
the noise or, if it is more, a part of the way up to the best local arm."""
LAST, LAST_ARM, REPEATS, PAIRS, TIES = 8, 9, 10, 11, 12
"""The last reading, one more than its local arm, and how often it has come again; and of earlier readings, how many
followed another, and how many of those were equal to it."""
IS_DOUBTED, IS_FROZEN, FLAT = 13, 14, 15
"""Whether a noisy sensor has stopped varying; whether it has then given that value at another local arm too; and how
many readings have come from one that has never varied."""
STEPS, SWINGS = 16, 17
"""Sums of squares: of a reading less the one before it at the same local arm, and less the known mean."""
OUTLIERS, STUCK, LAST_WILD = 18, 19, 20
"""How many readings were set aside since the host last asked, less any that have proved to be real."""
IS_OVER, IS_REWRITTEN = 21, 22
"""Whether this hold should end at once, and whether it has changed earlier statistics."""
GRAIN = 23
"""The least step that there has been from one reading to another. It is large if they are rounded, or whole."""
FIRST, IS_OPENING, SINCE, LEAST, MOST = 24, 25, 26, 27, 28
"""The first reading; whether it came at several local arms before any other; and the count and the range of the
readings that have followed that opening."""
SPACING, LEARNT_AT, CORRELATED = 29, 30, 31
"""The least rounds between two readings that are learnt at one local arm, or 0; the round of the last that was; and
how many have been left out for that since the host last asked."""
COMPARED, NEARER, NEAR, FAR = 32, 33, 34, 35
"""How many readings have been compared with the one before and the one `LAG` before; how many were nearer to the
first; and the sums of the squares of both distances."""
STREAK, RECENT, LAG = 36, 37, 16
"""How many usual readings have come in a row at one local arm, and where the last `LAG` of them begin."""
SUSPECTS, RING = RECENT + LAG, RECENT + LAG + 1
"""How many wild readings have come, and where the latest begin."""
KEPT, SUSPECT = 40, 3
"""How many wild readings are kept, and the numbers for each: its local arm, its value and its occasion."""
NOTES = RING + KEPT * SUSPECT
EXTREMES = 5


class Marks(NamedTuple):
    """What is noted about each of a row of local arms."""

    owed: Row
    """The pulls that it is to have, whatever it is known to pay."""
    played: Row
    """The group's round at which it was last played."""
    extremes: Row
    """`EXTREMES` numbers: whether any are known; its two least readings, negated; and its two most. Each pair has the
    further one first. Two are kept, since wild readings that were learnt together hide each other for a while."""


def new_marks(size: int) -> Marks:
    return Marks(*(array("d", bytes(8 * size * numbers)) for numbers in (1, 1, EXTREMES)))


def packed(rows: Iterable[Row]) -> bytes:
    """They are mostly zeros."""
    values = [value for row in rows for value in row]
    return zlib.compress(struct.pack(f"<{len(values)}d", *values), 1)


def unpack_into(rows: Iterable[Row], data: bytes) -> None:
    values = (value for (value,) in struct.iter_unpack("<d", zlib.decompress(data)))
    for row in rows:
        row[:] = array("d", islice(values, len(row)))


class Sheet(NamedTuple):
    """The rows by local arm are the host's, and this group's are those from `start` to `stop`."""

    notes: Row
    pulls: Row
    means: Row
    squares: Row
    owed: Row
    played: Row
    extremes: Row
    start: int
    stop: int
    family: int
    """Of the rewards as they are paid, so that costs that are counts are known as counts."""
    groups: int
    is_exact: bool
    """Whether the scenario says that the group has no noise."""
    first_review: float
    """In rounds for each local arm. If it is infinite, no pull is ever owed, and no reading comes too soon."""
    watches: bool
    """Whether a change clears the group's statistics."""


def pooled_noise(pulls: Row, squares: Row, start: int, stop: int, but: int) -> tuple[float, float]:
    """The degrees of freedom and the squares of all local arms but one."""
    freedom = total = 0.0
    for arm in range(start, stop):
        if pulls[arm] > 1.0 and arm != but:
            freedom, total = freedom + pulls[arm] - 1.0, total + squares[arm]
    return freedom, total
