"""What is known about local arms: pulls, mean reward and the sum of squared deviations from it."""

from __future__ import annotations

import struct
from array import array

from matsnet.core.errors import BadMessage
from matsnet.core.limits import FOREVER, MAX_REWARD
from matsnet.core.model.forgetting import fade

Summary = tuple[float, float, float]
BYTES_PER_LOCAL_ARM = 24


def merge(pulls: float, mean: float, squares: float, more: float, its_mean: float, its_squares: float) -> Summary:
    """Two summaries as one (Chan et al.). Unlike raw sums, this keeps its precision far from zero."""
    total = pulls + more
    shift = its_mean - mean
    step = shift * more / total
    return total, mean + step, squares + its_squares + shift * step * pulls


def plausible(pulls: float, mean: float, squares: float) -> bool:
    """False for a summary that no rewards could give, including one with NaN in it."""
    return 0 <= pulls <= FOREVER and abs(mean) <= MAX_REWARD and 0 <= squares <= 4 * pulls * MAX_REWARD**2


class Statistics:
    """One summary for each of a row of local arms."""

    def __init__(self, size: int) -> None:
        self.pulls, self.means, self.squares = (array("d", bytes(8 * size)) for _ in range(3))

    def of(self, arm: int) -> Summary:
        return self.pulls[arm], self.means[arm], self.squares[arm]

    def add(self, arm: int, pulls: float, mean: float, squares: float) -> None:
        self.pulls[arm], self.means[arm], self.squares[arm] = merge(
            self.pulls[arm], self.means[arm], self.squares[arm], pulls, mean, squares
        )

    def fade(self, start: int, stop: int, keep: float) -> None:
        fade(self.pulls, self.means, self.squares, start, stop, keep)

    def paste(self, start: int, part: Statistics) -> None:
        span = slice(start, start + len(part.pulls))
        self.pulls[span], self.means[span], self.squares[span] = part.pulls, part.means, part.squares

    def part(self, start: int, size: int) -> Statistics:
        """A copy of some neighbouring local arms."""
        part, span = Statistics(0), slice(start, start + size)
        part.pulls, part.means, part.squares = self.pulls[span], self.means[span], self.squares[span]
        return part

    def pack(self, *spans: slice) -> bytes:
        """The given spans (by default everything) as little-endian doubles: pulls, means, squares."""
        columns = self.pulls, self.means, self.squares
        values = [value for column in columns for span in spans or [slice(None)] for value in column[span]]
        return struct.pack(f"<{len(values)}d", *values)

    @classmethod
    def unpack(cls, data: bytes, size: int) -> Statistics:
        if len(data) != size * BYTES_PER_LOCAL_ARM:
            raise BadMessage("totals of the wrong size")
        values = array("d", struct.unpack(f"<{3 * size}d", data))
        statistics = cls(0)
        statistics.pulls, statistics.means, statistics.squares = (
            values[part * size : (part + 1) * size] for part in range(3)
        )
        if not all(map(plausible, statistics.pulls, statistics.means, statistics.squares)):
            raise BadMessage("totals out of range")
        return statistics
