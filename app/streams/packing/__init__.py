"""The compact forms in which a stream's rows and state are stored. Nothing here does any I/O.

All forms are little-endian and end in a checksum. Whatever unpacks one raises ValueError if it is damaged.
"""

from app.streams.packing.archive import Sealed, chunks_for, emptied, hourly, seal, sealed_rows
from app.streams.packing.segments import Segment, pack_segments, unpack_segment
from app.streams.packing.shown import as_shown
from app.streams.packing.snapshots import pack_snapshot, unpack_snapshot

__all__ = [
    "Sealed",
    "Segment",
    "as_shown",
    "chunks_for",
    "emptied",
    "hourly",
    "pack_segments",
    "pack_snapshot",
    "seal",
    "sealed_rows",
    "unpack_segment",
    "unpack_snapshot",
]
