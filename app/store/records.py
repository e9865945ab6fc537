"""The layout of a journal's record: what one commit did to a shard's streams.

After a header come the rows that it added, and then the ids of the streams that it changed in any other way.
A row's position is its index in its stream, plus an offset that the stream drew when it was created or reset. So a row
of an earlier life, or one that is met twice, can be told from the row that comes next.
"""

import struct
import zlib
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from app import times

# In codes that both `struct` and NumPy read. The scripts rely on the id coming first.
_COLUMNS = {"id": "q", "position": "q", "time": "q", "value": "d", "is_untimed": "?"}
ROW = struct.Struct("<" + "".join(_COLUMNS.values()))
"""An untimed row is dated by its arrival, and does not move its stream's watermark."""
ROW_TYPE = np.dtype([(name, f"<{code}") for name, code in _COLUMNS.items()])
ID = struct.Struct("<q")
NONCE_SIZE = 8
# The nonce and a checksum of all that follows; then the numbers of rows and of touched streams, and the arrival.
_SEAL, _CONTENTS = struct.Struct(f"<{NONCE_SIZE}sI"), struct.Struct("<IIq")
_ROWS_AT = _SEAL.size + _CONTENTS.size
LAYOUT = {
    "NONCE_SIZE": NONCE_SIZE,
    "COUNTS_AT": _SEAL.size,
    "ROWS_AT": _ROWS_AT,
    "ROW_SIZE": ROW.size,
    "ID_SIZE": ID.size,
}
"""What the scripts need to know of it."""


class Record(NamedTuple):
    """A record's parts. `rows` are packed as `ROW`, and `touched` as `ID`."""

    nonce: bytes
    arrived: int
    rows: bytes
    touched: bytes

    def encode(self) -> bytes:
        """As the journal holds it."""
        counts = len(self.rows) // ROW.size, len(self.touched) // ID.size
        contents = _CONTENTS.pack(*counts, self.arrived) + self.rows + self.touched
        return _SEAL.pack(self.nonce, zlib.crc32(contents)) + contents

    @classmethod
    def decode(cls, stored: bytes) -> "Record | None":
        """The reverse of `encode`, or None if it is damaged."""
        if len(stored) < _ROWS_AT:
            return None
        nonce, checksum = _SEAL.unpack_from(stored)
        if zlib.crc32(stored[_SEAL.size :]) != checksum:
            return None
        rows, _, arrived = _CONTENTS.unpack_from(stored, _SEAL.size)
        end = _ROWS_AT + rows * ROW.size
        return cls(nonce, arrived, stored[_ROWS_AT:end], stored[end:])


def lost_rows(damaged: bytes) -> bytes:
    """What seem to be the rows of a damaged record, with NaN for their values, which marks a row as lost.

    An id and a position that fit a stream do not come about by chance, so nothing else of the record need be sound.
    """
    rest = bytearray(damaged[_ROWS_AT:])
    rows = np.frombuffer(rest, ROW_TYPE, len(rest) // ROW.size)
    rows["value"], rows["time"], rows["is_untimed"] = np.nan, 0, True
    return rows.tobytes()


class Runs(NamedTuple):
    """Rows sorted by stream, in runs of consecutive positions. Only `times` and `values` have an entry for each row."""

    ids: NDArray[np.int64]
    starts: NDArray[np.int64]
    """Each run's first row."""
    positions: NDArray[np.int64]
    """Those of these first rows."""
    times: NDArray[np.int64]
    values: NDArray[np.float64]
    arrivals: NDArray[np.int64]
    """When each run's last row arrived."""
    watermarks: NDArray[np.int64]
    """The latest time in each run that a producer gave, or one before all times."""

    @classmethod
    def of(cls, rows: NDArray[np.void], arrivals: NDArray[np.int64]) -> "Runs":
        """Sorts rows that arrived at these times. Those of one stream must be in the journal's order."""
        order = np.argsort(rows["id"], kind="stable")
        ids, positions, moments, values, is_untimed = (rows[name][order] for name in _COLUMNS)
        is_first = np.ones(len(rows) + 1, np.bool_)
        is_first[1:-1] = (ids[1:] != ids[:-1]) | (positions[1:] != positions[:-1] + 1)
        edges = np.flatnonzero(is_first)
        starts, lasts = edges[:-1], edges[1:] - 1
        watermarks = np.maximum.reduceat(np.where(is_untimed, times.EARLIEST - 1, moments), starts)
        return cls(ids[starts], starts, positions[starts], moments, values, arrivals[order[lasts]], watermarks)


class Run(NamedTuple):
    """One of `Runs`."""

    position: int
    times: NDArray[np.int64]
    values: NDArray[np.float64]
    arrived: int
    watermark: int


def by_stream(runs: Runs) -> dict[int, list[Run]]:
    """Each stream's runs, oldest first, by its id."""
    found: dict[int, list[Run]] = {}
    ends = [*runs.starts.tolist(), len(runs.times)][1:]
    columns = (column.tolist() for column in (runs.ids, runs.starts, runs.positions, runs.arrivals, runs.watermarks))
    for end, stream, start, position, arrived, watermark in zip(ends, *columns, strict=True):
        run = Run(position, runs.times[start:end], runs.values[start:end], arrived, watermark)
        found.setdefault(stream, []).append(run)
    return found
