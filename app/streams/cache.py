"""A shard's streams in a process's memory, within a budget, and kept up with the journal."""

import math
from collections import OrderedDict
from collections.abc import Iterable

from app.store.records import ID, ROW, Record
from app.streams.history import pack_observation
from app.streams.stream import Stream

# Once it is full, it lets in one newcomer in so many. Producers visit streams in turn, and if each
# newcomer pushed out the oldest, every stream would be gone just before its next visit.
_ONE_IN = 8
# So many streams that are in use are passed over for one that is not, and no more, since all may be.
_MOST_SPARED = 8


class Cache:
    """Keeps streams, so that most commits need not read Redis first."""

    def __init__(self, most_bytes: int) -> None:
        self.current: OrderedDict[str, Stream] = OrderedDict()
        """Those that are as Redis has them, up to the last record followed. If a commit fails, `drop` its streams."""
        self._doubted: OrderedDict[str, Stream] = OrderedDict()
        self._by_id: dict[int, Stream] = {}
        self._free_bytes = most_bytes
        self._newcomers = 0

    def known(self, name: str) -> Stream | None:
        """The stream as it once was, which may save `persistence.restore` some work."""
        return self.current.get(name) or self._doubted.get(name)

    def drop(self, name: str) -> Stream | None:
        """Remove a stream, and give it."""
        if stream := self.current.pop(name, None) or self._doubted.pop(name, None):
            self._by_id.pop(stream.id, None)
            self._free_bytes += stream.cached_bytes
        return stream

    def has_room_for(self, stream: Stream) -> bool:
        """Whether it could be kept with no other pushed out."""
        return stream.size <= self._free_bytes + stream.cached_bytes

    def keep(self, stream: Stream) -> None:
        """Add a stream that has just been committed, or charge anew for it. Those that get no data make room."""
        self.drop(stream.name)
        is_newcomer = not stream.cached_bytes
        size = stream.cached_bytes = stream.size
        if is_newcomer and size > self._free_bytes:
            self._newcomers += 1
            if self._newcomers % _ONE_IN:
                return
        self.current[stream.name] = self._by_id[stream.id] = stream
        self._free_bytes -= size
        while self._free_bytes < 0:
            self.drop(next(iter(self._doubted), None) or self._least_missed())

    def _least_missed(self) -> str:
        for _ in range(_MOST_SPARED):
            oldest = next(iter(self.current.values()))
            if oldest.arrived == oldest.passed_over_at:
                break
            oldest.passed_over_at = oldest.arrived
            self.current.move_to_end(oldest.name)
        return next(iter(self.current))

    def _doubt(self, stream: Stream) -> None:
        self._doubted[stream.name] = self.current.pop(self._by_id.pop(stream.id).name)

    def follow(self, records: Iterable[Record | None]) -> bool:
        """Take in other processes' commits. None is one that cannot be read. Gives whether any was of its streams."""
        by_id, was_concerned = self._by_id, False
        for record in records:
            if record is None:
                self._doubted |= self.current
                self.current.clear()
                by_id.clear()
                continue
            for (touched,) in ID.iter_unpack(record.touched):
                if stream := by_id.get(touched):
                    was_concerned = True
                    self._doubt(stream)
            for its_id, position, time, value, is_untimed in ROW.iter_unpack(record.rows):
                if (stream := by_id.get(its_id)) is None:
                    continue
                was_concerned, saved = True, stream.saved
                if position != saved.offset + saved.observations:
                    self._doubt(stream)
                    continue
                saved.observations += 1
                stream.behind += pack_observation(time, value)
                stream.arrived, stream.last_value = record.arrived, value
                if not is_untimed:
                    stream.watermark = time
                if value != stream.rests_at:
                    stream.rests_at = math.nan
        return was_concerned
