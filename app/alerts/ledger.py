"""One step of a webhook's grouping: from what is stored to what is to be stored and sent.

The state machine in `grouping/` decides, but only counts a group's members. The ledger knows who they are, and
attaches them to its announcements. Every step handles a bounded number of them, however large the group.
"""

import secrets
from collections.abc import Sequence
from itertools import filterfalse

from pydantic import BaseModel, Field

from app import times
from app.alerts.delivery import Delivery, incident_message
from app.alerts.destinations import DESTINATIONS
from app.alerts.destinations.base import AnnouncedGroup, Event, GroupEvent, as_it_opened
from app.alerts.grouping import Announcement, Grouper, Policy
from app.alerts.incidents import Incident
from app.alerts.webhooks import Webhook
from app.store.groups import Changes, StoredGroups, arrival, group_message_id
from app.store.unreadable import parse

INCIDENTS_AT_ONCE = 500
# With the words and links that are added, a body stays under the megabyte that many servers and proxies allow.
_BYTES_AT_ONCE = 500_000


class Member(BaseModel):
    """An incident that the state machine has been told of, as it last was."""

    epoch: str
    incident: Incident
    group: str | None = None
    """None while it waits for enough evidence."""
    place: int | None = None
    """Its number in the group's roster. A crossing moves it to the end, so that the next update has it."""


class Roll(BaseModel):
    """How many members a group has, how many of them have been sent, and in how many messages."""

    size: int = 0
    sent: int = 0
    messages: int = 0


class Errand(BaseModel):
    """An announcement that is being turned into messages, with the places in its group that are still to go."""

    announcement: Announcement
    start: int
    end: int
    part: int = 1


class State(BaseModel):
    """All that is stored of a webhook's grouping but its members. A new one begins by looking for members."""

    epoch: str = Field(default_factory=lambda: secrets.token_hex(4))
    """Tells this state's members and messages from those of one that was lost."""
    machine: str = ""
    rolls: dict[str, Roll] = {}
    errands: list[Errand] = []
    recovery_cursor: int | None = 0


def _place(group: str, number: int) -> str:
    return f"{group}:{number}"


