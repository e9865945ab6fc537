"""A shard's queue. All that waits while one commit is under way goes into the next."""

import asyncio
import contextlib
import math
import random
import time
from collections import deque
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from itertools import chain, filterfalse
from typing import Any, TypeAlias

from app import metrics, times
from app.errors import Refusal, Unavailable, Unreadable
from app.logs import ThrottledLog
from app.settings import Settings
from app.store import subscriptions
from app.store.commit import Commit
from app.store.keys import SHARDS
from app.store.mirror import News, Position
from app.store.store import Store, StoredStream
from app.streams import persistence, upgrading
from app.streams.cache import Cache
from app.streams.gate import Gate
from app.streams.plain import Lane
from app.streams.stream import Stream, catch_up
from app.streams.tails import Compactor
from app.streams.transaction import Operation, Outcome, Streams, Transaction
from monitors import is_ready

_Waiting: TypeAlias = tuple[Operation[Any], asyncio.Future[Any]]
_STREAMS_PER_COMMIT = 1_000
_SECONDS_OF_RETRIES = 20
# Once other processes are at work on the same streams, it looks before each of so many commits. A look costs about
# a hundredth of a commit that fails, whose streams must all be restored.
_WARY_COMMITS = 100
# A stream that is not kept in memory runs all its rows since the snapshot for every request. So it has them sooner.
_MOST_ROWS_RUN_AGAIN = 48


@dataclass
class Shared:
    """What a process's queues have in common."""

    creating: asyncio.Lock = field(default_factory=asyncio.Lock)
    """Held by a commit that may create streams."""
    gate: Gate = field(default_factory=Gate)
    lane: Lane = field(default_factory=Lane)


def _waves(operations: list[Operation[Any]]) -> Iterator[list[Operation[Any]]]:
    """The operations in order, in runs of which no two share a stream or a receipt."""
    wave: list[Operation[Any]] = []
    used: set[str] = set()
    for operation in operations:
        own = [*operation.names, operation.receipt] if operation.receipt else operation.names
        if not used.isdisjoint(own):
            yield wave
            wave, used = [], set()
        wave.append(operation)
        if operation is not operations[-1]:
            used.update(own)
    yield wave


