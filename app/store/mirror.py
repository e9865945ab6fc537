"""A process's copy of a shard's journal, and places in it.

Replies from Redis may be handled in any order. So a mirror only ever grows, trimming makes a new one, and a `Position`
always shows the journal as it was at one instant.
"""

import bisect
from array import array
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from app import metrics
from app.logs import ThrottledLog
from app.store.records import ID, NONCE_SIZE, ROW, ROW_TYPE, Record, Run, Runs, by_stream, lost_rows

# Rows are indexed in blocks of so many, so that finding a stream's costs little however many streams there are.
_BLOCK = 16_384
_log = ThrottledLog()


class Mirror:
    """The records that follow the one numbered `before`. A damaged one has None in `_touched`, and lost rows."""

    def __init__(self, before: int) -> None:
        self.before = self.last = before
        self.entries = 0
        """How many rows and touched ids it holds."""
        self._nonces: list[bytes] = []
        self._touched: list[bytes | None] = []
        self._arrivals, self._edges, self._rows = array("q"), array("q", [0]), bytearray()
        self._blocks: list[tuple[NDArray[np.int64], NDArray[np.uint16]]] = []

    def append(self, record: Record, is_sound: bool = True) -> None:
        """Add the next record."""
        self.last += 1
        self._nonces.append(record.nonce)
        self._touched.append(record.touched if is_sound else None)
        self._arrivals.append(record.arrived)
        self._rows += record.rows
        self.entries += len(record.rows) // ROW.size + len(record.touched) // ID.size
        self._edges.append(len(self._rows) // ROW.size)

    def nonce(self, number: int) -> bytes:
        """That of the record with this number."""
        return self._nonces[number - self.before - 1]

    def record(self, number: int) -> Record | None:
        """The one with this number, or None if it is damaged."""
        at = number - self.before - 1
        if (touched := self._touched[at]) is None:
            return None
        rows = bytes(self._rows[self._edges[at] * ROW.size : self._edges[at + 1] * ROW.size])
        return Record(self._nonces[at], self._arrivals[at], rows, touched)

    def part(self, before: int, last: int) -> "Mirror":
        """A new mirror of the records after `before`, up to `last`."""
        part, start, end = Mirror(before), before - self.before, last - self.before
        part.last, part._nonces, part._touched = last, self._nonces[start:end], self._touched[start:end]
        edges = np.array(self._edges[start : end + 1])
        part._arrivals, part._edges = self._arrivals[start:end], array("q", (edges - edges[0]).tobytes())
        part._rows = self._rows[edges[0] * ROW.size : edges[-1] * ROW.size]
        part.entries = part._edges[-1] + sum(map(len, filter(None, part._touched))) // ID.size
        return part

    def _table(self, last: int) -> NDArray[np.void]:
        """A view, which must be let go before the next `append`."""
        return np.frombuffer(self._rows, ROW_TYPE, self._edges[last - self.before])

    def count_streams(self) -> int:
        """How many streams have rows in it."""
        return len(np.unique(self._table(self.last)["id"]))

    def end_of_oldest(self, share: float) -> int:
        """The number of the last record among about this share of its rows, or of its records if that is later."""
        by_rows = bisect.bisect_right(self._edges, share * self._edges[-1]) - 1
        return min(self.before + max(by_rows, int(share * len(self._nonces))), self.last - 1)

    def rows_until(self, last: int) -> tuple[NDArray[np.void], NDArray[np.int64]]:
        """A copy of the rows up to the record with this number, and when each arrived."""
        count = last - self.before
        rows = np.frombuffer(self._rows[: self._edges[count] * ROW.size], ROW_TYPE)
        return rows, np.repeat(np.array(self._arrivals[:count], np.int64), np.diff(self._edges[: count + 1]))

    def _places_of(self, wanted: NDArray[np.int64]) -> NDArray[np.intp]:
        """Where the rows with these sorted ids lie, those of each id in order."""
        ids = self._table(self.last)["id"]
        while (indexed := len(self._blocks) * _BLOCK) + _BLOCK <= len(ids):
            order = np.argsort(block := ids[indexed : indexed + _BLOCK].copy(), kind="stable")
            self._blocks.append((block[order], order.astype(np.uint16)))
        places = []
        for number, (in_order, origins) in enumerate(self._blocks):
            starts, ends = in_order.searchsorted(wanted), in_order.searchsorted(wanted, "right")
            lengths = ends - starts
            spans = (ends - lengths.cumsum()).repeat(lengths)
            places.append(origins[spans + np.arange(len(spans))].astype(np.intp) + number * _BLOCK)
        rest = ids[indexed:]
        nearest = wanted[0] if len(wanted) == 1 else wanted.take(wanted.searchsorted(rest), mode="clip")
        return np.concatenate([*places, np.flatnonzero(rest == nearest) + indexed])

    def rows_of(self, ids: Sequence[int], last: int) -> dict[int, list[Run]]:
        """These streams' rows up to the record with this number, by id. Streams that have none are left out."""
        if not (ids and len(rows := self._table(last))):
            return {}
        places = self._places_of(np.array(sorted(set(ids)), np.int64))
        if not len(places := places[places < len(rows)]):
            return {}
        records = np.frombuffer(self._edges, np.int64).searchsorted(places, "right") - 1
        return by_stream(Runs.of(rows[places], np.frombuffer(self._arrivals, np.int64)[records]))


class Position(NamedTuple):
    """The journal up to one record. The nonce shows whether a failover has since put another in that record's place."""

    mirror: Mirror
    number: int = 0
    nonce: bytes = b""

    @property
    def cursor(self) -> tuple[int, bytes, int]:
        """As the scripts take it."""
        return self.number, self.nonce, self.mirror.before

    def rows_of(self, ids: Sequence[int]) -> dict[int, list[Run]]:
        """These streams' rows by id, oldest first. Streams that have none are left out."""
        return self.mirror.rows_of(ids, self.number)

    def after(self, number: int, nonce: bytes, kept: int, follows: int, records: list[bytes]) -> "Position":
        """Where a script has found the journal: with `kept` records, which end in these. See `scripts/journal.lua`."""
        first = number - len(records) + 1
        mirror = self.mirror if follows else Mirror(first - 1)
        for its_number, stored in enumerate(records, first):
            if its_number <= mirror.last:
                if mirror.nonce(its_number) == stored[:NONCE_SIZE]:
                    continue
                mirror = mirror.part(mirror.before, its_number - 1)
            if record := Record.decode(stored):
                mirror.append(record)
            else:
                metrics.damaged_records.inc()
                _log.warn("damaged", "A record of the journal is damaged. The observations in it are lost.")
                mirror.append(Record(stored[:NONCE_SIZE], 0, lost_rows(stored), b""), is_sound=False)
        if number - kept > mirror.before:
            mirror = mirror.part(number - kept, mirror.last)
        return Position(mirror, number, nonce)

    def then(self, record: Record, kept: int) -> "Position":
        """`after` a record of this process's own, with none between."""
        mirror, number = self.mirror, self.number + 1
        if mirror.last > self.number or number - kept > mirror.before:
            return self.after(number, record.nonce, kept, True, [record.encode()])
        mirror.append(record)
        return Position(mirror, number, record.nonce)


class News(NamedTuple):
    """Where the journal now ends, and the records that other writers have added since a position."""

    position: Position
    numbers: range | None
    """None if that position is no longer in the journal, so that anything may have happened since."""

    def records(self) -> Iterator[Record | None]:
        """Those records, oldest first. None stands for what cannot be known."""
        return iter([None]) if self.numbers is None else map(self.position.mirror.record, self.numbers)
