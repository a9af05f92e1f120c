"""Finds the corrections that best explain some readings, by Gauss and Newton's method.

Each round has an unknown error in its measured speed and one in its direction, which all its turbines share.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from matsnet.scenarios.domains.wind.files.site import Floats
from matsnet.scenarios.domains.wind.model.calibration import corrections as c
from matsnet.scenarios.domains.wind.model.calibration.corrections import Belief
from matsnet.scenarios.domains.wind.model.calibration.emulator import Emulator, Rows
from matsnet.scenarios.domains.wind.model.calibration.slopes import power_slopes, speed_slopes

SPEED_SD = 0.06
WILD = 3.0
"""A reading that is more standard deviations than this from its prediction counts for less."""
_LEAST_NOISE = 0.05
"""Readings may be better than this, but the emulator is not."""
_READINGS_AT_ONCE = 40_000
_SMALL_STEP = 1.0
"""In units of −2 log likelihood."""


class Noise(NamedTuple):
    size: float = 0.08
    """A reading's standard deviation, as a share of its power and of its loss to wakes."""
    repeats: float = 1.0
    """How many rounds in a row are worth one that is independent."""


class Evidence(NamedTuple):
    """What some readings say near one vector of corrections."""

    cost: float
    """−2 log likelihood, up to a constant."""
    pull: Floats
    precision: Floats
    errors: Floats
    """By round and turbine, in standard deviations, and NaN where a reading is not used; then the same in MW."""
    errors_mw: Floats


class Fit(NamedTuple):
    belief: Belief
    noise: Noise
    cost: float
    errors_mw: Floats


def fit(emulator: Emulator, rows: Rows, before: Belief, start: Floats, noise: Noise, steps: int) -> Fit:
    """The cost is for the given `noise`, and includes the surprise of the result."""
    at, found = start, evidence(emulator, start, rows, noise)
    cost, length = found.cost + before.surprise(at), 1.0
    for _ in range(steps):
        pull = found.pull - before.precision @ (at - before.mean)
        step = length * np.linalg.solve(before.precision + found.precision, pull)
        if step @ pull < _SMALL_STEP:
            break
        # No step may leave the range in which the slopes hold.
        step /= max(1.0, abs(step[c.BIAS]) / 3, np.abs(step[c.LEVEL : c.WAKES.stop]).max() / 0.4)
        tried = evidence(emulator, at + step, rows, noise)
        next_pull = tried.pull - before.precision @ (at + step - before.mean)
        if step @ next_pull < -0.7 * (step @ pull):  # it has gone as far past the best as it was short of it
            length /= 2
        else:
            at, found, cost = at + step, tried, tried.cost + before.surprise(at + step)
    return Fit(Belief(at, before.precision + found.precision), _measured(noise, found.errors), cost, found.errors_mw)


def absorbed(emulator: Emulator, rows: Rows, before: Belief, near: Floats, noise: Noise) -> Belief:
    """`before` with what the rows say `near` the best corrections, so that they need not be kept."""
    found = evidence(emulator, near, rows, noise)
    precision = before.precision + found.precision
    return Belief(near + np.linalg.solve(precision, found.pull - before.precision @ (near - before.mean)), precision)


