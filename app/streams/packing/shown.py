"""What the charts made of each observation, kept to the precision that a plot shows.

Each number but `expected` becomes a sign and a short code: the leading bits of its size as a double. That suits any
scale, and keeps NaN and infinity. A band is kept as the distances from `expected` to its ends, and `expected` on a grid
that is fine against those, so the data's offset costs no precision.

A row's rounding depends on no other row, and rounding twice changes nothing. So it does not matter how rows fall into
chunks, or how often chunks are merged.
"""

import struct
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.streams.history import Rows
from app.streams.packing.columns import Integers, pack_planes, read_marks, read_planes
from app.streams.packing.frames import Cursor
from monitors import INNER_CHARTS, Floats, Plan

_MANTISSA_BITS = 52
_EXPONENT = 0x7FF << _MANTISSA_BITS
_NAN = 0xFFF << (_MANTISSA_BITS - 1)
_GRID = struct.Struct("<d")


class _Precision(NamedTuple):
    """A size plus `floor` keeps so many bits after its first. Below the floor, the steps are therefore even."""

    bits: int
    floor: float = 0.0


# Steps of 1/64 up to twice the limit. Their panels give a limit under 50 pixels.
_SHARE = _Precision(7, floor=2.0)
# A panel of any other statistic can be zoomed, and its readout has three digits.
_STATISTIC = _Precision(12)
# A band that fills its plot is 230 pixels high, so this is within a pixel.
_BAND = _Precision(6)


class _Scheme:
    """The coding of one kind of row. Its lines are each statistic and limit, then the charts and the band's ends."""

    def __init__(self, detectors: int, forecaster: int | None) -> None:
        lines = [_SHARE if at == forecaster else _STATISTIC for at in range(detectors) for _ in range(2)]
        self.has_band, self.tracks = forecaster is not None, len(lines)
        if self.has_band:
            lines += [_SHARE] * len(INNER_CHARTS) + [_BAND] * 2
        self.lines = len(lines)
        self.floors = np.array([[line.floor] for line in lines])
        self.shifts = np.array([[_MANTISSA_BITS - line.bits] for line in lines], np.int64)
        self.halves = 1 << (self.shifts - 1)
        # The charts are shares, so their limit is 1.
        self.whole_share = int(np.float64(1 + _SHARE.floor).view(np.int64)) >> (_MANTISSA_BITS - _SHARE.bits)

    def coded(self, rows: Rows) -> tuple[Integers, NDArray[np.bool_]]:
        """By line and row: the codes, and which numbers are negative."""
        numbers, tracks = np.empty((self.lines, len(rows))), self.tracks
        numbers[:tracks] = rows["tracks"].reshape(len(rows), tracks).T
        if self.has_band:
            numbers[tracks:-2] = rows["charts"].T
            np.subtract(rows["expected"], rows["lower"], out=numbers[-2])
            np.subtract(rows["upper"], rows["expected"], out=numbers[-1])
        sizes = np.abs(numbers)
        codes = (np.minimum((sizes + self.floors).view(np.int64), _NAN) + self.halves) >> self.shifts
        _keep_sides(codes[0:tracks:2], codes[1:tracks:2], sizes[0:tracks:2], sizes[1:tracks:2])
        if self.has_band:
            _keep_sides(codes[tracks:-2], self.whole_share, sizes[tracks:-2], 1.0)
        return codes, numbers < 0

    def grids(self, codes: Integers) -> Floats:
        """For each row, the power of two that `expected` is rounded to. It is 0 or infinite if there is no band."""
        nearer_end: Integers = np.minimum(codes[-2], codes[-1]) << self.shifts[-1]
        return (nearer_end & _EXPONENT).view(np.float64) * 2.0**-_BAND.bits

    def fill(self, rows: Rows, codes: Integers, is_negative: NDArray[np.bool_], expected: Floats | None) -> None:
        """Write into `rows` what these stand for."""
        numbers = (codes << self.shifts).view(np.float64) - self.floors
        np.negative(numbers, out=numbers, where=is_negative & (numbers != 0))
        rows["tracks"] = numbers[: self.tracks].T.reshape(rows["tracks"].shape)
        if expected is not None:
            rows["charts"], rows["expected"] = numbers[self.tracks : -2].T, expected
            rows["lower"], rows["upper"] = expected - numbers[-2], expected + numbers[-1]


_scheme = cache(_Scheme)


def _scheme_of(plan: Plan) -> _Scheme:
    return _scheme(len(plan.ids), plan.forecaster)


def _keep_sides(codes: Integers, limit_codes: Integers | int, sizes: Floats, limits: Floats | float) -> None:
    """Where a statistic would be rounded onto its limit, move its code one step back to its own side."""
    if np.count_nonzero(is_tied := codes == limit_codes):
        codes += is_tied & (sizes > limits)
        codes -= is_tied & (sizes < limits) & (codes > 0)


def _on_grids(numbers: Floats, grids: Floats) -> Floats:
    rounded = np.rint(numbers / grids) * grids + 0.0
    return np.where(np.isfinite(rounded), rounded, numbers)


@np.errstate(all="ignore")
def as_shown(rows: Rows, plan: Plan) -> Rows:
    """A copy of `rows`, rounded as a chunk keeps them."""
    scheme, shown = _scheme_of(plan), rows.copy()
    codes, is_negative = scheme.coded(rows)
    expected = _on_grids(rows["expected"], scheme.grids(codes)) if scheme.has_band else None
    scheme.fill(shown, codes, is_negative, expected)
    return shown


@np.errstate(all="ignore")
def pack_shown(rows: Rows, plan: Plan) -> bytes:
    """All columns but the time and the value: the finest grid, signs, each line's first code, and its differences."""
    scheme, finest = _scheme_of(plan), 0.0
    codes, marks = scheme.coded(rows)
    if scheme.has_band:
        grids, is_missing = scheme.grids(codes), np.isnan(rows["expected"])
        expected, finest = _on_grids(rows["expected"], grids), float(grids.min())
        expected[is_missing] = 0.0
        multiples = (expected / finest).astype(np.int64)
        # A band of no width has no grid, and bands of very unlike widths share none. Then the bits are kept.
        if np.count_nonzero(multiples * finest != expected) or not finest:
            multiples, finest = expected.view(np.int64), 0.0
        codes, marks = np.concatenate([codes, multiples[None]]), np.concatenate([marks, is_missing[None]])
    first_codes, differences = codes[:, 0].astype("<i8").tobytes(), pack_planes(codes[:, 1:] - codes[:, :-1])
    return _GRID.pack(finest) + np.packbits(marks).tobytes() + first_codes + differences


@np.errstate(all="ignore")
def read_shown(cursor: Cursor, rows: Rows, plan: Plan) -> None:
    """Write into `rows` the columns that `pack_shown` packed."""
    scheme, (finest,) = _scheme_of(plan), cursor.fields(_GRID)
    lines, length = scheme.lines + scheme.has_band, len(rows)
    marks, codes = read_marks(cursor, lines * length).reshape(lines, length), np.empty((lines, length), np.int64)
    codes[:, 0] = cursor.array("<i8", lines)
    codes[:, 1:] = read_planes(cursor, lines * (length - 1)).reshape(lines, length - 1)
    codes, expected = codes.cumsum(axis=1), None
    if scheme.has_band:
        expected = np.where(marks[-1], np.nan, codes[-1] * finest if finest else codes[-1].view(np.float64))
    scheme.fill(rows, codes[: scheme.lines], marks[: scheme.lines], expected)
