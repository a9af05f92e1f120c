"""How long a frame is on the air, and when a party may send one."""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

HOUR_MS = 3_600_000.0
_LORA_KHZ, _LORA_PREAMBLE = 125, 8 + 4.25


@dataclass(frozen=True)
class Radio:
    overhead_bytes: int = 0
    shared_channel: bool = False
    duty_cycle: float = 1.0
    spreading: int | None = None
    """LoRa's spreading factor. Without it, a frame takes the time of its bytes at the link's rate."""
    preamble_bytes: int = 0
    listens: bool = False
    """Whether a sender waits until it hears nobody."""
    acknowledges: bool = False
    """Whether a message of one frame is acknowledged and tried again, as one in fragments always is."""

    def airtime_ms(self, size: int, kbps: float | None) -> float:
        """Of a frame of `size` bytes, its overhead included. A link with no rate is not on the air."""
        if not kbps:
            return 0.0
        return lora_ms(size, self.spreading) if self.spreading else 8 * (size + self.preamble_bytes) / kbps


def lora_ms(size: int, spreading: int) -> float:
    """Semtech's formula at 125 kHz and coding rate 4/5, with an explicit header and a CRC."""
    bits_a_symbol = spreading - 2 * (spreading >= 11)  # slow symbols carry less, to allow for drift
    blocks = max(math.ceil((8 * size - 4 * spreading + 28 + 16) / (4 * bits_a_symbol)), 0)
    return float((_LORA_PREAMBLE + 8 + 5 * blocks) * 2**spreading / _LORA_KHZ)


def _lora(spreading: int, payload: int) -> dict[str, Any]:
    """With LoRaWAN's overhead, and its limits in Europe."""
    rate = 0.8 * spreading * _LORA_KHZ / 2**spreading
    keys = {"overhead_bytes": 13, "shared_channel": True, "duty_cycle": 0.01, "spreading": spreading}
    return keys | {"bandwidth_kbps": rate, "max_message_bytes": payload}


RADIOS: dict[str, dict[str, Any]] = {
    **{f"lora-sf{each}": _lora(each, payload) for each, payload in enumerate((222, 222, 115, 51, 51, 51), 7)},
    # At 2.4 GHz, with short addresses.
    "802.15.4": {"overhead_bytes": 11, "shared_channel": True, "preamble_bytes": 6, "listens": True}
    | {"acknowledges": True, "bandwidth_kbps": 250.0, "max_message_bytes": 116},
}
"""The fields of each one's `Radio`, and of its links' `Quality`."""


class Allowance:
    """Keeps one party within its duty cycle in every hour, wherever that hour begins."""

    def __init__(self, duty_cycle: float, spent: Iterable[tuple[float, float]] = ()) -> None:
        self.spent = deque(spent)
        """When each frame stops counting, and its length."""
        self._left_ms = duty_cycle * HOUR_MS - sum(length_ms for _, length_ms in self.spent)

    def earliest_ms(self, now_ms: float, length_ms: float) -> float:
        """At which a frame of this length may begin."""
        while self.spent and self.spent[0][0] <= now_ms:
            self._left_ms += self.spent.popleft()[1]
        left_ms = self._left_ms
        for free_ms, its_length in self.spent:
            if left_ms >= length_ms:
                break
            now_ms, left_ms = free_ms, left_ms + its_length
        return now_ms

    def spend(self, end_ms: float, length_ms: float) -> None:
        self.spent.append((end_ms + HOUR_MS, length_ms))
        self._left_ms -= length_ms
