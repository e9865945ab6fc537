"""Rollups: the count, minimum, mean and maximum of each hour's values, or of a counter's increases.

Folding rows in only appends exact summaries. Once enough are pending they are settled: merged by hour, rounded, and
packed with the older ones. So rows may come in any order of time, and most folds leave the settled hours alone.
"""

import math
import struct
from typing import NamedTuple, Self

import numpy as np

from app.streams.history import Rows
from app.streams.packing.columns import Integers, pack_doubles, read_doubles
from app.streams.packing.frames import Cursor, compressed, decompressed
from app.times import HOUR
from monitors import Floats

STEP = HOUR
# Five weeks, and the hour under way. Hours without data are not counted, so a slow stream's reach further.
HOURS_KEPT = 5 * 7 * 24 + 1
# A summary is a line of doubles. Its hour is counted from 1970.
HOUR_AT, COUNT_AT, MINIMUM_AT, MEAN_AT, MAXIMUM_AT = _COLUMNS = range(5)
# Settling takes as long as ten other folds. Noise reaches these bytes in about 40 summaries; a constant never does.
_MOST_PENDING_BYTES, _MOST_PENDING = 1_024, 64
# An extreme is rounded by less than 1/32 of its distance from the mean.
_GRID_BITS = 5
_HEAD = struct.Struct("<?ddH")
_LENGTH = struct.Struct("<H")


class Rollups(NamedTuple):
    """A stream's rollups. The defaults are those of no rows."""

    of_increases: bool = False
    readings: tuple[float, float] = (math.nan, math.nan)
    """A counter's last two."""
    pending: bytes = b""
    settled: bytes = b""

    def pack(self) -> bytes:
        """As bytes, without a checksum."""
        head = _HEAD.pack(self.of_increases, *self.readings, len(self.pending))
        return head + self.pending + self.settled

    @classmethod
    def read(cls, cursor: Cursor) -> Self:
        """What `pack` wrote, from the rest of these bytes."""
        of_increases, earlier, last, pending = cursor.fields(_HEAD)
        return cls(of_increases, (earlier, last), cursor.take(pending), cursor.rest())

    def folded(self, rows: Rows) -> "Rollups":
        """With these further rows."""
        times, values, readings = rows["time"], rows["value"], self.readings
        if self.of_increases:
            values = np.concatenate([readings, values])
            increases, readings = values[1:] - values[:-1], (float(values[-2]), float(values[-1]))
            # As on the plot: a drop is a reset or a failed reading, so the steps into it and out of it are unknown.
            is_known = (increases[1:] >= 0) & ~(increases[:-1] < 0)
            times, values = times[is_known], increases[1:][is_known]
        lines, settled = (
            np.concatenate([_unpack_pending(self.pending), _summaries(times // STEP, values)]),
            self.settled,
        )
        if len(lines) > _MOST_PENDING or len(pending := _pack_pending(lines)) > _MOST_PENDING_BYTES:
            pending, settled = _settle(lines, settled)
        return Rollups(self.of_increases, readings, pending, settled)

    def hours(self) -> Floats:
        """A summary for each hour that is kept, oldest first, rounded as if all were settled."""
        return _with_added(self.settled, _unpack_pending(self.pending))


def _pack_pending(lines: Floats) -> bytes:
    return compressed(np.ascontiguousarray(lines, "<f8").view(np.uint8).T.tobytes())


def _unpack_pending(pending: bytes) -> Floats:
    if not pending:
        return np.empty((0, len(_COLUMNS)))
    return np.frombuffer(decompressed(pending), np.uint8).reshape(8 * len(_COLUMNS), -1).T.copy().view("<f8")


def _starts_of_runs(hours: Floats | Integers) -> Integers:
    is_start = np.ones(len(hours), np.bool_)
    np.not_equal(hours[1:], hours[:-1], out=is_start[1:])
    return is_start.nonzero()[0]


def _summaries(hours: Integers, values: Floats) -> Floats:
    """A summary for each run of values in the same hour."""
    starts = _starts_of_runs(hours)
    lines = np.empty((len(starts), len(_COLUMNS)))
    if len(starts):
        lines[:, HOUR_AT], lines[:, COUNT_AT] = hours[starts], np.add.reduceat(np.ones(len(values)), starts)
        minima, maxima = np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)
        lines[:, MINIMUM_AT], lines[:, MAXIMUM_AT] = minima, maxima
        # A sum's rounding would make a constant's means differ, and cost bytes.
        lines[:, MEAN_AT] = np.where(minima == maxima, minima, np.add.reduceat(values, starts) / lines[:, COUNT_AT])
    return lines


def _merged(lines: Floats) -> Floats:
    """One summary for each hour, oldest first."""
    if not len(lines):
        return lines
    hours, counts, minima, means, maxima = lines[np.argsort(lines[:, HOUR_AT], kind="stable")].T
    starts = _starts_of_runs(hours)
    totals = np.add.reduceat(counts, starts)
    minima, maxima = np.minimum.reduceat(minima, starts), np.maximum.reduceat(maxima, starts)
    # Weights leave an hour's only summary as it is, and the bounds give a constant its own value as its mean.
    weights = counts / np.repeat(totals, np.diff(starts, append=len(hours)))
    means = np.clip(np.add.reduceat(means * weights, starts), minima, maxima)
    return np.column_stack([hours[starts], totals, minima, means, maxima])


@np.errstate(all="ignore")
def _rounded(lines: Floats) -> Floats:
    """Extremes are rounded outwards. Each grid is a power of two that is small against the hour's own spread."""
    exact = lines[:, MINIMUM_AT:]
    minima, means, maxima = exact.T
    below, above = means - minima, maxima - means
    spreads = np.column_stack([below, np.minimum(below, above), above])
    grids = np.ldexp(1.0, np.frexp(spreads)[1] - 1 - _GRID_BITS)
    steps = exact / grids
    # A quotient can underflow to zero, which must not round an extreme inwards.
    steps = np.where(np.abs(steps) > 0, steps, np.sign(exact) / 4)
    rounded = np.column_stack([np.floor(steps[:, 0]), np.rint(steps[:, 1]), np.ceil(steps[:, 2])]) * grids + 0.0
    return np.hstack([lines[:, :MINIMUM_AT], np.where((spreads > 0) & np.isfinite(rounded), rounded, exact)])


def _with_added(settled: bytes, added: Floats) -> Floats:
    """The newest hours of both, of which those that have changed are rounded anew."""
    lines = _merged(np.concatenate([_unpack_settled(settled), added]))
    changed = np.searchsorted(lines[:, HOUR_AT], added[:, HOUR_AT])
    lines[changed] = _rounded(lines[changed])
    return lines[-HOURS_KEPT:]


def _settle(pending: Floats, settled: bytes) -> tuple[bytes, bytes]:
    """The hour of the last row stays pending, so that it is not rounded again with each row that it gains."""
    goes_on = pending[:, HOUR_AT] == pending[-1, HOUR_AT]
    if not goes_on.all():
        lines = _with_added(settled, pending[~goes_on])
        settled = _LENGTH.pack(len(lines)) + compressed(b"".join(map(pack_doubles, lines.T)))
    return _pack_pending(_merged(pending[goes_on])), settled


def _unpack_settled(settled: bytes) -> Floats:
    if not settled:
        return np.empty((0, len(_COLUMNS)))
    cursor = Cursor(settled)
    (length,), columns = cursor.fields(_LENGTH), Cursor(decompressed(cursor.rest()))
    return np.column_stack([read_doubles(columns, length) for _ in _COLUMNS])
