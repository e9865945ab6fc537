"""What every kind of receiver has in common."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, Literal
from urllib.parse import quote

import httpx
from pydantic import BaseModel

from app.alerts.incidents import Incident
from app.settings import Settings


class Event(BaseModel):
    type: Literal["incident.opened", "incident.resolved", "test"]
    timestamp: str
    incident: Incident


class Destination(ABC):
    at_once: ClassVar[int] = 8
    """How many requests one worker may have open to one receiver."""
    seconds_between: ClassVar[float] = 0.0
    needs_reminders: ClassVar[bool] = False
    """Whether it forgets an open incident unless told again."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings

    def addresses(self, url: httpx.URL) -> list[httpx.URL]:
        """Where to post. Each is tried only if the receiver has nothing at the one before."""
        return [url]

    def link(self, incident: Incident) -> str:
        # A proxy that decodes the path would resolve the dots.
        where = "?name=" if {".", ".."} & set(incident.stream.split("/")) else ""
        return f"{self.settings.own_address}/streams/{where}{quote(incident.stream, safe='')}"

    @abstractmethod
    def body(self, events: Sequence[Event]) -> Any:
        """Only reminders come several to a request."""
