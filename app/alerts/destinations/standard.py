"""The default format, which follows the Standard Webhooks specification."""

from collections.abc import Sequence
from typing import Any

from app.alerts.destinations.base import Destination, DestinationInfo, Event, GroupEvent
from app.alerts.destinations.wording import notice_of
from app.alerts.incidents import Incident


class Standard(Destination):
    """Posts the whole incident, or a group with its incidents, as JSON, for a program to read."""

    info = DestinationInfo(
        name="standard", title="Signed JSON", address_hint="Any address that takes a POST.", needs_secret=True
    )

    def body(self, events: Sequence[Event | GroupEvent]) -> Any:
        [event] = events
        data = self._incident(event.incident) if isinstance(event, Event) else self._group(event)
        return {"type": event.type, "timestamp": event.timestamp, "data": data}

    def _incident(self, incident: Incident) -> dict[str, Any]:
        return incident.model_dump() | {
            "summary": f"{incident.stream}: {incident.in_words()}",
            "url": self.link(incident),
        }

    def _group(self, event: GroupEvent) -> dict[str, Any]:
        group, notice = event.group, notice_of(event, self.link).with_headline()
        return group.model_dump() | {
            "count": group.incidents,
            "summary": f"{notice.title}: {notice.lines[0].text}",
            "url": notice.url,
            "first": self._incident(group.first),
            "rarest": list(map(self._incident, group.rarest)),
            "incidents": list(map(self._incident, event.incidents)),
            "part": event.part,
            "has_more": event.has_more,
        }
