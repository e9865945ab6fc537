"""The logged incidents of all streams, as groups that began together. It needs no webhook, and stores nothing."""

import asyncio
import json
import time
from collections import Counter, OrderedDict
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np

from app import times
from app.alerts.grouping import cluster, summarise
from app.alerts.incidents import Incident
from app.errors import NotFound
from app.store.log import read_page
from app.store.store import Store
from app.store.unreadable import parse
from app.streams.timeline import Span
from monitors import quoted

# These bound the work, however many streams and incidents there are: the newest, and those before them still active.
MOST_READ, MOST_OLDER_ACTIVE = 4_000, 1_000
# Up to so many cost a few milliseconds, and are read for each request. More are shared by all who ask for a while.
FEW, SECONDS_REUSED = 100, 10
_WINDOWS_KEPT, _RAREST_SHOWN = 4, 3


class Group:
    """Incidents that began together, in order of time."""

    def __init__(self, incidents: list[Incident]) -> None:
        self.incidents, self.summary = incidents, summarise(incidents)

    @cached_property
    def view(self) -> dict[str, Any]:
        """As the API shows it."""
        summary, statuses = self.summary, Counter(incident.status for incident in self.incidents)
        return {
            "id": self.incidents[0].id,
            "time": summary.time,
            "last_time": self.incidents[-1].time,
            "streams": summary.streams,
            "incidents": len(self.incidents),
            "open": statuses["open"],
            "acknowledged": statuses["acknowledged"],
            "endings": summary.endings,
            "labels": summary.labels,
            "rarity": summary.rarity,
            "first": summary.first.model_dump(),
            "rarest": [incident.model_dump() for incident in summary.rarest[:_RAREST_SHOWN]],
        }


class Window:
    """As much of the log as is read at once, in groups. The arrays have an entry for each incident."""

    def __init__(self, entries: list[bytes], cut: dict[str, Any] | None, before: Self | None) -> None:
        self.cut = cut
        self.reused_for = SECONDS_REUSED if len(entries) > FEW else 0
        readable = [(incident, entry) for entry in entries if (incident := parse(Incident, entry))]
        stored = {incident.id: entry for incident, entry in readable}
        # Summaries are most of the work, and most groups are as they were at the reading before.
        known = before._by_entries if before else {}
        self._by_entries: dict[tuple[bytes, ...], Group] = {}
        for together in reversed(cluster(incident for incident, _ in readable)):
            key = tuple(stored[incident.id] for incident in together)
            self._by_entries[key] = known.get(key) or Group(together)
        self._newest_first = list(self._by_entries.values())
        members = [(place, one) for place, group in enumerate(self._newest_first) for one in group.incidents]
        self._place_by_id = {incident.id: place for place, incident in members}
        self._places = np.array([place for place, _ in members], np.int64)
        self._strengths = np.array([group.summary.strength for group in self._newest_first], np.float64)
        self.moments = np.array([times.parse(incident.time) for _, incident in members], np.int64)
        self.is_active = np.array([incident.status != "resolved" for _, incident in members], np.bool_)

    def groups(
        self, span: Span, status: Literal["active", "resolved"] | None, order: Literal["rarest", "newest"]
    ) -> list[Group]:
        """Those with an incident in the span. A range that ends now also has all that are still active."""
        places = np.unique(self._places[span.holds(self.moments) | (self.is_active & bool(span.last))])
        if status:
            places = places[np.isin(places, self._places[self.is_active], invert=status == "resolved")]
        if order == "rarest":
            places = places[np.argsort(-self._strengths[places], kind="stable")]
        return [self._newest_first[place] for place in places.tolist()]

    def group_of(self, incident_id: str) -> Group:
        """The group that has this incident. Raises `NotFound`."""
        if (place := self._place_by_id.get(incident_id)) is None:
            raise NotFound(f"none of these groups has an incident {quoted(incident_id)}; list the groups again", "id")
        return self._newest_first[place]


class Fleet:
    """Reads windows of the log of incidents, and keeps the last few."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._kept: OrderedDict[str | None, tuple[float, Window]] = OrderedDict()
        # Viewers who ask together share one reading.
        self._reading = asyncio.Lock()

    async def window(self, older: str | None, fresh: bool) -> Window:
        """The newest incidents, or those before the one with the id `older`. `fresh` refuses an earlier reading."""
        asked = time.monotonic()
        async with self._reading:
            read_at, window = self._kept.get(older, (0.0, None))
            if window is None or read_at < asked - (0 if fresh else window.reused_for):
                read_at, window = time.monotonic(), await self._read(older, window)
                self._kept[older] = read_at, window
            self._kept.move_to_end(older)
            if len(self._kept) > _WINDOWS_KEPT:
                self._kept.popitem(last=False)
            return window

    async def _read(self, older: str | None, before: Window | None) -> Window:
        connection, shards = self._store.connection, list(enumerate(self._store.shards))
        logs = {shard: keys.incidents for shard, keys in shards}
        entries = (await read_page(connection, logs, older, MOST_READ + 1, newest_first=True)).entries
        cut = None
        if len(entries) > MOST_READ:
            last = json.loads(entries[MOST_READ - 1])
            logs = {shard: keys.active_incidents for shard, keys in shards}
            active = await read_page(connection, logs, last["id"], MOST_OLDER_ACTIVE, newest_first=True)
            entries[MOST_READ:] = active.entries
            cut = {"incidents": len(entries), "opened_at": last["opened_at"], "older": last["id"]}
        return await asyncio.to_thread(Window, entries, cut, before)
