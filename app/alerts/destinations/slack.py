"""Slack's incoming webhooks."""

import html
from collections.abc import Sequence
from functools import partial
from typing import Any

from app.alerts.destinations.base import Destination, DestinationInfo, Event, GroupEvent
from app.alerts.destinations.wording import notice_of

# What Slack advises. It splits or cuts a longer text.
_LONGEST_TEXT = 4_000


class Slack(Destination):
    """Posts plain text with links, within Slack's limit of one message a second."""

    info = DestinationInfo(
        name="slack", title="Slack", address_hint="The address of a Slack app's incoming webhook.", read_by_people=True
    )
    at_once = 1
    seconds_between = 1.0

    def body(self, events: Sequence[Event | GroupEvent]) -> Any:
        [event] = events
        text = notice_of(event, self.link).as_text(_LONGEST_TEXT, partial(html.escape, quote=False))
        return {"text": text, "mrkdwn": False}
