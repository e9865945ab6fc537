"""Streams in a process's memory, within a budget."""

from collections import OrderedDict

from app.streams.stream import Stream

# Once it is full, it lets in one newcomer in so many. Producers visit streams in turn, and if each
# newcomer pushed out the oldest, every stream would be gone just before its next visit.
_ONE_IN = 8


class Cache:
    """Keeps recently used streams, so that most commits need not read Redis first."""

    def __init__(self, most_bytes: int) -> None:
        self._streams: OrderedDict[str, Stream] = OrderedDict()
        self._free_bytes = most_bytes
        self._newcomers = 0

    def take(self, name: str) -> Stream | None:
        """Remove a stream and give it. It stays out until committed, so the cache never holds what Redis does not."""
        if stream := self._streams.pop(name, None):
            self._free_bytes += stream.cached_bytes
        return stream

    def keep(self, stream: Stream) -> None:
        """Put back a stream that has just been committed. Those unused for longest make room."""
        is_newcomer = not stream.cached_bytes
        size = stream.cached_bytes = stream.size
        if is_newcomer and size > self._free_bytes:
            self._newcomers += 1
            if self._newcomers % _ONE_IN:
                return
        self._streams[stream.name] = stream
        self._free_bytes -= size
        while self._free_bytes < 0:
            self.take(next(iter(self._streams)))
