"""One trial's reward, regret and trajectory hash, in memory that does not grow with the rounds."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from matsnet.core.hypergraph import JointArm

CURVE_POINTS = 10_000
ALL_CURVE_POINTS = 1_000_000
ARM_SAMPLES = 200
HASH_BLOCK_BYTES = 16_384
_BUFFERED_ROUNDS = 128


def curve_stride(rounds: int, trials: int) -> int:
    """Curves keep one round in this many."""
    return math.ceil(rounds / max(10, min(CURVE_POINTS, ALL_CURVE_POINTS // trials)))


def trajectory_sha256(cards: Iterable[Scorecard]) -> str:
    return hashlib.sha256(b"".join(card.digest() for card in cards)).hexdigest()


class Scorecard:
    def __init__(self, rounds: int, stride: int, *, keeps_arms: bool) -> None:
        self.stride, self.arm_stride = stride, math.ceil(rounds / ARM_SAMPLES)
        self.played = 0
        self.totals = np.zeros(2)
        """Cumulative reward and regret."""
        self.curve = np.zeros((2, rounds // stride))
        """`totals` after every `stride` rounds."""
        self.arm_samples: list[list[int]] = []
        self._keeps_arms = keeps_arms
        # A chain of hashes over blocks, because hashlib's own state cannot be written to a checkpoint.
        self._chain = self._tail = b""
        self._buffer: list[tuple[JointArm, float, float]] = []

    def add(self, arms: JointArm, reward: float, gap: float) -> None:
        """One round. `flush` before reading anything."""
        self._buffer.append((arms, reward, gap))
        if len(self._buffer) == _BUFFERED_ROUNDS:
            self.flush()

    def flush(self) -> None:
        if self._buffer:
            arms, rewards, gaps = zip(*self._buffer, strict=True)
            self._buffer = []
            self.extend(np.array(arms, dtype=np.uint16), np.array([rewards, gaps]))

    def extend(self, arms: NDArray[np.uint16], scores: NDArray[np.float64]) -> None:
        """Many rounds: a row of `arms` and a column of reward and regret for each. Overwrites `scores`."""
        scores[:, 0] += self.totals
        np.cumsum(scores, axis=1, out=scores)
        kept = scores[:, (-self.played - 1) % self.stride :: self.stride]
        first = self.played // self.stride
        self.curve[:, first : first + kept.shape[1]] = kept
        if self._keeps_arms:
            self.arm_samples += arms[(-self.played - 1) % self.arm_stride :: self.arm_stride].tolist()
        self.totals = scores[:, -1].copy()
        self.played += len(arms)
        data = memoryview(self._tail + arms.astype("<u2", copy=False).tobytes())
        whole = len(data) - len(data) % HASH_BLOCK_BYTES
        for start in range(0, whole, HASH_BLOCK_BYTES):
            self._chain = hashlib.sha256(self._chain + data[start : start + HASH_BLOCK_BYTES]).digest()
        self._tail = bytes(data[whole:])

    def digest(self) -> bytes:
        return hashlib.sha256(self._chain + self._tail).digest()

    def save(self) -> list[Any]:
        self.flush()
        curve = self.curve[:, : self.played // self.stride].astype("<f8").tobytes()
        return [self.played, self.totals.tolist(), curve, self.arm_samples, self._chain, self._tail]

    def load(self, state: list[Any]) -> None:
        self.played, totals, curve, self.arm_samples, self._chain, self._tail = state
        self.totals = np.array(totals)
        kept = self.played // self.stride
        self.curve[:, :kept] = np.frombuffer(curve, "<f8").reshape(2, kept)
