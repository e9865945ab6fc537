"""Streams that have gone quiet: no-data incidents, and expiry.

An observation does not move its stream's deadline. When one falls due, it is checked and, usually, set anew.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from app import metrics, times
from app.background import each_regardless
from app.errors import Unavailable
from app.logs import ThrottledLog
from app.settings import Settings
from app.store.commit import Commit
from app.store.store import Store
from app.streams import incidents
from app.streams.metadata import INCIDENT_KINDS
from app.streams.shard_queue import ShardQueue
from app.streams.stream import Stream
from app.streams.transaction import Operation, Transaction
from monitors import quoted

_AT_ONCE = 200
# Nothing could arrive while the service was down, so producers get up to this long to be heard again.
_LONGEST_BENEFIT_OF_DOUBT = 300 * times.SECOND


def _due(stream: Stream, seconds: float | None, up_since: int) -> int | None:
    wait = round((seconds or 0) * times.SECOND)
    return max(stream.arrived + wait, up_since + min(wait, _LONGEST_BENEFIT_OF_DOUBT)) if seconds else None


def _deadlines(stream: Stream, up_since: int) -> tuple[int | None, int | None]:
    """For a no-data incident, and for the stream's own expiry."""
    options = stream.options
    every = None if "no_data" in stream.metadata.incidents else options.expect_every
    silence = every and every + (options.grace or every)
    return _due(stream, silence, up_since), _due(stream, options.expire_after, up_since)


def has_own_deadline(stream: Stream) -> bool:
    """Whether the stream's options say when it is missing data or expires."""
    return bool(stream.options.expect_every or stream.options.expire_after)


def schedule(transaction: Transaction, stream: Stream, up_since: int = 0) -> None:
    """Set when the stream is next checked. `up_since` is the time from which it could have been heard."""
    transaction.commit.set_deadline(stream.name, min(filter(None, _deadlines(stream, up_since)), default=None))


def _postpone(commit: Commit, name: str, now: int) -> None:
    """A stream that cannot be checked must not stay at the head of those that are overdue."""
    commit.set_deadline(name, now + times.HOUR)
    commit.set_arrival(name, now)


@dataclass
class CheckAbsence(Operation[None]):
    """Checks streams whose deadlines have passed."""

    names: list[str]
    up_since: int

    alone = True

    async def apply(self, transaction: Transaction) -> None:
        """Expire each stream, open its no-data incident, or just set its next deadline."""
        for name in self.names:
            if isinstance(stream := transaction.streams[name], Stream):
                self._check(transaction, stream)
            elif stream is None:
                transaction.commit.delete(name)
            else:
                _postpone(transaction.commit, name, transaction.now)

    def _check(self, transaction: Transaction, stream: Stream) -> None:
        no_data, expiry = _deadlines(stream, self.up_since)
        idle = None if has_own_deadline(stream) else transaction.settings.expire_idle_seconds
        if (expiry := expiry or _due(stream, idle, self.up_since)) and expiry <= transaction.now:
            for kind in INCIDENT_KINDS:
                incidents.resolve(transaction, stream, kind, "expired")
            transaction.delete(stream.name)
            return
        if no_data and no_data <= transaction.now:
            incidents.open_no_data(transaction, stream)
        schedule(transaction, stream, self.up_since)
        since = expiry - round(idle * times.SECOND) if idle and expiry else transaction.now
        transaction.commit.set_arrival(stream.name, since)


class AbsenceWatch:
    """Background work that finds overdue streams, and has their shards' queues check them."""

    def __init__(self, store: Store, settings: Settings, queues: Sequence[ShardQueue]) -> None:
        self._store, self._settings, self._queues = store, settings, queues
        self._up_since: list[int] = []
        """When each shard could first hear its streams: at the first pass, or at the end of its last outage."""
        self._log = ThrottledLog()

    async def step(self) -> float:
        """One pass over all shards. Gives the seconds to rest."""
        self._up_since = self._up_since or [times.now()] * len(self._queues)
        busy = await each_regardless(map(self._check_shard, range(len(self._queues))))
        return 0.05 if any(busy) else 0.5

    async def _check_shard(self, shard: int) -> bool:
        now, idle = times.now(), self._settings.expire_idle_seconds
        try:
            names = await self._store.overdue(shard, now, now - round(idle * times.SECOND) if idle else None, _AT_ONCE)
            if names:
                await self._check(shard, names)
        except Unavailable:
            self._up_since[shard] = times.now()
            raise
        return len(names) >= _AT_ONCE

    async def _check(self, shard: int, names: list[str]) -> None:
        try:
            await self._queues[shard].submit(CheckAbsence(names, self._up_since[shard]))
        except Unavailable:
            raise
        except Exception as error:
            if len(names) > 1:
                # Nothing was committed. Each goes again by itself, so that only the one at fault is left out.
                for name in names:
                    await self._check(shard, [name])
                return
            metrics.background_failures.labels("absence").inc()
            self._log.warn("failed", f"The stream {quoted(names[0])} cannot be checked for missing data.", error)
            _postpone(commit := Commit(self._store.shards[shard], 0), names[0], times.now())
            await commit.send(self._store.connection)
