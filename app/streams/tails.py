"""A stream's rows since its snapshot, and the compaction that moves them from its shard's journal to its tail."""

import asyncio
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from app.store.journal import Journal
from app.store.keys import SHARDS
from app.store.mirror import Position
from app.store.records import Run, Runs
from app.store.store import StoredStream
from app.streams import packing

ROWS_FOR_EACH_STREAM = 24
"""A journal is compacted at this length. Each stream then costs a command, and till then a row costs 33 bytes."""
FEWEST_ROWS, MOST_ROWS, MOST_RECORDS = 128, 2**19, 2**15
"""The bounds on that. The upper ones limit every process's mirror, and how long Redis takes to send one."""
# The rest stays, so that a process which is a little behind can still follow.
_SHARE_MOVED = 2 / 3
_ROWS_ON_THE_LOOP = 50_000
# Offsets lie far apart, so a row that is further on than this is of another life of its stream.
_ONE_LIFE = 2**20


def runs_from(position: int, stored: StoredStream) -> list[Run]:
    """The stream's rows from this position on, each once. Raises ValueError if any is damaged or missing."""
    if not stored.tail or stored.tail[0]:
        raise ValueError("the tail has no marker")
    found, end = [], position + _ONE_LIFE
    for first, moments, values, *clocks in (*map(packing.unpack_segment, stored.tail[1:]), *stored.journalled):
        if position < first < end:
            raise ValueError("a row is missing")
        if 0 <= (known := position - first) < len(values):
            found.append(Run(position, moments[known:], values[known:], *clocks))
            position = first + len(values)
    if found and np.isnan(np.concatenate([run.values for run in found])).any():
        raise ValueError("a row was lost with its record of the journal")
    return found


def segments_of(runs: Sequence[Run]) -> list[bytes]:
    """One stream's rows from the journal, as its tail would hold them."""
    if not runs:
        return []
    positions, moments, values, arrivals, watermarks = zip(*runs, strict=True)
    starts = np.cumsum([0, *map(len, values[:-1])])
    rows = np.concatenate(moments), np.concatenate(values)
    return packing.pack_segments(starts, np.array(positions), *rows, np.array(arrivals), np.array(watermarks))


def _segments(rows: NDArray[np.void], arrivals: NDArray[np.int64]) -> tuple[list[int], list[bytes]]:
    if not len(rows):
        return [], []
    runs = Runs.of(rows, arrivals)
    return runs.ids.tolist(), packing.pack_segments(*runs[1:])


class Compactor:
    """Keeps one shard's journal short. It knows nothing of streams, and any process may do it."""

    def __init__(self, journal: Journal, shard: int) -> None:
        self._journal = journal
        # Shards fill at the same pace, and should not all fall due together.
        self._stagger = 1 - shard / (4 * SHARDS)
        self._due_at = 0.0

    def is_due(self, position: Position) -> bool:
        """Whether the journal has grown long enough. Its streams are counted only when it may have."""
        mirror = position.mirror
        if mirror.last - mirror.before >= MOST_RECORDS * self._stagger:
            return True
        if mirror.entries < self._due_at:
            return False
        self._due_at = min(max(ROWS_FOR_EACH_STREAM * mirror.count_streams(), FEWEST_ROWS), MOST_ROWS) * self._stagger
        return mirror.entries >= self._due_at

    async def compact(self, position: Position) -> None:
        """Move the journal's older rows to their tails, unless another process is doing so."""
        mirror = position.mirror
        if (last := mirror.end_of_oldest(_SHARE_MOVED)) <= mirror.before:
            return
        until = Position(mirror, last, mirror.nonce(last))
        if ticket := await self._journal.begin_compacting(until):
            rows, arrivals = mirror.rows_until(last)
            is_long = len(rows) > _ROWS_ON_THE_LOOP
            ids, segments = await asyncio.to_thread(_segments, rows, arrivals) if is_long else _segments(rows, arrivals)
            await self._journal.compact(until, ticket, ids, segments)
            # There may be fewer streams by now.
            self._due_at /= 1 + _SHARE_MOVED / 2
