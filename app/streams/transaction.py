"""One attempt to change some of a shard's streams together."""

import contextlib
import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Generic, TypeVar

from app import metrics
from app.errors import Conflict, NotFound, Unreadable
from app.settings import Settings
from app.store.commit import Commit
from app.store.keys import SHARDS
from app.store.mirror import News, Position
from app.store.store import Store
from app.streams import packing, persistence
from app.streams.cache import Cache
from app.streams.conditions import CONDITIONS, condition_term
from app.streams.derived import lifetime, queues
from app.streams.history import Rows
from app.streams.metadata import Metadata
from app.streams.options import Options
from app.streams.plans import check_is_ready
from app.streams.stream import Stream, catch_up
from monitors import Monitor, Plan, quoted

if TYPE_CHECKING:
    from app.streams.plain import Lane, Offer

Outcome = TypeVar("Outcome")


def no_such_stream(name: str) -> NotFound:
    """The refusal for a name that no stream has."""
    return NotFound(f"there is no stream {quoted(name)}; POST an observation or PUT a config to create it", "name")


class Streams(dict[str, Stream | Unreadable | None]):
    """A transaction's streams by name, None if there is none. Those that it has not opened stay in the cache."""

    __slots__ = ("_cache",)

    def __init__(self, cache: Cache) -> None:
        self._cache = cache

    def __missing__(self, name: str) -> Stream | None:
        return self._cache.known(name)


