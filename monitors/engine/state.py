"""All that a monitor remembers, and its saved form: flat little-endian arrays in an envelope.

Format 2 has, in turn: the head; the charts' records and memories, a period's memory, the patterns' record and a
threshold's; the tail of watched values; for a counter, the rest of its `Counter`; and, only if the tail has gaps or is
saved with its times, a byte that says which, and those columns packed.
"""

import math
import struct
import zlib
from dataclasses import asdict
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitors.auto.seasons import SOUND_SEASONS, Seasons
from monitors.charts.buffer import Head
from monitors.engine.addresses import pinned
from monitors.engine.envelope import seal
from monitors.engine.past import Indexes, Past, pack_columns, unpack_columns
from monitors.engine.plan import HEAD_SIZE, Plan
from monitors.engine.records import COUNTS, Floats
from monitors.errors import StateError
from monitors.numerics import seasonality
from monitors.numerics.counters import Counter

MAGIC = b"WWST"
HEAD = struct.Struct("<qdI")  # count, last value, length of the tail
OF_ANOTHER_CONFIG = "the saved state does not belong to its config"
NEVER_LEARNED = "the saved state is damaged: it holds what no monitor can have learned"
_HAS_INDEXES, _HAS_TIMES = 1, 2
_WHOLE, _REAL = struct.Struct("<q"), struct.Struct("<d")
_NO_TIME = _REAL.pack(math.nan)
_COUNT_AND_END, _END_AT = Head.slots("count", "end"), Head.offset_of("end")
_COUNTER, _LAST_AT = struct.Struct("<ddqdqddd"), Head.offset_of("last")
_slots_of = attrgetter(*asdict(Counter()))
_REST_OF_COUNTER = slice(_LAST_AT + _REAL.size, _LAST_AT + _COUNTER.size)
_OFFSET, _OFFSET_AT = struct.Struct("<qddd"), Head.offset_of("zone")
_NO_THRESHOLD = np.empty(0, np.void)
_FRESH_HEAD = Head.new(**asdict(Counter())).tobytes()


class Views(NamedTuple):
    """The parts of a state's buffer, as arrays."""

    records: list[NDArray[np.void]]
    memories: list[Floats]
    seasonality: Floats
    seasons: NDArray[np.void] | None
    past: Past
    """The whole columns. Up to `end`, they have the latest watched values, which all charts share."""
    threshold: NDArray[np.void]
    """Empty without one."""