class ShardQueue:
    """Applies one shard's operations in order, many to a commit, and again if another process came first."""

    def __init__(self, store: Store, settings: Settings, shard: int, shared: Shared) -> None:
        self._store, self._settings, self._shard = store, settings, shard
        self._creating, self._gate, self._lane = shared.creating, shared.gate, shared.lane
        self._waiting: deque[_Waiting] = deque()
        self._is_busy = False
        """Whether a commit is under way, or held at the gate."""
        self._worker: asyncio.Task[None] | None = None
        self._compacting: asyncio.Task[None] | None = None
        self._cache = Cache(settings.cache_megabytes * 2**20 // SHARDS, shared.lane.table)
        self._position = store.journals[shard].latest
        """How far the cache has followed the journal."""
        self._in_use: Collection[str] = ()
        self._compactor, self._log = Compactor(store.journals[shard], shard), ThrottledLog()
        self._clock = 0
        self._wary_commits = 0
        self._has_lease = False

    def known(self, name: str) -> Stream | None:
        """The stream as this process last committed or loaded it. It may change at the next `await`."""
        return None if name in self._in_use else self._cache.known(name)

    def submit(self, operation: Operation[Outcome]) -> asyncio.Future[Outcome]:
        """Queue an operation. The future gives its outcome once it is committed, or raises its refusal."""
        future: asyncio.Future[Outcome] = asyncio.get_running_loop().create_future()
        self._waiting.append((operation, future))
        self._gate.count(len(operation.names))
        if not self._is_busy:
            self._is_busy = True
            self._gate.hold(self._start)
        return future

    def _start(self) -> None:
        self._worker = asyncio.get_running_loop().create_task(self._work())

    async def _work(self) -> None:
        group = self._next_group()
        try:
            outcomes = await self._commit([operation for operation, _ in group])
        except Unavailable as error:
            # The rest would each wait for the same timeout.
            group += [self._waiting.popleft() for _ in range(len(self._waiting))]
            outcomes = [error] * len(group)
        except Exception as error:
            if len(group) > 1:
                # Nothing was committed. Each goes again by itself, so that only the one at fault fails.
                for operation, _ in group:
                    operation.alone = True
                self._waiting.extendleft(reversed(group))
                self._start()
                return
            outcomes = [error]
        except asyncio.CancelledError:
            self._is_busy = False
            raise
        for (_, future), outcome in zip(group, outcomes, strict=True):
            if not future.done():
                (future.set_exception if isinstance(outcome, Exception) else future.set_result)(outcome)
        self._is_busy = bool(self._waiting)
        if self._is_busy:
            self._gate.hold(self._start)
        if not (self._compacting or isinstance(outcomes[0], Unavailable)) and self._compactor.is_due(self._position):
            self._compacting = asyncio.create_task(self._compact(self._position))

    async def _compact(self, position: Position) -> None:
        try:
            await self._compactor.compact(position)
        except Exception as error:
            # Nothing is lost, and the next commit tries again.
            metrics.background_failures.labels("compaction").inc()
            if not isinstance(error, Unavailable):
                self._log.warn("compaction", "The journal cannot be compacted.", error)
        finally:
            self._compacting = None

    def _next_group(self) -> list[_Waiting]:
        group = [self._waiting.popleft()]
        streams = len(group[0][0].names)
        while self._waiting and streams < _STREAMS_PER_COMMIT and not (group[0][0].alone or self._waiting[0][0].alone):
            group.append(self._waiting.popleft())
            streams += len(group[-1][0].names)
        return group

    async def _commit(self, operations: list[Operation[Any]]) -> list[Any]:
        deadline, pause = 0.0, 0.0
        while (outcomes := await self._attempt(operations)) is None:
            metrics.conflicts.inc()
            self._wary_commits = _WARY_COMMITS
            # From the first conflict, since on a busy machine one attempt with a cold cache may take as long.
            deadline = deadline or time.monotonic() + _SECONDS_OF_RETRIES
            if time.monotonic() > deadline:
                raise Unavailable("other processes keep changing the same streams; send this again")
            await asyncio.sleep(random.uniform(0, pause))
            pause = min(2 * pause + 0.001, 0.02)
        return outcomes

    async def _attempt(self, operations: list[Operation[Any]]) -> list[Any] | None:
        names = dict.fromkeys(chain.from_iterable([operation.names for operation in operations]))
        transaction = Transaction(
            self._store, self._settings, self._shard, self._new_commit(), self._cache, self._lane,
            Streams(self._cache), {}, times.now(),
        )  # fmt: skip
        digests, outcomes = [operation.receipt for operation in operations if operation.receipt], None
        if digests or self._wary_commits or not all(map(self._cache.slots.__contains__, names)):
            await self._read(transaction, list(names), digests)
        self._in_use = names
        try:
            return (outcomes := await self._apply(transaction, operations))
        finally:
            self._in_use = ()
            # They may have changed in ways that Redis has not.
            for name in names if outcomes is None else ():
                self._cache.drop(name)

    async def _apply(self, transaction: Transaction, operations: list[Operation[Any]]) -> list[Any] | None:
        creates = None in transaction.streams.values() and any(operation.creates for operation in operations)
        outcomes: list[Any] = []
        async with self._creating if creates else contextlib.nullcontext():
            if creates:
                new = [name for name, stream in transaction.streams.items() if stream is None]
                count, transaction.awaited = await asyncio.gather(
                    self._store.count_streams(), subscriptions.subscribers(self._store, new)
                )
                transaction.room = self._settings.max_streams - count
            for wave in _waves(operations):
                if offers := [offer for operation in wave if (offer := operation.offer(transaction))]:
                    transaction.passes += 1
                    await self._lane.take(offers)
                for operation in wave:
                    try:
                        if not operation.opens_its_streams:
                            transaction.open(*operation.names)
                        outcomes.append(await operation.apply(transaction))
                    except Refusal as refusal:
                        if refusal.is_an_outage:
                            raise
                        outcomes.append(refusal)
                    if transaction.commit.due:
                        operation.left_due, transaction.commit.due = transaction.commit.due, []
            return outcomes if await self._finish(transaction) else None

    async def _finish(self, transaction: Transaction) -> bool:
        for name in transaction.resized:
            if not isinstance(stream := transaction.streams[name], Stream):
                continue
            if stream.awake and stream.since_snapshot > _MOST_ROWS_RUN_AGAIN and not self._cache.has_room_for(stream):
                transaction.open(name)
                stream.snapshot_is_due = True
        committed, news = await transaction.finish(self._position, self._has_lease)
        self._clock, self._has_lease = transaction.commit.clock, False
        changed = transaction.opened | transaction.resized if committed else ()
        for stream in [transaction.streams[name] for name in changed]:
            if isinstance(stream, Stream):
                self._cache.keep(stream)
        self._follow(news)
        return committed

    def _follow(self, news: News) -> None:
        self._position = news.position
        if news.numbers != range(0) and self._cache.follow(news.records()):
            self._wary_commits = _WARY_COMMITS

    async def _read(self, transaction: Transaction, names: list[str], digests: list[str]) -> None:
        """Give the transaction these streams and receipts, as they now are."""
        refused: dict[str, Unreadable] = {}
        while True:
            found, receipts = await self._load(names, digests)
            old = [name for name, one in found.items() if one and persistence.is_format_1(one) and name not in refused]
            if not old:
                break
            refused |= await self._upgrade(old)
        self._wary_commits = max(self._wary_commits - 1, 0)
        transaction.receipts, transaction.now = dict(zip(digests, receipts, strict=True)), times.now()
        for name, stored in found.items():
            known = self._cache.drop(name)
            stream = (refused.get(name) or persistence.restore(name, stored, known)) if stored else None
            if isinstance(stream, Stream):
                # One that was known is no newcomer to the cache.
                stream.cached_bytes, transaction.resized[name] = known.cached_bytes if known else 0, None
                if known and known.awake and math.isnan(stream.rests_at) and is_ready(stream.plan):
                    # It is about to be stepped, most likely, and would then hold up all the others of its request.
                    catch_up([stream])
                self._cache.add(stream)
            else:
                transaction.streams[name] = stream

    async def _load(self, names: list[str], digests: list[str]) -> tuple[dict[str, StoredStream | None], list[bytes]]:
        """Catch up with the journal. Gives those of the streams that the cache then lacks, and the receipts."""
        current = self._cache.slots
        missing, is_first = list(filterfalse(current.__contains__, names)), True
        while True:
            to_lease = self._cache.ids(names) if self._wary_commits else b""
            loaded = await self._store.load(self._shard, missing, digests, since=self._position, to_lease=to_lease)
            self._has_lease = loaded.has_lease
            self._follow(loaded.news)
            found = dict(zip(missing, loaded.streams, strict=True))
            if not (doubted := [name for name in filterfalse(current.__contains__, names) if name not in found]):
                return found, loaded.receipts
            # Should the news go on putting streams in doubt, reading them all puts an end to that.
            missing, is_first = [*missing, *doubted] if is_first else names, False

    async def _upgrade(self, names: list[str]) -> dict[str, Unreadable]:
        """Migrate streams of format 1, and give the refusals for those that cannot be.

        Whole histories are rewritten, which is too much for one commit of many streams.
        """
        refused = {}
        async for some in upgrading.upgraded(self._store, self._settings, self._shard, names):
            commit = self._new_commit()
            # A stream shrinks by it. And one that a full Redis would not migrate could not be deleted either.
            commit.frees_memory = True
            for name, stream in some.items():
                if isinstance(stream, Stream):
                    persistence.save(stream, commit, self._settings.history)
                else:
                    refused[name] = stream
            # Their heads change with every row, so comparing those is enough.
            await commit.send(self._store.connection)
        return refused

    def _new_commit(self) -> Commit:
        return Commit(self._store.shards[self._shard], self._clock)
