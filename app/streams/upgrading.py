"""Carrying over a stream that has `auto` in format 1, whose state and narrower rows this release cannot go on with.

Its kept history is run through the detector. What that finds is dropped, so nobody is told of the past.
This happens in memory alone: a reader leaves Redis as it is, and a shard's queue commits the outcome.
"""

import asyncio
from collections.abc import AsyncIterator

import numpy as np

from app import times
from app.errors import Unreadable
from app.settings import Settings
from app.store.store import Found, Store, StoredStream
from app.streams import persistence
from app.streams.history import row_type, rows_of
from app.streams.plans import with_default_zone
from app.streams.stream import Stream
from monitors import Monitor

# About what one read and one commit carry, so that neither holds Redis up for long.
_ROWS_AT_ONCE = 100_000
_ALL_ROWS = 2**31 - 1

Upgraded = dict[str, tuple[Stream | Unreadable, bytes]]
"""By name, a stream and its whole history."""


def outdated_among(streams: dict[str, Stream | Unreadable | None]) -> list[str]:
    """The names of those that must be carried over before they are used."""
    return [name for name, stream in streams.items() if isinstance(stream, Stream) and stream.is_outdated]


def _carry_over(stream: Stream, packed: bytes, timezone: str | None) -> None:
    before, plan = stream.monitor, with_default_zone(stream.monitor.plan, timezone)
    kept = np.frombuffer(packed, row_type(len(plan.ids), has_band=False))
    monitor, result = Monitor.resumed(plan, kept["value"].copy(), times.seconds(kept["time"]), before.count)
    # Other charts' saved state remembers more than the history does. And an `auto` that does not restart stays as the
    # library opened it, since an alarm in the past must not finish it.
    relearns = [chart.forecasts and chart.config.restart for chart in plan.charts]
    if not all(relearns):
        before.reconfigure(plan)
        for at in np.flatnonzero(relearns).tolist():
            before.state.records[at][:] = monitor.state.records[at]
        monitor = before
    rows = rows_of(plan, kept["time"], kept["value"], result)
    # Its logged alarms belong to the statistics that it showed at the time.
    rows["tracks"] = kept["tracks"]
    stream.start_again(monitor)
    stream.unsaved, stream.is_outdated = rows.tobytes(), False


def _upgraded(name: str, stored: StoredStream | Found, timezone: str | None) -> tuple[Stream | Unreadable, bytes]:
    stream, packed = persistence.restore(name, stored), getattr(stored, "rows", b"")
    if isinstance(stream, Unreadable) or not stream.is_outdated:
        return stream, packed
    try:
        _carry_over(stream, packed, timezone)
    except ValueError as error:
        # No checksum covers the rows before the snapshot.
        return persistence.unreadable(name, error), b""
    return stream, stream.unsaved


async def upgraded(store: Store, settings: Settings, shard: int, names: list[str]) -> AsyncIterator[Upgraded]:
    """Read these streams anew and carry them over, a few at a time. Any that has gone meanwhile is left out."""

    def work(some: list[str], found: list[StoredStream | Found]) -> Upgraded:
        pairs = zip(some, found, strict=True)
        return {name: _upgraded(name, one, settings.timezone) for name, one in pairs if one is not Found.UNCHANGED}

    at_once = max(_ROWS_AT_ONCE // max(settings.history, 1_000), 1)
    for start in range(0, len(names), at_once):
        some = names[start : start + at_once]
        found, _ = await store.load(shard, dict.fromkeys(some, b""), rows=_ALL_ROWS)
        yield await asyncio.to_thread(work, some, found)
