"""One group: which incidents may still join it, and when it has something to say."""

from typing import Literal, Self

from pydantic import BaseModel

from app import times
from app.alerts.grouping.policy import Key
from app.alerts.grouping.summary import Summary, Tally
from app.alerts.incidents import Incident

MOST_UPDATES = 5
# An event may spread over so many gaps. Without an end, a large fleet's stray alarms would make one endless group.
_MOST_GAPS = 10
# So small a share of a group does not keep it open for longer than this: some of a large group are there by chance.
_STRAGGLERS, _WAIT_FOR_STRAGGLERS = 0.1, times.HOUR

AnnouncementType = Literal["group.opened", "group.updated", "group.resolved"]


def keeps_apart(incident: Incident) -> bool:
    """Whether it shares a group only with its own kind. A threshold's may last for weeks, and is no evidence."""
    return incident.kind == "threshold"


class Announcement(BaseModel):
    """One message about a group."""

    type: AnnouncementType
    group: str
    """The id of the incident that founded it."""
    number: int
    """Counts the group's messages from 0."""
    key: Key
    at: int
    added: int
    """How many members are new since its last message."""
    summary: Summary


class Span(BaseModel):
    """The stretch of the data's time in which a group's alarms came."""

    earliest: int
    latest: int

    def reaches(self, incident: Incident, gap: int) -> bool:
        """Whether the incident came with these, or was found later but began with them."""
        time = times.parse(incident.time)
        if time > max(self.latest, self.earliest + _MOST_GAPS * gap):
            return False
        return self.earliest - gap <= time and min(time, times.parse(incident.change_time)) <= self.latest + gap

    def extend(self, incident: Incident) -> None:
        """Takes in the time of its alarm."""
        time = times.parse(incident.time)
        self.earliest, self.latest = min(self.earliest, time), max(self.latest, time)


class Group(BaseModel):
    """Incidents that began together. It knows its members only by their tally."""

    id: str
    key: Key | None
    """None for one that takes the incidents of any key, because there are too many groups."""
    span: Span
    tally: Tally
    messages: int = 0
    told: int = 0
    """How many members it had at its last message."""
    speaks_at: int | None = None
    """When its opening or next update is due. Likewise its resolution."""
    resolves_at: int | None = None

    @classmethod
    def founded_by(cls, incident: Incident, key: Key | None, speaks_at: int) -> Self:
        """An empty group, which this incident is about to join."""
        time = times.parse(incident.time)
        span = Span(earliest=time, latest=time)
        # Its warning may have founded a group that was given up, and no two groups' messages may share their ids.
        name = f"{incident.id}-crossed" if incident.has_escalated else incident.id
        return cls(id=name, key=key, span=span, tally=Tally.before(incident), speaks_at=speaks_at)

    def is_for(self, key: Key | None, incident: Incident) -> bool:
        """Whether it has this key, and incidents that can share a group with this one."""
        return self.key == key and keeps_apart(self.tally.summary.first) == keeps_apart(incident)

    @property
    def untold(self) -> int:
        """How many members have joined since its last message."""
        return self.tally.summary.incidents - self.told

    @property
    def has_doubled(self) -> bool:
        """Whether it has twice the members of its last message."""
        return self.untold >= self.told

    @property
    def wake_at(self) -> int | None:
        """When its next message is due. Members that wait for an opening or update get that first."""
        return self.resolves_at if self.speaks_at is None else self.speaks_at

    def takes(self, incident: Incident, gap: int) -> bool:
        """Whether the incident is part of this event, and there is an update left to tell of it."""
        return self.messages <= MOST_UPDATES and self.span.reaches(incident, gap)

    def plan_update(self, now: int, wait: int) -> None:
        """Sees to a message for new members. Each update waits twice as long as the last, unless the news is big."""
        if self.messages:
            due = now + wait * (1 if self.has_doubled else 2 ** (self.messages - 1))
            self.speaks_at = due if self.speaks_at is None else min(self.speaks_at, due)

    def plan_crossing(self, now: int, wait: int) -> None:
        """Sees to a message for a member that has crossed its threshold, however many updates there have been."""
        self.speaks_at = now + wait if self.speaks_at is None else min(self.speaks_at, now + wait)

    def plan_resolution(self, now: int) -> None:
        """Call it whenever the number of unresolved members has changed."""
        summary = self.tally.summary
        # No stream is at its threshold by chance.
        stragglers = 0 if summary.first.kind == "threshold" else _STRAGGLERS * summary.incidents
        if summary.unresolved > stragglers:
            self.resolves_at = None
        else:
            self.resolves_at = now + _WAIT_FOR_STRAGGLERS * bool(summary.unresolved)

    def announce(self, now: int) -> Announcement:
        """Its next message: the opening or update that is planned, or else its resolution."""
        kind: AnnouncementType = "group.updated" if self.messages else "group.opened"
        summary = self.tally.summary
        announcement = Announcement(
            type="group.resolved" if self.speaks_at is None else kind,
            group=self.id,
            number=self.messages,
            key=self.key or {},
            at=now,
            added=self.untold,
            summary=summary.model_copy(update={"endings": dict(summary.endings)}),
        )
        self.messages, self.told, self.speaks_at = self.messages + 1, summary.incidents, None
        return announcement