def evidence(emulator: Emulator, corrections: Floats, rows: Rows, noise: Noise) -> Evidence:
    size = max(_READINGS_AT_ONCE // emulator.turbines, 1)
    cost, pull, precision, errors = 0.0, np.zeros(len(corrections)), np.zeros((len(corrections), len(corrections))), []
    for start in range(0, max(len(rows.winds), 1), size):
        part = _evidence(emulator, corrections, rows.some(slice(start, start + size)), noise)
        cost += part.cost
        pull += part.pull
        precision += part.precision
        errors.append([part.errors, part.errors_mw])
    return Evidence(cost / noise.repeats, pull / noise.repeats, precision / noise.repeats, *np.hstack(errors))


def _evidence(emulator: Emulator, corrections: Floats, rows: Rows, noise: Noise) -> Evidence:
    flow = emulator.flow(corrections, rows)
    expected = emulator.curve(flow.speeds)
    losses = emulator.curve(flow.free_speeds) - emulator.curve(flow.free_speeds * (1 - flow.deficits))
    sds = noise.size * np.sqrt(expected**2 + (0.1 * emulator.rated) ** 2 + 2 * losses**2)
    used = ~np.isnan(rows.powers)
    powers, faster = np.where(used, rows.powers, 0), np.zeros((len(sds), 1))
    # The power curve bends, so the round's own speed is found first.
    for _ in range(3):
        speeds = flow.speeds * np.exp(faster)
        gaps, slopes = (powers - emulator.curve(speeds)) * used / sds, power_slopes(emulator, speeds) * used / sds
        weights = _trust(gaps / 2)
        pull = (weights * slopes * gaps).sum(axis=1, keepdims=True) - faster / SPEED_SD**2
        linear, gaps = faster, gaps + slopes * faster
        faster = faster + (pull / ((weights * slopes**2).sum(axis=1, keepdims=True) + SPEED_SD**-2)).clip(-0.15, 0.15)
    design = sparse.diags_array(slopes.ravel()) @ speed_slopes(emulator, corrections, rows, flow)
    by_direction = design[:, [c.BIAS]].toarray().reshape(gaps.shape)
    shared = np.stack([SPEED_SD * slopes, emulator.direction_sd(corrections) * by_direction], axis=-1)
    weights = _trust((gaps - slopes * linear) / 2)
    for _ in range(2):
        gram = np.eye(2) + np.einsum("rt,rti,rtj->rij", weights, shared, shared)
        errors_of_round = np.linalg.solve(gram, np.einsum("rt,rti->ri", weights * gaps, shared)[..., None])
        errors, trusted = gaps - (shared @ errors_of_round)[..., 0], weights
        weights = _trust(errors)
    precision = (design.T @ sparse.diags_array(trusted.ravel()) @ design).toarray()
    whitened = np.linalg.solve(np.linalg.cholesky(gram), (trusted[..., None] * shared).swapaxes(1, 2))
    rounds = np.repeat(np.arange(len(gaps)), emulator.turbines)
    for part in whitened.swapaxes(0, 1):
        by_round = sparse.csr_array((part.ravel(), (rounds, np.arange(gaps.size))), (len(gaps), gaps.size))
        explained = (by_round @ design).toarray()
        precision -= explained.T @ explained
    cost = (np.minimum(errors**2, WILD**2) - WILD**2 * np.log(weights) + 2 * used * np.log(sds)).sum()
    cost += (errors_of_round**2).sum() + np.log(np.linalg.det(gram)).sum()
    errors_mw = np.where(used, (gaps - shared[..., 0] * errors_of_round[:, 0]) * sds, np.nan)
    return Evidence(cost, design.T @ (trusted * errors).ravel(), precision, np.where(used, errors, np.nan), errors_mw)


def _trust(errors: Floats) -> Floats:
    return np.asarray(WILD**2 / np.maximum(errors**2, WILD**2))


def _measured(noise: Noise, errors: Floats) -> Noise:
    """A round's own two errors take up some of its turbines' noise."""
    seen = np.abs(errors[~np.isnan(errors)])
    if len(seen) < 30:
        return noise
    freedom = max(1 - 1.2 * len(errors) / len(seen), 0.3)
    size = noise.size * np.sqrt(np.mean(np.minimum(seen, WILD) ** 2) / freedom)
    clipped = np.nan_to_num(errors).clip(-WILD, WILD)
    alike = float(np.clip((clipped[1:] * clipped[:-1]).sum() / max((clipped**2).sum(), 1e-9), 0, 0.8))
    return Noise(max(float(size), _LEAST_NOISE), (1 + alike) / (1 - alike))
