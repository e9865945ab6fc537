"""What the service counts about itself. No label holds a user's text."""

import os
from collections.abc import Mapping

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
refused_streams = Counter(
    "walkwatch_streams_refused", "Times that a new stream was refused, at the limit on streams.", registry=_registry
)
alarms = Counter("walkwatch_alarms", "Alarms committed.", ["direction"], registry=_registry)
deliveries = Counter("walkwatch_deliveries", "Attempts to deliver a webhook.", ["outcome"], registry=_registry)
conflicts = Counter(
    "walkwatch_commit_conflicts", "Commits done again because another process came first.", registry=_registry
)
damaged_records = Counter(
    "walkwatch_damaged_journal_records", "Times that a damaged record of a journal was met.", registry=_registry
)
background_failures = Counter(
    "walkwatch_background_failures", "Steps of background work that failed.", ["work"], registry=_registry
)
requests = Histogram(
    "walkwatch_request_seconds",
    "Time to answer a request.",
    ["route", "status"],
    buckets=(0.002, 0.01, 0.05, 0.25, 1, 5, 30),
    registry=_registry,
)


# These are read at each scrape. Each has its meaning, and its label if it has one.
_GAUGES = {
    "store_up": ("Whether a commit would succeed.", None),
    "streams": ("Streams stored.", None),
    "streams_to_migrate": ("Streams that the migration from format 1 has yet to look at.", None),
    "max_streams": ("The limit on streams. At it, new ones are refused.", None),
    "outbox_depth": ("Events not yet passed to webhooks' queues.", None),
    "outbox_oldest_age_seconds": ("How long the oldest of those events has waited.", None),
    "queue_depth": ("Messages that webhooks have yet to deliver.", None),
    "queue_oldest_age_seconds": ("How long the oldest of those messages has waited.", None),
    "unreadable_records": ("Stored records that are skipped, because this release cannot read them.", "kind"),
    "background_stalled": ("Background loops of this process that keep failing, or hang.", "work"),
}
GaugeValues = dict[str, float | Mapping[str, float]]


class _Gauges(Collector):
    def __init__(self, values: GaugeValues) -> None:
        self._values = values

    def collect(self) -> list[GaugeMetricFamily]:
        gauges = []
        for name, measured in self._values.items():
            meaning, label = _GAUGES[name]
            gauges.append(gauge := GaugeMetricFamily(f"walkwatch_{name}", meaning, labels=[label] if label else []))
            for text, value in measured.items() if isinstance(measured, Mapping) else [("", measured)]:
                gauge.add_metric([text] if label else [], value)
        return gauges


def exposition(values: GaugeValues) -> bytes:
    """The counters, summed over all workers, and these gauges."""
    counted = _registry
    if SHARED_FOLDER_VARIABLE in os.environ:
        MultiProcessCollector(counted := CollectorRegistry())  # type: ignore[no-untyped-call]
    return generate_latest(counted) + generate_latest(_Gauges(values))
