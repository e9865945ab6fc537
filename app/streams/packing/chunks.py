"""A chunk: consecutive rows of a stream's history, by column. Times and values are exact, and the rest as `shown`.

A chunk is steady if its rows differ only in their times, as a constant stream's do. It then holds that row once.
"""

import struct
from typing import NamedTuple

import numpy as np

from app.streams.history import Rows, row_type
from app.streams.packing.columns import Integers, pack_doubles, pack_integers, read_doubles, read_integers
from app.streams.packing.frames import Cursor, checksummed, compressed, decompressed, deflated_runs, inflated, verified
from app.streams.packing.shown import pack_shown, read_shown
from monitors import Plan

_HEAD = struct.Struct("<qI?")
# A row begins with its time.
_TIME_SIZE = 8


class Head(NamedTuple):
    """What a chunk says of itself. `end` counts the stream's sealed rows up to its last, so a missing chunk shows."""

    end: int
    rows: int
    is_steady: bool


def head_of(chunk: bytes) -> Head:
    """The head of a chunk that is known to be sound."""
    return Head._make(_HEAD.unpack_from(chunk))


def _steady_row(rows: Rows) -> bytes | None:
    """What all these rows have after their time, if that is the same."""
    first = rows[:1].tobytes()[_TIME_SIZE:]
    if first != rows[-1:].tobytes()[_TIME_SIZE:]:
        return None
    untimed = np.frombuffer(rows.tobytes(), np.uint8).reshape(len(rows), -1)[:, _TIME_SIZE:]
    return first if untimed.tobytes() == first * len(rows) else None


def _pack_steady(row: bytes, times: Integers, end: int) -> bytes:
    return checksummed(_HEAD.pack(end, len(times), True) + compressed(row + pack_integers(times)))


def _opened(chunk: bytes) -> tuple[Head, Cursor]:
    cursor = Cursor(verified(chunk))
    head = Head._make(cursor.fields(_HEAD))
    shown, exact = (b"", cursor.rest()) if head.is_steady else inflated(cursor.rest())
    return head, Cursor(shown + decompressed(exact))


def pack_chunk(rows: Rows, plan: Plan, end: int) -> bytes:
    """One or more rows as a chunk."""
    if (row := _steady_row(rows)) is not None:
        return _pack_steady(row, rows["time"], end)
    values, times = pack_doubles(rows["value"]), pack_integers(rows["time"])
    # The values' last plane is their highest. Of noise, it is the only one that compresses.
    noisy, rest = values[: -len(rows)], values[-len(rows) :] + times
    shown = deflated_runs(pack_shown(rows, plan))
    return checksummed(_HEAD.pack(end, len(rows), False) + shown + compressed(noisy, rest))


def lengthened(chunk: bytes, rows: Rows, keep: int) -> bytes | None:
    """A steady chunk with these rows added, and cut to its last `keep`. None unless it would still be steady."""
    if not head_of(chunk).is_steady or (row := _steady_row(rows)) is None:
        return None
    head, cursor = _opened(chunk)
    if cursor.take(len(row)) != row:
        return None
    times = np.concatenate([read_integers(cursor, head.rows), rows["time"]])
    return _pack_steady(row, times[-keep:], head.end + len(rows))


def unpack_chunk(chunk: bytes, plan: Plan) -> Rows:
    """The rows of a chunk that was packed under a plan with the same detectors."""
    head, cursor = _opened(chunk)
    layout = row_type(len(plan.ids), plan.forecasts)
    if head.is_steady:
        rows = np.frombuffer(
            bytearray(bytes(_TIME_SIZE) + cursor.take(layout.itemsize - _TIME_SIZE)) * head.rows, layout
        )
        rows["time"] = read_integers(cursor, head.rows)
    else:
        rows = np.empty(head.rows, layout)
        read_shown(cursor, rows, plan)
        rows["value"], rows["time"] = read_doubles(cursor, head.rows), read_integers(cursor, head.rows)
    cursor.check_end()
    return rows
