"""A monitor's state as bytes: flat little-endian arrays behind a format version and a checksum."""

import math
import struct
import zlib
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from monitors.engine.plan import Plan
from monitors.engine.records import Floats
from monitors.errors import StateError
from monitors.numerics import seasonality

FORMAT_VERSION = 1
_MAGIC = b"WWST"
_ENVELOPE = struct.Struct("<4sHxxI")  # magic, version, checksum of the rest
_HEAD = struct.Struct("<qdI")  # count, last value, length of the tail
_NO_INDEXES = np.zeros(0, np.int64)


class MonitorState:
    """All that a monitor remembers of its stream. Its arrays share one buffer, the charts' records first."""

    __slots__ = (
        "_fixed",
        "_lookback",
        "buffer",
        "count",
        "end",
        "indexes",
        "last_value",
        "memories",
        "past",
        "records",
        "seasonality",
    )

    def __init__(self, plan: Plan) -> None:
        self.count, self.last_value, self.end, self._lookback = 0, math.nan, 0, plan.lookback
        # With room to spare, the past has to be moved up only now and then.
        room = plan.lookback + 32 + plan.lookback // 16
        sizes = [*(chart.memory_size for chart in plan.charts), seasonality.memory_size(plan.period), room]
        self._fixed = plan.records_size + 8 * sum(sizes[:-1])
        self.buffer = bytearray(self._fixed + 8 * room)
        whole = np.frombuffer(self.buffer, np.uint8)
        self.records: list[NDArray[np.void]] = [
            np.ndarray(1, chart.state_type.dtype(), whole, offset)
            for chart, offset in zip(plan.charts, plan.record_offsets, strict=True)
        ]
        starts = accumulate((8 * size for size in sizes), initial=plan.records_size)
        arrays: list[Floats] = [
            np.ndarray(size, "<f8", whole, start) for size, start in zip(sizes, starts, strict=False)
        ]
        *self.memories, self.seasonality, self.past = arrays
        """Up to `end`, `past` holds the latest watched values, which all charts share."""
        self.indexes = np.zeros(room, np.int64) if plan.has_gaps else _NO_INDEXES
        """Theirs. Kept only where there are gaps, such as a counter's resets."""

    @property
    def tail(self) -> Floats:
        """The latest watched values, as far back as any chart may read."""
        return self.past[max(self.end - self._lookback, 0) : self.end]

    @property
    def tail_indexes(self) -> NDArray[np.int64]:
        """The index in the stream of each value of `tail`. Empty unless the plan has gaps."""
        return self.indexes[max(self.end - self._lookback, 0) : self.end]

    def keep_tail(self, values: Floats, indexes: NDArray[np.int64] = _NO_INDEXES) -> None:
        """Replaces the past with the last of these values, and of their indexes."""
        self.end = min(len(values), self._lookback)
        self.past[: self.end] = values[len(values) - self.end :]
        if len(indexes):
            self.indexes[: self.end] = indexes[len(indexes) - self.end :]

    @classmethod
    def fresh(cls, plan: Plan) -> "MonitorState":
        """The state of a stream that has had no observation."""
        state = cls(plan)
        for chart, record, memory in zip(plan.charts, state.records, state.memories, strict=True):
            record[:], memory[:] = chart.fresh_state()
        return state

    def to_bytes(self) -> bytes:
        """The state without its plan, sealed."""
        head = _HEAD.pack(self.count, self.last_value, len(tail := self.tail))
        return seal(_MAGIC, b"".join([head, self.buffer[: self._fixed], tail.tobytes(), self.tail_indexes.tobytes()]))

    @classmethod
    def from_bytes(cls, plan: Plan, data: bytes) -> "MonitorState":
        """The state that `to_bytes` saved under this plan. Raises `StateError`."""
        body, state = unseal(_MAGIC, data), cls(plan)
        state.count, state.last_value, kept = _HEAD.unpack_from(body)
        start = _HEAD.size + state._fixed
        if len(body) != start + 8 * kept * (1 + plan.has_gaps):
            raise StateError("the saved state does not belong to its config")
        state.buffer[: state._fixed] = body[_HEAD.size : start]
        # A finished bootstrap may have gathered more values than its charts look back on.
        state.keep_tail(np.frombuffer(body, "<f8", kept, start), np.frombuffer(body, "<i8", -1, start + 8 * kept))
        return state


def seal(magic: bytes, body: bytes) -> bytes:
    """Puts four bytes that name the content, the format's version and a checksum before `body`."""
    return _ENVELOPE.pack(magic, FORMAT_VERSION, zlib.crc32(body)) + body


def unseal(magic: bytes, data: bytes) -> bytes:
    """The body that `seal` wrapped. Raises `StateError` if it is something else, damaged, or too new."""
    if len(data) <= _ENVELOPE.size or data[:4] != magic:
        raise StateError("this is not a saved walkwatch monitor")
    _, version, checksum = _ENVELOPE.unpack_from(data)
    if version != FORMAT_VERSION:
        raise StateError(
            f"the saved state has format {version}, this release reads {FORMAT_VERSION}; upgrade walkwatch"
        )
    body = bytes(data[_ENVELOPE.size :])
    if zlib.crc32(body) != checksum:
        raise StateError("the saved state is damaged: its checksum does not match")
    return body
