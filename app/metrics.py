"""What the service counts about itself. No label holds a user's text."""

import os

from prometheus_client import CollectorRegistry, Counter, Histogram, disable_created_metrics, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.multiprocess import MultiProcessCollector
from prometheus_client.registry import Collector

SHARED_FOLDER_VARIABLE = "PROMETHEUS_MULTIPROC_DIR"
_registry = CollectorRegistry()
disable_created_metrics()  # type: ignore[no-untyped-call]

accepted = Counter("walkwatch_observations", "Observations committed.", registry=_registry)
skipped = Counter("walkwatch_observations_skipped", "Observations skipped and reported.", registry=_registry)
skips = Counter("walkwatch_skips", "Observations skipped, by reason.", ["reason"], registry=_registry)
alarms = Counter("walkwatch_alarms", "Alarms committed.", ["direction"], registry=_registry)
deliveries = Counter("walkwatch_deliveries", "Attempts to deliver a webhook.", ["outcome"], registry=_registry)
conflicts = Counter(
    "walkwatch_commit_conflicts", "Commits done again because another process came first.", registry=_registry
)
requests = Histogram(
    "walkwatch_request_seconds",
    "Time to answer a request.",
    ["route", "status"],
    buckets=(0.002, 0.01, 0.05, 0.25, 1, 5, 30),
    registry=_registry,
)


class _StoreGauges(Collector):
    def __init__(self, streams: int | None) -> None:
        self.streams = streams

    def collect(self) -> list[GaugeMetricFamily]:
        gauges = [GaugeMetricFamily("walkwatch_store_up", "Whether Redis answers.", self.streams is not None)]
        if self.streams is not None:
            gauges.append(GaugeMetricFamily("walkwatch_streams", "Streams stored.", self.streams))
        return gauges


def exposition(streams: int | None) -> bytes:
    """Summed over all workers. `streams` is None while Redis is down."""
    counted = _registry
    if SHARED_FOLDER_VARIABLE in os.environ:
        MultiProcessCollector(counted := CollectorRegistry())  # type: ignore[no-untyped-call]
    return generate_latest(counted) + generate_latest(_StoreGauges(streams))
