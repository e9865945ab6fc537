"""Reading a stream as release 0.1.0 stored it. `store/format_1.py` says where.

It is a head, a deflated plan, a snapshot, metadata as JSON, and a list of rows, the last few after the snapshot.
Its `auto` was another detector, whose state is of no use, so the kept history is run through the present one.
What that finds is dropped, and nobody is told of the past. Other charts go on from their saved state.
"""

import struct
import zlib
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from app import times
from app.errors import Unreadable
from app.store.format_1 import VERSION, Stored
from app.streams.conditions import CONDITIONS
from app.streams.history import Rows, rows_of
from app.streams.intervals import Bucket
from app.streams.metadata import Metadata
from app.streams.persistence import unreadable
from app.streams.plans import with_default_zone
from app.streams.stream import Saved, Stream
from monitors import Monitor, Plan

_HEAD = struct.Struct("<BBBIIqqqQ")
# It follows the head, if the stream has an open interval.
_BUCKET = struct.Struct("<qqdqqdd")
_DAMAGE = (ValueError, LookupError, struct.error, zlib.error)


class _Head(NamedTuple):
    version: int
    rows_since_snapshot: int
    condition: int
    checksum: int
    """Of the plan, the snapshot and the rows since. None covers the rows before."""
    metadata_checksum: int
    observations: int
    watermark: int
    arrived: int
    nonce: int


@lru_cache(maxsize=256)
def _plan(stored: bytes) -> Plan:
    return Plan.decode(zlib.decompress(stored))


def _decode(stored: Stored) -> tuple[_Head, Monitor, Rows]:
    head, plan = _Head._make(_HEAD.unpack_from(stored.head)), _plan(stored.plan)
    monitor = Monitor(plan, stored.state)
    rows = np.frombuffer(stored.rows, [("time", "<i8"), ("value", "<f8"), ("tracks", "<f8", (len(plan.ids), 2))])
    since = rows[len(rows) - head.rows_since_snapshot :]
    if (
        head.version != VERSION
        or zlib.crc32(plan.encoded + stored.state + since.tobytes()) != head.checksum
        or zlib.crc32(stored.metadata) != head.metadata_checksum
        or monitor.count + head.rows_since_snapshot != head.observations
        or len(rows) > head.observations
        or not np.isfinite(rows["value"]).all()
        or ((rows["time"] < times.EARLIEST) | (rows["time"] > times.LATEST)).any()
    ):
        raise ValueError
    if len(since):
        monitor.extend(since["value"].copy(), times=times.seconds(since["time"]))
    return head, monitor, rows


def _relearn(before: Monitor, kept: Rows, timezone: str | None) -> tuple[Monitor, Rows]:
    """A monitor whose `auto` has learned from these rows, and the rows with its band."""
    plan = with_default_zone(before.plan, timezone)
    monitor, result = Monitor.resumed(plan, kept["value"].copy(), times.seconds(kept["time"]), before.count)
    # Other charts' saved state remembers more than the history does. And an `auto` that does not restart stays as the
    # library opened it, since an alarm in the past must not finish it.
    relearns = [chart.forecasts and chart.config.restart for chart in plan.charts]
    if not all(relearns):
        before.reconfigure(plan)
        for at in np.flatnonzero(relearns).tolist():
            before.state.records[at][:] = monitor.state.records[at]
        monitor = before
    rows = rows_of(plan, kept["time"], kept["value"], result)
    # Its logged alarms belong to the statistics that it showed at the time.
    rows["tracks"] = kept["tracks"]
    return monitor, rows


def _stream(name: str, stored: Stored, head: _Head, monitor: Monitor) -> Stream:
    stream = Stream(name, monitor, Metadata.decode(stored.metadata), head.watermark, head.arrived)
    if interval := stored.head[_HEAD.size :]:
        stream.bucket = Bucket(*_BUCKET.unpack(interval))
    stream.saved = Saved(head=stored.head, metadata=stream.metadata, condition=CONDITIONS[head.condition])
    stream.saved.metadata_checksum = head.metadata_checksum
    return stream


def carried_over(name: str, stored: Stored | None, timezone: str | None) -> Stream | Unreadable:
    """The stream with all its history yet to be sealed, so that saving it replaces what is stored."""
    try:
        if stored is None:
            raise ValueError
        head, monitor, rows = _decode(stored)
        if monitor.plan.forecasts:
            monitor, rows = _relearn(monitor, rows, timezone)
        stream = _stream(name, stored, head, monitor)
    except _DAMAGE as error:
        return unreadable(name, error)
    stream.unsealed = bytearray(rows.tobytes())
    return stream


def outline(name: str, stored: Stored | None) -> Stream | None:
    """Enough of the stream to index it by, without the work of carrying it over. None if it is damaged."""
    try:
        return _stream(name, stored, *_decode(stored)[:2]) if stored else None
    except _DAMAGE:
        return None
