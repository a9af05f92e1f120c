"""Serves a process's `Health` to Prometheus."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

from matsnet.core.errors import InputError
from matsnet.core.process.health import Health

if TYPE_CHECKING:
    from prometheus_client.core import Metric

_METRICS = {
    "rounds_total": ("", "Rounds played"),
    "seconds_since_round": ("", "Time since the last round, or since the start"),
    "reward": ("", "The last round's reward"),
    "gain": ("bound", "The measured gain a round over the baseline, and its 95% interval"),
    "missing_readings_total": ("group", "Rounds in which a group had no reading"),
    "rejected_readings_total": ("reason", "Readings that were not learnt"),
    "messages_total": ("", "Messages since this process started"),
    "agent_up": ("agent", "1 if the agent answers the coordinator"),
    "seconds_since_coordinator": ("agent", "Time since the agent heard from the coordinator"),
    "seconds_since_report": ("agent", "The age of the last round that an autonomous agent has reported"),
    "seconds_since_neighbour": ("agent", "The longest that an autonomous agent has not heard one of its neighbours"),
    "at_safe_arm": ("agent", "1 while the agent is kept at its safe arm"),
    "failed_moves_total": ("agent", "Calls of the agent's apply function that raised an exception"),
    "orders": ("order", "1 if the operator has paused the site or made it safe; and the number of pinned agents"),
}
"""For each name in `Health.figures`, its label and its meaning."""


class _Collector:
    def __init__(self, health: Health) -> None:
        self._health = health

    def collect(self) -> Iterator[Metric]:
        from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily

        troubles = self._health.troubles
        yield GaugeMetricFamily("matsnet_troubles", "How many things are wrong just now", len(troubles))
        named = GaugeMetricFamily("matsnet_trouble", "1 for each thing that is wrong", labels=["kind", "text"])
        for trouble in dict.fromkeys(troubles):
            named.add_metric(trouble, 1)
        yield named
        for name, figure in dict(self._health.figures).items():
            label, meaning = _METRICS[name]
            kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
            family = kind(f"matsnet_{name}", meaning, labels=[label] if label else [])
            for key, value in dict(figure).items() if isinstance(figure, dict) else [("", figure)]:
                family.add_metric([key] if label else [], value)
            yield family


@contextmanager
def serving_metrics(address: str | None, health: Health) -> Iterator[None]:
    """With no address, nothing listens."""
    if address is None:
        yield
        return
    from prometheus_client import CollectorRegistry, ProcessCollector, start_http_server

    try:
        parts = urlsplit(f"//{address}")
        host, port = parts.hostname, None if parts.path else parts.port
    except ValueError:
        host = port = None
    if not (host and port):
        raise InputError(f"--metrics {address}: expected HOST:PORT, such as 127.0.0.1:9100")
    registry = CollectorRegistry()
    registry.register(_Collector(health))
    ProcessCollector(registry=registry)
    try:
        server, _ = start_http_server(port, host, registry)
    except (OSError, UnicodeError) as error:
        raise InputError(f"--metrics {address}: cannot listen there: {getattr(error, 'strerror', error)}") from None
    try:
        yield
    finally:
        server.shutdown()
        server.server_close()
