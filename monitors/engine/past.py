"""The latest watched values with their indexes and times, and how a change among or before them is dated."""

import zlib
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitors.engine.records import Floats

Indexes = NDArray[np.int64]
# Raw deflate with the smallest window, which is quick to set up for a few hundred bytes.
_WINDOW_BITS, _MEMORY_LEVEL = -9, 3


class Past(NamedTuple):
    """Watched values, oldest first. Gaps are left out, so the indexes may skip. A time is NaN if none was given."""

    values: Floats
    indexes: Indexes
    times: Floats

    def followed_by(self, later: "Past") -> "Past":
        """Both, as one."""
        columns: list[Any] = list(map(np.concatenate, zip(self, later, strict=True)))
        return Past(*columns)

    def window(self, end: int, length: int) -> "Past":
        """The last `length` of its first `end` values, or as many as there are."""
        part = slice(max(end - length, 0), end)
        return Past(self.values[part], self.indexes[part], self.times[part])

    def date(self, back: int) -> tuple[int, float | None]:
        """The index and the time of the value that is `back` from the end, where 1 is the last.

        One before the oldest is taken to have come with no gaps, and at the median pace of these.
        """
        beyond = min(max(back - len(self.values), 0), int(self.indexes[0]))
        position = max(len(self.values) - back, 0)
        time = float(self.times[position])
        if beyond:
            time -= beyond * max(float(np.median(np.diff(self.times))), 0.0) if len(self.times) > 1 else np.nan
        return int(self.indexes[position]) - beyond, None if time != time else time


def pack_columns(columns: list[Indexes]) -> bytes:
    """Equally long columns of 64-bit numbers, without loss. One that rises evenly takes a few bytes in all."""
    steps = np.diff(np.array(columns, "<i8"), prepend=0)
    # Like bytes of all the steps lie together, so that the high ones, which hardly vary, form runs.
    planes = steps.view(np.uint8).reshape(len(columns), -1, 8).transpose(0, 2, 1)
    packer = zlib.compressobj(wbits=_WINDOW_BITS, memLevel=_MEMORY_LEVEL)
    return packer.compress(planes.tobytes()) + packer.flush()


def unpack_columns(packed: bytes, length: int) -> list[Indexes]:
    """The inverse of `pack_columns`, for columns of this length."""
    planes = np.frombuffer(zlib.decompress(packed, _WINDOW_BITS), np.uint8).reshape(-1, 8, length)
    return list(np.cumsum(planes.transpose(0, 2, 1).copy().view("<i8")[:, :, 0], axis=1))
