"""The client's calls about incidents, and about who is told of them."""

import re
from collections.abc import Iterator, Mapping
from datetime import timedelta
from typing import Any, Literal, TypeAlias
from urllib.parse import quote

from walkwatch.connection import Connection, as_json, stated
from walkwatch.replies import Attempt, Delivery, Group, Incident, Silence, Webhook
from walkwatch.series import Time, time_as_json

Duration: TypeAlias = timedelta | str | float
Match: TypeAlias = Mapping[str, Any] | str
_LARGEST_PAGE_OF_GROUPS = 100


def literal(text: str) -> str:
    """A pattern, for a `match`, that fits only this name or label, even if it has a `*` or a `?`."""
    return re.sub(r"[*?\\]", r"\\\g<0>", text)


def _id(thing: Incident | Group | Silence | Webhook | Delivery | str) -> str:
    """As one segment of a path. Dots are encoded too, or `..` would lead to another route."""
    if not (text := thing if isinstance(thing, str) else thing.id):
        raise ValueError("an id cannot be empty")
    return quote(text, safe="").replace(".", "%2E")


class Alerting(Connection):
    """The part of `Client` that handles incidents, silences and webhooks."""

    def incidents(
        self,
        stream: str | None = None,
        status: Literal["open", "acknowledged", "resolved", "active"] | None = None,
        kind: Literal["change", "no_data", "threshold"] | None = None,
        newest_first: bool = False,
    ) -> Iterator[Incident]:
        """Incidents in the order that they opened. The status `active` means open or acknowledged."""
        order = "newest" if newest_first else "oldest"
        return map(Incident.of, self._items("v1/incidents", stream=stream, status=status, kind=kind, order=order))

    def incident(self, incident: Incident | str) -> Incident:
        """One incident as it stands now."""
        return Incident.of(self._json("GET", f"v1/incidents/{_id(incident)}"))

    def acknowledge(self, incident: Incident | str) -> Incident:
        """Says that someone is looking into an incident. It stays active, and nobody is notified."""
        return Incident.of(self._json("POST", f"v1/incidents/{_id(incident)}/acknowledge"))

    def accept(self, incident: Incident | str) -> Incident:
        """Ends an incident, and takes its change as the stream's new normal."""
        return Incident.of(self._json("POST", f"v1/incidents/{_id(incident)}/accept"))

    def resolve(self, incident: Incident | str) -> Incident:
        """Ends an incident, and leaves what is expected of the stream as it was."""
        return Incident.of(self._json("POST", f"v1/incidents/{_id(incident)}/resolve"))

    def groups(
        self, status: Literal["active", "resolved"] | None = None, since: Time | None = None, until: Time | None = None
    ) -> Iterator[Group]:
        """Groups of incidents that began together, rarest first. Of a very long log, only the newest part is read."""
        filters = {"status": status, "limit": _LARGEST_PAGE_OF_GROUPS, **_times(since=since, until=until)}
        return map(Group.of, self._items("v1/groups", fresh=True, **filters))

    def group_incidents(self, group: Group | str) -> Iterator[Incident]:
        """All of a group's incidents, in order of their data's time."""
        return map(Incident.of, self._items(f"v1/groups/{_id(group)}/incidents", fresh=True))

    def acknowledge_group(self, group: Group | str) -> int:
        """Acknowledges each of a group's open incidents, and gives how many."""
        return int(self._json("POST", f"v1/groups/{_id(group)}/acknowledge")["incidents"])

    def accept_group(self, group: Group | str) -> int:
        """Accepts each of a group's active changes as the new normal, and gives how many."""
        return int(self._json("POST", f"v1/groups/{_id(group)}/accept")["incidents"])

    def create_silence(
        self,
        match: Match,
        duration: Duration | None = None,
        comment: str = "",
        *,
        starts_at: Time | None = None,
        ends_at: Time | None = None,
    ) -> Silence:
        """Holds back word of the new incidents that match, for a `duration` or until `ends_at`.

        `match` is a pattern for streams' names, or a mapping with `stream`, `labels` and `chart`.
        """
        asked = stated(match=match, duration=duration, comment=comment) | _times(starts_at=starts_at, ends_at=ends_at)
        return Silence.of(self._json("POST", "v1/silences", json=asked, repeatable=False))

    def silences(self) -> Iterator[Silence]:
        """The silences that are in force or to come."""
        return map(Silence.of, self._items("v1/silences"))

    def delete_silence(self, silence: Silence | str) -> None:
        """Ends a silence now. It is no error if there is no such silence."""
        self._delete(f"v1/silences/{_id(silence)}")

    def create_webhook(
        self, url: str | None = None, format: str = "standard", match: Match = "*", **fields: Any
    ) -> Webhook:
        """Has the incidents that match sent to an address. Only this reply has the webhook's `secret`.

        `fields` are any others that the API takes, such as `description`, `group_by`, `headers` and `options`.
        """
        asked = stated(url=url, format=format, match=match) | as_json(fields)
        return Webhook.of(self._json("POST", "v1/webhooks", json=asked, repeatable=False))

    def webhooks(self) -> Iterator[Webhook]:
        """The webhooks, without their secrets."""
        return map(Webhook.of, self._items("v1/webhooks"))

    def webhook(self, webhook: Webhook | str) -> Webhook:
        """One webhook as it stands now, with how many of its messages are waiting or were given up."""
        return Webhook.of(self._json("GET", f"v1/webhooks/{_id(webhook)}"))

    def update_webhook(self, webhook: Webhook | str, **fields: Any) -> Webhook:
        """Changes the fields that are given, such as `enabled=False`. None clears one that may be empty."""
        return Webhook.of(self._json("PATCH", f"v1/webhooks/{_id(webhook)}", json=as_json(fields)))

    def delete_webhook(self, webhook: Webhook | str) -> None:
        """Deletes a webhook, with all that it has not delivered. It is no error if there is no such webhook."""
        self._delete(f"v1/webhooks/{_id(webhook)}")

    def test_webhook(self, webhook: Webhook | str) -> Attempt:
        """Sends a test message now, and says what came of it."""
        return Attempt.of(self._json("POST", f"v1/webhooks/{_id(webhook)}/test", repeatable=False))

    def rotate_secret(self, webhook: Webhook | str) -> Webhook:
        """Gives a webhook a new `secret`. For 24 hours, its messages are signed with the old one too."""
        return Webhook.of(self._json("POST", f"v1/webhooks/{_id(webhook)}/rotate", repeatable=False))

    def deliveries(
        self, webhook: Webhook | str, status: Literal["pending", "delivered", "dead"] | None = None
    ) -> Iterator[Delivery]:
        """A webhook's messages, newest first, each with the attempts to send it."""
        return map(Delivery.of, self._items(f"v1/webhooks/{_id(webhook)}/deliveries", status=status))

    def resend(self, webhook: Webhook | str, delivery: Delivery | str | None = None) -> int:
        """Queues one message again, or else all that were given up. Gives how many."""
        one = "" if delivery is None else f"/deliveries/{_id(delivery)}"
        return int(self._json("POST", f"v1/webhooks/{_id(webhook)}{one}/resend", repeatable=False)["queued"])

    def delete_delivery(self, webhook: Webhook | str, delivery: Delivery | str) -> None:
        """Deletes one message. If it is waiting, it is never sent."""
        self._delete(f"v1/webhooks/{_id(webhook)}/deliveries/{_id(delivery)}")


def _times(**times: Time | None) -> dict[str, Any]:
    return {name: time_as_json(time) for name, time in times.items() if time is not None}
