"""What can be asked about streams. Every answer comes from Redis, so any process gives the same one."""

import asyncio
import json
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

from app.alerts.incidents import MEASURES, Incident
from app.alerts.sightings import FOLLOWED
from app.errors import NotFound, Unreadable
from app.settings import Settings
from app.store.keys import shard_of
from app.store.log import entry_id, read_page, split_id
from app.store.store import Store
from app.streams import packing, persistence, upgrading, views
from app.streams.export import history_as_csv
from app.streams.history import Rows
from app.streams.plans import check_is_ready
from app.streams.stream import Stream
from app.streams.transaction import no_such_stream
from monitors import quoted

Loaded = tuple[Stream, Rows]
_NEWER_FIELDS = dict.fromkeys(MEASURES)


def _with_rows(stream: Stream | Unreadable, chunks: Sequence[bytes], rows: int) -> Loaded | Unreadable:
    if isinstance(stream, Unreadable):
        return stream
    if rows:
        check_is_ready(stream.plan)
    stream.update_sightings()
    try:
        return stream, stream.last_rows(chunks, rows) if rows else stream.rows(b"")
    except ValueError as error:
        return persistence.unreadable(stream.name, error)


class Reader:
    """Reads streams, alarms and incidents, and changes nothing."""

    def __init__(
        self, store: Store, settings: Settings, known: Callable[[str], Stream | None] = lambda _: None
    ) -> None:
        """`known` gives a stream as this process last had it, which may save running its latest rows again."""
        self._store, self._settings, self._known = store, settings, known

    async def load_many(self, names: list[str], rows: int = 1) -> dict[str, Loaded | Unreadable]:
        """Those that exist, in the order given, each with up to `rows` of its history. With none, few are woken."""
        by_shard: defaultdict[int, list[str]] = defaultdict(list)
        for name in names:
            by_shard[shard_of(name)].append(name)
        loaded: dict[str, Loaded | Unreadable] = {}
        for some in await asyncio.gather(*(self._load_share(*share, rows) for share in by_shard.items())):
            loaded |= some
        return {name: loaded[name] for name in names if name in loaded}

    async def _load_share(self, shard: int, names: list[str], rows: int) -> dict[str, Loaded | Unreadable]:
        found = await self._store.load(shard, names, chunks=packing.chunks_for(rows))
        loaded, outdated = {}, []
        for name, stored in zip(names, found.streams, strict=True):
            if stored and persistence.is_format_1(stored):
                outdated.append(name)
            elif stored:
                stream = persistence.restore(name, stored, self._known(name), copy=True)
                loaded[name] = _with_rows(stream, stored.chunks, rows)
                # Running its rows again can take a millisecond, and a page may have a thousand streams.
                await asyncio.sleep(0)
        async for some in upgrading.upgraded(self._store, self._settings, shard, outdated):
            loaded |= {name: _with_rows(stream, (), rows) for name, stream in some.items()}
        # These have been migrated or deleted meanwhile.
        moved = [name for name in outdated if name not in loaded]
        return loaded | await self._load_share(shard, moved, rows) if moved else loaded

    async def load(self, name: str, rows: int = 1) -> Loaded:
        """A stream, and up to `rows` of its history. Raises `NotFound` or `Unreadable`."""
        loaded = (await self.load_many([name], rows)).get(name) or no_such_stream(name)
        if isinstance(loaded, Exception):
            raise loaded
        return loaded

    async def streams(self, prefix: str, after: str, limit: int) -> dict[str, Any]:
        """A page of summaries of the streams whose names have this prefix."""
        names = await self._store.names(prefix, after, limit + 1)
        items = [
            {"name": name, "status": "unreadable", "error": loaded.reason}
            if isinstance(loaded, Unreadable)
            else views.summary(*loaded)
            for name, loaded in (await self.load_many(names[:limit])).items()
        ]
        return {"items": items, "next": names[limit - 1] if len(names) > limit else None}

    async def chart(self, name: str, limit: int | None) -> dict[str, Any]:
        """A stream's last `limit` observations, or all that are kept, with their tracks and alarms."""
        return (await self._chart(name, limit))[1]

    async def export(self, name: str) -> str:
        """All of a stream's `chart`, as CSV."""
        stream, chart = await self._chart(name, None)
        return history_as_csv(chart, with_band=stream.plan.forecasts)

    async def _chart(self, name: str, limit: int | None) -> tuple[Stream, dict[str, Any]]:
        stream, rows = await self.load(name, min(limit or self._settings.history, self._settings.history))
        # Alarms from before a reset count other observations.
        since = entry_id(stream.metadata.created, shard_of(name))
        alarms = await self.alarms(name, None, since, self._settings.max_alarms_per_stream, newest_first=False)
        return stream, views.chart(stream, rows, alarms["items"])

    async def alarms(
        self, stream: str | None, detector: str | None, after: str | None, limit: int, newest_first: bool
    ) -> dict[str, Any]:
        """A page of the alarms of one stream or of all, after a cursor or an alarm's id."""
        shards = self._store.shards
        if stream is None:
            logs = {shard: keys.alarms for shard, keys in enumerate(shards)}
        else:
            logs = {shard_of(stream): shards[shard_of(stream)].alarms_of(stream)}
        wanted = (lambda entry: json.loads(entry)["detector"] == detector) if detector else None
        page = await read_page(self._store.connection, logs, after, limit, newest_first, wanted)
        alarms = map(json.loads, page.entries)
        return {"items": [one if "arl" in one else _NEWER_FIELDS | one for one in alarms], "next": page.cursor}

    async def incidents(
        self,
        stream: str | None,
        status: str | None,
        kind: str | None,
        after: str | None,
        limit: int,
        newest_first: bool,
    ) -> dict[str, Any]:
        """A page of the incidents of one stream or of all. The status `active` means open or acknowledged."""
        shards, statuses = self._store.shards, ("open", "acknowledged") if status == "active" else (status,)
        if stream is not None:
            logs = {shard_of(stream): shards[shard_of(stream)].incidents_of(stream)}
        else:
            only_active = status not in (None, "resolved")
            logs = {at: keys.active_incidents if only_active else keys.incidents for at, keys in enumerate(shards)}

        def wanted(entry: bytes) -> bool:
            incident = json.loads(entry)
            return (status is None or incident["status"] in statuses) and kind in (None, incident["kind"])

        sifts = kind or (status and (stream or status != "active"))
        page = await read_page(self._store.connection, logs, after, limit, newest_first, wanted if sifts else None)
        return {"items": await self.up_to_date([json.loads(entry) for entry in page.entries]), "next": page.cursor}

    async def up_to_date(self, incidents: list[dict[str, Any]]) -> list[dict[str, Any]]:
        """Logged incidents, of which the open ones gain their latest and worst values from their streams."""
        names = {one["stream"] for one in incidents if one["kind"] in FOLLOWED and one["status"] != "resolved"}
        streams = [loaded[0] for loaded in (await self.load_many(list(names), 0)).values() if isinstance(loaded, tuple)]
        live = {one["id"]: one for stream in streams for kind in FOLLOWED if (one := stream.incident(kind))}
        return [one if one["status"] == "resolved" else live.get(one["id"], one) for one in incidents]

    async def incident(self, incident_id: str) -> Incident:
        """The incident with this id. Raises `NotFound`."""
        parts = split_id(incident_id)
        if parts and (stored := await self._store.incident(shard=parts[1], stamp=parts[0])):
            return Incident.model_validate((await self.up_to_date([json.loads(stored)]))[0])
        raise NotFound(f"there is no incident {quoted(incident_id)}", "id")
