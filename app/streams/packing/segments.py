"""A segment of a stream's tail: a few observations in a row, packed for speed more than for size.

After the head come the watermark, unless it is the last time; how far each further step of the times is from the
first, unless they are regular; and the values, or just one if all are the same.
"""

import struct
from typing import NamedTuple

import numpy as np

from app.streams.packing.columns import Integers, unzigzag, zigzag
from app.streams.packing.frames import Cursor, checksummed, verified
from monitors import Floats

_HEAD = np.dtype(
    [("position", "<i8"), ("arrived", "<i8"), ("time", "<i8"), ("step", "<i8"), ("rows", "<u4"), ("form", "u1")]
)
_WATERMARK = struct.Struct("<q")
# The form's low bits are the bytes of each step's jitter.
_JITTER_SIZES = np.array([0, 2, 4, 8], np.uint8)
_LARGEST_JITTERS = np.array([0, 2**16 - 1, 2**32 - 1], np.uint64)
_JITTER_SIZE, _VARIES, _HAS_WATERMARK = 15, 16, 32


class Segment(NamedTuple):
    """Consecutive observations of one stream, from `position` on, and how its clocks stood after them."""

    position: int
    times: Integers
    values: Floats
    arrived: int
    watermark: int


def pack_segments(
    starts: Integers, positions: Integers, times: Integers, values: Floats, arrivals: Integers, watermarks: Integers
) -> list[bytes]:
    """A segment for each of `starts`, which are where its rows begin among all `times` and `values`.

    `positions`, `arrivals` and `watermarks` have one number for each segment. No segment may be empty.
    """
    if not len(starts):
        return []
    ends, bits = np.append(starts[1:], len(times)), np.ascontiguousarray(values, "<f8").view("<i8")
    steps = np.diff(times, prepend=0)
    steps[starts] = 0
    first_steps = steps[np.minimum(starts + 1, ends - 1)]
    jitter = zigzag(steps - np.repeat(first_steps, ends - starts))
    jitter[starts] = 0
    sizes = _JITTER_SIZES[np.searchsorted(_LARGEST_JITTERS, np.maximum.reduceat(jitter, starts))]
    varies = np.maximum.reduceat(bits, starts) != np.minimum.reduceat(bits, starts)
    forms = sizes + _VARIES * varies + _HAS_WATERMARK * (watermarks != times[ends - 1])

    heads = np.empty(len(starts), _HEAD)
    heads["position"], heads["arrived"], heads["time"] = positions, arrivals, times[starts]
    heads["step"], heads["rows"], heads["form"] = first_steps, ends - starts, forms
    jitters = {size: jitter.astype(f"<u{size}").tobytes() for size in set(sizes.tolist()) if size}
    all_values, segments = bits.tobytes(), []
    for head, start, end, form, watermark in zip(
        heads.view(f"V{_HEAD.itemsize}").tolist(), starts.tolist(), ends.tolist(), forms.tolist(), watermarks.tolist(),
        strict=True,
    ):  # fmt: skip
        if form & _HAS_WATERMARK:
            head += _WATERMARK.pack(watermark)
        if size := form & _JITTER_SIZE:
            head += jitters[size][size * (start + 1) : size * end]
        segments.append(checksummed(head + all_values[8 * start : 8 * (end if form & _VARIES else start + 1)]))
    return segments


def unpack_segment(data: bytes) -> Segment:
    """One of the segments that `pack_segments` gave."""
    cursor = Cursor(verified(data))
    position, arrived, time, step, rows, form = cursor.array(_HEAD, 1).item()
    watermark = cursor.fields(_WATERMARK)[0] if form & _HAS_WATERMARK else None
    steps = np.full(rows, step, np.int64)
    steps[:1] = time
    if size := form & _JITTER_SIZE:
        steps[1:] += unzigzag(cursor.array(f"<u{size}", rows - 1).astype(np.uint64))
    times, values = steps.cumsum(), np.empty(rows)
    values[:] = cursor.array("<f8", rows if form & _VARIES else 1)
    cursor.check_end()
    return Segment(position, times, values, arrived, int(times[-1]) if watermark is None else watermark)
