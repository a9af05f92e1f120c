"""The arithmetic of `Lists` in NumPy. Each result equals the other's bit for bit."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from matsnet.agents.methods.lists import LEAST_NOISE, TIE_NOISE, FlatTable, Lists
from matsnet.core.limits import MAX_TABLE_VALUE
from matsnet.core.model.randomness import branch, uniform
from matsnet.core.wire.quantise import CODE_FORMATS, packed_size, wanted_step

_SHORT_ROW = 16  # NumPy is slow to reduce along a short axis


class Arrays(Lists):
    def table(self, values: Sequence[float]) -> FlatTable:
        return np.asarray(values, np.float64)

    def indices(self, positions: list[int]) -> FlatTable:
        return np.array(positions, np.intp)

    def plain(self, table: FlatTable) -> Sequence[float]:
        return table.tolist()  # type: ignore[no-any-return]

    def plus(self, total: FlatTable, values: FlatTable, indices: FlatTable) -> FlatTable:
        result = self.table(values).take(indices, mode="wrap")  # which skips the check of bounds
        result += total
        return result

    def row_maxima(self, table: FlatTable, columns: int) -> FlatTable:
        if columns > _SHORT_ROW:
            return table.reshape(-1, columns).max(axis=1)
        best = table[::columns].copy()
        for column in range(1, columns):
            np.maximum(best, table[column::columns], out=best)
        return best

    def maxima_by(self, table: FlatTable, places: FlatTable, count: int) -> Sequence[float]:
        np.maximum.at(best := np.full(count, -np.inf), places, table)
        return self.plain(best)

    def levelled(self, table: FlatTable, length: int) -> FlatTable:
        runs = table.reshape(-1, length)
        tops = runs.max(axis=1, keepdims=True)
        return np.subtract(runs, tops, out=np.zeros_like(runs), where=tops > -np.inf).ravel()

    def with_noise(self, table: FlatTable, keys: Sequence[int]) -> FlatTable:
        runs = table.reshape(len(keys), -1)
        sizes = np.maximum(-TIE_NOISE * runs.min(axis=1, keepdims=True, initial=0, where=runs > -np.inf), LEAST_NOISE)
        words: Any = np.array(keys, np.uint64)[:, None], np.arange(runs.shape[1], dtype=np.uint64)
        return (runs - sizes * uniform(branch(*words))).ravel()

    def pack(self, table: FlatTable, tables: int, bits: int) -> bytes:
        if bits == 64:
            return bytes(table.astype("<f8", copy=False).data)
        if bits not in CODE_FORMATS:
            return super().pack(self.plain(table), tables, bits)
        runs, forbidden = table.reshape(tables, -1), 2**bits - 1
        allowed = runs > -np.inf
        tops, bottoms = runs.max(axis=1), runs.min(axis=1, initial=np.inf, where=allowed)
        packed = np.empty(tables, _rounded(runs.shape[1], bits))
        packed["step"] = [wanted_step(max(spread, 0.0), bits) for spread in (tops - bottoms).tolist()]
        with np.errstate(invalid="ignore", over="ignore"):
            codes = np.minimum(np.rint((tops[:, None] - runs) / packed["step"][:, None]), forbidden - 1)
        packed["codes"] = np.where(allowed, codes, forbidden)
        return packed.tobytes()

    def unpack(self, data: bytes, tables: int, length: int, bits: int, may_forbid: bool) -> FlatTable:
        if (bits == 64 or bits in CODE_FORMATS) and len(data) == tables * packed_size(length, bits):
            values = np.frombuffer(data, "<f8") if bits == 64 else _unrounded(data, length, bits)
            sound = np.abs(values) <= MAX_TABLE_VALUE
            if sound.all() or (may_forbid and (sound | (values == -np.inf)).all()):
                return values
        return super().unpack(data, tables, length, bits, may_forbid)  # which also says what is wrong


def _rounded(length: int, bits: int) -> np.dtype[Any]:
    return np.dtype([("step", "<f4"), ("codes", f"<u{bits // 8}", (length,))])


def _unrounded(data: bytes, length: int, bits: int) -> FlatTable:
    packed = np.frombuffer(data, _rounded(length, bits))
    with np.errstate(invalid="ignore"):
        values = 0.0 - packed["codes"] * np.abs(packed["step"]).astype(np.float64)[:, None]
    return np.where(packed["codes"] == 2**bits - 1, -np.inf, values).ravel()
