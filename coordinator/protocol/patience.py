"""How long the coordinator waits before it asks again."""

from collections import deque
from typing import NamedTuple

from matsnet.experiment.experiment import Experiment

LONGEST_BACKOFF_MS, BACKOFF_HOPS = 5000.0, 40


class Costs(NamedTuple):
    """Generous figures for the transport underneath any emulated network."""

    hop_ms: float
    message_ms: float
    hiccup_ms: float
    """A pause that is no sign of loss, such as a busy processor."""


class Patience:
    def __init__(self, experiment: Experiment, context: int, costs: Costs) -> None:
        plan, network, messages = experiment.plans[context], experiment.network, experiment.sweep_messages(context)
        hops = 2 + plan.roles[0].place.hops
        # Twice the size, because a message may wait behind another or carry rewards that were missed.
        size, medium = 2 * max((message.size for message in messages), default=1), experiment.medium
        hop_ms = costs.hop_ms + experiment.transit_ms(size)
        message_ms = costs.message_ms + (medium.channel_ms(size // 2) if medium else 0.0)
        self._fixed_ms = network.resend_ms
        self._longest_ms = max(LONGEST_BACKOFF_MS, BACKOFF_HOPS * hop_ms if medium else 0.0)
        self._lossy = any(quality.loss for quality in network.qualities)
        self._lossy |= bool(medium and (medium.replay or medium.radio.shared_channel))
        spare_ms = 0.0 if self._lossy else costs.hiccup_ms
        self._sweep_ms = spare_ms + hops * hop_ms + message_ms * sum(message.times for message in messages)
        # A repeated `Open`, an `Ask`, its answer, and one hop of progress.
        self._retry_ms = spare_ms + 4 * hop_ms + message_ms * 4 * len(plan.roles)
        self.peer_messages = sum(message.times for message in messages) - 2 * len(plan.roles)
        """How many of a sweep's messages the coordinator does not see."""
        self._latencies: deque[float] = deque(maxlen=8)

    def first_ms(self) -> float:
        # Where messages are lost, latencies include these very waits, and learning from them would run away.
        learnt_ms = 0.0 if self._lossy else 3 * min(self._latencies, default=0.0)
        return self._fixed_ms or max(self._sweep_ms, learnt_ms)

    def again_ms(self, waited_ms: float) -> float:
        return max(self._fixed_ms or self._retry_ms, min(waited_ms / 10, self._longest_ms))

    def learn(self, latency_ms: float) -> None:
        self._latencies.append(latency_ms)
