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
    anchor = int(np.isfinite(readings).sum(axis=1).argmax())
    errors = np.array([_errors(own, readings[anchor], block, np.zeros(len(own))) for own in readings])
    _blame_anchor(errors, readings, _LEAST_BLOCKS * block)
    _refit(errors, readings, block)
    errors = wrapped(errors - _middle(errors[:, -1]))
    for vane, own in zip(live, errors, strict=True):
        offsets[vane] = [(int(row), float(own[row])) for row in np.flatnonzero(np.diff(own, prepend=np.nan))]
    middle = _middle((readings - errors).T)
    return Vanes((middle + np.nan_to_num(_mean(*_votes(readings - errors - middle).sum(axis=1)))) % 360, offsets)


def _blame_anchor(errors: Floats, readings: Floats, window: int) -> None:
    """`errors` are against one vane, so a jump that most of them share is that vane's own."""
    cuts = np.sort(np.nonzero(np.diff(errors))[1]) + 1
    while len(cuts):
        together, cuts = cuts[cuts < cuts[0] + window], cuts[cuts >= cuts[0] + window]
        row, steps = together[len(together) // 2], wrapped(errors[:, together[-1]] - errors[:, together[0] - 1])
        before, after = readings[:, max(0, row - window) : row], readings[:, row : row + window]
        voters = np.flatnonzero(np.isfinite(after).any(axis=1))
        if len(voters) == 2:  # a tie goes against the vane whose own reading steps more
            before, after = (side[:, np.isfinite(side).all(axis=0)] for side in (before[voters], after[voters]))
            if before.size and after.size:
                moved = np.abs(wrapped(_middle(after[:, :3]) - _middle(before[:, -3:])))
                errors[:, row:] -= steps[voters[moved.argmin()]]
        else:
            errors[:, row:] -= _middle(steps[voters])


def _refit(errors: Floats, readings: Floats, block: int) -> None:
    """Each vane against the mean of the others, which has less noise and fewer gaps than one of them."""
    middle = _middle((readings - errors).T)
    total = _votes(readings - errors - middle).sum(axis=1)
    for own, error in zip(readings, errors, strict=True):
        total -= _votes(own - error - middle)
        error[:] = _errors(own, middle + _mean(*total), block, error)
        total += _votes(own - error - middle)


def _votes(apart: Floats) -> Floats:
    """What a mean adds up and counts. A wild reading has no vote."""
    apart = wrapped(apart)
    return np.array([np.where(near := np.abs(apart) < _WILD_DEG, apart, 0), near])


def _mean(total: Floats, count: Floats) -> Floats:
    return total / np.where(count > 0, count, np.nan)


def _middle(angles: Floats) -> Floats:
    """The median round the circle, along the last axis. NaN only where all are."""
    radians = np.radians(angles, dtype=np.float32)
    mean = np.degrees(np.arctan2(np.nansum(np.sin(radians), -1), np.nansum(np.cos(radians), -1)), dtype=float)
    ordered, count = np.sort(wrapped(angles - mean[..., None])), np.isfinite(angles).sum(axis=-1, keepdims=True)
    halves = np.take_along_axis(ordered, np.concatenate([(count - 1) // 2, count // 2], axis=-1), axis=-1)
    return np.asarray(mean + halves.mean(axis=-1))


def _errors(readings: Floats, reference: Floats, block: int, otherwise: Floats) -> Floats:
    """One vane's error in each row."""
    if not len(rows := np.flatnonzero(np.isfinite(readings - reference))):
        return otherwise
    apart, sectors = (readings - reference)[rows], (reference[rows] % 360 // _SECTOR_DEG).astype(int)
    blocks = _middle(np.append(apart, np.full(-len(apart) % block, np.nan)).reshape(-1, block))
    # The spread of a block, from its neighbours, so that jumps do not count.
    noise = 1.05 * float(np.median(np.abs(wrapped(np.diff(blocks))))) if len(blocks) > 1 else 0.0
    found = stretches(-(wrapped(blocks[:, None] - _CANDIDATES) ** 2), max(3 * noise, _LEAST_JUMP_DEG) ** 2)
    edges = [*(each.start * block for each in found), len(rows)]
    for _ in range(2):  # a cut that is moved to its exact row may leave a sliver beside it
        while len(edges) > 2:
            trios = zip(edges, edges[1:], edges[2:], strict=False)
            clear = [_clearness(apart[a:c], sectors[a:c], b - a, block, noise) for a, b, c in trios]
            if min(clear) >= 1:
                break
            del edges[int(np.argmin(clear)) + 1]
        for index in range(1, len(edges) - 1):
            start, cut, end = edges[index - 1 : index + 2]
            old, new = (
                np.abs(wrapped(apart[start:end] - _middle(side))) for side in (apart[start:cut], apart[cut:end])
            )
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
