"""What one webhook's grouping stores. It shares a cluster slot with the webhook's queue, so both change together.

| key | holds |
|---|---|
| `inbox` | Events that wait to be grouped |
| `grouping` | The state of the groups, and a version that changes with it |
| `members` | Each incident of a group, by its id. Empty until its opening has left the inbox |
| `roster` | The ids of each group's incidents, by their place in it |
| `closed` | Incidents that are done with, so that a repeat of their events is known for one |
"""

import secrets
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from app.store.backlog import Backlog, measure_backlog
from app.store.connection import Argument, Script
from app.store.deliveries import Message
from app.store.keys import QueueKeys
from app.store.log import split_id
from app.store.store import Store

_READ = Script("queue", "read_grouping")
# A relay repeats its events for as long as some other webhook's queue refuses them. A day is time to mend that.
_COMMIT = Script("queue", "filing", "commit_grouping", MILLISECONDS_CLOSED=24 * 3_600_000)


class Snapshot(NamedTuple):
    """A grouping at one instant. `version` and `state` are empty if it has never been written."""

    now: int
    """By Redis's clock, in microseconds since 1970, so that all processes agree."""
    version: bytes
    state: bytes
    inbox: dict[bytes, bytes]
    """The oldest events, by entry."""


@dataclass
class Changes:
    """All that one step of a grouping writes, besides its state."""

    clears_roster: bool = False
    entries_done: list[bytes] = field(default_factory=list)
    members: dict[str, str] = field(default_factory=dict)
    places: dict[str, str] = field(default_factory=dict)
    places_freed: list[str] = field(default_factory=list)
    members_closed: list[str] = field(default_factory=list)
    incident_messages: list[Message] = field(default_factory=list)
    group_messages: dict[str, str] = field(default_factory=dict)
    """Deliveries by id. Those of one group are sent one at a time, in the order of their ids."""
    set_aside: dict[str, bytes] = field(default_factory=dict)
    """Unreadable events. They are kept among the deliveries, where they can be listed and deleted."""


def arrival(entry: bytes) -> int:
    """When an entry reached the inbox, by the clock of `Snapshot.now`."""
    return int(entry.partition(b"-")[0]) * 1_000


def group_message_id(group: str, webhook_id: str, number: int) -> str:
    """The id of one of a group's messages. By its form, the queue's scripts know which go in turn."""
    return f"msg_group_{group}_{webhook_id[3:]}_{number:06}"


async def inboxes_backlog(store: Store, webhook_ids: Iterable[str]) -> Backlog:
    """The events that these webhooks have yet to group."""
    keys = [QueueKeys.of(store.prefix, webhook_id).inbox for webhook_id in webhook_ids]
    return await measure_backlog(store.connection, "outbox", keys)


def _listed(rows: Collection[Sequence[Argument]]) -> list[Argument]:
    return [len(rows), *(part for row in rows for part in row)]


class StoredGroups:
    """Reads and changes one webhook's grouping. Of the processes that start from one version, only one can commit."""

    def __init__(self, store: Store, webhook_id: str) -> None:
        self._store = store
        self._connection, self._keys = store.connection, QueueKeys.of(store.prefix, webhook_id)

    async def read(self, count: int) -> Snapshot:
        """The state, with up to this many events."""
        now, version, state, entries = await self._connection.run(_READ, self._keys, [count])
        return Snapshot(now * 1_000, version, state, {entry: fields[1] for entry, fields in entries})

    async def members(self, incidents: Sequence[str]) -> dict[str, bytes]:
        """The records of those of these incidents that are members."""
        found = await self._connection.call("HMGET", self._keys.members, *incidents) if incidents else []
        return {incident: one for incident, one in zip(incidents, found, strict=True) if one is not None}

    async def logged(self, incident: str) -> bytes:
        """The JSON of an incident from its shard's log, or nothing if that no longer has it."""
        place = split_id(incident)
        return (place and await self._store.incident(shard=place[1], stamp=place[0])) or b""

    async def some_members(self, cursor: int, count: int) -> tuple[int, list[str]]:
        """A page of all the members' ids, after the cursor of the next page. The first cursor and the last are 0."""
        following, flat = await self._connection.call("HSCAN", self._keys.members, cursor, "COUNT", count)
        return int(following), [incident.decode(errors="replace") for incident in flat[::2]]

    async def at(self, places: Sequence[str]) -> list[str]:
        """The id of the incident at each of these places of the roster, or "" for none."""
        found = await self._connection.call("HMGET", self._keys.roster, *places) if places else []
        return [(incident or b"").decode(errors="replace") for incident in found]

    async def commit(self, version: bytes, state: str, changes: Changes) -> bool:
        """Writes all or nothing. Gives False if the grouping is no longer at this version."""
        lists: list[Collection[Sequence[Argument]]] = [
            [(entry,) for entry in changes.entries_done],
            changes.members.items(),
            changes.places.items(),
            [(place,) for place in changes.places_freed],
            [(incident,) for incident in changes.members_closed],
            changes.incident_messages,
            changes.group_messages.items(),
            changes.set_aside.items(),
        ]
        arguments: list[Argument] = [version, secrets.token_hex(8), state, int(changes.clears_roster)]
        arguments += (part for rows in lists for part in _listed(rows))
        return bool(await self._connection.run(_COMMIT, self._keys, arguments))
