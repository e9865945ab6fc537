"""What is known of metrics across requests and replicas: their declared types, and which belong together.

Prometheus sends metadata apart from samples, and splits a histogram's series among its shards' requests.
"""

import hashlib
import secrets
import time
from collections.abc import Collection, Iterable

from app.formats.counters import Basis, Guess, family_part
from app.formats.series import Series
from app.store.commit import Commit
from app.store.store import Store

_PARTS = ("sum", "count", "bucket", "quantile")
_COUNTER, _GAUGE, _DISPUTED, _SEEN = b"counter", b"gauge", b"disputed", b"seen"
_DECLARED = {_COUNTER: Guess(True, Basis.SENDER), _GAUGE: Guess(False, Basis.SENDER)}
_OF_A_FAMILY = Guess(True, Basis.FAMILY)
# Facts lapse, like the receipts among which they are kept, and senders that still run state them again.
_SECONDS_KEPT, _SECONDS_CACHED, _MOST_CACHED = 86_400, 600, 200_000
# All lie in one shard, so that one read gives them with the token that changes whenever one does.
_SHARD, _VERSION = 0, "version"


def _digest(fact: str) -> str:
    return f"family:{hashlib.sha256(fact.encode()).hexdigest()[:32]}"


class Families:
    """A process's view of the facts in Redis. While none changes, it costs a request one short read."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._cached: dict[str, bytes] = {}
        self._cached_until = 0.0

    async def inform(self, batch: list[Series], declared: Collection[tuple[str, bool]]) -> None:
        """Record what a request shows, and give each of its series the best guess that is known."""
        metrics = [series.metric for series in batch]
        parts = [family_part(metric, series.labels or {}) for metric, series in zip(metrics, batch, strict=True)]
        seen = {part for part in parts if part}
        facts = await self._read(
            {f"type:{metric}" for metric in (*metrics, *(metric for metric, _ in declared))}
            | {f"{part}:{family}" for family, _ in seen for part in _PARTS}
        )
        news = {fact: _SEEN for family, part in seen if not facts[fact := f"{part}:{family}"]}
        for metric, is_counter in declared:
            fact, stated = f"type:{metric}", _COUNTER if is_counter else _GAUGE
            # Jobs may use one name for both, and their streams must not change over at each one's turn.
            if (before := news.get(fact, facts[fact])) not in (stated, _DISPUTED):
                news[fact] = _DISPUTED if before else stated
        if news:
            await self._write(news)
            facts |= news
        for series, metric, part in zip(batch, metrics, parts, strict=True):
            if series.guess is None or series.guess.basis is not Basis.SENDER:
                series.guess = _best_guess(series, facts[f"type:{metric}"], part, facts)

    async def _fetch(self, facts: Iterable[str]) -> dict[str, bytes]:
        names = [_VERSION, *facts]
        _, found = await self._store.load(_SHARD, {}, [_digest(name) for name in names])
        return dict(zip(names, found, strict=True))

    async def _read(self, facts: set[str]) -> dict[str, bytes]:
        """Empty for those that are not known."""
        if time.monotonic() > self._cached_until or len(self._cached) > _MOST_CACHED:
            self._cached, self._cached_until = {}, time.monotonic() + _SECONDS_CACHED
        cached = self._cached
        fetched = await self._fetch([fact for fact in facts if fact not in cached])
        if cached.get(_VERSION, fetched[_VERSION]) == fetched[_VERSION]:
            cached |= fetched
        else:
            cached = self._cached = await self._fetch(facts)
        return {fact: cached[fact] for fact in facts}

    async def _write(self, news: dict[str, bytes]) -> None:
        commit = Commit(self._store.shards[_SHARD], 0)
        for fact, content in (news | {_VERSION: secrets.token_bytes(8)}).items():
            commit.keep_receipt(_digest(fact), content, _SECONDS_KEPT)
        await commit.send(self._store.connection)


def _best_guess(series: Series, declared: bytes, part: tuple[str, str] | None, facts: dict[str, bytes]) -> Guess | None:
    if declared:
        return _DECLARED.get(declared) or Guess(series.is_counter, Basis.DISPUTED)
    if part and part[1] in ("sum", "count") and any(facts[f"{one}:{part[0]}"] for one in _PARTS if one != part[1]):
        return _OF_A_FAMILY
    return series.guess
