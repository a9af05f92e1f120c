"""What methods do to whole tables. Small tables are Python lists, and large ones NumPy arrays with the same sums."""

import math
from collections.abc import Sequence
from operator import add
from typing import Any

from matsnet.core.model.randomness import branch, uniform
from matsnet.core.wire.quantise import pack_tables, unpack_tables

TIE_NOISE = 1e-10
"""In max-sum agents choose separately, so they must all see the same one of several equally good joint arms."""
LEAST_NOISE = 1e-35
"""For a factor whose values are all equal. Anything less would not survive rounding to fewer bits."""

FlatTable = Any
"""A list or an array, as the arithmetic that made it keeps them."""


class Lists:
    def table(self, values: Sequence[float]) -> FlatTable:
        return values

    def indices(self, positions: list[int]) -> FlatTable:
        return positions

    def plain(self, table: FlatTable) -> Sequence[float]:
        return table  # type: ignore[no-any-return]

    def plus(self, total: FlatTable, values: FlatTable, indices: FlatTable) -> FlatTable:
        return list(map(add, total, map(values.__getitem__, indices)))

    def row_maxima(self, table: FlatTable, columns: int) -> FlatTable:
        return list(map(max, zip(*[iter(table)] * columns, strict=True)))

    def maxima_by(self, table: FlatTable, places: FlatTable, count: int) -> Sequence[float]:
        """For each of `count` places, the largest of the entries that fall on it."""
        best = [-math.inf] * count
        for place, value in zip(places, table, strict=True):
            if value > best[place]:
                best[place] = value
        return best

    def levelled(self, table: FlatTable, length: int) -> FlatTable:
        """Each run of `length` values with its maximum moved to zero, so that loops cannot inflate it."""
        result = []
        for start in range(0, len(table), length):
            run = table[start : start + length]
            top = max(run)
            result += [value - top for value in run] if top > -math.inf else [0.0] * length
        return result

    def with_noise(self, table: FlatTable, keys: Sequence[int]) -> FlatTable:
        """For each trial's levelled values, in proportion to their spread, so that no unit of reward is special."""
        length, noisy = len(table) // len(keys), []
        for trial, key in enumerate(keys):
            values = table[trial * length : (trial + 1) * length]
            size = max(-TIE_NOISE * min(value for value in values if value > -math.inf), LEAST_NOISE)
            noisy += [value - size * uniform(branch(key, entry)) for entry, value in enumerate(values)]
        return noisy

    def pack(self, table: FlatTable, tables: int, bits: int) -> bytes:
        return pack_tables(table, tables, bits)

    def unpack(self, data: bytes, tables: int, length: int, bits: int, may_forbid: bool) -> FlatTable:
        return unpack_tables(data, tables, length, bits, may_forbid)


LISTS = Lists()
