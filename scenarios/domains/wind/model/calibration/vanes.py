"""Makes one wind direction of many vanes, each with a northing error of its own that may jump."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from matsnet.scenarios.domains.wind.files.history.angles import wrapped
from matsnet.scenarios.domains.wind.files.site import Floats
from matsnet.scenarios.domains.wind.model.calibration.jumps import stretches

_LEAST_JUMP_DEG = 2.5  # so that one of 3° is seldom missed
_MOST_BEND_DEG = 10
"""How far wakes and terrain may turn one vane's reading in some directions."""
_MOST_BLOCKS, _LEAST_BLOCK_ROWS, _LEAST_BLOCKS = 240, 6, 3
_STANDARD_ERRORS = 5
_SECTOR_DEG = 15
_WILD_DEG = 15
_CANDIDATES = np.arange(-180, 180, 0.5)


class Vanes(NamedTuple):
    direction: Floats
    """It agrees with the median vane in the last rows. NaN where no vane reads."""
    offsets: list[list[tuple[int, float]]]
    """For each vane, the first row of each stretch, and its reading less `direction`. Empty if it never reads."""


def align(directions: Floats) -> Vanes:
    """`directions` are by row and vane."""
    live = np.flatnonzero(np.isfinite(directions).any(axis=0))
    offsets: list[list[tuple[int, float]]] = [[] for _ in directions.T]
    if not len(live):
        return Vanes(np.full(len(directions), np.nan), offsets)
    readings, block = directions[:, live].T.copy(), max(_LEAST_BLOCK_ROWS, len(directions) // _MOST_BLOCKS)
    if len(live) == 2:
        errors = _of_two(readings, block)
    else:
        errors = np.broadcast_to(_steady(readings[:, :: max(1, block // 10)])[:, None], readings.shape)
        for _ in range(2 * (len(live) > 1)):  # the second time, the others are rid of their own jumps
            reference = _reference(readings - errors, block)
            errors = np.array([_errors(own, reference, block, was) for own, was in zip(readings, errors, strict=True)])
    errors = wrapped(errors - _middle(errors[:, -1]))
    for vane, own in zip(live, errors, strict=True):
        offsets[vane] = [(int(row), float(own[row])) for row in np.flatnonzero(np.diff(own, prepend=np.nan))]
    middle = _middle((readings - errors).T)
    apart = wrapped(readings - errors - middle)
    near = np.abs(apart) < _WILD_DEG
    return Vanes((middle + np.where(near, apart, 0).sum(axis=0) / np.maximum(near.sum(axis=0), 1)) % 360, offsets)


def _middle(angles: Floats) -> Floats:
    """The median round the circle, along the last axis. NaN only where all are."""
    radians = np.radians(angles, dtype=np.float32)
    mean = np.degrees(np.arctan2(np.nansum(np.sin(radians), -1), np.nansum(np.cos(radians), -1)), dtype=float)
    ordered, count = np.sort(wrapped(angles - mean[..., None])), np.isfinite(angles).sum(axis=-1, keepdims=True)
    halves = np.take_along_axis(ordered, np.concatenate([(count - 1) // 2, count // 2], axis=-1), axis=-1)
    return np.asarray(mean + halves.mean(axis=-1))


def _by_block(angles: Floats, block: int) -> Floats:
    padded = np.concatenate([angles, np.full((*angles.shape[:-1], -angles.shape[-1] % block), np.nan)], axis=-1)
    return _middle(padded.reshape(*angles.shape[:-1], -1, block))


def _steady(readings: Floats) -> Floats:
    """Each vane's error, were there no jumps."""
    reference = readings[np.isfinite(readings).sum(axis=1).argmax()]
    for _ in range(4):
        errors = np.nan_to_num(_middle(readings - reference))
        reference = _middle(readings.T - errors)
    return errors


def _reference(corrected: Floats, block: int) -> Floats:
    """The direction by most vanes. NaN where fewer than three read, since two cannot outvote each other."""
    enough = np.isfinite(corrected).sum(axis=0) >= 3
    rough = np.where(enough, _middle(corrected.T), np.nan)
    # A vane that has jumped pulls a row's median by about the noise, and a block has far less of that.
    return rough + np.repeat(_middle(_by_block(corrected - rough, block).T), block)[: len(rough)]


def _of_two(readings: Floats, block: int) -> Floats:
    """Only their difference shows a jump. It is laid to the vane whose own reading steps more at that row."""
    difference = _errors(readings[1], readings[0], block, np.zeros(readings.shape[1]))
    first = np.zeros(len(difference))
    both = np.flatnonzero(np.isfinite(readings).all(axis=0))
    for row in np.flatnonzero(np.diff(difference)) + 1:
        before, after = both[both < row][-3:], both[both >= row][:3]
        if np.abs(wrapped(_middle(readings[:, after]) - _middle(readings[:, before]))).argmax() == 0:
            first[row:] -= difference[row] - difference[row - 1]
    return np.array([first, first + difference]).round(9)


def _errors(readings: Floats, reference: Floats, block: int, otherwise: Floats) -> Floats:
    """One vane's error in each row."""
    if not len(rows := np.flatnonzero(np.isfinite(readings - reference))):
        return otherwise
    apart, sectors = (readings - reference)[rows], (reference[rows] % 360 // _SECTOR_DEG).astype(int)
    blocks = _by_block(apart, block)
    # The spread of a block, from its neighbours, so that jumps do not count.
    noise = 1.05 * float(np.median(np.abs(wrapped(np.diff(blocks))))) if len(blocks) > 1 else 0.0
    found = stretches(-(wrapped(blocks[:, None] - _CANDIDATES) ** 2), max(3 * noise, _LEAST_JUMP_DEG) ** 2)
    edges = [*(each.start * block for each in found), len(rows)]
    while len(edges) > 2:
        trios = zip(edges, edges[1:], edges[2:], strict=False)
        clear = [_clearness(apart[a:c], sectors[a:c], b - a, block, noise) for a, b, c in trios]
        if min(clear) >= 1:
            break
        del edges[int(np.argmin(clear)) + 1]
    for index in range(1, len(edges) - 1):
        start, cut, end = edges[index - 1 : index + 2]
        old, new = (np.abs(wrapped(apart[start:end] - _middle(side))) for side in (apart[start:cut], apart[cut:end]))
        edges[index] = start + 1 + int(np.cumsum(old - new)[:-1].argmin())
    levels = [_middle(apart[start:end]) for start, end in pairwise(edges)]
    return np.repeat(levels, np.diff([0, *rows[edges[1:-1]], len(readings)]))


def _clearness(apart: Floats, sectors: NDArray[np.intp], cut: int, block: int, noise: float) -> float:
    """At least 1 if the error really jumps at `cut`."""
    sides = slice(cut), slice(cut, None)
    levels = [_middle(apart[side]) for side in sides]
    jump, (before, after) = wrapped(levels[1] - levels[0]), (len(apart[side]) / block for side in sides)
    if abs(jump) < _MOST_BEND_DEG:  # the wind may only have turned, so compare like directions
        counts, means = np.zeros((2, 2, 360 // _SECTOR_DEG + 1))
        for side, level, count, mean in zip(sides, levels, counts, means, strict=True):
            rest = wrapped(apart[side] - level).clip(-_WILD_DEG, _WILD_DEG)
            count += np.bincount(sectors[side], minlength=len(count))
            mean += np.bincount(sectors[side], rest, len(count)) / np.maximum(count, 1)
        shared = counts.prod(axis=0) / np.maximum(counts.sum(axis=0), 1)
        if not shared.any():
            return 0.0
        jump, weight = jump + np.average(means[1] - means[0], weights=shared), shared.sum() / block
    else:
        weight = before * after / (before + after)
    clear = float(abs(jump) / max(_LEAST_JUMP_DEG, _STANDARD_ERRORS * noise / np.sqrt(weight)))
    # A short stretch is a passing fault, or the block that holds a jump. It joins the neighbour that is most like it.
    return clear if min(before, after) >= _LEAST_BLOCKS else clear / (1 + clear)
