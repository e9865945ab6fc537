"""Letting held samples go on when their time is up, though nothing more has arrived.

Every process does this. Taking samples out of the hold and watching them is one commit, so each counts once.
"""

import asyncio
import math
from collections import defaultdict
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field

from app import times
from app.formats.series import Series
from app.store import catalogue
from app.store.keys import shard_of
from app.store.store import Store
from app.streams import holding
from app.streams.ingest import Ingest, Ingested
from app.streams.intake import Intake, Limits
from app.streams.rules import Rules
from app.streams.stream import Stream
from app.streams.transaction import Transaction

_STREAMS_AT_ONCE = 500
_SAMPLES_AT_ONCE = 500
_SECONDS_BETWEEN_LOOKS = 0.25


@dataclass
class Release(Ingest):
    """An ingest of no new samples, for streams that the index lists as due."""

    listed: list[tuple[int, str]] = field(default_factory=list)

    creates = False

    async def apply(self, transaction: Transaction) -> Ingested:
        streams, outcome = transaction.streams, Ingested()
        holders = [series for series in self.batch if isinstance(streams[series.name], Stream)]
        await self._take(transaction, holders, outcome)
        for due, name in self.listed:
            stream, term = streams[name], holding.release_term(due)
            # Deleting an unreadable stream leaves its entry behind.
            if stream is None or (isinstance(stream, Stream) and term not in stream.saved_terms):
                transaction.commit.reindex(name, {term}, set())
        return outcome

    def _limits(self, transaction: Transaction) -> Limits:
        # These samples were accepted and cannot be refused now. Much work is spread over several commits instead.
        return Limits(steps=math.inf, released=_SAMPLES_AT_ONCE)

    def _check_work(self, intake: Intake) -> None:
        """`_limits` bounds it."""


class ReleaseWatch:
    """Finds the streams that are due, and releases their samples through `ingest`."""

    def __init__(self, store: Store, rules: Rules, ingest: Callable[[int, Ingest], Awaitable[Ingested]]) -> None:
        self._store, self._rules, self._ingest = store, rules, ingest

    async def step(self) -> float:
        """One pass over all that is due. Gives the seconds to rest."""
        after, now, failure = "", times.now(), None
        while True:
            entries = await catalogue.find(self._store, [holding.RELEASE_TERM], "", after, _STREAMS_AT_ONCE)
            due = [entry for entry in map(holding.read_entry, entries) if entry[0] <= now]
            # What cannot be released must not hold up the streams behind it.
            failure = await self._release(due) or failure
            if len(due) < _STREAMS_AT_ONCE:
                break
            after = entries[-1]
        if failure:
            raise failure
        return _SECONDS_BETWEEN_LOOKS

    async def _release(self, due: list[tuple[int, str]]) -> BaseException | None:
        shares: defaultdict[int, list[tuple[int, str]]] = defaultdict(list)
        for entry in due:
            shares[shard_of(entry[1])].append(entry)
        commits = (
            self._ingest(
                shard, Release([Series(name) for name in {name for _, name in share}], self._rules, listed=share)
            )
            for shard, share in shares.items()
        )
        replies = await asyncio.gather(*commits, return_exceptions=True)
        return next((reply for reply in replies if isinstance(reply, BaseException)), None)
