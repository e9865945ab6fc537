"""Slack's incoming webhooks."""

import html
from collections.abc import Sequence
from typing import Any

from app.alerts.destinations.base import Destination, DestinationInfo, Event

_HEADINGS = {"incident.opened": "Alarm on", "incident.resolved": "Resolved on", "test": "Test on"}


class Slack(Destination):
    """Posts a line of plain text with a link, within Slack's limit of one message a second."""

    info = DestinationInfo(
        name="slack", title="Slack", address_hint="The address of a Slack app's incoming webhook.", read_by_people=True
    )
    at_once = 1
    seconds_between = 1.0

    def body(self, events: Sequence[Event]) -> Any:
        [event] = events
        incident = event.incident
        text = f"{_HEADINGS[event.type]} {incident.stream}: {incident.in_words()}\n{self.link(incident)}"
        return {"text": html.escape(text, quote=False), "mrkdwn": False}
