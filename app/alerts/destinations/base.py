"""What every kind of receiver has in common."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, Literal
from urllib.parse import quote

import httpx
from pydantic import BaseModel, ConfigDict
from pydantic.json_schema import SkipJsonSchema

from app.alerts.grouping import Summary
from app.alerts.incidents import Incident
from app.settings import Settings


class Event(BaseModel):
    """News that an incident has opened or resolved, or a test."""

    # `incident.followed` brings more evidence on an open incident. Only grouping reads it, and no receiver gets it.
    type: Literal["incident.opened", "incident.resolved", "test"] | SkipJsonSchema[Literal["incident.followed"]]
    timestamp: str
    incident: Incident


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
    """News that a group of incidents has opened, grown or resolved."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    type: Literal["group.opened", "group.updated", "group.resolved"]
    timestamp: str
    group: AnnouncedGroup
    incidents: list[Incident]
    """Those that are new, or at its resolution all. If they are too many for one message, this is one part of them."""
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
    needs_secret: bool = False
    """Whether the receiver checks signatures, and so must be given the webhook's secret."""
    read_by_people: bool = False
    """Whether each message goes straight to people. If so, a new webhook's `group_by` defaults to `[]`."""


class Destination(ABC):
    """Turns events into what one kind of receiver takes. A subclass gives `info` and `body`.

    Queueing, signing, retries and the check of addresses are the same for all, and are done elsewhere.
    """

    info: ClassVar[DestinationInfo]
    at_once: ClassVar[int] = 8
    """How many requests one process may have open to one receiver."""
    seconds_between: ClassVar[float] = 0.0
    """The least time from one request to the next, for a receiver that limits their rate."""
    needs_reminders: ClassVar[bool] = False
    """Whether it forgets an open incident unless told again."""
    groups_by_itself: ClassVar[bool] = False
    """If so, it gets each of a group's incidents as an event of its own, once the group is announced."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings

    def addresses(self, url: httpx.URL) -> list[httpx.URL]:
        """Where to post. Each is tried only if the receiver has nothing at the one before."""
        return [url]

    def link(self, incident: Incident | None) -> str:
        """The address of the dashboard's page for the incident's stream, or with None of its overview."""
        if incident is None:
            return f"{self.settings.own_address}/"
        # A proxy that decodes the path would resolve the dots.
        where = "?name=" if {".", ".."} & set(incident.stream.split("/")) else ""
        return f"{self.settings.own_address}/streams/{where}{quote(incident.stream, safe='')}"

    @abstractmethod
    def body(self, events: Sequence[Event | GroupEvent]) -> Any:
        """What to post, as anything that JSON can hold. `events` has one event, or several if they are reminders."""
