"""A stream's sealed history: a list of chunks that is only added to and trimmed, and the archive that goes with it.

The archive is one small value. It holds the chunks' lengths, the rollups, and the newest chunk while that is open to
more rows. So whoever has the archive can seal, merge and trim without reading any chunk. A new stream's is empty.
"""

import struct
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from app.streams.history import Rows, row_type
from app.streams.packing.chunks import head_of, lengthened, pack_chunk, unpack_chunk
from app.streams.packing.frames import Cursor, checksummed, verified
from app.streams.packing.rollups import Rollups
from monitors import Floats, Plan

# A chunk of fewer rows stays open, since its head and its entropy codes would be much of its size.
_FEWEST_ROWS = 96
# A deep batch is cut into chunks of this share of the history or these many rows, as only whole chunks are trimmed.
_PARTS_OF_A_HISTORY, _USUAL_ROWS = 10, 256
# A steady chunk stays open up to these sizes, which bound the work of adding to it.
_MOST_STEADY_ROWS, _MOST_STEADY_BYTES = 8_192, 1_024
_HEAD = struct.Struct("<qIII")  # rows ever sealed, reruns, closed chunks, the open chunk's bytes


class Sealed(NamedTuple):
    """What to store: the new archive, and chunks to add to the list, of which the last `kept` then stay."""

    archive: bytes
    chunks: list[bytes]
    kept: int


@dataclass(slots=True)
class _Archive:
    end: int = 0
    """How many rows have been sealed."""
    reruns: int = 0
    """How many of the coming rows are in the rollups already."""
    lengths: list[int] = field(default_factory=list)
    """The rows of each chunk in the list."""
    open_chunk: bytes = b""
    rollups: Rollups = field(default_factory=Rollups)

    @classmethod
    def unpack(cls, archive: bytes) -> Self:
        if not archive:
            return cls()
        cursor = Cursor(verified(archive))
        end, reruns, chunks, open_size = cursor.fields(_HEAD)
        return cls(end, reruns, cursor.array("<u4", chunks).tolist(), cursor.take(open_size), Rollups.read(cursor))

    def pack(self) -> bytes:
        head = _HEAD.pack(self.end, self.reruns, len(self.lengths), len(self.open_chunk))
        lengths = struct.pack(f"<{len(self.lengths)}I", *self.lengths)
        return checksummed(head + lengths + self.open_chunk + self.rollups.pack())

    @property
    def open_rows(self) -> int:
        return head_of(self.open_chunk).rows if self.open_chunk else 0

    def fold(self, rows: Rows, plan: Plan) -> None:
        if (is_counter := plan.config.transform == "counter") != self.rollups.of_increases:
            # Summaries of values cannot be made into those of increases, nor the other way.
            self.rollups, self.reruns = Rollups(is_counter), 0
        self.rollups, self.reruns = self.rollups.folded(rows[self.reruns :]), max(self.reruns - len(rows), 0)

    def add(self, rows: Rows, plan: Plan, keep: int) -> list[bytes]:
        """Gives the chunks that this closes."""
        closed: list[bytes] = []
        self.end += len(rows)
        if self.open_chunk and (longer := lengthened(self.open_chunk, rows, keep)):
            self.open_chunk = longer
        else:
            if self.open_rows >= _FEWEST_ROWS:
                closed.append(self.open_chunk)
            elif self.open_chunk:
                rows = np.concatenate([unpack_chunk(self.open_chunk, plan), rows])[-keep:]
            self.open_chunk = pack_chunk(rows, plan, self.end)
        _, length, is_steady = head_of(self.open_chunk)
        may_grow = is_steady and length < _MOST_STEADY_ROWS and len(self.open_chunk) < _MOST_STEADY_BYTES
        if length >= _FEWEST_ROWS and not may_grow:
            closed.append(self.open_chunk)
            self.open_chunk = b""
        self.lengths += [head_of(chunk).rows for chunk in closed]
        return closed

    def trim(self, keep: int) -> None:
        spare, dropped = sum(self.lengths) + self.open_rows - keep, 0
        while dropped < len(self.lengths) and (spare := spare - self.lengths[dropped]) >= 0:
            dropped += 1
        del self.lengths[:dropped]


def seal(archive: bytes, rows: Rows, plan: Plan, keep: int) -> Sealed:
    """Add all rows since the last seal. At least the last `keep` rows stay exact, and all live on in the rollups."""
    book, closed = _Archive.unpack(archive), []
    book.fold(rows, plan)
    if len(rows) >= keep:
        book.end, book.lengths, book.open_chunk, rows = book.end + len(rows) - keep, [], b"", rows[-keep:]
    parts = -(-len(rows) // max(keep // _PARTS_OF_A_HISTORY, _USUAL_ROWS))
    for part in range(parts):
        closed += book.add(rows[len(rows) * part // parts : len(rows) * (part + 1) // parts], plan, keep)
    book.trim(keep)
    return Sealed(book.pack(), closed[max(len(closed) - len(book.lengths), 0) :], len(book.lengths))


def chunks_for(rows: int) -> int:
    """How many chunks from the list's end are sure to be enough for the last `rows` rows."""
    return -(-rows // _FEWEST_ROWS)


def sealed_rows(archive: bytes, chunks: list[bytes], plan: Plan, rows: int) -> Rows:
    """The last `rows` rows that were sealed, or all that are kept. `chunks` is the list's end, as `chunks_for` says."""
    book = _Archive.unpack(archive)
    newest_first = iter([*chunks, book.open_chunk][::-1] if book.open_chunk else chunks[::-1])
    start, end = book.end - min(rows, sum(book.lengths) + book.open_rows), book.end
    parts = [np.empty(0, row_type(len(plan.ids), plan.forecasts))]
    while end > start:
        if (chunk := next(newest_first, None)) is None:
            raise ValueError("a chunk of its history is missing")
        part = unpack_chunk(chunk, plan)
        if head_of(chunk).end != end:
            raise ValueError("a chunk of its history is out of place")
        parts.append(part[-(end - start) :])
        end -= len(part)
    return np.concatenate(parts[::-1])


def emptied(archive: bytes, unsealed: Rows, again: int, plan: Plan) -> bytes:
    """The archive without its rows, for a stream that is about to take its last `again` rows once more.

    The rollups stay, and gain the rows that had not been sealed under `plan`, the one that it had so far.
    """
    book = _Archive.unpack(archive)
    book.fold(unsealed, plan)
    return _Archive(reruns=again, rollups=book.rollups).pack()


def hourly(archive: bytes, unsealed: Rows, plan: Plan) -> Floats:
    """The rollups with the rows since the last seal: a line for each hour, with the columns that `rollups` names."""
    book = _Archive.unpack(archive)
    book.fold(unsealed, plan)
    return book.rollups.hours()