class MonitorState:
    """All that a monitor remembers of its stream, in one buffer, which `charts/buffer.py` describes."""

    __slots__ = ("_address", "_pin", "_plan", "_views", "address", "buffer")

    def __init__(self, plan: Plan) -> None:
        # Later plans of the same monitor have the same records, but may look back less far.
        self._plan, self.buffer = plan, bytearray(8 * plan.state_size)
        self.buffer[:HEAD_SIZE] = _FRESH_HEAD
        self._pin, self.address = pinned(self.buffer)
        # Only a buffer of the layout that the compiled code expects is ever passed to it by address.
        self._address = self.address if plan.steps_together else None
        self._views: Views | None = None

    def is_laid_out_for(self, plan: Plan) -> bool:
        """Whether its buffer is sure to have this plan's layout."""
        return self._plan is plan

    @property
    def count(self) -> int:
        """How many observations it has taken. It may be set before the first."""
        return _WHOLE.unpack_from(self.buffer)[0]  # type: ignore[no-any-return]

    @count.setter
    def count(self, count: int) -> None:
        _WHOLE.pack_into(self.buffer, 0, count)

    @property
    def last_value(self) -> float:
        """The latest value, as it was given."""
        return _REAL.unpack_from(self.buffer, _LAST_AT)[0]  # type: ignore[no-any-return]

    @last_value.setter
    def last_value(self, value: float) -> None:
        _REAL.pack_into(self.buffer, _LAST_AT, value)

    @property
    def counter(self) -> Counter | None:
        """A copy of what it remembers of a counter's readings, if it watches one."""
        return Counter(*_COUNTER.unpack_from(self.buffer, _LAST_AT)) if self._plan.units.is_counter else None

    def keep_counter(self, counter: Counter) -> None:
        """Stores a `counter` that has moved on."""
        _COUNTER.pack_into(self.buffer, _LAST_AT, *_slots_of(counter))

    def keep_offset(self, zone: int, offset: float, since: float, until: float) -> None:
        """Tells compiled code the offset of a zone's clock, for this span of time. It is not saved."""
        _OFFSET.pack_into(self.buffer, _OFFSET_AT, zone, offset, since, until)

    @property
    def views(self) -> Views:
        """Its arrays. A monitor that steps together with others seldom needs them, and so does not keep them."""
        if self._views:
            return self._views
        plan, whole = self._plan, np.frombuffer(self._pin, np.uint8)
        records: list[NDArray[np.void]] = [
            np.ndarray(1, chart.state_type.dtype(), whole, offset)
            for chart, offset in zip(plan.charts, plan.record_offsets, strict=True)
        ]
        *memories, of_period = (whole[start:end].view("<f8") for start, end in plan.memory_spans)
        seasons = whole[plan.seasons_at : plan.seasons_end].view(Seasons.dtype()) if plan.seasons_size else None
        values, indexes, times = whole[plan.column_offsets[0] :].view("<f8").reshape(3, -1)
        threshold = np.ndarray(1, plan.watcher.layout, whole, plan.threshold_at) if plan.watcher else _NO_THRESHOLD
        views = Views(records, memories, of_period, seasons, Past(values, indexes.view("<i8"), times), threshold)
        self._views = None if plan.steps_together else views
        return views

    @property
    def records(self) -> list[NDArray[np.void]]:
        """Each chart's record, to read and write in place."""
        return self.views.records

    @property
    def tail(self) -> Past:
        """The latest watched values, as far back as any chart may read."""
        return self.views.past.window(_COUNT_AND_END.unpack_from(self.buffer)[1], self._plan.lookback)

    def newest(self) -> tuple[float, bool]:
        """The latest watched value, or NaN if there is none; and whether the latest observation gave it."""
        count, end = _COUNT_AND_END.unpack_from(self.buffer)
        if not end:
            return math.nan, False
        values_at, indexes_at, _ = self._plan.column_offsets
        (index,) = _WHOLE.unpack_from(self.buffer, indexes_at + 8 * (end - 1))
        return _REAL.unpack_from(self.buffer, values_at + 8 * (end - 1))[0], index == count - 1

    def keep_tail(self, past: Past) -> None:
        """Replaces its past with the end of this one."""
        kept = past.window(len(past.values), self._plan.lookback)
        for column, latest in zip(self.views.past, kept, strict=True):
            column[: len(latest)] = latest
        _WHOLE.pack_into(self.buffer, _END_AT, len(kept.values))

    def append(self, watched: float, time: float) -> Floats:
        """Counts one observation, and keeps it unless it is NaN. Gives the watched values up to it."""
        (count, end), past = _COUNT_AND_END.unpack_from(self.buffer), self.views.past
        if watched == watched:
            if end == len(past.values):
                self.keep_tail(past)
                end = self._plan.lookback
            past.values[end], past.indexes[end], past.times[end] = watched, count, time
            end += 1
        _COUNT_AND_END.pack_into(self.buffer, 0, count + 1, end)
        return past.values[:end]

    @classmethod
    def fresh(cls, plan: Plan) -> "MonitorState":
        """The state of a stream that has had no observation."""
        state, spans = cls(plan), plan.memory_spans[:-1]
        for chart, at, (start, end) in zip(plan.charts, plan.record_offsets, spans, strict=True):
            record, memory = chart.fresh_state()
            state._pin[at : at + record.nbytes], state._pin[start:end] = record.tobytes(), memory.tobytes()
        return state

    def laid_out_for(self, plan: Plan) -> "MonitorState":
        """A copy for a plan that has gained or lost a threshold. A new threshold has learned nothing."""
        state = MonitorState(plan)
        state._pin[: plan.seasons_end] = self._pin[: plan.seasons_end]
        state.keep_tail(self.tail)
        return state

    def to_bytes(self, with_times: bool = False) -> bytes:
        """The state without its plan, sealed.

        The tail's times serve only to date a change, which a host that keeps a history can do for itself.
        """
        plan, whole = self._plan, self._pin
        count, end = _COUNT_AND_END.unpack_from(whole)
        kept = min(end, plan.lookback)
        values, indexes, times = (whole[at + 8 * (end - kept) : at + 8 * end] for at in plan.column_offsets)
        parts: list[bytes | memoryview] = [HEAD.pack(count, self.last_value, kept), whole[HEAD_SIZE : plan.saved_end]]
        parts += [values, whole[_REST_OF_COUNTER]] if plan.units.is_counter else [values]
        columns = {_HAS_INDEXES: indexes} if kept and _WHOLE.unpack_from(indexes)[0] != count - kept else {}
        if with_times and not np.isnan(np.frombuffer(times, "<f8")).all():
            columns[_HAS_TIMES] = times
        if columns:
            parts += [bytes([sum(columns)]), pack_columns([np.frombuffer(one, "<i8") for one in columns.values()])]
        return seal(MAGIC, b"".join(parts))

    @classmethod
    def from_body(cls, plan: Plan, body: bytes) -> "MonitorState":
        """The state that `to_bytes` saved under this plan, once it is unsealed. Raises `StateError`."""
        count, last_value, saved = HEAD.unpack_from(body.ljust(HEAD.size))
        tail_at = HEAD.size + plan.saved_end - HEAD_SIZE
        counter_at = tail_at + 8 * saved
        columns_at = counter_at + plan.units.is_counter * (_REST_OF_COUNTER.stop - _REST_OF_COUNTER.start)
        if len(body) < columns_at or count not in COUNTS:
            raise StateError(OF_ANOTHER_CONFIG)
        state, stored, columns = cls(plan), memoryview(body), _read_columns(body[columns_at:], saved)
        # A finished bootstrap may have gathered more values than its charts look back on.
        whole, kept = state._pin, min(saved, plan.lookback)
        _COUNT_AND_END.pack_into(whole, 0, count, kept)
        state.last_value, whole[HEAD_SIZE : plan.saved_end] = last_value, stored[HEAD.size : tail_at]
        if plan.units.is_counter:
            whole[_REST_OF_COUNTER] = stored[counter_at:columns_at]
        indexes = columns[_HAS_INDEXES] if _HAS_INDEXES in columns else np.arange(count - saved, count, dtype="<i8")
        times = columns[_HAS_TIMES].tobytes() if _HAS_TIMES in columns else _NO_TIME * saved
        for at, column in zip(plan.column_offsets, (stored[tail_at:counter_at], indexes.tobytes(), times), strict=True):
            whole[at : at + 8 * kept] = column[8 * (saved - kept) :]
        state.check(kept)
        return state

    def check(self, kept: int) -> None:
        """Raises `StateError` unless it can be stepped safely, with so many past values.

        Compiled code checks no index, so a slot that is used as one must be in range, whatever the checksum says.
        """
        plan, charts, counter = self._plan, zip(self._plan.charts, self._plan.record_offsets, strict=True), self.counter
        if not (
            all(chart.is_sound(self.buffer, offset, kept) for chart, offset in charts)
            and (not plan.seasons_size or SOUND_SEASONS.hold(self.buffer, plan.seasons_at))
            and (not plan.watcher or plan.watcher.is_sound(self.buffer, plan.threshold_at))
            and (not plan.period or seasonality.is_sound(self.views.seasonality, plan.period))
            and (not counter or (counter.missed in COUNTS and counter.steps_of_drop in COUNTS))
        ):
            raise StateError(NEVER_LEARNED)


def _read_columns(stored: bytes, length: int) -> dict[int, Indexes]:
    if not stored:
        return {}
    try:
        present = [flag for flag in (_HAS_INDEXES, _HAS_TIMES) if stored[0] & flag]
        return dict(zip(present, unpack_columns(stored[1:], length), strict=True))
    except (ValueError, zlib.error):
        raise StateError(OF_ANOTHER_CONFIG) from None
