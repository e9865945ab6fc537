"""What is known of metrics across requests and replicas: their declared types, and which belong together.

Prometheus sends metadata apart from samples, and splits a histogram's series among its shards' requests.
"""

import hashlib
import secrets
import time
from collections.abc import Collection, Iterable

from app.formats.batch import Batch
from app.formats.counters import Basis, Guess, family_part
from app.formats.series import metric_of
from app.store.store import Store

_PARTS = ("sum", "count", "bucket", "quantile")
_COUNTER, _GAUGE, _DISPUTED, _SEEN = b"counter", b"gauge", b"disputed", b"seen"
_DECLARED = {_COUNTER: Guess(True, Basis.SENDER), _GAUGE: Guess(False, Basis.SENDER)}
_OF_A_FAMILY = Guess(True, Basis.FAMILY)
# Facts lapse, like the receipts among which they are kept, and senders that still run state them again.
_SECONDS_KEPT, _SECONDS_CACHED, _MOST_CACHED = 86_400, 600, 200_000
# All lie in one shard, so that one commit writes them with the token that changes whenever one does.
_SHARD, _VERSION = 0, "version"


def _digest(fact: str) -> str:
    return f"family:{hashlib.sha256(fact.encode()).hexdigest()[:32]}"


class Families:
    """A process's view of the facts in Redis.

    An identity keeps the guess that it is given, so while no fact changes a request costs only one short read.
    """

    def __init__(self, store: Store) -> None:
        self._store = store
        self._cached: dict[str, bytes] = {}
        self._cached_until = 0.0
        # Stands for `_cached` in identities, which would otherwise keep old facts in memory.
        self._view = object()

    async def inform(self, batch: Batch, declared: Collection[tuple[str, bool]]) -> None:
        """Record what a request shows, and give each of its provisional identities the best guess that is known."""
        if not declared and not any(identity.provisional for identity in batch.identities):
            return
        if news := await self._consult(batch, declared):
            await self._write(news)
            await self._consult(batch, ())

    async def _consult(self, batch: Batch, declared: Collection[tuple[str, bool]]) -> dict[str, bytes]:
        """Gives the facts that are new. If there are none, it has brought the identities' guesses up to date."""
        await self._check_view()
        view, facts = self._view, self._cached
        uninformed = [one for one in batch.identities if one.informed_by is not view and one.provisional]
        metrics = [metric_of(identity.name) for identity in uninformed]
        parts = [family_part(metric, one.labels or {}) for metric, one in zip(metrics, uninformed, strict=True)]
        seen = {part for part in parts if part}
        wanted = {f"type:{metric}" for metric in {*metrics, *(metric for metric, _ in declared)}}
        wanted |= {f"{part}:{family}" for family, _ in seen for part in _PARTS}
        if unread := [fact for fact in wanted if fact not in facts]:
            facts |= await self._fetch(unread)
        if not (news := _news(facts, seen, declared)):
            for identity, metric, part in zip(uninformed, metrics, parts, strict=True):
                if (own := identity.provisional) and own.basis is not Basis.SENDER:
                    identity.guess = _best_guess(own, facts[f"type:{metric}"], part, facts)
                identity.informed_by = view
        return news

    async def _check_view(self) -> None:
        """Begins a new one if any fact has changed, or if this one is old or large."""
        version, now = await self._fetch([_VERSION]), time.monotonic()
        if (
            self._cached.get(_VERSION) != version[_VERSION]
            or now > self._cached_until
            or len(self._cached) > _MOST_CACHED
        ):
            self._cached, self._cached_until, self._view = version, now + _SECONDS_CACHED, object()

    async def _fetch(self, facts: list[str]) -> dict[str, bytes]:
        """Empty for those that are not known."""
        found = await self._store.receipts(_SHARD, [_digest(fact) for fact in facts])
        return dict(zip(facts, found, strict=True))

    async def _write(self, news: dict[str, bytes]) -> None:
        facts = news | {_VERSION: secrets.token_bytes(8)}
        await self._store.keep_receipts(_SHARD, {_digest(fact): facts[fact] for fact in facts}, _SECONDS_KEPT)


def _news(
    facts: dict[str, bytes], seen: Iterable[tuple[str, str]], declared: Iterable[tuple[str, bool]]
) -> dict[str, bytes]:
    news = {fact: _SEEN for family, part in seen if not facts[fact := f"{part}:{family}"]}
    for metric, is_counter in declared:
        fact, stated = f"type:{metric}", _COUNTER if is_counter else _GAUGE
        # Jobs may use one name for both, and their streams must not change over at each one's turn.
        if (before := news.get(fact, facts[fact])) not in (stated, _DISPUTED):
            news[fact] = _DISPUTED if before else stated
    return news


def _best_guess(own: Guess, declared: bytes, part: tuple[str, str] | None, facts: dict[str, bytes]) -> Guess:
    if declared:
        return _DECLARED.get(declared) or Guess(own.is_counter, Basis.DISPUTED)
    if part and part[1] in ("sum", "count") and any(facts[f"{one}:{part[0]}"] for one in _PARTS if one != part[1]):
        return _OF_A_FAMILY
    return own
