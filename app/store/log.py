"""Paging through a log that is spread over the shards.

Stamps rise within a shard, but shards commit side by side. So a cursor holds a position in each,
and a poll never misses an entry that was stamped earlier and committed later.
"""

import asyncio
import heapq
import re
from collections.abc import Callable, Mapping
from typing import NamedTuple

from app.errors import Invalid
from app.store.connection import Connection
from app.store.entries import unpacked
from app.store.keys import SHARDS

_ID = re.compile(r"([0-9]{1,16})-([0-9]{1,2})")
_CURSOR = re.compile(r"[0-9a-f]{0,14}" + r"\.[0-9a-f]{0,14}" * (SHARDS - 1))
_SIFTED_AT_ONCE = 500
_MOST_SIFTED = 20_000
_MARGIN = 100


def entry_id(stamp: int, shard: int) -> str:
    """The public id of an alarm or incident, from its stamp and its shard."""
    return f"{stamp}-{shard}"


def split_id(text: str) -> tuple[int, int] | None:
    """The stamp and the shard in an `entry_id`, or None if the text is not one."""
    match = _ID.fullmatch(text)
    return (int(match[1]), int(match[2])) if match and int(match[2]) < SHARDS else None


class Page(NamedTuple):
    """The JSON of some entries of a log, and the cursor from which to read on."""

    entries: list[bytes]
    cursor: str | None
    """None if there was nothing further to read."""


def _positions(after: str | None, newest_first: bool) -> list[int]:
    if not after or after == "0":
        return [0] * SHARDS
    if _CURSOR.fullmatch(after):
        return [int(position or "0", 16) for position in after.split(".")]
    if parts := split_id(after):
        stamp, its_shard = parts
        if newest_first:
            return [stamp + (shard < its_shard) for shard in range(SHARDS)]
        return [max(stamp - (shard > its_shard), 0) for shard in range(SHARDS)]
    raise Invalid("this is no cursor; pass the `next` of an earlier page, or an item's id", "after")


async def read_page(
    connection: Connection,
    logs: Mapping[int, str],
    after: str | None,
    limit: int,
    newest_first: bool = False,
    wanted: Callable[[bytes], bool] | None = None,
) -> Page:
    """Up to `limit` entries of these shards' sorted sets. A filter that finds few may end a page early."""
    positions = _positions(after, newest_first)
    # A long page is spread over the shards, so each is asked for its share and a margin, and again if need be.
    count = max(limit, _SIFTED_AT_ONCE) if wanted else min(limit, limit // len(logs) + _MARGIN)

    async def read(shard: int) -> list[tuple[int, int, bytes]]:
        command, start, end = ("ZREVRANGEBYSCORE", "+inf", "-inf") if newest_first else ("ZRANGEBYSCORE", "0", "+inf")
        start = f"({positions[shard]}" if positions[shard] else start
        flat = await connection.call(command, logs[shard], start, end, "WITHSCORES", "LIMIT", 0, count)
        return [(int(float(stamp)), shard, entry) for entry, stamp in zip(flat[::2], flat[1::2], strict=True)]

    entries: list[bytes] = []
    seen, more = 0, True
    while more and len(entries) < limit and seen < _MOST_SIFTED:
        pages = await asyncio.gather(*map(read, logs))
        # Past the end of a full page, that shard may hold entries that should come first.
        ends = {page[-1][:2] for page in pages if len(page) == count}
        more = bool(ends)
        for stamp, shard, stored in heapq.merge(*pages, reverse=newest_first):
            positions[shard], seen, entry = stamp, seen + 1, unpacked(stored)
            if wanted is None or wanted(entry):
                entries.append(entry)
            if len(entries) == limit or (stamp, shard) in ends:
                break
    cursor = ".".join(f"{position:x}" if position else "" for position in positions)
    return Page(entries, cursor if entries or more else None)
