"""What a farm's readings have shown so far. Its size does not grow: old rounds are absorbed into a belief."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import msgpack
import numpy as np

from matsnet.scenarios.domains.wind.files.history.angles import wrapped
from matsnet.scenarios.domains.wind.files.site import Floats, Mask
from matsnet.scenarios.domains.wind.model.calibration import compass
from matsnet.scenarios.domains.wind.model.calibration import corrections as c
from matsnet.scenarios.domains.wind.model.calibration.compass import Compass
from matsnet.scenarios.domains.wind.model.calibration.corrections import Belief
from matsnet.scenarios.domains.wind.model.calibration.emulator import Emulator, Rows
from matsnet.scenarios.domains.wind.model.calibration.fitting import Fit, Noise, absorbed, fit
from matsnet.scenarios.domains.wind.model.calibration.jumps import stretches
from matsnet.scenarios.domains.wind.model.calibration.misfit import WANDERING, misfit
from matsnet.scenarios.domains.wind.model.calibration.status import least_speeds

LEAST_JUMP = 5.0
"""In degrees. A smaller change of the vane's error is followed slowly, and is not reported."""
JUMP_SCORE, JUMP_COST = 25.0, 50.0
"""How much better another error must be by the compass, and then by a whole fit, to be taken for a jump."""
MEMORY_ROUNDS = 50_000
_KEPT_READINGS, _KEPT_ROUNDS = 10_000, (300, 1500)
_SURE = 0.999
_LARGE_JUMP, _FIRST_ROUNDS, _STEADY_ROUNDS = 12.0, 500, 2000
"""A large jump within the first is put down to a wrong guess. A small one cannot be told from an error of the wakes
until after the second. A wrong layout fits another direction in every wind, so two large ones in that are a misfit."""


class Bench(NamedTuple):
    """What a calibration works with, none of which changes."""

    emulator: Emulator
    first: Floats
    """The corrections that make the emulator like the model."""
    compass: Compass
    rest: Floats
    turbulence: float
    """Where none is measured."""

    def teaches(self, rows: Rows) -> Mask:
        """Whether each round has a reading, in a wind whose speed matters to the power."""
        free = self.emulator.curve(np.broadcast_to(rows.winds[:, 1:2], rows.yaws.shape)) / self.emulator.rated
        return np.asarray((free.mean(axis=1) > 0.06) & (free.mean(axis=1) < 0.95) & ~np.isnan(rows.powers).all(axis=1))


