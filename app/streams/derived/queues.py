"""The entries of a subscription's queues, and the writes by which a source adds them."""

import struct
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.store.commit import Commit
from app.store.subscriptions import EntryId, Subscription, read_subscription
from app.streams.packing.frames import checksummed, verified
from app.streams.stream import Stream
from monitors import Floats

MOST_ENTRIES, ROWS_PER_ENTRY = 10_000, 32
"""A queue drops its oldest entries. So a source that has stopped costs little, and yet a whole request always fits."""
MOST_ROWS = (MOST_ENTRIES - 1) * ROWS_PER_ENTRY
"""That fit behind a `START`."""
ROW = np.dtype([("time", "<q"), ("value", "<d"), ("is_untimed", "?")])
_HEAD = struct.Struct("<Bqq??")


class Kind(IntEnum):
    """What an entry is for. Only `ROWS` has any."""

    ROWS = 0
    START = 1
    """The rows that follow begin at this index, and none is owed from before it."""
    END = 2
    """The source has been reset or deleted, and its rows that still wait are void."""


class Entry(NamedTuple):
    """Some of a source's rows, in order, or a mark between them."""

    kind: int
    life: int
    """When the source was created or last reset, or 0 if it does not exist."""
    index: int  # type: ignore[assignment]
    """In that life, of the first row or else of the next. A gap shows what the queue has dropped."""
    is_counter: bool = False
    notify: bool = False
    rows: NDArray[np.void] = np.empty(0, ROW)

    def pack(self) -> bytes:
        """As it is stored."""
        return checksummed(_HEAD.pack(*self[:-1]) + self.rows.tobytes())

    @classmethod
    def unpack(cls, stored: bytes) -> "Entry | None":
        """The reverse of `pack`, or None if it is damaged."""
        try:
            content = verified(stored)
        except ValueError:
            return None
        return cls._make([*_HEAD.unpack_from(content), np.frombuffer(content, ROW, offset=_HEAD.size)])


def entries_of(
    source: Stream, values: Sequence[float] | Floats, moments: Sequence[int] | NDArray[np.int64], notify: bool, now: int
) -> list[bytes]:
    """Packed entries for these rows, which are the source's latest."""
    rows = np.empty(len(values), ROW)
    rows["time"], rows["value"] = moments, values
    # A row that is dated by its arrival does not move the watermark. An interval's step has a time of its own.
    rows["is_untimed"] = not source.options.interval and (rows["time"] > source.watermark) | (rows["time"] == now)
    life, first, is_counter = (
        source.metadata.created,
        source.count - len(rows),
        source.plan.config.transform == "counter",
    )
    return [
        Entry(Kind.ROWS, life, first + start, is_counter, notify, rows[start : start + ROWS_PER_ENTRY]).pack()
        for start in range(0, len(rows), ROWS_PER_ENTRY)
    ]


def _add(commit: Commit, source: Stream, entries: list[bytes], kept: int, now: int) -> None:
    for text in source.metadata.feeds:
        commit.enqueue(read_subscription(text).queue(commit.keys, source.name), entries, kept)
        commit.list_as_due(text, now)


def pass_on(commit: Commit, source: Stream, values: list[float], moments: list[int], notify: bool, now: int) -> None:
    """Queue the rows that the source has just taken for each stream that it feeds."""
    if source.metadata.feeds and values:
        _add(commit, source, entries_of(source, values, moments, notify, now), MOST_ENTRIES, now)


def void(commit: Commit, source: Stream, now: int) -> None:
    """Tell the streams that it feeds that it is being reset or deleted, and drop its rows that wait."""
    _add(commit, source, [Entry(Kind.END, source.metadata.created, source.count).pack()], 1, now)


def renumber(commit: Commit, source: Stream, now: int) -> None:
    """Tell the streams that it feeds that it has been reset with its history, which they must not take again."""
    _add(commit, source, [Entry(Kind.START, source.metadata.created, source.count).pack()], MOST_ENTRIES, now)


def open_queue(
    commit: Commit, subscription: Subscription, name: str, after: EntryId, start: Entry, entries: list[bytes]
) -> None:
    """Create the queue for the source of this name, with ids that follow `after`."""
    commit.open_queue(key := subscription.queue(commit.keys, name), f"{after[0] + 1}-0", start.pack())
    commit.enqueue(key, entries, MOST_ENTRIES)
