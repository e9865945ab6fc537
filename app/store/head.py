"""The layout of a stream's head: the short stored field that ties its other parts together.

It is written whenever the stream changes by more than plain rows, and only if it is as its writer last saw it.
"""

import struct
from typing import NamedTuple


class Head(NamedTuple):
    """The fixed part, with which every head begins. Rows that came later go on from its counts and times."""

    version: int
    """Of the stored format. It comes first in every format, so that a release can refuse a later one."""
    condition: int
    checksum: int
    """Of the plan, the snapshot and the archive."""
    metadata_checksum: int
    offset: int
    """The position of the stream's first row."""
    snapshot_count: int
    observations: int
    watermark: int
    arrived: int
    last_value: float
    rests_at: float
    """With `rests_until`, as in `Stream`."""
    rests_until: int


HEAD = struct.Struct("<BBIIqqqqqddq")
