"""PagerDuty's Events API, version 2."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import httpx

from app.alerts.destinations.base import Destination, DestinationInfo, Event, GroupEvent
from app.alerts.destinations.notices import shortened_until
from app.alerts.destinations.options import Option
from app.alerts.destinations.wording import notice_of

_PATH = "/v2/enqueue"
# PagerDuty says "characters". Counting bytes keeps within that however it counts them.
_LONGEST_SUMMARY = 1_024


class PagerDuty(Destination):
    """Triggers one alert for an incident or a group, adds a group's updates to it, and resolves it."""

    info = DestinationInfo(
        name="pagerduty",
        title="PagerDuty",
        address_hint="Leave it empty, or for an account in the EU give https://events.eu.pagerduty.com.",
        default_url=f"https://events.pagerduty.com{_PATH}",
        options=[
            Option(
                name="routing_key",
                title="Routing key",
                hint="The integration key of a service's Events API v2 integration.",
                required=True,
                secret=True,
            ),
            Option(
                name="severity", title="Severity", choices=["critical", "error", "warning", "info"], default="error"
            ),
        ],
        read_by_people=True,
    )
    # It takes about 120 events a minute for one key, and advises this wait after a 429.
    at_once = 1
    seconds_between = 0.5
    seconds_if_throttled = 30.0
    refusals: ClassVar[Mapping[int, str]] = {
        400: "PagerDuty refused it; check that routing_key is an integration key, of 32 characters",
        404: f"there is no Events API at this address; its path is {_PATH}",
        413: "PagerDuty found it too large",
    }
    needs_resolution = True

    def addresses(self) -> list[httpx.URL]:
        """A bare host stands for the API on it."""
        return [self.url.copy_with(path=_PATH) if self.url.path == "/" else self.url]

    def bodies(self, events: Sequence[Event | GroupEvent]) -> list[Any]:
        """A further event on an open alert pages nobody. So a crossing has an alert of its own, and both resolve."""
        [event], body = events, self.body(events)
        if not (event.incident.crossed_at if isinstance(event, Event) else event.group.crossed):
            return [body]
        crossing = body | {"dedup_key": f"{body['dedup_key']}-crossed"}
        return [crossing, body] if body["event_action"] == "resolve" else [crossing]

    def body(self, events: Sequence[Event | GroupEvent]) -> Any:
        [event] = events
        notice = notice_of(event, self.link).with_headline()
        if isinstance(event, Event):
            first, labels = event.incident, event.incident.labels
        else:
            first, labels = event.group.first, event.group.labels
        is_over = first.status == "resolved" if event.type == "test" else event.type.endswith(".resolved")
        summary = f"{notice.title}: {notice.lines[0].text}"
        return {
            "routing_key": self.options["routing_key"],
            "event_action": "resolve" if is_over else "trigger",
            "dedup_key": f"walkwatch-{self.thread(event)}",
            "payload": {
                "summary": shortened_until(lambda text: len(text.encode()) <= _LONGEST_SUMMARY, summary),
                "source": first.stream,
                "severity": self.options["severity"],
                "timestamp": event.timestamp,
                "class": first.change or first.kind,
                "custom_details": {"details": f"{notice.title}\n{notice.details()}", "labels": labels},
            },
            "client": "walkwatch",
            "client_url": notice.url,
            "links": [{"href": notice.url, "text": "Open in walkwatch"}],
        }
