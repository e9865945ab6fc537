"""A shard's queue. All that waits while one commit is under way goes into the next."""

import asyncio
import contextlib
import random
import time
from collections import deque
from typing import Any, TypeAlias

from app import metrics
from app.errors import Refusal, Unavailable, Unreadable
from app.settings import Settings
from app.store.commit import Commit
from app.store.keys import SHARDS
from app.store.store import Found, Store
from app.streams import persistence, upgrading
from app.streams.cache import Cache
from app.streams.stream import Stream
from app.streams.transaction import Operation, Outcome, Transaction

_Waiting: TypeAlias = tuple[Operation[Any], asyncio.Future[Any]]
_STREAMS_PER_COMMIT = 1_000
_SECONDS_OF_RETRIES = 20
# After a conflict, other processes are evidently at work, and looking first is cheaper than failing.
_WARY_SECONDS = 5


class ShardQueue:
    """Applies one shard's operations in order, many to a commit, and again if another process came first."""

    def __init__(self, store: Store, settings: Settings, shard: int, creating: asyncio.Lock) -> None:
        self._store, self._settings, self._shard, self._creating = store, settings, shard, creating
        self._waiting: deque[_Waiting] = deque()
        self._worker: asyncio.Task[None] | None = None
        self._cache = Cache(settings.cache_megabytes * 2**20 // SHARDS)
        self._clock = 0
        self._wary_until = 0.0

    def submit(self, operation: Operation[Outcome]) -> asyncio.Future[Outcome]:
        """Queue an operation. The future gives its outcome once it is committed, or raises its refusal."""
        loop = asyncio.get_running_loop()
        future: asyncio.Future[Outcome] = loop.create_future()
        self._waiting.append((operation, future))
        if self._worker is None:
            self._worker = loop.create_task(self._work())
        return future

    async def _work(self) -> None:
        try:
            while self._waiting:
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
                        continue
                    outcomes = [error]
                for (_, future), outcome in zip(group, outcomes, strict=True):
                    if not future.done():
                        (future.set_exception if isinstance(outcome, Exception) else future.set_result)(outcome)
        finally:
            self._worker = None

    def _next_group(self) -> list[_Waiting]:
        group = [self._waiting.popleft()]
        streams = len(group[0][0].names)
        while self._waiting and streams < _STREAMS_PER_COMMIT and not (group[0][0].alone or self._waiting[0][0].alone):
            group.append(self._waiting.popleft())
            streams += len(group[-1][0].names)
        return group

    async def _commit(self, operations: list[Operation[Any]]) -> list[Any]:
        deadline, pause = time.monotonic() + _SECONDS_OF_RETRIES, 0.0
        while (outcomes := await self._attempt(operations)) is None:
            metrics.conflicts.inc()
            self._wary_until = time.monotonic() + _WARY_SECONDS
            if time.monotonic() > deadline:
                raise Unavailable("other processes keep changing the same streams; send this again")
            await asyncio.sleep(random.uniform(0, pause))
            pause = min(2 * pause + 0.001, 0.02)
        return outcomes

    async def _attempt(self, operations: list[Operation[Any]]) -> list[Any] | None:
        if (transaction := await self._begin(operations)) is None:
            return None
        streams = transaction.streams
        creates = None in streams.values() and any(operation.creates for operation in operations)
        outcomes: list[Any] = []
        async with self._creating if creates else contextlib.nullcontext():
            if creates:
                transaction.room = self._settings.max_streams - await self._store.count_streams()
            for operation in operations:
                try:
                    outcomes.append(await operation.apply(transaction))
                except Unavailable:
                    raise
                except Refusal as refusal:
                    outcomes.append(refusal)
            committed = await transaction.finish()
        self._clock = transaction.commit.clock
        if not committed:
            return None
        for stream in streams.values():
            if isinstance(stream, Stream):
                self._cache.keep(stream)
        return outcomes

    async def _begin(self, operations: list[Operation[Any]]) -> Transaction | None:
        """None if another process came first."""
        names = dict.fromkeys(name for operation in operations for name in operation.names)
        streams: dict[str, Stream | Unreadable | None] = {name: self._cache.take(name) for name in names}
        digests = [operation.receipt for operation in operations if operation.receipt]
        look_at_all = bool(digests) or time.monotonic() < self._wary_until
        heads = {
            name: stream.saved.head if isinstance(stream, Stream) else b""
            for name, stream in streams.items()
            if stream is None or look_at_all
        }
        receipts: list[bytes] = []
        if heads:
            found, receipts = await self._store.load(self._shard, heads, digests)
            for name, stored in zip(heads, found, strict=True):
                if stored is Found.UNCHANGED:
                    continue
                if heads[name]:
                    self._wary_until = time.monotonic() + _WARY_SECONDS
                streams[name] = persistence.restore(name, stored) if stored is Found.FOREIGN or stored.head else None
            if (outdated := upgrading.outdated_among(streams)) and not await self._upgrade(streams, outdated):
                return None
        return self._transaction(streams, dict(zip(digests, receipts, strict=True)))

    async def _upgrade(self, streams: dict[str, Stream | Unreadable | None], outdated: list[str]) -> bool:
        """Whole histories are rewritten, which is too much for one commit of many streams. So these come first."""
        all_committed = True
        streams |= dict.fromkeys(outdated)
        async for some in upgrading.upgraded(self._store, self._settings, self._shard, outdated):
            carried: dict[str, Stream | Unreadable | None] = {name: stream for name, (stream, _) in some.items()}
            all_committed &= await self._transaction(carried, {}).finish()
            streams |= carried
        return all_committed

    def _transaction(self, streams: dict[str, Stream | Unreadable | None], receipts: dict[str, bytes]) -> Transaction:
        commit = Commit(self._store.shards[self._shard], self._clock)
        return Transaction(self._store, self._settings, self._shard, commit, streams, receipts)
