"""Keys as plain content, which any version of Redis or Valkey takes. Their own dumps do not carry across."""

import asyncio
from collections.abc import AsyncIterator, Callable, Sequence
from typing import NamedTuple

from app.store import format_1
from app.store.connection import Argument, Connection, Script
from app.store.journal import reading_script
from app.store.keys import REGISTRIES, QueueKeys, registry_key, stream_id
from app.store.records import Run
from app.store.store import Store

STREAMS_AT_ONCE = 25
_DUMP, _DUMP_WITH_JOURNAL = Script("dump", "dump_alone"), reading_script("dump", "dump_with_journal")
# A whole number of the pairs and triples that contents come in.
_PARTS_AT_ONCE = 3_000


class Copy(NamedTuple):
    """One key: its Redis type, its time to live (negative if it has none), and its content as a flat list."""

    kind: str
    milliseconds_left: int
    parts: list[bytes]


Group = tuple[str | None, dict[str, Copy]]
"""Keys that were read at one instant, with the name of the stream if they are a stream's."""


def _copies(keys: Sequence[str], found: list[tuple[int, bytes, int, list[bytes]]]) -> dict[str, Copy]:
    return {keys[number - 1]: Copy(kind.decode(), left, parts) for number, kind, left, parts in found}


async def _read_keys(connection: Connection, keys: Sequence[str]) -> dict[str, Copy]:
    """Copy those of these keys that exist. They are read at one instant, so they must share a cluster slot."""
    return _copies(keys, await connection.run(_DUMP, keys, []))


async def _keys_beginning(connection: Connection, start: str) -> AsyncIterator[list[str]]:
    """The keys that begin with `start`, in pages. It must hold a shard's tag, which says what server to ask."""
    cursor = None
    while cursor != b"0":
        cursor, keys = await connection.call("SCAN", cursor or 0, "MATCH", f"{start}*", "COUNT", 5_000, key=start)
        if keys:
            yield [key.decode() for key in keys]


class Source:
    """Reads a whole store, of this release or still of format 1.

    A copy holds no journal. Its clocks are bare stamps, and its webhooks have format 1's key, since their own repeats
    the prefix. `write_shared` and the end of a restore put those right.
    """

    def __init__(self, store: Store, is_format_1: bool, as_segments: Callable[[Sequence[Run]], list[bytes]]) -> None:
        self._store, self._is_format_1, self._as_segments = store, is_format_1, as_segments

    async def read_everything(self) -> AsyncIterator[Group]:
        """An event moves from its stream to the outbox to a queue. Read in that order, none is missed."""
        store, connection = self._store, self._store.connection
        for keys in store.shards:
            async for receipts in _keys_beginning(connection, keys.receipt("")):
                yield None, await _read_keys(connection, receipts)
        for shard, keys in enumerate(store.shards):
            async for names in connection.sorted_members(keys.names, "", STREAMS_AT_ONCE):
                for group in await self._streams(shard, [name.decode() for name in names]):
                    yield group
        for keys in store.shards:
            copies = await _read_keys(connection, [keys.clock, keys.outbox, keys.held])
            if (clock := copies.get(keys.clock)) and clock.kind == "hash":
                copies[keys.clock] = Copy("string", -1, [clock.parts[clock.parts.index(b"stamp") + 1]])
            yield None, copies
        for noun in REGISTRIES:
            if noun != "webhook":
                yield None, await _read_keys(connection, [registry_key(store.prefix, noun)])
        async for group in self._webhooks():
            yield group

    async def _streams(self, shard: int, names: list[str]) -> list[Group]:
        keys = self._store.shards[shard]
        own = {name: [*keys.of_stream(name), keys.alarms_of(name), keys.incidents_of(name)] for name in names}
        wanted = [key for some in own.values() for key in some]
        found, position = await self._store.journals[shard].read(_DUMP_WITH_JOURNAL, wanted, [])
        copies = _copies(wanted, found)
        for its_id, runs in position.rows_of(list(map(stream_id, names))).items():
            if (tail := copies.get(keys.tail_by_id(its_id))) and tail.kind == "list":
                tail.parts.extend(self._as_segments(runs))
        return [(name, {key: copies[key] for key in some if key in copies}) for name, some in own.items()]

    async def _webhooks(self) -> AsyncIterator[Group]:
        connection, prefix = self._store.connection, self._store.prefix
        key = format_1.webhooks_key(prefix) if self._is_format_1 else registry_key(prefix, "webhook")
        queue_keys = format_1.queue_keys if self._is_format_1 else QueueKeys.of
        if webhooks := (await _read_keys(connection, [key])).get(key):
            yield None, {format_1.webhooks_key(prefix): webhooks}
            for webhook in webhooks.parts[::2]:
                yield None, await _read_keys(connection, queue_keys(prefix, webhook.decode(errors="replace")))


def _commands(key: str, kind: str, parts: list[bytes]) -> list[tuple[Argument, ...]]:
    if kind == "stream":
        return [("XADD", key, *parts[at : at + 3]) for at in range(0, len(parts), 3)]
    if kind == "zset":
        return [("ZADD", key, *parts[::-1])]
    return [({"string": "SET", "hash": "HSET", "list": "RPUSH"}[kind], key, *parts)]


async def write_key(connection: Connection, key: str, copy: Copy) -> None:
    """Replace a key with a copy. A long one takes several commands."""
    await connection.call("DEL", key)
    for start in range(0, len(copy.parts), _PARTS_AT_ONCE):
        for command in _commands(key, copy.kind, copy.parts[start : start + _PARTS_AT_ONCE]):
            await connection.call(*command)
    if copy.milliseconds_left > 0:
        await connection.call("PEXPIRE", key, copy.milliseconds_left)


async def write_keys(connection: Connection, copies: dict[str, Copy]) -> None:
    """Replace each of these keys with its copy."""
    await asyncio.gather(*(write_key(connection, *pair) for pair in copies.items()))


async def write_shared(store: Store, copies: dict[str, Copy]) -> None:
    """`write_keys`, for those that are no stream's. A clock must stay the hash that it is."""
    clocks = copies.keys() & {keys.clock for keys in store.shards}
    for clock in clocks:
        await store.connection.call("HSET", clock, "stamp", *copies[clock].parts)
    await write_keys(store.connection, {key: copy for key, copy in copies.items() if key not in clocks})
