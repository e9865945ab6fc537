"""Letting held samples go on when their time is up, though nothing more has arrived.

Every process does this. Taking samples out of the hold and watching them is one commit, so each counts once.
"""

from collections import defaultdict
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field

from app import metrics, times
from app.background import each_regardless
from app.errors import Unavailable
from app.formats.batch import Batch
from app.formats.series import Series
from app.logs import ThrottledLog
from app.store import catalogue
from app.store.keys import shard_of
from app.store.store import Store
from app.streams import holding
from app.streams.ingest import Ingest, Ingested, LimitsNeeded
from app.streams.rules import Rules
from app.streams.stream import Stream
from app.streams.transaction import Transaction
from monitors import quoted

_STREAMS_AT_ONCE = 500
_SAMPLES_AT_ONCE = 500
_SECONDS_BETWEEN_LOOKS = 0.25


@dataclass
class Release(Ingest):
    """An ingest of no new samples, for streams that the index lists as due."""

    listed: list[tuple[int, str]] = field(default_factory=list)

    creates = opens_its_streams = False

    def __post_init__(self) -> None:
        self.names = list({name for _, name in self.listed})

    async def apply(self, transaction: Transaction) -> Ingested | LimitsNeeded:
        """Let the samples that are due go on, and clear index entries that no stream stands behind."""
        streams, outcome = transaction.streams, Ingested()
        holders = [Series(name) for name in self.names if isinstance(streams[name], Stream)]
        if needed := await self._take(transaction, holders, outcome):
            return needed
        for due, name in self.listed:
            stream, term = streams[name], holding.release_term(due)
            # Deleting an unreadable stream leaves its entry behind.
            if stream is None or (isinstance(stream, Stream) and term not in stream.saved.terms):
                transaction.commit.reindex(name, {term}, set())
        return outcome


class ReleaseWatch:
    """Finds the streams that are due, and releases their samples through `ingest`."""

    def __init__(self, store: Store, rules: Rules, ingest: Callable[[int, Ingest], Awaitable[Ingested]]) -> None:
        self._store, self._rules, self._ingest = store, rules, ingest
        self._log = ThrottledLog()

    async def step(self) -> float:
        """One pass over all that is due. Gives the seconds to rest."""
        after, now = "", times.now()
        while True:
            entries = await catalogue.find(self._store, [holding.RELEASE_TERM], "", after, _STREAMS_AT_ONCE)
            due = [entry for entry in map(holding.read_entry, entries) if entry[0] <= now]
            shares: defaultdict[int, list[tuple[int, str]]] = defaultdict(list)
            for entry in due:
                shares[shard_of(entry[1])].append(entry)
            await each_regardless(self._release(*share) for share in shares.items())
            if len(due) < _STREAMS_AT_ONCE:
                return _SECONDS_BETWEEN_LOOKS
            # What cannot be released stays listed, and must not hold up the streams behind it.
            after = entries[-1]

    async def _release(self, shard: int, due: list[tuple[int, str]]) -> None:
        try:
            await self._ingest(shard, Release(Batch.of([]), self._rules, most_released=_SAMPLES_AT_ONCE, listed=due))
        except Unavailable:
            raise
        except Exception as error:
            if len(due) > 1:
                await each_regardless(self._release(shard, [entry]) for entry in due)
            else:
                metrics.background_failures.labels("releasing").inc()
                self._log.warn("failed", f"The samples that {quoted(due[0][1])} holds cannot be released.", error)
