"""Copying all that is stored to a file and back.

Each stream is read at one instant with its own logs. What a shard keeps across its streams is rebuilt from those,
so a backup of a running service agrees with itself.
"""

import asyncio
import json
from base64 import b64decode, b64encode
from collections.abc import AsyncIterator, Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from app import times
from app.errors import Conflict, Unreadable
from app.formats.archive import read_archive, writing_archive
from app.store.commit import Commit
from app.store.copying import Copy, keys_beginning, read_keys, write_keys
from app.store.keys import REGISTRIES, QueueKeys, ShardKeys, layout_key, registry_key, shard_of
from app.store.store import RESTORING, Store, StoredStream
from app.streams.absence import has_own_deadline
from app.streams.stream import Stream

_STREAMS_AT_ONCE = 50


def _keys_of(keys: ShardKeys, name: str) -> list[str]:
    return [*keys.stream_and_history(name), keys.alarms_of(name), keys.incidents_of(name)]


async def _groups(store: Store) -> AsyncIterator[tuple[str | None, dict[str, Copy]]]:
    """An event moves from its stream to the outbox to a queue. Read in that order, none is missed."""
    connection, after = store.connection, ""
    for keys in store.shards:
        async for receipts in keys_beginning(connection, keys.receipt("")):
            yield None, await read_keys(connection, receipts)
    while names := await store.names("", after, _STREAMS_AT_ONCE):
        copies = await asyncio.gather(
            *(read_keys(connection, _keys_of(store.shards[shard_of(one)], one)) for one in names)
        )
        for name, copy in zip(names, copies, strict=True):
            yield name, copy
        after = names[-1]
    for keys in store.shards:
        yield None, await read_keys(connection, [keys.clock, keys.outbox, keys.held])
    for noun in REGISTRIES:
        yield None, await read_keys(connection, [registry_key(store.prefix, noun)])
    for webhook in await connection.call("HKEYS", registry_key(store.prefix, "webhook")):
        yield None, await read_keys(connection, QueueKeys.of(store.prefix, webhook.decode()))


async def back_up(store: Store, path: Path, progress: Callable[[float], None]) -> int:
    """Gives the number of streams."""
    await store.check()
    done, total = 0, await store.count_streams()
    with writing_archive(path) as write:
        async for name, copies in _groups(store):
            keys = {
                key.removeprefix(store.prefix): [kind, left, [b64encode(part).decode() for part in parts]]
                for key, (kind, left, parts) in copies.items()
            }
            if keys:
                write({"stream": name, "keys": keys})
                done += name is not None
                progress(done / max(total, 1))
    return done


def _log(copy: Copy | None) -> Iterable[tuple[bytes, bytes]]:
    return zip(copy.parts[::2], copy.parts[1::2], strict=True) if copy and copy.kind == "zset" else ()


async def _restore_stream(store: Store, name: str, copies: dict[str, Copy]) -> None:
    await write_keys(store.connection, copies)
    keys = store.shards[shard := shard_of(name)]
    commit = Commit(keys, 0)
    commit.list_stream(name)
    for alarm, stamp in _log(copies.get(keys.alarms_of(name))):
        commit.log_alarm(name, int(float(stamp)), alarm)
    for stored, _ in _log(copies.get(keys.incidents_of(name))):
        with suppress(ValueError, KeyError):
            incident = json.loads(stored)
            commit.put_incident(name, incident["id"], stored.decode(), incident["status"] != "resolved")
    [found], _ = await store.load(shard, {name: b""})
    # An unreadable stream is carried over as it is.
    with suppress(Unreadable):
        if isinstance(found, StoredStream):
            stream = Stream.restore(name, found)
            commit.reindex(name, set(), stream.saved_terms)
            commit.set_arrival(name, stream.arrived)
            commit.set_deadline(name, times.now() if has_own_deadline(stream) else None)
    await commit.send(store.connection)


async def _claim(store: Store) -> None:
    connection = store.connection
    if await connection.call("GET", layout_key(store.prefix)) != RESTORING:
        await store.check()
        registries = [await connection.call("EXISTS", registry_key(store.prefix, noun)) for noun in REGISTRIES]
        if await store.count_streams() or any(registries):
            cure = "restore to an empty store, or set another WALKWATCH_KEY_PREFIX"
            raise Conflict(f"the store already holds walkwatch's data, which is left as it is; {cure}")
    await store.begin_restoring()


async def restore(store: Store, path: Path, progress: Callable[[float], None]) -> int:
    """Gives the number of streams. If it is cut short, no service uses the store until it has been run again."""
    total, done = sum(record["stream"] is not None for record in read_archive(path)), 0
    await _claim(store)
    under_way: list[Any] = []
    for record in read_archive(path):
        copies = {
            store.prefix + key: Copy(kind, left, list(map(b64decode, parts)))
            for key, (kind, left, parts) in record["keys"].items()
        }
        name = record["stream"]
        under_way.append(write_keys(store.connection, copies) if name is None else _restore_stream(store, name, copies))
        done += name is not None
        if len(under_way) >= _STREAMS_AT_ONCE:
            await asyncio.gather(*under_way)
            under_way.clear()
            progress(done / max(total, 1))
    await asyncio.gather(*under_way)
    await store.finish_restoring()
    return done
