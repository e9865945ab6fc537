"""Reading and writing streams."""

import asyncio
import heapq
import math
from collections.abc import Callable, Mapping, Sequence
from itertools import islice
from typing import Any, NamedTuple

from app.errors import Conflict, Unavailable
from app.logs import ThrottledLog
from app.store import format_1, layout
from app.store.commit import Commit
from app.store.connection import Argument, Connection, Script
from app.store.entries import unpacked
from app.store.journal import Journal, reading_script
from app.store.keys import REGISTRIES, SHARDS, ShardKeys, limit_key, registry_key, stream_id
from app.store.mirror import News, Position
from app.store.records import Run
from app.store.requirements import Unsuitable, inspect_server
from app.store.unreadable import Skipped

# Long enough to step a wide request, and short enough not to matter if its holder dies.
_LEASE_SECONDS, _SHORTEST_PAUSE = 0.25, 0.002
_LOAD = reading_script("load", LEASE_MILLISECONDS=round(1_000 * _LEASE_SECONDS))
_PROBE, _RECEIPTS = Script("probe"), Script("receipts")
_SECONDS_TO_KEEP_A_LIMIT = 90 * 86_400


class StoredStream(NamedTuple):
    """A stream as Redis holds it, not yet decoded. All is empty if its keys hold something that is no stream."""

    head: bytes = b""
    plan: bytes = b""
    state: bytes = b""
    metadata: bytes = b""
    archive: bytes = b""
    tail: Sequence[bytes] = ()
    chunks: Sequence[bytes] = ()
    """The last ones, as many as were asked for."""
    journalled: Sequence[Run] = ()
    """The rows that the journal has under its id."""


class Refusals(NamedTuple):
    """How often a shard has lately had no room for a new stream, with the latest one's name and time."""

    number: int
    stream: str
    time: int


class Loaded(NamedTuple):
    """What `Store.load` found. A stream is None if there is no such stream."""

    streams: list[StoredStream | None]
    receipts: list[bytes]
    news: News
    has_lease: bool


def _stored(found: int | list[Any], journalled: Sequence[Run]) -> StoredStream | None:
    if isinstance(found, int):
        return StoredStream() if found else None
    return StoredStream._make([*found, journalled])