class Ledger:
    """Changes a `state`, and gathers the `changes` that are to be committed with it."""

    def __init__(self, webhook: Webhook, stored: StoredGroups, state: State, policy: Policy) -> None:
        """Raises ValueError if the state machine's part of the state cannot be read."""
        self._webhook_id, self._stored, self._destination = webhook.id, stored, DESTINATIONS[webhook.format]
        self.state, self.changes = state, Changes()
        self._machine = Grouper(policy, state.machine)
        self._members: dict[str, Member] = {}
        self._changed: set[str] = set()

    @property
    def is_busy(self) -> bool:
        """Whether it has work that comes before any further event."""
        return bool(self.state.errands) or self.state.recovery_cursor is not None

    @property
    def wake_at(self) -> int | None:
        """When it next has work, if no event comes first."""
        return 0 if self.is_busy else self._machine.wake_at

    async def step(self, inbox: dict[bytes, bytes], now: int) -> None:
        """Does the next piece of work. Each event counts from when it arrived, however long it then waited."""
        if self.state.errands:
            await self._run_errands()
            return
        if self.state.recovery_cursor is not None:
            await self._recover(self.state.recovery_cursor, now)
        else:
            await self._take_events(inbox)
            now = arrival(next(reversed(inbox))) if len(inbox) == INCIDENTS_AT_ONCE else now
        await self._decide(now)
        self.state.machine = self._machine.dump()
        for incident in self._changed.difference(self.changes.members_closed):
            self.changes.members[incident] = self._members[incident].model_dump_json(exclude_defaults=True)

    async def _load(self, incidents: Sequence[str]) -> dict[str, bytes]:
        """Reads these members, and gives their records. One that is damaged is made good from the log of incidents."""
        records = await self._stored.members([one for one in dict.fromkeys(incidents) if one not in self._members])
        for incident, record in records.items():
            if member := parse(Member, record):
                self._members[incident] = member
            elif record and (logged := parse(Incident, await self._stored.logged(incident))):
                self._members[incident] = Member(epoch="", incident=logged)
        return records

    def _open(self, incident: Incident, now: int) -> Member:
        member = self._members[incident.id] = Member(epoch=self.state.epoch, incident=as_it_opened(incident))
        self._machine.opened(member.incident, now)
        self._changed.add(incident.id)
        return member

    def _update(self, member: Member, incident: Incident, now: int) -> None:
        """Passes on what is news. Relays may repeat an event, even after a later one."""
        if member.incident.status == "resolved":
            return
        if incident.status == "resolved":
            self._machine.resolved(incident, member.group, now)
        elif incident.crossed_at and not member.incident.crossed_at:
            self._machine.crossed(incident, member.group, now)
            self._tell_of_crossing(member, incident, now)
        elif len(incident.departures) > len(member.incident.departures):
            self._machine.followed(incident, member.group)
        else:
            return
        member.incident = incident
        self._changed.add(incident.id)

    def _tell_of_crossing(self, member: Member, incident: Incident, now: int) -> None:
        if self._destination.groups_by_itself:
            # The queue drops this unless the warning has been sent.
            update = Event(type="incident.updated", timestamp=times.text(now), incident=incident)
            self.changes.incident_messages.append(incident_message(self._webhook_id, update))
        elif member.group and (roll := self.state.rolls.get(member.group)) and (member.place or 0) < roll.sent:
            member.place = self._enrol(incident.id, member.group)

    def _enrol(self, incident: str, group: str) -> int:
        """Gives an incident the next place in a group's roster."""
        roll = self.state.rolls.setdefault(group, Roll())
        self.changes.places[_place(group, roll.size)] = incident
        roll.size += 1
        return roll.size - 1

    async def _recover(self, cursor: int, now: int) -> None:
        """Groups the members of a lost state again. Some may then be sent twice, but none is lost."""
        self.changes.clears_roster = not self.state.machine
        cursor, incidents = await self._stored.some_members(cursor, INCIDENTS_AT_ONCE)
        await self._load(incidents)
        for lost in list(self._members.values()):
            if lost.epoch != self.state.epoch:
                self._update(self._open(lost.incident, now), lost.incident, now)
        self.state.recovery_cursor = cursor or None

    async def _take_events(self, inbox: dict[bytes, bytes]) -> None:
        events = {}
        for entry, stored in inbox.items():
            if event := parse(Event, stored):
                events[entry] = event
            else:
                self.changes.set_aside[f"event_{entry.decode()}"] = stored
        self.changes.entries_done += inbox
        records = await self._load([event.incident.id for event in events.values()])
        for entry, event in events.items():
            incident, member = event.incident, self._members.get(event.incident.id)
            if incident.id in records:
                if member is None or member.epoch != self.state.epoch:
                    member = self._open(incident, arrival(entry))
                self._update(member, incident, arrival(entry))
            if event.type == "incident.resolved":
                # The queue drops this unless the incident was sent by itself.
                self.changes.incident_messages.append(incident_message(self._webhook_id, event))

    async def _decide(self, now: int) -> None:
        step = self._machine.due(now)
        await self._load(list(step.placed))
        for incident, group in step.placed.items():
            place, roll = self._enrol(incident, group), self.state.rolls[group]
            if member := self._members.get(incident):
                member.group, member.place = group, place
                self._changed.add(incident)
                if self._destination.groups_by_itself and roll.messages and roll.sent == roll.size - 1:
                    self._send_singly(member.incident)
                    roll.sent = roll.size
        self.changes.members_closed += step.dropped
        self.changes.members_closed += filter(self._has_outlived_its_group, self._changed)
        for announcement in step.announcements:
            roll = self.state.rolls.setdefault(announcement.group, Roll())
            start = 0 if announcement.type == "group.resolved" else roll.sent
            self.state.errands.append(Errand(announcement=announcement, start=start, end=roll.size))

    def _has_outlived_its_group(self, incident: str) -> bool:
        member = self._members[incident]
        return member.incident.status == "resolved" and bool(member.group) and member.group not in self.state.rolls

    def _has_moved(self, incident: str, group: str, place: int) -> bool:
        member = self._members.get(incident)
        return member is not None and member.place is not None and (member.group, member.place) != (group, place)

    def _may_yet_cross(self, incident: str) -> bool:
        """Such a member stays one though its group is given up, or nobody would hear of its crossing."""
        member = self._members.get(incident)
        return member is not None and member.incident.is_a_warning and member.incident.status != "resolved"

    def _send_singly(self, incident: Incident) -> None:
        events = [Event.opening(incident)]
        if incident.resolved_at:
            events.append(Event(type="incident.resolved", timestamp=incident.resolved_at, incident=incident))
        self.changes.incident_messages += (incident_message(self._webhook_id, event) for event in events)

    async def _run_errands(self) -> None:
        handled = 0
        while self.state.errands and handled < INCIDENTS_AT_ONCE:
            errand = self.state.errands[0]
            group, is_resolved = errand.announcement.group, errand.announcement.type == "group.resolved"
            roll, page = self.state.rolls[group], await self._next_page(errand)
            present = {number: one for number, one in page.items() if one and not self._has_moved(one, group, number)}
            known = {number: self._members[one].incident for number, one in present.items() if one in self._members}
            errand.start += len(page)
            if self._destination.groups_by_itself:
                for number, incident in known.items():
                    if number >= roll.sent:
                        self._send_singly(incident)
                roll.messages += 1
            elif errand.part == 1 or not self._destination.info.read_by_people:
                self._send_part(errand, roll, list(known.values()))
            roll.sent = max(roll.sent, errand.start)
            errand.part += 1
            handled += max(len(page), 1)
            if is_resolved:
                self.changes.places_freed += (_place(group, number) for number in page)
                self.changes.members_closed += filterfalse(self._may_yet_cross, present.values())
            if errand.start >= errand.end:
                del self.state.errands[0]
                if is_resolved:
                    del self.state.rolls[group]

    async def _next_page(self, errand: Errand) -> dict[int, str]:
        """The ids of as many of its next incidents as one message holds, by their places. They are loaded."""
        numbers = range(errand.start, min(errand.end, errand.start + INCIDENTS_AT_ONCE))
        incidents = await self._stored.at([_place(errand.announcement.group, number) for number in numbers])
        await self._load(incidents)
        page: dict[int, str] = {}
        size = 0
        for number, incident in zip(numbers, incidents, strict=True):
            size += len(member.incident.model_dump_json().encode()) if (member := self._members.get(incident)) else 0
            if page and size > _BYTES_AT_ONCE:
                break
            page[number] = incident
        return page

    def _send_part(self, errand: Errand, roll: Roll, incidents: list[Incident]) -> None:
        """People get one message for an announcement. A program gets all its parts, of which one has its type."""
        told = errand.announcement
        has_more = errand.start < errand.end and not self._destination.info.read_by_people
        has_own_type = not has_more if told.type == "group.resolved" else errand.part == 1
        event = GroupEvent(
            type=told.type if has_own_type else "group.updated",
            timestamp=times.text(told.at),
            group=AnnouncedGroup(**vars(told.summary), id=told.group, key=told.key, added=told.added),
            incidents=incidents,
            part=errand.part,
            has_more=has_more,
        )
        name = group_message_id(f"{told.group}_{self.state.epoch}", self._webhook_id, roll.messages)
        self.changes.group_messages[name] = Delivery(id=name, event=event).model_dump_json()
        roll.messages += 1
