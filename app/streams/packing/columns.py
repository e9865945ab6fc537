"""Columns of numbers as bytes that compress well, without any loss.

Integers are kept as their differences, less a usual one and divided by their common factor. So a regular clock or a
steady counter takes no bytes for a row. The differences are laid out in planes, first every lowest byte and then every
next one, which parts the noisy bytes from those that seldom change. Doubles become integers first.
"""

import math
import struct

import numpy as np
from numpy.typing import NDArray

from app.streams.packing.frames import Cursor
from monitors import Floats

Integers = NDArray[np.int64]

_PROGRESSION = struct.Struct("<qqq")  # the first number, the usual difference, the common factor
_FORM = struct.Struct("<B?")  # decimal places or _BIT_PATTERNS, and whether any is -0.0
_BIT_PATTERNS = 255
# Up to here powers of ten are exact as doubles.
_MOST_PLACES = 22
# Scaled to so many bits, a decimal is still within a quarter of its integer.
_EXACT_BITS = 50


def zigzag(numbers: Integers) -> NDArray[np.uint64]:
    """0, -1, 1, -2 … as 0, 1, 2, 3 …, so that the high bytes of any small number are zero."""
    return ((numbers << 1) ^ (numbers >> 63)).view(np.uint64)


def unzigzag(codes: NDArray[np.uint64]) -> Integers:
    """The numbers that `zigzag` was given."""
    return (codes >> 1).view(np.int64) ^ -(codes & 1).view(np.int64)


def pack_planes(numbers: Integers) -> bytes:
    """A byte that counts the planes which are not all zero, and those planes."""
    codes = zigzag(numbers.ravel()).astype("<u8", copy=False)
    planes = (int(codes.max(initial=0)).bit_length() + 7) // 8
    return bytes([planes]) + codes.view(np.uint8).reshape(-1, 8).T[:planes].tobytes()


def read_planes(cursor: Cursor, length: int) -> Integers:
    """The `length` numbers that `pack_planes` wrote."""
    planes, codes = cursor.take(1)[0], np.zeros((length, 8), np.uint8)
    codes.T[:planes] = cursor.array(np.uint8, planes * length).reshape(planes, length)
    return unzigzag(codes.view("<u8").ravel().astype(np.uint64, copy=False))


def pack_integers(numbers: Integers) -> bytes:
    """One or more integers. Differences that overflow wrap around, and wrap back when they are read."""
    differences = numbers[1:] - numbers[:-1]
    usual = int(differences[len(differences) // 2]) if len(differences) else 0
    differences -= usual
    if not np.count_nonzero(differences):
        return _PROGRESSION.pack(numbers[0], usual, 0)
    if (factor := max(int(np.gcd.reduce(differences)), 1)) > 1:
        differences //= factor
    return _PROGRESSION.pack(numbers[0], usual, factor) + pack_planes(differences)


def read_integers(cursor: Cursor, length: int) -> Integers:
    """The `length` numbers that `pack_integers` wrote."""
    first, usual, factor = cursor.fields(_PROGRESSION)
    differences = np.full(length, usual, np.int64)
    differences[:1] = first
    if factor:
        differences[1:] += read_planes(cursor, length - 1) * factor
    return differences.cumsum()


def _as_decimals(values: Floats) -> tuple[Integers, int] | None:
    """Integers and a number of decimal places that give just these values, if there are any."""
    if not (largest := float(np.abs(values).max())) < 2.0**63:
        return None
    # As many places as can be exact. Those that are not needed go into the integers' common factor.
    places = min(max(int((_EXACT_BITS - math.frexp(largest)[1]) * math.log10(2)), 0), _MOST_PLACES)
    scale = float(10**places)
    scaled = np.rint(values * scale)
    return None if np.count_nonzero(scaled / scale != values) else (scaled.astype(np.int64), places)


def pack_doubles(values: Floats) -> bytes:
    """One or more doubles, to the bit: as short decimals if all of them are, and otherwise as their bit patterns."""
    if (decimals := _as_decimals(values)) is None:
        return _FORM.pack(_BIT_PATTERNS, False) + pack_integers(values.astype(np.float64).view(np.int64))
    integers, places = decimals
    is_minus_zero = np.signbit(values) & (integers == 0)
    marks = np.packbits(is_minus_zero).tobytes() if np.count_nonzero(is_minus_zero) else b""
    return _FORM.pack(places, bool(marks)) + marks + pack_integers(integers)


def read_marks(cursor: Cursor, length: int) -> NDArray[np.bool_]:
    """The `length` truth values that `np.packbits` wrote."""
    return np.unpackbits(cursor.array(np.uint8, (length + 7) // 8), count=length).view(np.bool_)


def read_doubles(cursor: Cursor, length: int) -> Floats:
    """The `length` values that `pack_doubles` wrote."""
    places, has_marks = cursor.fields(_FORM)
    if places == _BIT_PATTERNS:
        return read_integers(cursor, length).view(np.float64)
    is_minus_zero = read_marks(cursor, length) if has_marks else False
    return np.where(is_minus_zero, -0.0, read_integers(cursor, length) / float(10**places))
