"""Finding streams by name, and by the terms that they are indexed under."""

import asyncio
import heapq
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import compress, islice
from typing import NamedTuple

from app.store.connection import Script
from app.store.keys import ShardKeys, index_entry, shard_of
from app.store.store import Store

_CENSUS, _MEMBERS = Script("census"), Script("members")
_SIFTED_AT_ONCE = 2_000


class Census(NamedTuple):
    """Counts over all shards. `terms` has the number of streams under each term that was asked for."""

    index_version: int
    """Rises whenever the index changes."""
    streams: int
    active_incidents: int
    terms: list[int]


async def take_census(store: Store, terms: Sequence[str]) -> Census:
    """Count all streams, active incidents, and the streams under each of these terms."""
    keys = ([one.names, one.active_incidents, one.index, one.index_version] for one in store.shards)
    shards = await asyncio.gather(*(store.connection.run(_CENSUS, its_keys, terms) for its_keys in keys))
    index_version, streams, incidents, *counts = map(sum, zip(*shards, strict=True))
    return Census(index_version, streams, incidents, counts)


async def existing(store: Store, names: Iterable[str]) -> set[str]:
    """Those of these names that a stream has."""
    shares: defaultdict[int, list[str]] = defaultdict(list)
    for name in names:
        shares[shard_of(name)].append(name)
    found = await asyncio.gather(
        *(store.connection.run(_MEMBERS, [store.shards[shard].names], some) for shard, some in shares.items())
    )
    return {name for pair in zip(shares.values(), found, strict=True) for name in compress(*pair)}


async def _find_in(store: Store, keys: ShardKeys, terms: Sequence[str], text: str, after: str, count: int) -> list[str]:
    key, lead = (keys.index, index_entry(terms[0], "")) if terms else (keys.names, "")
    at_once = _SIFTED_AT_ONCE if text or terms[1:] else count
    found: list[str] = []
    while len(found) < count:
        low, high = f"({lead}{after}".encode(), f"({lead}".encode() + b"\xff"
        entries = await store.connection.call("ZRANGEBYLEX", key, low, high, "LIMIT", 0, at_once)
        names = [entry.decode()[len(lead) :] for entry in entries]
        fitting = [name for name in names if text in name.casefold()]
        for term in terms[1:]:
            if fitting:
                has_term = await store.connection.run(_MEMBERS, [keys.index], [index_entry(term, n) for n in fitting])
                fitting = list(compress(fitting, has_term))
        found += fitting
        if len(names) < at_once:
            break
        after = names[-1]
    return found


async def find(store: Store, terms: Sequence[str], text: str, after: str, count: int) -> list[str]:
    """The first names after this one that have all the terms, and hold the text in any case."""
    pages = await asyncio.gather(
        *(_find_in(store, keys, terms, text.casefold(), after, count) for keys in store.shards)
    )
    return list(islice(heapq.merge(*pages), count))
