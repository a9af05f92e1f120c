"""What no party could emulate alone: relays, a radio that others share, and links that were measured."""

import math
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from msgspec import structs

from matsnet.core.limits import MAX_MESSAGE_BYTES
from matsnet.core.network.links import COORDINATOR, Network, Quality
from matsnet.core.network.radio import HOUR_MS, Radio
from matsnet.core.network.routes import Routes

RELAY_BYTES, FRAGMENT_BYTES = 2, 3
"""The headers that name a relayed message's ends, and a fragment's message and place."""
SMALLEST_FRAME_BYTES = 8
PAUSE_FRAMES = 4
"""Before a frame, a sender that cannot listen pauses for up to this many of its lengths for each party in earshot.

If all of them have something to say, they then offer half a frame in each frame's time, where ALOHA carries most.
"""


class Measurement(NamedTuple):
    time_ms: float
    loss: float | None
    delay_ms: float | None


Replay = Mapping[tuple[int, int], Sequence[Measurement]]
"""By sender and receiver, in order of time. Each measurement holds until the next."""


@dataclass(frozen=True)
class Medium:
    network: Network
    radio: Radio
    routes: Routes
    replay: Replay = field(default_factory=dict)

    def quality(self, sender: int, receiver: int, clock_ms: float) -> Quality:
        usual, measured = self.network.between(sender, receiver), self.replay.get((sender, receiver), ())
        if not (place := bisect_right(measured, clock_ms, key=lambda each: each.time_ms)):
            return usual
        _, loss, delay_ms = measured[place - 1]
        return structs.replace(
            usual, loss=usual.loss if loss is None else loss, delay_ms=usual.delay_ms if delay_ms is None else delay_ms
        )

    def room(self, quality: Quality) -> int:
        """The largest payload of a frame, which must also fit in an hour's share of the air."""
        radio, most = self.radio, quality.max_message_bytes or MAX_MESSAGE_BYTES + RELAY_BYTES

        def airtime_ms(size: int) -> float:
            return radio.airtime_ms(size + radio.overhead_bytes, quality.bandwidth_kbps)

        return bisect_right(range(1, most + 1), radio.duty_cycle * HOUR_MS, key=airtime_ms)

    def longest_pause_ms(self, receiver: int, airtime_ms: float) -> float:
        is_aloha = self.radio.shared_channel and not self.radio.listens
        return is_aloha * PAUSE_FRAMES * self.routes.earshot(receiver) * airtime_ms

    def channel_ms(self, size: int) -> float:
        """How much of a shared channel's time a message takes, when the channel carries all that it can."""
        capacity = 0.5 if self.radio.listens else 0.5 / math.e
        return self.radio.shared_channel * self._airtime_ms(size) / capacity

    def ration_ms(self, size: int) -> float:
        """The time in which a party earns the airtime of a message. It is 0 if the party may send all the time."""
        by_duty_ms = self._airtime_ms(size) / self.radio.duty_cycle * (self.radio.duty_cycle < 1)
        return max(by_duty_ms, self.channel_ms(size) * self.routes.earshot(COORDINATOR))

    def transit_ms(self, sender: int, receiver: int, size: int) -> float:
        """About how long a message takes when nothing is lost, and nobody has to wait for a duty cycle."""
        total_ms = 0.0
        for hop in pairwise(self.routes.path(sender, receiver)):
            quality = self.network.between(*hop)
            frames = math.ceil(size / self.room(quality))
            each_ms = self.radio.airtime_ms(size // frames + self.radio.overhead_bytes, quality.bandwidth_kbps)
            delay_ms = max((each.delay_ms or 0.0 for each in self.replay.get(hop, ())), default=0.0)
            total_ms += frames * (each_ms + self.longest_pause_ms(hop[1], each_ms) / 2)
            total_ms += max(delay_ms, quality.delay_ms) + quality.jitter_ms
        return total_ms

    def _airtime_ms(self, size: int) -> float:
        """On the slowest link."""
        rates = (quality.bandwidth_kbps for quality in self.network.qualities)
        return max(self.radio.airtime_ms(size + self.radio.overhead_bytes, rate) for rate in rates)
