"""A Redis filled as release 0.1.0 would have it, from the streams in its recorded backup."""

import re
from base64 import b64decode
from functools import cache

from app.formats.archive import read_archive
from app.store.keys import ShardKeys, layout_key, shard_of
from tests.released.recordings import DATA, load

RECORDED = {name: one for name, one in load("0.1.0", "service")["streams"].items() if "further" in one}
"""By name: what that release showed of a stream, and how it went on."""


@cache
def _stored(name):
    [keys] = (one["keys"] for one in read_archive(DATA / "0.1.0" / "backup.gz") if one["stream"] == name)
    return {re.search(r"}:(\w+)", key)[1]: list(map(b64decode, parts)) for key, (_, _, parts) in keys.items()}


def fill(client, prefix, originals):
    """Stores a copy of a recorded stream, less its logs, under each name. `originals` says of which."""
    for name, original in originals.items():
        keys, stored = ShardKeys(prefix, shard_of(name)), _stored(original)
        client.execute_command("HSET", keys.stream(name), *stored["stream"])
        if "history" in stored:
            client.rpush(keys.history(name), *stored["history"])
        client.zadd(keys.names, {name: 0})
        client.set(keys.clock, 1)
    client.set(layout_key(prefix), 1)


def copies(count):
    """So many names, with each recorded stream in turn as the original."""
    originals = list(RECORDED)
    return {f"s{number}": originals[number % len(originals)] for number in range(count)}


def format_of(client, prefix, name):
    return client.hget(ShardKeys(prefix, shard_of(name)).stream(name), "head")[0]


async def rest(_):
    """In place of `Migration.step`, it leaves the streams to be migrated by their writes."""
    return 60
