"""About how many streams a webhook matches, which is how many share its budget."""

import math
import time
from collections.abc import AsyncIterator

from app.patterns import Selector, fits
from app.store.keys import SHARDS, ShardKeys, label_term
from app.store.store import Store

# A shard is a random sample of the streams. So many matches put the estimate within about a tenth.
_ENOUGH_MATCHES = 100
_SECONDS_KEPT, _TOLERATED_GROWTH = 300, 0.1
_AT_ONCE = 2_000


class FleetSize:
    """Estimates it, and keeps the estimate until it is old or the number of all streams has changed."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._selector: Selector | None = None
        self._matching, self._total, self._expiry = 0, 0, 0.0

    async def of(self, selector: Selector) -> int:
        """At least 1."""
        total = await self._store.count_streams()
        if selector.stream == "*" and not selector.labels:
            return max(total, 1)
        is_alike = selector == self._selector and math.isclose(total, self._total, rel_tol=_TOLERATED_GROWTH)
        if not is_alike or time.monotonic() > self._expiry:
            self._matching = await self._estimate(selector)
            self._selector, self._total, self._expiry = selector, total, time.monotonic() + _SECONDS_KEPT
        return max(self._matching, 1)

    async def _estimate(self, selector: Selector) -> int:
        matches = 0
        for looked_at, shard in enumerate(self._store.shards, 1):
            matches += await self._count(selector, shard)
            if matches >= _ENOUGH_MATCHES:
                return round(matches * SHARDS / looked_at)
        return matches

    async def _count(self, selector: Selector, shard: ShardKeys) -> int:
        names = {name async for name in self._entries(shard.names, "") if fits(selector.stream, name)}
        for label, pattern in selector.labels.items():
            pairs = [entry.partition("\0") async for entry in self._entries(shard.index, label_term(f"{label}="))]
            names &= {name for value, _, name in pairs if fits(pattern, value)}
        return len(names)

    async def _entries(self, key: str, prefix: str) -> AsyncIterator[str]:
        async for page in self._store.connection.sorted_members(key, prefix, _AT_ONCE):
            for entry in page:
                yield entry.decode(errors="replace").removeprefix(prefix)