@dataclass(slots=True)
class Transaction:
    """What operations work on: their streams, and the commit of the changes."""

    store: Store
    settings: Settings
    shard: int
    commit: Commit
    cache: Cache
    lane: "Lane"
    streams: Streams
    receipts: dict[str, bytes]
    now: int
    room: int = 0
    """How many more streams may be created."""
    awaited: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """The subscriptions to those that it may create."""

    passes: int = 0
    """How often the queue has taken its operations' rows to the lane."""
    opened: dict[str, None] = field(default_factory=dict)
    """The names of the streams that the commit saves."""
    resized: dict[str, None] = field(default_factory=dict)
    """Those of the streams that have been loaded or woken, for which the cache must charge anew."""
    _refused: list[str] = field(default_factory=list)
    _deleted: set[str] = field(default_factory=set)

    def open(self, *names: str) -> None:
        """Say that these streams may change by more than plain rows, or that the outcome rests on them.

        Raises `StillCompiling`, and opens none, if any cannot be run yet.
        """
        streams = {name: self.streams[name] for name in names}
        for stream in streams.values():
            if isinstance(stream, Stream):
                check_is_ready(stream.plan)
        self.streams.update(streams)
        for name in names:
            self.opened[name] = None
            self.cache.drop(name)

    def wake(self, names: list[str]) -> None:
        """Give these streams monitors that have taken all their rows."""
        seated = [stream for name in names if (stream := self.cache.drop(name))]
        catch_up(seated)
        for stream in seated:
            self.cache.add(stream)
            self.resized[stream.name] = None

    def monitor(self, name: str) -> Monitor | None:
        """The stream's, to be read. None if there is no such stream, or it is unreadable."""
        if (slot := self.cache.slots.get(name)) and (monitor := self.lane.table.monitor(slot)):
            return monitor
        self.wake([name] if slot else [])
        return stream.monitor if isinstance(stream := self.streams[name], Stream) else None

    def find(self, name: str) -> Stream | None:
        """The stream, or None if there is none. Raises `Unreadable`."""
        stream = self.streams[name]
        if isinstance(stream, Unreadable):
            raise stream
        return stream

    def get(self, name: str) -> Stream:
        """The stream. Raises `NotFound` or `Unreadable`."""
        if stream := self.find(name):
            return stream
        raise no_such_stream(name)

    def start(self, name: str, plan: Plan, options: Options) -> Stream:
        """A new stream, in place of any that has this name."""
        if before := self.find(name):
            self.commit.reindex(name, before.saved.terms, set())
        else:
            if self.room <= 0:
                self._refused.append(name)
                raise Conflict(
                    f"the limit of {self.settings.max_streams:,} streams is reached; "
                    "delete some, or raise WALKWATCH_MAX_STREAMS"
                )
            self.room -= 1
        feeds = before.metadata.feeds if before else self.awaited.get(name, ())
        stream = self.streams[name] = Stream(name, Monitor(plan), Metadata(self.commit.stamp(), options, feeds=feeds))
        stream.arrived, stream.saved.head = self.now, before.saved.head if before else b""
        self.commit.set_arrival(name, self.now)
        return stream

    def delete(self, name: str) -> None:
        """Delete the stream and its logs, even if it is unreadable. Raises `NotFound`."""
        if (stream := self.streams[name]) is None:
            raise no_such_stream(name)
        # An unreadable stream cannot say what its labels were. Their entries stay, and find nothing.
        terms = stream.saved.terms if isinstance(stream, Stream) else set(map(condition_term, CONDITIONS))
        self.commit.reindex(name, terms, set())
        self.streams[name] = None
        if isinstance(stream, Stream):
            self.commit.expect(name, stream.saved.head)
            queues.void(self.commit, stream, self.now)
            lifetime.review(self.commit, stream, self.now)
        self._deleted.add(name)
        self.commit.delete(name)
        self.trim_alarms(name, 0)
        self.trim_incidents(name, 0)

    def trim_incidents(self, name: str, kept: int) -> None:
        """Keep so many of the stream's newest incidents, and no more than its share in the shard."""
        self._trim(self.commit.keys.incidents_of(name), self.commit.keys.incidents, kept)

    def trim_alarms(self, name: str, kept: int) -> None:
        """Keep so many of the stream's newest alarms, and no more than its share in the shard."""
        self._trim(self.commit.keys.alarms_of(name), self.commit.keys.alarms, kept)

    def _trim(self, stream_log: str, shard_log: str, kept: int) -> None:
        self.commit.trim_log(stream_log, shard_log, kept, math.ceil(self.settings.max_alarms / SHARDS))

    async def time_of(self, stream: Stream, index: int) -> int:
        """The time of the stream's observation with this index, or of the oldest one that is kept."""
        rows = await self.recent_rows(stream, stream.count - index)
        return int(rows["time"][0]) if len(rows) else self.now

    async def recent_rows(self, stream: Stream, count: int) -> Rows:
        """The end of its history. Should another process change it meanwhile, the commit fails."""
        if (sealed := count - stream.since_snapshot) > 0 and not stream.replaces_history:
            [stored] = (await self.store.load(self.shard, [stream.name], chunks=packing.chunks_for(sealed))).streams
            # Damaged history must not stop an alarm. Readers report it.
            with contextlib.suppress(ValueError):
                if stored and stored.head == stream.saved.head:
                    return stream.last_rows(stored.chunks, count)
        return stream.last_rows((), min(count, stream.since_snapshot))

    async def finish(self, since: Position, has_lease: bool) -> tuple[bool, News]:
        """Save the opened streams and send the commit. Gives whether no other process came first, and the news."""
        for name in self.opened:
            if isinstance(stream := self.streams[name], Stream):
                persistence.save(stream, self.commit, self.settings.history)
            elif stream is None and name not in self._deleted:
                self.commit.expect(name, b"")
        if self._refused:
            self.commit.count_refusals(self._refused, self.now)
        committed, news = await self.commit.send_after(self.store.journals[self.shard], since, self.now, has_lease)
        if committed and self._refused:
            metrics.refused_streams.inc(len(self._refused))
        if committed and self.commit.has_events:
            self.store.events_waiting.set()
        return committed, news


class Operation(ABC, Generic[Outcome]):
    """A request's work on one shard. It may be applied more than once, but only one attempt is committed."""

    names: Collection[str]
    receipt: str | None = None
    """The digest of a receipt that it needs to see."""
    creates = False
    alone = False
    """Whether it needs a commit to itself."""
    opens_its_streams = False
    """Whether it calls `Transaction.open` itself. Otherwise all its streams are opened for it."""
    left_due: Sequence[str] = ()
    """The tasks for derived streams that it has listed. The sweep finds them too, but later."""

    def offer(self, transaction: Transaction) -> "Offer | None":
        """Its rows for the lane, if it has any. They are taken before `apply`, together with other operations'."""
        return None

    @abstractmethod
    async def apply(self, transaction: Transaction) -> Outcome:
        """Do the work, and give its outcome. May raise a `Refusal`, but only before it has changed anything."""
