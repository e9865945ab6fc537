"""Standard Webhooks."""

from collections.abc import Sequence
from typing import Any

from app.alerts.destinations.base import Destination, Event


class Standard(Destination):
    def body(self, events: Sequence[Event]) -> Any:
        [event] = events
        data = event.incident.model_dump() | {"summary": event.incident.in_words(), "url": self.link(event.incident)}
        return {"type": event.type, "timestamp": event.timestamp, "data": data}