class Store:
    """walkwatch's data under one prefix in Redis. Streams are read here, and changed through a `Commit`."""

    def __init__(self, url: str, prefix: str) -> None:
        self.connection = Connection(url)
        self.prefix = prefix
        self.shards = [ShardKeys(prefix, shard) for shard in range(SHARDS)]
        self.journals = [Journal(self.connection, keys) for keys in self.shards]
        self.layout = layout.Layout(self.connection, prefix)
        self.may_take_over: Callable[[], bool] = lambda: True
        """Whether this process can run every chart yet. Until then it leaves format 1 to release 0.1.0."""
        self.events_waiting = asyncio.Event()
        """Set when this process has committed an event."""
        self.skipped = Skipped()
        self._is_usable = False
        self._failures_when_inspected: int | None = None
        self._said_once = ThrottledLog(math.inf)

    async def _usable_layout(self) -> bytes:
        if objection := layout.objection(mark := await self.layout.read()):
            raise self._unusable(objection)
        return mark

    def _unusable(self, reason: str) -> Unavailable:
        self._is_usable = False
        self._said_once.warn(reason, f"The store cannot be used: {reason}.")
        return Unavailable(reason)

    async def _inspect_servers(self) -> None:
        """Done at the start, and again after any failure, since a server may have been replaced or reconfigured."""
        if self._failures_when_inspected == (failures := self.connection.failures):
            return
        keys = self.connection.one_for_each_server(shard.scratch for shard in self.shards)
        inspections = await asyncio.gather(
            *(inspect_server(self.connection, key) for key in keys), return_exceptions=True
        )
        for outcome in inspections:
            if isinstance(outcome, Unsuitable):
                raise self._unusable(outcome.reason)
            # A server that does not answer fails its own shards' commands. The others' may go on.
            if isinstance(outcome, BaseException) and not isinstance(outcome, Unavailable):
                raise outcome
            for warning in outcome if isinstance(outcome, list) else ():
                self._said_once.warn(warning, warning)
        self._failures_when_inspected = failures

    async def check(self) -> None:
        """Raises `Unavailable` unless the layout is ours or can be made so, and the servers have all that it needs."""
        mark = await self._usable_layout()
        await self._inspect_servers()
        if mark == layout.FORMAT_1 and not self.may_take_over():
            raise Unavailable("the store is left to release 0.1.0 until this one has compiled its charts")
        if mark != layout.CURRENT and (objection := layout.objection(await self.layout.upgrade())):
            raise self._unusable(objection)
        self._is_usable = True

    async def check_once(self) -> None:
        """`check`, unless the last one passed."""
        if not self._is_usable:
            await self.check()

    async def check_ready(self) -> None:
        """Raises `Unavailable` unless a commit would succeed, on every shard."""
        await self.check()
        await asyncio.gather(
            *(self.connection.run(_PROBE, [shard.scratch], []) for shard in self.shards),
            # In a cluster, these may lie on a node that has no shard.
            *(self.connection.call("HLEN", registry_key(self.prefix, noun)) for noun in REGISTRIES),
        )

    async def begin_restoring(self) -> None:
        """Raises `Conflict` unless the store is empty, or an earlier restore was cut short."""
        if await self.layout.read() != layout.RESTORING:
            is_format_1 = await self._usable_layout() == layout.FORMAT_1
            registries = [registry_key(self.prefix, noun) for noun in REGISTRIES]
            registries += [format_1.webhooks_key(self.prefix)] if is_format_1 else []
            if await self.count_streams() or any([await self.connection.call("EXISTS", key) for key in registries]):
                cure = "restore to an empty store, or set another WALKWATCH_KEY_PREFIX"
                raise Conflict(f"the store already holds walkwatch's data, which is left as it is; {cure}")
        await self._inspect_servers()
        await self.layout.begin_restoring()
        self._is_usable = True

    async def load(
        self,
        shard: int,
        names: Sequence[str],
        receipts: Sequence[str] = (),
        chunks: int = 0,
        since: Position | None = None,
        to_lease: bytes = b"",
    ) -> Loaded:
        """These streams, each with so many of its last chunks, and the receipts with these digests, at one instant.

        A process that is about to change streams gives their packed ids `to_lease`, and others wait for its commit.
        """
        await self.check_once()
        shard_keys, journal = self.shards[shard], self.journals[shard]
        keys = [shard_keys.lease]
        for name in names:
            keys += shard_keys.stream(name), shard_keys.tail(name), shard_keys.chunks(name)
        keys += map(shard_keys.receipt, receipts)
        arguments: list[Argument] = [len(names), chunks, journal.token]
        since, waited = since or journal.latest, 0.0
        while True:
            # A lease is only an economy, so nobody waits for longer than one can last.
            wanted = to_lease if waited < _LEASE_SECONDS else b""
            reply, news = await journal.follow(_LOAD, since, keys, [*arguments, wanted])
            if reply:
                break
            await asyncio.sleep(pause := max(waited / 2, _SHORTEST_PAUSE))
            waited += pause
        has_lease, found, kept = reply
        journalled = news.position.rows_of([stream_id(name) for name, one in zip(names, found, strict=True) if one])
        streams = [_stored(one, journalled.get(stream_id(name), ())) for name, one in zip(names, found, strict=True)]
        return Loaded(streams, kept, news, bool(has_lease))

    async def receipts(self, shard: int, digests: Sequence[str]) -> list[bytes]:
        """What is kept under each of these digests, or else empty bytes."""
        await self.check_once()
        return list(await self.connection.run(_RECEIPTS, [self.shards[shard].receipt(one) for one in digests], []))

    async def keep_receipts(self, shard: int, contents: Mapping[str, bytes], seconds: int) -> None:
        """Keep each of these contents under its digest for so many seconds."""
        commit = Commit(self.shards[shard], 0)
        for digest, content in contents.items():
            commit.keep_receipt(digest, content, seconds)
        await commit.send(self.connection)

    async def claim(self, digest: str, fingerprint: bytes, seconds: int) -> bool:
        """Whether this idempotency key is new, or was first used for the same body."""
        key = self.shards[int(digest[:4], 16) % SHARDS].receipt(f"claim:{digest}")
        if await self.connection.call("SET", key, fingerprint, "NX", "EX", seconds):
            return True
        return await self.connection.call("GET", key) in (fingerprint, None)

    async def overdue(self, shard: int, now: int, unchecked_since: int | None, count: int) -> list[str]:
        """Streams whose deadline has passed, or that have not been checked since then."""
        keys, names = self.shards[shard], set()
        for index, until in ((keys.deadlines, now), (keys.arrivals, unchecked_since)):
            if until is not None:
                names.update(await self.connection.call("ZRANGEBYSCORE", index, "-inf", until, "LIMIT", 0, count))
        return [name.decode() for name in names]

    async def incident(self, shard: int, stamp: int) -> bytes | None:
        """The JSON of the shard's incident with this stamp, if it is still kept."""
        for log in (self.shards[shard].active_incidents, self.shards[shard].incidents):
            for found in await self.connection.call("ZRANGEBYSCORE", log, stamp, stamp):
                return unpacked(found)
        return None

    async def incidents_of(self, shard: int, name: str) -> list[bytes]:
        """The JSON of each of a stream's kept incidents, oldest first."""
        return list(map(unpacked, await self.connection.call("ZRANGE", self.shards[shard].incidents_of(name), 0, -1)))

    async def cached_limit(self, digest: str) -> bytes | None:
        """The JSON of the limit that was simulated for this digest, if it is cached."""
        cached: bytes | None = await self.connection.call("GET", limit_key(self.prefix, digest))
        return cached

    async def cache_limit(self, digest: str, limit: str) -> None:
        """Cache a simulated limit's JSON for all processes."""
        await self.connection.call("SET", limit_key(self.prefix, digest), limit, "EX", _SECONDS_TO_KEEP_A_LIMIT)

    async def count_streams(self) -> int:
        """How many streams there are, in all shards."""
        return sum(await asyncio.gather(*(self.connection.call("ZCARD", keys.names) for keys in self.shards)))

    async def refusals(self) -> list[Refusals]:
        """Those of each shard that has any, as `Commit.count_refusals` keeps them."""
        found = await asyncio.gather(
            *(self.connection.call("HMGET", keys.refusals, *Refusals._fields) for keys in self.shards)
        )
        return [Refusals(int(number), name.decode(), int(time)) for number, name, time in found if number]

    async def names(self, prefix: str, after: str, count: int) -> list[str]:
        """The first `count` names of streams that have this prefix and follow `after`, in the order of their bytes."""
        low = b"(" + after.encode() if after.encode() >= prefix.encode() else b"[" + prefix.encode()
        high = b"(" + prefix.encode() + b"\xff"
        pages = await asyncio.gather(
            *(self.connection.call("ZRANGEBYLEX", keys.names, low, high, "LIMIT", 0, count) for keys in self.shards)
        )
        return [name.decode() for name in islice(heapq.merge(*pages), count)]
