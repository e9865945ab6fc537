"""The layout of a stream's head: the short stored field that changes with every commit.

A commit goes ahead only if the head is as its writer last saw it, which is how processes share a stream without locks.
"""

import struct
from typing import NamedTuple


class Head(NamedTuple):
    """The fixed part, with which every head begins."""

    version: int
    """Of the stored format. It comes first in every format, so that a release can refuse a later one."""
    rows_since_snapshot: int
    condition: int
    checksum: int
    """Of the plan, the snapshot and the rows since."""
    metadata_checksum: int
    observations: int
    watermark: int
    arrived: int
    nonce: int


_CODES = "BBBIIqqqQ"
HEAD = struct.Struct(f"<{_CODES}")
ROWS_SINCE_SNAPSHOT_AT = struct.calcsize(f"<{_CODES[: Head._fields.index('rows_since_snapshot')]}")
