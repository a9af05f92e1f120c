"""How long the coordinator waits before it asks again."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from matsnet.core.model.plan import Plan
from matsnet.core.network.links import Network
from matsnet.experiment.sizes import SweepMessage

LONGEST_BACKOFF_MS = 5000.0


class Costs(NamedTuple):
    """Generous figures for the transport underneath any emulated network."""

    hop_ms: float
    message_ms: float
    hiccup_ms: float
    """A pause that is no sign of loss, such as a busy processor."""


class Patience:
    def __init__(self, plan: Plan, network: Network, messages: Sequence[SweepMessage], costs: Costs) -> None:
        hops = 2 + plan.roles[0].place.hops
        # Twice the size, because a message may wait behind another or carry rewards that were missed.
        size = 2 * max((message.size for message in messages), default=0)
        slowest_ms = max(each.delay_ms + each.jitter_ms + each.sending_ms(size) for each in network.qualities)
        hop_ms = costs.hop_ms + slowest_ms
        self._fixed_ms = network.resend_ms
        self._lossy = any(quality.loss for quality in network.qualities)
        spare_ms = 0.0 if self._lossy else costs.hiccup_ms
        self._sweep_ms = spare_ms + hops * hop_ms + costs.message_ms * sum(message.times for message in messages)
        # A repeated `Open`, an `Ask`, its answer, and one hop of progress.
        self._retry_ms = spare_ms + 4 * hop_ms + costs.message_ms * 4 * len(plan.roles)
        self.peer_messages = sum(message.times for message in messages) - 2 * len(plan.roles)
        """How many of a sweep's messages the coordinator does not see."""
        self._latencies: deque[float] = deque(maxlen=8)

    def first_ms(self) -> float:
        # Where messages are lost, latencies include these very waits, and learning from them would run away.
        learnt_ms = 0.0 if self._lossy else 3 * min(self._latencies, default=0.0)
        return self._fixed_ms or max(self._sweep_ms, learnt_ms)

    def again_ms(self, waited_ms: float) -> float:
        return max(self._fixed_ms or self._retry_ms, min(waited_ms / 10, LONGEST_BACKOFF_MS))

    def learn(self, latency_ms: float) -> None:
        self._latencies.append(latency_ms)