@dataclass(frozen=True)
class Calibration:
    bench: Bench
    belief: Belief
    settled: Belief
    """Without the `recent` rounds, which are `Rows` side by side, and are fitted again each time."""
    recent: Floats
    noise: Noise = Noise()  # noqa: RUF009 - a tuple
    rounds: int = 0
    """That it has learnt from."""
    chance: float = 0.9
    """That the direction's error is about what it believes."""
    misfit: str = ""
    jumped_at: int = -_STEADY_ROUNDS
    """At which of its rounds it last made a large jump."""

    @classmethod
    def at_first(cls, bench: Bench) -> Self:
        belief = Belief.around(bench.first)
        return cls(bench, belief, belief, np.zeros((0, 3 + 3 * bench.emulator.turbines)))

    @property
    def corrections(self) -> Floats:
        return self.belief.mean

    @property
    def is_sure(self) -> bool:
        return self.chance > _SURE

    @property
    def may_steer(self) -> bool:
        return self.chance > 0.5 and not self.misfit

    @cached_property
    def sds(self) -> Floats:
        return np.sqrt(np.diag(self.belief.covariance()))

    @cached_property
    def least_speeds(self) -> Floats:
        is_sure = self.is_sure and not self.misfit
        return least_speeds(self.bench.emulator, self.corrections, self.bench.rest, is_sure=is_sure)

    def after(self, new: Rows) -> tuple[Self, float]:
        """With some more rounds, which have been cleaned; and by how much the vane has jumped, if it has."""
        if not len((new := new.some(self.bench.teaches(new))).winds):
            return self, 0.0
        now = replace(self, recent=np.vstack([self.recent, np.hstack(new)]), rounds=self.rounds + len(new.winds))
        scores = self.bench.compass.scores(Rows.of(now.recent))
        start = stretches(scores, JUMP_SCORE)[-1].start if self.is_sure else 0
        totals = scores[start:].sum(axis=0)
        bias = compass.likeliest(totals)
        is_large = abs(wrapped(bias - self.corrections[c.BIAS])) >= _LARGE_JUMP
        is_in_doubt = is_large or not self.is_sure or self.rounds > _STEADY_ROUNDS
        moved = now.with_bias(bias, start) if is_in_doubt else None
        now = (moved or now).fitted(steps=3 if self.is_sure else 8).with_room()
        if not self.is_sure:
            return replace(now, chance=compass.chance_near(totals, now.corrections[c.BIAS])), 0.0
        if moved and is_large:
            is_again = self.rounds - self.jumped_at < _STEADY_ROUNDS
            now = replace(now, jumped_at=self.rounds, misfit=WANDERING if is_again else now.misfit)
        is_a_change = moved and self.rounds > _FIRST_ROUNDS and not now.misfit
        return now, float(wrapped(now.corrections[c.BIAS] - self.corrections[c.BIAS])) if is_a_change else 0.0

    def with_bias(self, bias: float, start: int = 0) -> Self | None:
        """With that error of the direction, if the recent rounds from `start` on fit it clearly better."""
        if abs(wrapped(bias - self.corrections[c.BIAS])) < LEAST_JUMP:
            return None
        own = self._from(start)
        settled = own.settled.with_new_bias(bias)
        rival = replace(own, settled=settled, belief=settled)
        theirs, ours = rival._fit(8), own._fit(8)
        is_apart = abs(wrapped(theirs.belief.mean[c.BIAS] - self.corrections[c.BIAS])) >= LEAST_JUMP - 1
        is_better = theirs.cost < ours.cost - (JUMP_COST if self.is_sure else JUMP_COST / 10)
        return replace(rival, belief=theirs.belief) if is_apart and is_better else None

    def fitted(self, steps: int) -> Self:
        belief, noise, _, errors_mw = self._fit(steps)
        cause = misfit(self.bench.emulator, self.bench.first, belief.mean, Rows.of(self.recent), errors_mw)
        is_kept = cause is None or (self.misfit == WANDERING and self.rounds - self.jumped_at < _STEADY_ROUNDS)
        return replace(self, belief=belief, noise=noise, misfit=self.misfit if is_kept else cause or "")

    def with_room(self) -> Self:
        most = int(np.clip(_KEPT_READINGS // self.bench.emulator.turbines, *_KEPT_ROUNDS))
        return self._from(max(len(self.recent) - most, 0))

    def _fit(self, steps: int) -> Fit:
        return fit(self.bench.emulator, Rows.of(self.recent), self.settled, self.corrections, self.noise, steps)

    def _from(self, start: int) -> Self:
        """With the recent rounds before that one absorbed."""
        if not start:
            return self
        emulator = self.bench.emulator
        settled = self.settled.faded(Belief.around(self.bench.first), np.exp(-start / MEMORY_ROUNDS))
        settled = absorbed(emulator, Rows.of(self.recent[:start]), settled, self.corrections, self.noise)
        return replace(self, settled=settled, recent=self.recent[start:])

    def packed(self) -> bytes:
        arrays = self.belief.mean, self.belief.precision, self.settled.mean, self.settled.precision, self.recent
        rest = *self.noise, self.rounds, self.chance, self.misfit, self.jumped_at
        return bytes(msgpack.packb([*(array.astype("<f8").tobytes() for array in arrays), *rest]))

    @classmethod
    def unpacked(cls, bench: Bench, data: bytes) -> Self:
        """Raises ValueError or TypeError."""
        *arrays, recent, size, repeats, rounds, chance, cause, jumped_at = msgpack.unpackb(data)
        first, numbers = cls.at_first(bench), [np.frombuffer(array, "<f8") for array in arrays]
        if not np.isfinite([*np.concatenate(numbers), size, repeats, chance]).all() or min(size, repeats) <= 0:
            raise ValueError("no readings could give its numbers")
        belief, settled = (
            Belief(mean.reshape(first.corrections.shape), precision.reshape(first.belief.precision.shape))
            for mean, precision in (numbers[:2], numbers[2:])
        )
        rows = np.frombuffer(recent, "<f8").reshape(-1, first.recent.shape[1])
        return cls(bench, belief, settled, rows, Noise(size, repeats), int(rounds), chance, str(cause), int(jumped_at))
