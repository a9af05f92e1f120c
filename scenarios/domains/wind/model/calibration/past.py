"""A calibration from a whole history, in which the wind vanes may have jumped."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from matsnet.scenarios.domains.wind.files.history.angles import wrapped
from matsnet.scenarios.domains.wind.files.site import Floats
from matsnet.scenarios.domains.wind.model.calibration import compass
from matsnet.scenarios.domains.wind.model.calibration import corrections as c
from matsnet.scenarios.domains.wind.model.calibration.calibration import JUMP_SCORE, Bench, Calibration
from matsnet.scenarios.domains.wind.model.calibration.emulator import Rows
from matsnet.scenarios.domains.wind.model.calibration.jumps import stretches
from matsnet.scenarios.domains.wind.model.calibration.status import Status

_SAMPLED_READINGS, _BLOCK_ROUNDS = 30_000, 12


class Fitted(NamedTuple):
    calibration: Calibration
    rows: Rows
    """Cleaned, and with their directions as the last rounds would have measured them."""
    biases: list[tuple[int, float]]
    """The first row of each stretch, and its error of the direction less that of the last."""


def fit_history(bench: Bench, rows: Rows) -> Fitted:
    first = Calibration.at_first(bench)
    clean = _cleaned(first, rows)
    if not len(numbers := np.flatnonzero(bench.teaches(clean))):
        return Fitted(first, clean, [(0, 0.0)])
    scores = bench.compass.scores(taught := clean.some(numbers))
    parts = stretches(scores, JUMP_SCORE)
    main = max(parts, key=lambda part: part.end - part.start)
    totals = scores[main.start : main.end].sum(axis=0)
    found = replace(first, recent=_sample(taught.some(slice(main.start, main.end))))
    found = (found.with_bias(compass.likeliest(totals)) or found).fitted(10).fitted(5)
    found = replace(found, chance=compass.chance_near(totals, found.corrections[c.BIAS]))
    biases: list[tuple[int, float]] = []
    for part in parts:
        own = replace(found, settled=found.belief, recent=_sample(taught.some(slice(part.start, part.end))))
        moved = own.with_bias(compass.BIASES[part.choice]) if part is not main and found.is_sure else None
        bias = float((moved or found).corrections[c.BIAS])
        biases += [(int(numbers[part.start]) if biases else 0, bias)] * (not biases or bias != biases[-1][1])
    starts, errors = map(np.array, zip(*biases, strict=True))
    winds, last = rows.winds.copy(), errors[-1]
    winds[:, 0] = (winds[:, 0] + last - np.repeat(errors, np.diff([*starts, len(winds)]))) % 360
    settled = found.settled if last == found.corrections[c.BIAS] else found.settled.with_new_bias(last)
    found = replace(found, settled=settled, belief=replace(found.belief, mean=np.r_[last, found.corrections[1:]]))
    clean = _cleaned(found, rows._replace(winds=winds))
    taught = clean.some(bench.teaches(clean))
    found = replace(found, recent=_sample(taught)).fitted(8).fitted(3)
    whole = replace(found, recent=np.hstack(taught), rounds=len(taught.winds)).with_room().fitted(3)
    relative = [(start, float(wrapped(bias - last))) for start, bias in biases]
    return Fitted(replace(whole, misfit=found.misfit), clean, relative)


def _cleaned(known: Calibration, rows: Rows) -> Rows:
    emulator = known.bench.emulator
    return Status.running(emulator.turbines).cleaned(emulator, known.corrections, known.least_speeds, rows)


def _sample(rows: Rows) -> Floats:
    """In blocks, so that rounds in a row still show how alike they are."""
    every = -(-rows.powers.size // _SAMPLED_READINGS) or 1
    return np.hstack(rows.some(np.arange(len(rows.winds)) // _BLOCK_ROUNDS % every == 0))
