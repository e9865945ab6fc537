"""Copying all that is stored to a file and back.

Each stream is read at one instant with its own logs. What a shard keeps across its streams is rebuilt from those,
so a backup of a running service agrees with itself.
"""

import asyncio
import json
from base64 import b64decode, b64encode
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from app import times
from app.formats.archive import read_archive, writing_archive
from app.store.commit import Commit
from app.store.copying import STREAMS_AT_ONCE, Copy, read_everything, write_keys
from app.store.keys import shard_of
from app.store.store import Store
from app.streams import persistence
from app.streams.absence import has_own_deadline
from app.streams.stream import Stream


async def back_up(store: Store, path: Path, progress: Callable[[float], None]) -> int:
    """Write all that is stored to an archive at this path. Gives the number of streams."""
    await store.check_layout()
    done, total = 0, await store.count_streams()
    with writing_archive(path) as write:
        async for name, copies in read_everything(store):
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
    if isinstance(stream := persistence.restore(name, found), Stream):
        commit.reindex(name, set(), stream.saved.terms)
        commit.set_arrival(name, stream.arrived)
        commit.set_deadline(name, times.now() if has_own_deadline(stream) else None)
    await commit.send(store.connection)


async def restore(store: Store, path: Path, progress: Callable[[float], None]) -> int:
    """Fill an empty store from an archive, and give the number of streams. Until it ends, no service uses the store."""
    total, done = sum(record["stream"] is not None for record in read_archive(path)), 0
    await store.begin_restoring()
    under_way: list[Any] = []
    for record in read_archive(path):
        copies = {
            store.prefix + key: Copy(kind, left, list(map(b64decode, parts)))
            for key, (kind, left, parts) in record["keys"].items()
        }
        name = record["stream"]
        under_way.append(write_keys(store.connection, copies) if name is None else _restore_stream(store, name, copies))
        done += name is not None
        if len(under_way) >= STREAMS_AT_ONCE:
            await asyncio.gather(*under_way)
            under_way.clear()
            progress(done / max(total, 1))
    await asyncio.gather(*under_way)
    await store.finish_restoring()
    return done
