"""A shard's streams in a process's memory, within a budget, and kept up with the journal."""

from collections import OrderedDict
from collections.abc import Iterable
from itertools import repeat

import numpy as np

from app.store.keys import stream_id
from app.store.records import ID, ROW, ROW_TYPE, Record, Runs
from app.streams.spans import Spans, where
from app.streams.stream import Stream
from app.streams.table import NO_SEAT, Arrivals, Table

# Once it is full, it lets in one newcomer in so many. Producers visit streams in turn, and if each
# newcomer pushed out the oldest, every stream would be gone just before its next visit.
_ONE_IN = 8
# So many streams that are in use are passed over for one that is not, and no more, since all may be.
_MOST_SPARED = 8


class Cache:
    """Keeps streams, so that most commits need not read Redis first."""

    def __init__(self, most_bytes: int, table: Table) -> None:
        self.slots: OrderedDict[str, int] = OrderedDict()
        """Of those that are as Redis has them, up to the last record followed. `drop` those of a failed commit."""
        self._table = table
        self._doubted: OrderedDict[str, Stream] = OrderedDict()
        self._slots_by_id: dict[int, int] = {}
        self._free_bytes = most_bytes
        self._newcomers = 0

    def known(self, name: str) -> Stream | None:
        """The stream as this process last had it. Even if that is out of date, it may save `restore` some work."""
        return self._table.stream(slot) if (slot := self.slots.get(name)) else self._doubted.get(name)

    def ids(self, names: list[str]) -> bytes:
        """Those of these streams, packed. Looking one up is quicker than working it out."""
        slots = np.fromiter(map(self.slots.get, names, repeat(NO_SEAT)), np.int64, len(names))
        ids = self._table.seats(slots)["id"]
        for at in where(slots == NO_SEAT):
            ids[at] = stream_id(names[at])
        return ids.astype(ID.format).tobytes()

    def _unseat(self, slot: int) -> Stream:
        stream = self._table.leave(slot)
        del self.slots[stream.name]
        self._slots_by_id.pop(stream.id, None)
        return stream

    def drop(self, name: str) -> Stream | None:
        """Remove a stream, and give it."""
        if stream := self._unseat(slot) if (slot := self.slots.get(name)) else self._doubted.pop(name, None):
            self._free_bytes += stream.cached_bytes
        return stream

    def add(self, stream: Stream) -> None:
        """Add a stream that it does not have, at its last charge and even with no room, until `keep` decides."""
        self.slots[stream.name] = self._slots_by_id[stream.id] = self._table.seat(stream)
        self._free_bytes -= stream.cached_bytes

    def has_room_for(self, stream: Stream) -> bool:
        """Whether it could be kept with no other pushed out."""
        return stream.size <= self._free_bytes + stream.cached_bytes * (stream.name in self.slots)

    def keep(self, stream: Stream) -> None:
        """Add a stream that has just been committed, or charge anew for it. Those that get no data make room."""
        self.drop(stream.name)
        is_newcomer = not stream.cached_bytes
        size = stream.cached_bytes = stream.size
        if is_newcomer and size > self._free_bytes:
            self._newcomers += 1
            if self._newcomers % _ONE_IN:
                return
        self.add(stream)
        while self._free_bytes < 0:
            self.drop(next(iter(self._doubted), None) or self._least_missed())

    def _least_missed(self) -> str:
        for _ in range(_MOST_SPARED):
            oldest = self._table.stream(next(iter(self.slots.values())))
            if oldest.arrived == oldest.passed_over_at:
                break
            oldest.passed_over_at = oldest.arrived
            self.slots.move_to_end(oldest.name)
        return next(iter(self.slots))

    def _doubt(self, slots: Iterable[int]) -> None:
        for stream in map(self._unseat, dict.fromkeys(slots)):
            self._doubted[stream.name] = stream

    def _slots_of(self, ids: Iterable[int]) -> list[int]:
        return list(map(self._slots_by_id.get, ids, repeat(NO_SEAT)))

    def follow(self, news: Iterable[Record | None]) -> bool:
        """Take in other processes' commits. None is one that cannot be read. Gives whether any was of its streams."""
        if len(records := list(filter(None, news := list(news)))) < len(news):
            self._doubt(self.slots.values())
            return False
        touched = (its_id for record in records for (its_id,) in ID.iter_unpack(record.touched))
        self._doubt(changed := list(filter(None, self._slots_of(touched))))
        rows = np.frombuffer(b"".join([record.rows for record in records]), ROW_TYPE)
        if self._slots_by_id.keys().isdisjoint(rows["id"].tolist()):
            return bool(changed)
        counts = [len(record.rows) // ROW.size for record in records]
        self._follow_rows(Runs.of(rows, np.array([record.arrived for record in records]).repeat(counts)))
        return True

    def _follow_rows(self, runs: Runs) -> None:
        """Rows that touched nothing else raised no alarm, and left their stream's status and incident as they were."""
        table, slots = self._table, np.array(self._slots_of(runs.ids.tolist()))
        seats = table.seats(slots)
        if len(astray := slots[(runs.positions != seats["offset"] + seats["count"]) & (slots != NO_SEAT)]):
            self._doubt(astray.tolist())
            slots[np.isin(slots, astray)] = NO_SEAT
        spans = Spans(np.diff(runs.starts, append=len(runs.times)), len(runs.times))
        every = Arrivals(runs.ids, slots, seats, runs.arrivals, runs.watermarks, spans, runs.values, runs.times)
        if new := every.only(slots != NO_SEAT):
            table.count(new)
            table.put_off(new)
