"""Copying all that is stored to a file and back.

Each stream is read at one instant with its own logs and its rows in the journal, which are saved as part of its tail.
What a shard keeps across its streams is rebuilt from those, so a backup of a running service agrees with itself.
Streams of format 1 are copied as they are, in both directions, and the service migrates them.
"""

import asyncio
import json
from base64 import b64decode, b64encode
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from app import times
from app.errors import Conflict
from app.formats import archive
from app.store import entries
from app.store import format_1 as stored_in_format_1
from app.store.commit import Commit
from app.store.copying import STREAMS_AT_ONCE, Copy, Source, write_keys, write_shared
from app.store.keys import shard_of
from app.store.layout import FORMAT_1
from app.store.store import Store
from app.streams import format_1, persistence, tails
from app.streams.absence import has_own_deadline
from app.streams.derived import lifetime
from app.streams.stream import Stream


async def back_up(store: Store, path: Path, progress: Callable[[float], None]) -> int:
    """Write all that is stored to an archive at this path. Gives the number of streams.

    A store that release 0.1.0 still uses is left to it, and gives a backup which that release can restore.
    """
    if not (is_format_1 := await store.layout.read() == FORMAT_1):
        await store.check()
    done, total = 0, await store.count_streams()
    with archive.writing_archive(path, stored_in_format_1.VERSION if is_format_1 else archive.VERSION) as write:
        async for name, copies in Source(store, is_format_1, tails.segments_of).read_everything():
            keys = {
                key.removeprefix(store.prefix): [kind, left, [b64encode(part).decode() for part in parts]]
                for key, (kind, left, parts) in copies.items()
            }
            if keys:
                write({"stream": name, "keys": keys})
                done += name is not None
                progress(done / max(total, 1))
        if is_format_1 and await store.layout.read() != FORMAT_1:
            raise Conflict("the store was upgraded while it was being read; run the backup again")
    return done


def _log(copy: Copy | None) -> Iterable[tuple[bytes, bytes]]:
    return zip(copy.parts[::2], copy.parts[1::2], strict=True) if copy and copy.kind == "zset" else ()


async def _read_back(store: Store, name: str) -> Stream | None:
    """None if it is unreadable."""
    [stored] = (await store.load(shard := shard_of(name), [name])).streams
    if stored and persistence.is_format_1(stored):
        return format_1.outline(name, *await stored_in_format_1.read(store.connection, store.shards[shard], [name]))
    return stream if stored and isinstance(stream := persistence.restore(name, stored), Stream) else None


async def _restore_stream(store: Store, name: str, copies: dict[str, Copy]) -> None:
    await write_keys(store.connection, copies)
    keys = store.shards[shard_of(name)]
    commit = Commit(keys, 0)
    commit.list_stream(name)
    for alarm, stamp in _log(copies.get(keys.alarms_of(name))):
        commit.log_alarm(name, int(float(stamp)), alarm)
    for stored, _ in _log(copies.get(keys.incidents_of(name))):
        with suppress(ValueError, KeyError):
            incident = json.loads(text := entries.unpacked(stored))
            commit.put_incident(name, incident["id"], text.decode(), incident["status"] != "resolved")
    # An unreadable stream is carried over as it is.
    if stream := await _read_back(store, name):
        commit.reindex(name, set(), stream.saved.terms)
        commit.set_arrival(name, stream.arrived)
        commit.set_deadline(name, times.now() if has_own_deadline(stream) else None)
        lifetime.review(commit, stream, times.now())
    await commit.send(store.connection)


async def restore(store: Store, path: Path, progress: Callable[[float], None]) -> int:
    """Fill an empty store from an archive, and give the number of streams. Until it ends, no service uses the store."""
    total, done = sum(record["stream"] is not None for record in archive.read_archive(path)), 0
    await store.begin_restoring()
    under_way: list[Any] = []
    for record in archive.read_archive(path):
        copies = {
            store.prefix + key: Copy(kind, left, list(map(b64decode, parts)))
            for key, (kind, left, parts) in record["keys"].items()
        }
        name = record["stream"]
        under_way.append(write_shared(store, copies) if name is None else _restore_stream(store, name, copies))
        done += name is not None
        if len(under_way) >= STREAMS_AT_ONCE:
            await asyncio.gather(*under_way)
            under_way.clear()
            progress(done / max(total, 1))
    await asyncio.gather(*under_way)
    await store.layout.finish_restoring()
    return done
