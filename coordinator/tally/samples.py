"""A bounded record of something that has a value every round."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


class Samples:
    """Keeps every `stride`-th round. The stride widens as rounds come, so a run cut short keeps its detail."""

    def __init__(self, capacity: int, width: int, dtype: str) -> None:
        self.stride = 1
        self._rows = np.zeros((capacity, width), dtype)
        self._count = 0

    @property
    def rows(self) -> NDArray[Any]:
        return self._rows[: self._count]

    def extend(self, rows: NDArray[Any], played: int) -> None:
        """A row for each round after the first `played`."""
        while (played + len(rows)) // self.stride > len(self._rows):
            factor = 2 if str(self.stride)[0] == "1" else 5  # 1, 2, 10, 20, 100, …
            self._put(0, self.rows[factor - 1 :: factor].copy())
            self.stride *= factor
        self._put(self._count, rows[(-played - 1) % self.stride :: self.stride])

    def _put(self, start: int, rows: NDArray[Any]) -> None:
        self._count = start + len(rows)
        self._rows[start : self._count] = rows

    def save(self) -> list[Any]:
        return [self.stride, self.rows.tobytes()]

    def load(self, state: list[Any]) -> None:
        self.stride, data = state
        self._put(0, np.frombuffer(data, self._rows.dtype).reshape(-1, self._rows.shape[1]))
