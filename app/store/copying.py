"""Keys as plain content, which any version of Redis or Valkey takes. Their own dumps do not carry across."""

import asyncio
from collections.abc import AsyncIterator, Sequence
from typing import NamedTuple

from app.store.connection import Argument, Connection, Script
from app.store.keys import REGISTRIES, QueueKeys, ShardKeys, registry_key, shard_of
from app.store.store import Store

STREAMS_AT_ONCE = 50
_DUMP = Script("dump")
# A whole number of the pairs and triples that contents come in.
_PARTS_AT_ONCE = 3_000


class Copy(NamedTuple):
    """One key: its Redis type, its time to live (negative if it has none), and its content as a flat list."""

    kind: str
    milliseconds_left: int
    parts: list[bytes]


async def read_keys(connection: Connection, keys: Sequence[str]) -> dict[str, Copy]:
    """Copy those of these keys that exist. They are read at one instant, so they must share a cluster slot."""
    found = await connection.run(_DUMP, keys, [])
    return {keys[number - 1]: Copy(kind.decode(), left, parts) for number, kind, left, parts in found}


async def keys_beginning(connection: Connection, start: str) -> AsyncIterator[list[str]]:
    """The keys that begin with `start`, in pages. It must hold a shard's tag, which says what server to ask."""
    cursor = None
    while cursor != b"0":
        cursor, keys = await connection.call("SCAN", cursor or 0, "MATCH", f"{start}*", "COUNT", 5_000, key=start)
        if keys:
            yield [key.decode() for key in keys]


def _keys_of(keys: ShardKeys, name: str) -> list[str]:
    return [*keys.stream_and_history(name), keys.alarms_of(name), keys.incidents_of(name)]


async def read_everything(store: Store) -> AsyncIterator[tuple[str | None, dict[str, Copy]]]:
    """Groups of keys, each read at one instant, with the name of the stream if they are a stream's.

    An event moves from its stream to the outbox to a queue. Read in that order, none is missed.
    """
    connection, after = store.connection, ""
    for keys in store.shards:
        async for receipts in keys_beginning(connection, keys.receipt("")):
            yield None, await read_keys(connection, receipts)
    while names := await store.names("", after, STREAMS_AT_ONCE):
        groups = (_keys_of(store.shards[shard_of(name)], name) for name in names)
        copies = await asyncio.gather(*(read_keys(connection, group) for group in groups))
        for name, copy in zip(names, copies, strict=True):
            yield name, copy
        after = names[-1]
    for keys in store.shards:
        yield None, await read_keys(connection, [keys.clock, keys.outbox, keys.held])
    for noun in REGISTRIES:
        yield None, await read_keys(connection, [registry_key(store.prefix, noun)])
    for webhook in await connection.call("HKEYS", registry_key(store.prefix, "webhook")):
        yield None, await read_keys(connection, QueueKeys.of(store.prefix, webhook.decode(errors="replace")))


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
