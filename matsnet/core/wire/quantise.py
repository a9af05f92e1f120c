"""Tables as bytes, exact or rounded to fewer bits.

Below 64 bits, each trial's table is a float32 step and then, for each entry, how many steps it lies
below the table's maximum. The maximum itself is not sent: a constant cannot change a choice.
The largest code stands for −∞. Codes follow each other with no gaps, lowest bit first, and zeros fill the last byte.
"""

import math
import struct
from collections.abc import Iterator, Sequence
from typing import Any

from matsnet.core.errors import BadMessage
from matsnet.core.limits import MAX_TABLE_VALUE

CODE_FORMATS = {8: "B", 16: "H", 32: "I"}
_STEP = struct.Struct("<f")
_ROUND_UP = 1 + 2**-22  # so that rounding the step to float32 cannot push an entry past the last code
_SMALLEST_STEP = 2.0**-126


def packed_size(entries: int, bits: int) -> int:
    return (entries * bits + 7) // 8 + (0 if bits == 64 else _STEP.size)


def pack_tables(values: Sequence[float], tables: int, bits: int) -> bytes:
    """`values` is `tables` tables of equal length, end to end."""
    if bits == 64:
        return struct.pack(f"<{len(values)}d", *values)
    length = len(values) // tables
    return b"".join(_pack(values[start : start + length], bits) for start in range(0, len(values), length))


def wanted_step(spread: float, bits: int) -> float:
    """Before it is rounded to float32. Also compiled."""
    return max(min(spread, MAX_TABLE_VALUE) / ((1 << bits) - 2) * _ROUND_UP, _SMALLEST_STEP)


def _pack(table: Sequence[float], bits: int) -> bytes:
    forbidden = 2**bits - 1
    finite = [value for value in table if value > -math.inf] or [0.0]
    top = max(finite)
    (step,) = _STEP.unpack(_STEP.pack(wanted_step(top - min(finite), bits)))
    codes = [min(round((top - value) / step), forbidden - 1) if value > -math.inf else forbidden for value in table]
    if bits in CODE_FORMATS:
        return struct.pack(f"<f{len(codes)}{CODE_FORMATS[bits]}", step, *codes)
    digits = "".join(f"{code:0{bits}b}" for code in reversed(codes))
    return _STEP.pack(step) + int(digits, 2).to_bytes((len(digits) + 7) // 8, "little")


def _steps_and_codes(data: bytes, length: int, bits: int) -> Iterator[tuple[Any, ...]]:
    if bits in CODE_FORMATS:
        yield from struct.iter_unpack(f"<f{length}{CODE_FORMATS[bits]}", data)
        return
    for step, codes in struct.iter_unpack(f"<f{packed_size(length, bits) - _STEP.size}s", data):
        digits = f"{int.from_bytes(codes, 'little'):0{length * bits}b}"[-length * bits :]
        yield step, *(int(digits[end - bits : end], 2) for end in range(len(digits), 0, -bits))


def unpack_tables(data: bytes, tables: int, length: int, bits: int, may_forbid: bool) -> Sequence[float]:
    if len(data) != tables * packed_size(length, bits):
        raise BadMessage("a table of the wrong size")
    values: Sequence[float]
    if bits == 64:
        values = struct.unpack(f"<{tables * length}d", data)
    else:
        forbidden = 2**bits - 1
        values = [
            -math.inf if code == forbidden else -code * abs(step)
            for step, *codes in _steps_and_codes(data, length, bits)
            for code in codes
        ]
    # The sum is the quick test: NaN and infinity fail it too.
    if sum(map(abs, values)) <= MAX_TABLE_VALUE:
        return values
    if all(abs(value) <= MAX_TABLE_VALUE or (may_forbid and value == -math.inf) for value in values):
        return values
    raise BadMessage("a table that is not finite")
