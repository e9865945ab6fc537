"""Streams that have gone quiet: no-data incidents, the end of a series, and expiry.

An observation does not move its stream's deadline. When one falls due, it is checked and, usually, set anew.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from app import metrics, times
from app.background import each_regardless
from app.errors import Unavailable
from app.logs import ThrottledLog
from app.settings import Settings
from app.store.commit import Commit
from app.store.store import Store
from app.streams import ending, incidents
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


class _Deadlines(NamedTuple):
    """Each is None if it does not apply to the stream as it now is."""

    no_data: int | None
    end: int | None
    expiry: int | None


def _deadlines(transaction: Transaction, stream: Stream, up_since: int, usual_silence: float = 0) -> _Deadlines:
    options, metadata = stream.options, stream.metadata
    every = None if metadata.missed_at or "no_data" in metadata.incidents else options.expect_every
    # One that expects data is first reported missing. One that was only configured has no series to end.
    has_begun = stream.count or stream.bucket or len(stream.held) or metadata.missed_at
    can_end = has_begun and not (every or metadata.has_ended)
    silences = (
        every and every + (options.grace or every),
        max(ending.shortest_silence(transaction, stream), usual_silence) if can_end else None,
        options.expire_after if has_own_deadline(stream) else transaction.settings.expire_idle_seconds,
    )
    return _Deadlines(*(_due(stream, seconds, up_since) for seconds in silences))


def has_own_deadline(stream: Stream) -> bool:
    """Whether the stream's options say when it is missing data or expires."""
    return bool(stream.options.expect_every or stream.options.expire_after)


def schedule(transaction: Transaction, stream: Stream, up_since: int = 0, usual_silence: float = 0) -> None:
    """Set when the stream is next checked. `up_since` is the time from which it could have been heard."""
    deadlines = _deadlines(transaction, stream, up_since, usual_silence)
    transaction.commit.set_deadline(stream.name, min(filter(None, deadlines), default=None))


def mark_stale(transaction: Transaction, stream: Stream, time: int) -> None:
    """Note that the sender has marked the series stale at this time, unless a later sample has already come."""
    latest = max([stream.watermark, *stream.held["time"].tolist()])
    if time > latest and not stream.metadata.is_stale:
        stream.metadata = stream.metadata._replace(is_stale=True)
        schedule(transaction, stream)


def note_arrival(transaction: Transaction, stream: Stream) -> None:
    """Note that samples have been accepted, which puts an end to any absence. The caller must `schedule` it."""
    silence, stream.arrived = (transaction.now - stream.arrived) / times.SECOND, transaction.now
    if stream.metadata.is_absent:
        incidents.resolve(transaction, stream, "no_data", "data_returned")
        ending.resume(transaction, stream, silence)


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
        """Expire each stream, open its no-data incident, end it, or just set its next deadline."""
        for name in self.names:
            if isinstance(stream := transaction.streams[name], Stream):
                await self._check(transaction, stream)
            elif stream is None:
                transaction.commit.delete(name)
            else:
                _postpone(transaction.commit, name, transaction.now)

    async def _check(self, transaction: Transaction, stream: Stream) -> None:
        def has_passed(deadline: int | None) -> bool:
            return deadline is not None and deadline <= transaction.now

        if (no_data := incidents.active(stream, "no_data")) and not stream.metadata.missed_at:
            # Release 0.1.0 opened it.
            stream.metadata = stream.metadata._replace(missed_at=times.parse(no_data.opened_at))
        deadlines, usual_silence = _deadlines(transaction, stream, self.up_since), 0.0
        if has_passed(deadlines.expiry):
            for kind in INCIDENT_KINDS:
                incidents.resolve(transaction, stream, kind, "expired")
            transaction.delete(stream.name)
            return
        if has_passed(deadlines.no_data):
            incidents.open_no_data(transaction, stream)
            stream.metadata = stream.metadata._replace(missed_at=transaction.now, has_ended=False)
        elif has_passed(deadlines.end):
            usual_silence = await ending.longest_usual_silence(transaction, stream)
            if has_passed(_deadlines(transaction, stream, self.up_since, usual_silence).end):
                ending.end(transaction, stream)
        schedule(transaction, stream, self.up_since, usual_silence)
        transaction.commit.set_arrival(stream.name, transaction.now)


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

    def _unchecked_since(self, shard: int, now: int) -> int | None:
        """Streams last checked before this time are checked whatever their deadline.

        That may be missing or out of date: after an upgrade, a restore or a change of settings.
        """
        if idle := self._settings.expire_idle_seconds:
            return now - min(round(idle * times.SECOND), times.HOUR)
        # Nothing can end sooner, and a service that has just started has enough to load.
        grace = min(self._settings.end_after_seconds * times.SECOND, _LONGEST_BENEFIT_OF_DOUBT)
        return now - times.HOUR if now >= self._up_since[shard] + grace else None

    async def _check_shard(self, shard: int) -> bool:
        now = times.now()
        try:
            names = await self._store.overdue(shard, now, self._unchecked_since(shard, now), _AT_ONCE)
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
