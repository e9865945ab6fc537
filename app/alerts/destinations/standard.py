"""The default format, which follows the Standard Webhooks specification."""

from collections.abc import Sequence
from typing import Any

from app.alerts.destinations.base import Destination, DestinationInfo, Event


class Standard(Destination):
    """Posts the whole incident as JSON, for a program to read."""

    info = DestinationInfo(
        name="standard", title="Signed JSON", address_hint="Any address that takes a POST.", needs_secret=True
    )

    def body(self, events: Sequence[Event]) -> Any:
        [event] = events
        data = event.incident.model_dump() | {"summary": event.incident.in_words(), "url": self.link(event.incident)}
        return {"type": event.type, "timestamp": event.timestamp, "data": data}
