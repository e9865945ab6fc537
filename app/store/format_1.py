"""Where release 0.1.0 keeps things in Redis, and how it is kept from writing there again.

That release looks at the layout's version only for `/readyz`. So each of its ways of writing is stopped by a key that
has a type which it does not expect. It then answers 503, and its background work fails before it has done anything.

| it writes | and first reads | which becomes |
|---|---|---|
| Observations, configs, deletions, expiry, incidents | The shard's `clock`, a string | A hash |
| Webhooks; events, from the outboxes to the queues | The hash of webhooks | A string. The hash moves |
| Deliveries and reminders | A queue's `letters`, `due` and `announced` | A string, and nothing. The queue moves |

Its webhooks must never seem to be absent: it would then drop every event. Silences, rules and API keys are not fenced,
since what it writes there is valid. `streams/format_1.py` decodes its streams.
"""

import asyncio
from collections.abc import Sequence
from typing import NamedTuple

from app.store.connection import Connection, Script
from app.store.keys import SHARDS, QueueKeys, ShardKeys, registry_key, shard_of, shard_prefix

VERSION = 1
_FENCE_SHARD, _MOVE, _READ = Script("fence_shard"), Script("move_and_fence"), Script("read_format_1")
_FIND = Script("find_format_1", VERSION=VERSION)
# The first must be `letters`. `reminded` is left behind, since an old replica goes on setting it.
_QUEUE_PARTS = ("letters", "due", "log", "pending", "delivered", "dead", "parked", "announced", "paused")
# Only a step that was under way can still reach a queue. The fence must not outlive its webhook for ever.
_SECONDS_TO_FENCE_A_QUEUE = 86_400


class Stored(NamedTuple):
    """A stream's fields, and its whole history, not yet decoded."""

    head: bytes
    plan: bytes
    state: bytes
    metadata: bytes
    rows: bytes


def webhooks_key(prefix: str) -> str:
    """The key of the hash of webhooks."""
    return f"{prefix}:v1:webhooks"


def queue_keys(prefix: str, webhook_id: str) -> list[str]:
    """The keys of a webhook's queue."""
    base = shard_prefix(prefix, shard_of(webhook_id))
    return [f"{base}queue:{part}:{webhook_id}" for part in _QUEUE_PARTS]


async def fence(connection: Connection, prefix: str) -> None:
    """Stop release 0.1.0 from writing, take over its webhooks, and have each shard's streams looked through.

    It may be cut short and repeated, and be run by several processes at once.
    """
    shards = (ShardKeys(prefix, shard) for shard in range(SHARDS))
    await asyncio.gather(*(connection.run(_FENCE_SHARD, [one.clock, one.names, one.migration], []) for one in shards))
    webhooks = registry_key(prefix, "webhook")
    await connection.run(_MOVE, [webhooks_key(prefix), webhooks], [])
    for stored in (await connection.call("HGETALL", webhooks))[::2]:
        queue = QueueKeys.of(prefix, webhook_id := stored.decode(errors="replace"))
        moved = [getattr(queue, part) for part in _QUEUE_PARTS]
        await connection.run(_MOVE, queue_keys(prefix, webhook_id) + moved, [_SECONDS_TO_FENCE_A_QUEUE])


async def read(connection: Connection, keys: ShardKeys, names: Sequence[str]) -> list[Stored | None]:
    """These streams of one shard, at one instant. None for one whose keys have other types than a stream's."""
    found = await connection.run(_READ, [key for name in names for key in (keys.stream(name), keys.history(name))], [])
    return [Stored(*one) if one else None for one in found]


class Sweep:
    """One pass through a shard's streams in the order of their names, which all processes share.

    Its key holds the last name that is done, and goes at the end. Nothing adds a stream of format 1 behind it.
    """

    def __init__(self, connection: Connection, keys: ShardKeys) -> None:
        self._connection, self._keys = connection, keys

    async def _after(self) -> bytes | None:
        done: bytes | None = await self._connection.call("GET", self._keys.migration)
        return None if done is None else b"(" + done

    async def is_under_way(self) -> bool:
        """Whether it has begun and not ended."""
        return await self._after() is not None

    async def remaining(self) -> int:
        """How many streams it has yet to look at."""
        after = await self._after()
        return int(await self._connection.call("ZLEXCOUNT", self._keys.names, after, "+")) if after else 0

    async def ahead(self, count: int) -> dict[str, bool]:
        """The next names, each with whether its stream is in format 1. With none left, the sweep ends."""
        if not (after := await self._after()):
            return {}
        page = await self._connection.call("ZRANGEBYLEX", self._keys.names, after, "+", "LIMIT", 0, count)
        if not (names := [name.decode() for name in page]):
            await self._connection.call("DEL", self._keys.migration)
            return {}
        is_old = await self._connection.run(_FIND, list(map(self._keys.stream, names)), [])
        return dict(zip(names, map(bool, is_old), strict=True))

    async def advance(self, name: str) -> None:
        """Note that all is done up to this name. A slower process may set that back, which costs only a second look."""
        await self._connection.call("SET", self._keys.migration, name, "XX")
