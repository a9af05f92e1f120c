"""Finds the rows at which a sensor's error jumps."""

from typing import NamedTuple

import numpy as np

from matsnet.scenarios.domains.wind.files.site import Floats


class Stretch(NamedTuple):
    start: int
    end: int
    choice: int
    """The column that fits its rows best."""


def stretches(scores: Floats, least_gain: float, start: int = 0) -> list[Stretch]:
    """`scores` are by row and candidate error. Rows are split wherever that raises the total by over `least_gain`."""
    before = np.cumsum(scores, axis=0)
    split = before.max(axis=1) + (before[-1] - before).max(axis=1)
    cut = int(split.argmax()) + 1
    if split[cut - 1] - before[-1].max() <= least_gain:
        return [Stretch(start, start + len(scores), int(before[-1].argmax()))]
    return stretches(scores[:cut], least_gain, start) + stretches(scores[cut:], least_gain, start + cut)
