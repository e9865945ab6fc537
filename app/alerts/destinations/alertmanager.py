"""Prometheus Alertmanager's API, version 2."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import httpx

from app import times
from app.alerts.destinations.base import Destination, DestinationInfo, Event, GroupEvent
from app.alerts.incidents import Incident

_PATH = "/api/v2/alerts"
_NAMES = {"change": "WalkwatchChange", "no_data": "WalkwatchNoData", "threshold": "WalkwatchThreshold"}
_WARNING = "WalkwatchThresholdWarning"
# A firing alert outlives this many reminders, so that a lost one does not resolve it.
_REMINDERS_TO_MISS = 5


def _label_name(name: str) -> str:
    return re.sub(r"[^A-Za-z0-9_]|^(?=[0-9])", "_", name)


def _unused(name: str, labels: Mapping[str, str]) -> str:
    while name in labels:
        name += "_"
    return name


def _labels(alertname: str, incident: Incident) -> dict[str, str]:
    """An alert's identity, so only what an incident never changes. Where two names clash, neither label is lost."""
    labels = {"alertname": alertname}
    # A name that is valid as it stands has the first claim to it.
    for name, value in sorted(incident.labels.items(), key=lambda label: (_label_name(label[0]) != label[0], label)):
        if value:
            # A series about another alert must not pass for that alert.
            labels[_unused("exported_alertname" if name == "alertname" else _label_name(name), labels)] = value
    for name, value in (("stream", incident.stream), ("incident", incident.id)):
        labels[_unused(f"walkwatch_{name}" if name in labels else name, labels)] = value
    return labels


def _names(incident: Incident) -> list[str]:
    """Alertmanager tells nobody of new annotations, so a crossing is a further alert. The warning's goes on firing."""
    if incident.is_a_warning:
        return [_WARNING]
    return [_WARNING] * incident.has_escalated + [_NAMES[incident.kind]]


class Alertmanager(Destination):
    """Posts each incident as an alert, which fires until it is resolved or its reminders stop."""

    info = DestinationInfo(
        name="alertmanager", title="Alertmanager", address_hint="Its base address, with any path prefix."
    )
    needs_reminders = True
    groups_by_itself = True

    def addresses(self) -> list[httpx.URL]:
        """The address as given, then the API's under it: a path may be a relay's own, or a prefix."""
        url = self.url
        if url.path.rstrip("/").endswith(_PATH):
            return [url]
        prefix, mark, query = url.raw_path.decode().partition("?")
        api = url.copy_with(raw_path=f"{prefix.rstrip('/').removesuffix('/api/v2')}{_PATH}{mark}{query}".encode())
        return [api] if url.path == "/" else [url, api]

    def body(self, events: Sequence[Event | GroupEvent]) -> Any:
        lapse = times.now() + round(_REMINDERS_TO_MISS * self.settings.alertmanager_resend_seconds * times.SECOND)
        # A group's message comes only from a queue that was filled while the webhook had another format.
        return [
            self._alert(incident, name, times.text(lapse))
            for event in events
            for incident in ([event.incident] if isinstance(event, Event) else event.incidents)
            for name in (["WalkwatchTest"] if event.type == "test" else _names(incident))
        ]

    def _alert(self, incident: Incident, name: str, lapse: str) -> dict[str, Any]:
        return {
            "labels": _labels(name, incident),
            "annotations": {
                "summary": f"{incident.stream}: {incident.message}",
                "description": f"{incident.stream}: {incident.in_words()}",
            },
            "startsAt": incident.opened_at,
            "endsAt": incident.resolved_at or lapse,
            "generatorURL": self.link(incident),
        }
