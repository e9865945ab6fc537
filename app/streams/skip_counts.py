"""A stream's counts of skipped observations, packed.

They lie in its head, which is short, so a sender that repeats itself causes no large write.
"""

import struct
from collections import Counter
from collections.abc import Mapping

from app.formats.skips import SkipCode

_CODES = list(SkipCode)
# The time of the latest skip, then a code's position and its count for each that has occurred.
_LATEST, _COUNT = struct.Struct("<q"), struct.Struct("<BQ")


def counts_in(packed: bytes) -> Counter[SkipCode]:
    """How many were skipped, by code."""
    return Counter({_CODES[position]: count for position, count in _COUNT.iter_unpack(packed[_LATEST.size :])})


def latest_in(packed: bytes) -> int | None:
    """When the last one was skipped."""
    return _LATEST.unpack_from(packed)[0] if packed else None


def added(packed: bytes, further: Mapping[SkipCode, int], now: int) -> bytes:
    """The packed counts with these further skips, which happened `now`."""
    counts = counts_in(packed) + Counter(further)
    return _LATEST.pack(now) + b"".join(_COUNT.pack(_CODES.index(code), count) for code, count in counts.items())
