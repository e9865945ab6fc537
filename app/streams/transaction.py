"""One attempt to change some of a shard's streams together."""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from app import metrics, times
from app.errors import Conflict, NotFound, Unreadable
from app.settings import Settings
from app.store.commit import Commit
from app.store.keys import SHARDS
from app.store.store import Store, StoredStream
from app.streams import persistence
from app.streams.conditions import CONDITIONS, condition_term
from app.streams.history import Rows
from app.streams.metadata import Metadata
from app.streams.options import Options
from app.streams.stream import Stream
from monitors import Monitor, Plan, quoted

Outcome = TypeVar("Outcome")


def no_such_stream(name: str) -> NotFound:
    """The refusal for a name that no stream has."""
    return NotFound(f"there is no stream {quoted(name)}; POST an observation or PUT a config to create it", "name")


@dataclass
class Transaction:
    """What operations work on: their streams by name (None if there is none), and the commit of the changes."""

    store: Store
    settings: Settings
    shard: int
    commit: Commit
    streams: dict[str, Stream | Unreadable | None]
    receipts: dict[str, bytes]
    room: int = 0
    """How many more streams may be created."""
    now: int = field(default_factory=times.now)

    def __post_init__(self) -> None:
        self._refused: list[str] = []
        self._heads = {
            name: stream.saved.head if stream else b""
            for name, stream in self.streams.items()
            if not isinstance(stream, Unreadable)
        }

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
        stream = self.streams[name] = Stream(name, Monitor(plan), Metadata(self.commit.stamp(), options))
        stream.arrived = self.now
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
        """The time of the stream's observation with this index, from its unsaved rows or from Redis."""
        unsaved = stream.rows(stream.unsaved)
        back = stream.monitor.count - index
        if back <= len(unsaved):
            return int(unsaved["time"][-back])
        row = await self.store.history_row(self.shard, stream.name, back - len(unsaved))
        # Only if another process has replaced the stream is the row amiss, and then the commit will fail.
        return int(stream.rows(row)["time"][0]) if row and len(row) == stream.row_type.itemsize else self.now

    async def recent_rows(self, stream: Stream, count: int) -> Rows:
        """The end of its history. Should another process change it meanwhile, the commit fails."""
        saved = b""
        if not stream.replaces_history:
            [stored], _ = await self.store.load(self.shard, {stream.name: b""}, rows=count)
            saved = stored.rows if isinstance(stored, StoredStream) and stored.head == stream.saved.head else b""
        return stream.rows(saved + stream.unsaved)[-count:]

    async def finish(self) -> bool:
        """Save the streams and send the commit. False if another process changed any of them first."""
        for name, head in self._heads.items():
            if isinstance(stream := self.streams[name], Stream):
                persistence.save(stream, self.commit, head, self.settings.history)
            else:
                self.commit.advance(name, head)
        if self._refused:
            self.commit.count_refusals(self._refused, self.now)
        committed = await self.commit.send(self.store.connection)
        if committed and self._refused:
            metrics.refused_streams.inc(len(self._refused))
        if committed and self.commit.has_events:
            self.store.events_waiting.set()
        return committed


class Operation(ABC, Generic[Outcome]):
    """A request's work on one shard. It may be applied more than once, but only one attempt is committed."""

    names: Collection[str]
    receipt: str | None = None
    """The digest of a receipt that it needs to see."""
    creates = False
    alone = False
    """Whether it needs a commit to itself."""

    @abstractmethod
    async def apply(self, transaction: Transaction) -> Outcome:
        """Do the work, and give its outcome. May raise a `Refusal`, but only before it has changed anything."""
