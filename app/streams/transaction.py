"""One attempt to change some of a shard's streams together."""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from app import times
from app.errors import Conflict, NotFound, Unreadable
from app.settings import Settings
from app.store.commit import Commit
from app.store.keys import SHARDS
from app.store.store import Store, StoredStream
from app.streams.conditions import CONDITIONS, condition_term
from app.streams.stream import Stream
from monitors import Monitor, Plan, quoted

Outcome = TypeVar("Outcome")


def no_such_stream(name: str) -> NotFound:
    return NotFound(f"there is no stream {quoted(name)}; POST an observation or PUT a config to create it", "name")


@dataclass
class Transaction:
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
        self._heads = {
            name: stream.head if stream else b""
            for name, stream in self.streams.items()
            if not isinstance(stream, Unreadable)
        }

    def find(self, name: str) -> Stream | None:
        stream = self.streams[name]
        if isinstance(stream, Unreadable):
            raise stream
        return stream

    def get(self, name: str) -> Stream:
        if stream := self.find(name):
            return stream
        raise no_such_stream(name)

    def start(self, name: str, plan: Plan, options: dict[str, Any]) -> Stream:
        """A new stream, in place of any that has this name."""
        if before := self.find(name):
            self.commit.reindex(name, before.saved_terms, set())
        else:
            if self.room <= 0:
                raise Conflict(
                    f"the limit of {self.settings.max_streams:,} streams is reached; "
                    "delete some, or raise WALKWATCH_MAX_STREAMS"
                )
            self.room -= 1
        stream = self.streams[name] = Stream(name, Monitor(plan), {"created": self.commit.stamp(), "options": options})
        stream.arrived = self.now
        self.commit.set_arrival(name, self.now)
        return stream

    def delete(self, name: str) -> None:
        if (stream := self.streams[name]) is None:
            raise no_such_stream(name)
        # An unreadable stream cannot say what its labels were. Their entries stay, and find nothing.
        self.commit.reindex(
            name, stream.saved_terms if isinstance(stream, Stream) else set(map(condition_term, CONDITIONS)), set()
        )
        self.streams[name] = None
        self.commit.delete(name)
        self.trim_alarms(name, 0)
        self.trim_incidents(name, 0)

    def trim_incidents(self, name: str, kept: int) -> None:
        self.commit.trim_incidents(name, kept, math.ceil(self.settings.max_alarms / SHARDS))

    def trim_alarms(self, name: str, kept: int) -> None:
        self.commit.trim_alarms(name, kept, math.ceil(self.settings.max_alarms / SHARDS))

    async def time_of(self, stream: Stream, index: int) -> int:
        unsaved = stream.rows(stream.unsaved)
        back = stream.monitor.count - index
        if back <= len(unsaved):
            return int(unsaved["time"][-back])
        row = await self.store.history_row(self.shard, stream.name, back - len(unsaved))
        # Only if another process has replaced the stream is the row missing, and then the commit will fail.
        return int.from_bytes(row[:8], "little", signed=True) if row else self.now

    async def recent_rows(self, stream: Stream, count: int) -> NDArray[np.void]:
        """The end of its history. Should another process change it meanwhile, the commit fails."""
        saved = b""
        if not stream.replaces_history:
            [stored], _ = await self.store.load(self.shard, {stream.name: b""}, rows=count)
            saved = stored.rows if isinstance(stored, StoredStream) and stored.head == stream.head else b""
        return stream.rows(saved + stream.unsaved)[-count:]

    async def finish(self) -> bool:
        """False if another process changed any of the streams first."""
        for name, head in self._heads.items():
            if isinstance(stream := self.streams[name], Stream):
                stream.save(self.commit, head, self.settings.history)
            else:
                self.commit.advance(name, head)
        committed = await self.commit.send(self.store.connection)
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
        """May raise a `Refusal`, but only before it has changed anything."""
