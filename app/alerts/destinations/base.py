"""What every kind of receiver has in common."""

import time
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from email.utils import parsedate_to_datetime
from typing import Any, ClassVar, Literal, NamedTuple, Self
from urllib.parse import quote

import httpx
from pydantic import BaseModel, ConfigDict
from pydantic.json_schema import SkipJsonSchema

from app.alerts.addresses import Protocol
from app.alerts.attempts import LONGEST_WAIT, Attempt
from app.alerts.destinations.options import Option, check_options
from app.alerts.grouping import Summary
from app.alerts.headers import check_headers
from app.alerts.incidents import Incident
from app.errors import Invalid
from app.settings import Settings


class Event(BaseModel):
    """News that an incident has opened or resolved, that its threshold is crossed after a warning, or a test."""

    # `incident.followed` brings more evidence on an open incident. Only grouping reads it, and no receiver gets it.
    type: (
        Literal["incident.opened", "incident.updated", "incident.resolved", "test"]
        | SkipJsonSchema[Literal["incident.followed"]]
    )
    timestamp: str
    incident: Incident

    @classmethod
    def opening(cls, incident: Incident) -> Self:
        """The opening of an incident, with all that it has shown since but its end."""
        return cls(type="incident.opened", timestamp=incident.opened_at, incident=as_it_opened(incident))


def as_it_opened(incident: Incident) -> Incident:
    """The incident without its end, for an opening that is sent after it."""
    if incident.status != "resolved":
        return incident
    return incident.model_copy(update={"status": "open", "resolved_at": None, "resolution": None, "outcome": None})


class AnnouncedGroup(Summary):
    """A group of incidents, as it stood when a message was made."""

    id: str
    key: dict[str, str]
    """Its values of the webhook's `group_by` labels."""
    added: int
    """How many incidents have joined since it was last announced."""


class GroupEvent(BaseModel):
    """News that a group of incidents has opened, grown, crossed further thresholds or resolved."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    type: Literal["group.opened", "group.updated", "group.resolved"]
    timestamp: str
    group: AnnouncedGroup
    incidents: list[Incident]
    """Those that are new or have just crossed, or at its resolution all. If they are too many, this is one part."""
    part: int = 1
    has_more: bool = False
    """Whether another part follows."""


class DestinationInfo(BaseModel):
    """A kind of receiver, as it is offered to someone who makes a webhook."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    name: str
    """What a webhook's `format` takes."""
    title: str
    address_hint: str
    """Which address to give as the webhook's `url`."""
    default_url: str | None = None
    """If it has one, the `url` may be left out."""
    protocol: Protocol = "http"
    """What the `url` starts with, before any `s`. Only `http` takes `headers`."""
    options: list[Option] = []
    needs_secret: bool = False
    """Whether the receiver checks signatures, and so must be given the webhook's secret."""
    read_by_people: bool = False
    """Whether each message goes straight to people. If so, a new webhook's `group_by` defaults to `[]`."""


class Reply(NamedTuple):
    """A receiver's HTTP response, with only the start of a long body."""

    status: int
    headers: Mapping[str, str]
    body: bytes


def seconds_in(given: object) -> float | None:
    """A wait that a receiver asks for, as a number or as an HTTP date, within what is reasonable."""
    try:
        text = str(given)
        seconds = float(text) if text[:1].isdecimal() else parsedate_to_datetime(text).timestamp() - time.time()
    except (ValueError, OverflowError):
        return None
    return min(max(seconds, 0), LONGEST_WAIT)


class Destination(ABC):
    """Turns events into what one kind of receiver takes, and reads its replies. A subclass gives `info` and `body`.

    Queueing, signing, retries and the check of addresses are the same for all, and are done elsewhere.
    """

    info: ClassVar[DestinationInfo]
    at_once: ClassVar[int] = 8
    """How many requests one process may have open to one receiver."""
    seconds_between: ClassVar[float] = 0.0
    """The least time from one request to the next, for a receiver that limits their rate."""
    seconds_if_throttled: ClassVar[float | None] = None
    """How long to send nothing after a 429 that does not say."""
    refusals: ClassVar[Mapping[int, str]] = {}
    """The statuses by which it refuses a message for good, each with what to check. Any other is tried again."""
    gone_statuses: ClassVar[tuple[int, ...]] = (410,)
    """The statuses by which it asks never to be called again. They switch the webhook off."""
    needs_reminders: ClassVar[bool] = False
    """Whether it forgets an open incident unless told again."""
    needs_resolution: ClassVar[bool] = False
    """Whether it keeps an alert open until told otherwise. If so, a test or a repeated opening is resolved too."""
    groups_by_itself: ClassVar[bool] = False
    """If so, it gets each of a group's incidents as an event of its own, once the group is announced."""

    def __init__(
        self, settings: Settings, url: str = "", options: Mapping[str, str] | None = None, webhook_id: str = ""
    ) -> None:
        self.settings, self.url, self._webhook_id = settings, httpx.URL(url), webhook_id
        defaults = {option.name: option.default for option in self.info.options if option.default}
        self.options = defaults | dict(options or {})

    @classmethod
    def check(cls, url: httpx.URL, options: Mapping[str, str], headers: Mapping[str, str]) -> None:
        """Raises `Invalid` if a webhook of this kind could not work with these. It contacts nobody."""
        check_options(options, cls.info.options)
        check_headers(headers)
        if url.userinfo and "authorization" in map(str.lower, headers):
            raise Invalid("the url has a user and password, which would replace it; give only one", "headers")

    def addresses(self) -> list[httpx.URL]:
        """Where to post, on the webhook's host. Each is tried only if the receiver has nothing at the one before."""
        return [self.url]

    def headers(self) -> dict[str, str]:
        """The HTTP headers that its options call for."""
        return {}

    def link(self, incident: Incident | None) -> str:
        """The address of the dashboard's page for the incident's stream, or with None of its overview."""
        if incident is None:
            return f"{self.settings.own_address}/"
        # A proxy that decodes the path would resolve the dots.
        where = "?name=" if {".", ".."} & set(incident.stream.split("/")) else ""
        return f"{self.settings.own_address}/streams/{where}{quote(incident.stream, safe='')}"

    def thread(self, event: Event | GroupEvent) -> str:
        """A key that all of this webhook's messages about one incident or one group share, and no others."""
        subject = event.incident.id if isinstance(event, Event) else f"group-{event.group.id}"
        return f"{self._webhook_id}-{subject}"

    @abstractmethod
    def body(self, events: Sequence[Event | GroupEvent]) -> Any:
        """What to post, as anything that JSON can hold. `events` has one event, or several if they are reminders."""

    def bodies(self, events: Sequence[Event | GroupEvent]) -> list[Any]:
        """The requests of one message, in order. Should one fail, all are sent again."""
        return [self.body(events)]

    def read_reply(self, reply: Reply, attempt: Attempt) -> None:
        """Notes in the attempt what the reply means: success, or else whether and when to try again."""
        status = attempt.status = reply.status
        attempt.ok, attempt.permanent = 200 <= status < 300, status in (*self.refusals, *self.gone_statuses)
        attempt.error = "redirects are not followed" if 300 <= status < 400 else self.refusals.get(status)
        attempt.retry_after = None if attempt.ok else seconds_in(reply.headers.get("retry-after"))
        if status == 429 and attempt.retry_after is None:
            attempt.retry_after = self.seconds_if_throttled
