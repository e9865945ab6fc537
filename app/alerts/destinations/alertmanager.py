"""Prometheus Alertmanager's API, version 2."""

import re
from collections.abc import Sequence
from typing import Any

import httpx

from app import times
from app.alerts.destinations.base import Destination, Event

_PATH = "/api/v2/alerts"
_NAMES = {"change": "WalkwatchChange", "no_data": "WalkwatchNoData"}
# A firing alert outlives this many reminders, so that a lost one does not resolve it.
_REMINDERS_TO_MISS = 5


def _label_name(name: str) -> str:
    return re.sub(r"[^A-Za-z0-9_]|^(?=[0-9])", "_", name)


class Alertmanager(Destination):
    needs_reminders = True

    def address(self, url: httpx.URL) -> httpx.URL:
        return url.copy_with(path=_PATH) if url.path == "/" else url

    def body(self, events: Sequence[Event]) -> Any:
        lapse = times.now() + round(_REMINDERS_TO_MISS * self.settings.alertmanager_resend_seconds * times.SECOND)
        return [self._alert(event, times.text(lapse)) for event in events]

    def _alert(self, event: Event, lapse: str) -> dict[str, Any]:
        incident = event.incident
        # Labels are an alert's identity, so they hold only what an incident never changes.
        labels = {_label_name(name): value for name, value in incident.labels.items() if value}
        name = "WalkwatchTest" if event.type == "test" else _NAMES[incident.kind]
        return {
            "labels": labels | {"alertname": name, "stream": incident.stream, "incident": incident.id},
            "annotations": {"summary": incident.message, "description": incident.in_words()},
            "startsAt": incident.opened_at,
            "endsAt": incident.resolved_at or lapse,
            "generatorURL": self.link(incident),
        }
