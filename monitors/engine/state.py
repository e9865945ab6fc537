"""All that a monitor remembers, and its saved form: flat little-endian arrays in an envelope.

Format 2 has, in turn: the head; the charts' records and memories, a period's memory and the patterns' record; the
tail of watched values; for a counter, the rest of its `Counter`; and, only if the tail has gaps or is saved with its
times, a byte that says which, and those columns packed.
"""

import math
import struct
import zlib
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from monitors.auto.seasons import Seasons
from monitors.engine.envelope import seal
from monitors.engine.past import Indexes, Past, pack_columns, unpack_columns
from monitors.engine.plan import Plan
from monitors.engine.records import Floats
from monitors.errors import StateError
from monitors.numerics import seasonality
from monitors.numerics.counters import Counter

MAGIC = b"WWST"
HEAD = struct.Struct("<qdI")  # count, last value, length of the tail
OF_ANOTHER_CONFIG = "the saved state does not belong to its config"
_COUNTER = struct.Struct("<dqdq")
_HAS_INDEXES, _HAS_TIMES = 1, 2


class MonitorState:
    """All that a monitor remembers of its stream. Its arrays share one buffer, the charts' records first."""

    __slots__ = (
        "_fixed",
        "_lookback",
        "buffer",
        "count",
        "counter",
        "end",
        "indexes",
        "last_value",
        "memories",
        "records",
        "seasonality",
        "seasons",
        "times",
        "values",
    )

    def __init__(self, plan: Plan) -> None:
        self.count, self.last_value, self.end, self._lookback = 0, math.nan, 0, plan.lookback
        self.counter = Counter() if plan.config.transform == "counter" else None
        # With room to spare, the past has to be moved up only now and then.
        room = plan.lookback + 32 + plan.lookback // 16
        sizes = [*(chart.memory_size for chart in plan.charts), seasonality.memory_size(plan.period)]
        *starts, seasons_at = accumulate((8 * size for size in sizes), initial=plan.records_size)
        self._fixed = seasons_at + plan.seasons_size
        self.buffer = bytearray(self._fixed + 8 * room)
        whole = np.frombuffer(self.buffer, np.uint8)
        self.records: list[NDArray[np.void]] = [
            np.ndarray(1, chart.state_type.dtype(), whole, offset)
            for chart, offset in zip(plan.charts, plan.record_offsets, strict=True)
        ]
        arrays: list[Floats] = [
            np.ndarray(size, "<f8", whole, start) for size, start in zip(sizes, starts, strict=True)
        ]
        *self.memories, self.seasonality = arrays
        self.seasons: NDArray[np.void] | None = (
            np.ndarray(1, Seasons.dtype(), whole, seasons_at) if plan.seasons_size else None
        )
        self.values: Floats = np.ndarray(room, "<f8", whole, self._fixed)
        """Up to `end`, the latest watched values, which all charts share."""
        self.indexes: Indexes | None = None
        """Theirs, or None while they are the latest observations with no gap among them."""
        self.times: Floats | None = None
        """Theirs, or None while none of them has a time."""

    @property
    def tail(self) -> Past:
        """The latest watched values, as far back as any chart may read."""
        start, end = max(self.end - self._lookback, 0), self.end
        return Past(
            self.values[start:end],
            np.arange(self.count - end + start, self.count) if self.indexes is None else self.indexes[start:end],
            np.full(end - start, np.nan) if self.times is None else self.times[start:end],
        )

    def keep_tail(self, past: Past) -> None:
        """Replaces its past with the end of this one. `count` must be up to date."""
        values, indexes, times = past.window(len(past.values), self._lookback)
        self.end = len(values)
        self.values[: self.end] = values
        self.indexes = np.resize(indexes, len(self.values)) if self._has_gaps(indexes) else None
        self.times = None if np.isnan(times).all() else np.resize(times, len(self.values))

    def _has_gaps(self, indexes: Indexes) -> bool:
        return len(indexes) > 0 and bool(indexes[0] != self.count - len(indexes))

    def append(self, watched: float, time: float) -> None:
        """Counts one observation, and keeps it unless it is NaN."""
        if watched != watched:
            tail = self.tail
            self.count += 1
            self.keep_tail(tail)
            return
        if self.end == len(self.values):
            for column in (self.values, self.indexes, self.times):
                if column is not None:
                    column[: self._lookback] = column[-self._lookback :]
            self.end = self._lookback
        end = self.end
        self.values[end] = watched
        if self.indexes is not None:
            self.indexes[end] = self.count
        if self.times is not None:
            self.times[end] = time
        elif time == time:
            self.times = np.full(len(self.values), np.nan)
            self.times[end] = time
        self.end = end + 1
        self.count += 1

    @classmethod
    def fresh(cls, plan: Plan) -> "MonitorState":
        """The state of a stream that has had no observation."""
        state = cls(plan)
        for chart, record, memory in zip(plan.charts, state.records, state.memories, strict=True):
            record[:], memory[:] = chart.fresh_state()
        return state

    def to_bytes(self, with_times: bool = False) -> bytes:
        """The state without its plan, sealed.

        The tail's times serve only to date a change, which a host that keeps a history can do for itself.
        """
        values, indexes, times = self.tail
        head = HEAD.pack(self.count, self.last_value, len(values))
        parts: list[bytes | bytearray] = [head, self.buffer[: self._fixed], values.tobytes()]
        if counter := self.counter:
            parts.append(_COUNTER.pack(counter.increase, counter.missed, counter.before_drop, counter.steps_of_drop))
        columns = {_HAS_INDEXES: indexes} if self._has_gaps(indexes) else {}
        if with_times and not np.isnan(times).all():
            columns[_HAS_TIMES] = times.view(np.int64)
        if columns:
            parts += [bytes([sum(columns)]), pack_columns(list(columns.values()))]
        return seal(MAGIC, b"".join(parts))

    @classmethod
    def from_body(cls, plan: Plan, body: bytes) -> "MonitorState":
        """The state that `to_bytes` saved under this plan, once it is unsealed. Raises `StateError`."""
        state = cls(plan)
        state.count, state.last_value, kept = HEAD.unpack_from(body)
        tail_at = HEAD.size + state._fixed
        counter_at = tail_at + 8 * kept
        columns_at = counter_at + (_COUNTER.size if state.counter else 0)
        if len(body) < columns_at:
            raise StateError(OF_ANOTHER_CONFIG)
        state.buffer[: state._fixed] = body[HEAD.size : tail_at]
        if state.counter:
            state.counter = Counter(state.last_value, *_COUNTER.unpack_from(body, counter_at))
        columns = _read_columns(body[columns_at:], kept)
        # A finished bootstrap may have gathered more values than its charts look back on.
        dropped = max(kept - plan.lookback, 0)
        state.end = kept - dropped
        state.values[: state.end] = np.frombuffer(body, "<f8", kept, tail_at)[dropped:]
        if _HAS_INDEXES in columns:
            state.indexes = np.resize(columns[_HAS_INDEXES][dropped:], len(state.values))
        if _HAS_TIMES in columns:
            state.times = np.resize(columns[_HAS_TIMES][dropped:].view(np.float64), len(state.values))
        return state


def _read_columns(stored: bytes, length: int) -> dict[int, Indexes]:
    if not stored:
        return {}
    try:
        present = [flag for flag in (_HAS_INDEXES, _HAS_TIMES) if stored[0] & flag]
        return dict(zip(present, unpack_columns(stored[1:], length), strict=True))
    except (ValueError, zlib.error):
        raise StateError(OF_ANOTHER_CONFIG) from None
