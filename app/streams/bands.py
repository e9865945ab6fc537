"""Many streams' expected ranges for one scrape, at a bounded cost.

Streams are read from Redis into copies, so the cache that observations need neither gains nor loses any.
"""

import asyncio
import time
from collections.abc import AsyncIterator, Sequence
from itertools import groupby
from typing import NamedTuple

from app import times
from app.errors import Unavailable, Unreadable
from app.formats.exposition import Band, Exposition
from app.store import catalogue
from app.store.keys import label_term, shard_of
from app.store.store import Store
from app.streams.reader import Loaded, Reader

MOST_STREAMS, MOST_BYTES = 10_000, 32 * 2**20
# The clock is looked at after each page, which takes a small part of a second.
STREAMS_PER_PAGE = 256
_MOST_SCRAPES = 8
# A counter's last two times say how long its increase took.
_ROWS = 2


class Selection(NamedTuple):
    """The first `limit` streams `after` a name that have any of the `prefixes`, and all the `name=value` labels."""

    prefixes: Sequence[str]
    labels: Sequence[str]
    after: str
    limit: int


class Scrape(NamedTuple):
    """The text of a reply."""

    body: bytes
    next: str | None
    """If streams were left out, the `after` that gives them."""


def _band(name: str, loaded: Loaded | Unreadable) -> Band:
    if isinstance(loaded, Unreadable):
        return Band(name, {}, "unreadable")
    stream, rows = loaded
    moments = (rows["time"] / times.SECOND).tolist()
    band = Band(name, stream.labels, stream.condition, timestamp_seconds=moments[-1] if moments else None)
    if threshold := stream.plan.config.threshold:
        band = band._replace(threshold=threshold.limit)
    # A stream that has fallen silent must leave a gap in a graph, and not a level line.
    if not moments or band.state in ("no_data", "ended"):
        return band
    if ahead := stream.monitor.forecast:
        band = band._replace(
            reach_probability=ahead.probability,
            reach_timestamp_seconds=ahead.reaches_at,
            reach_earliest_timestamp_seconds=ahead.earliest,
            reach_latest_timestamp_seconds=ahead.latest,
        )
    readings = stream.monitor.readings().values()
    if forecast := next((one for one in readings if one["expected"] is not None), None):
        band = band._replace(expected=forecast["expected"], lower=forecast["lower"], upper=forecast["upper"])
    if stream.plan.config.transform != "counter":
        return band._replace(value=float(rows["value"][-1]))
    step = stream.options.interval or moments[-1] - moments[0]
    return band._replace(value=stream.monitor.latest, step_seconds=step if step > 0 else None)


def _has_labels(loaded: Loaded | Unreadable, wanted: Sequence[str]) -> bool:
    # One that cannot be read is taken at the index's word.
    return isinstance(loaded, Unreadable) or set(wanted) <= {"=".join(pair) for pair in loaded[0].labels.items()}


class Bands:
    """Answers scrapes. They take turns, a page at a time, and let other requests in after each stream."""

    def __init__(self, store: Store, reader: Reader) -> None:
        self._store, self._reader = store, reader
        self._turn, self._scrapes = asyncio.Lock(), 0

    async def scrape(self, selection: Selection, seconds: float) -> Scrape:
        """The selected streams by name, up to `MOST_BYTES`. After so many seconds it begins no further page."""
        if self._scrapes >= _MOST_SCRAPES:
            raise Unavailable(f"{_MOST_SCRAPES} scrapes are already under way or waiting; scrape less often")
        self._scrapes += 1
        try:
            return await self._scrape(selection, time.monotonic() + seconds)
        finally:
            self._scrapes -= 1

    async def _scrape(self, selection: Selection, deadline: float) -> Scrape:
        async with self._turn:
            names = await self._names(selection)
        text, last = Exposition(), selection.after
        async for name, band in self._bands(names[: selection.limit], selection.labels, deadline):
            if text.size >= MOST_BYTES:
                break
            if band:
                text.add(band)
                await asyncio.sleep(0)
            last = name
        is_truncated = bool(names) and last != names[-1]
        return Scrape(text.finish(is_truncated), last if is_truncated else None)

    async def _names(self, selection: Selection) -> list[str]:
        """One more than the limit, if there are so many."""
        found, count = set(), selection.limit + 1
        for prefix in selection.prefixes or [""]:
            if selection.labels:
                found.update(await self._labelled(prefix, selection.labels, selection.after, count))
            else:
                found.update(await self._store.names(prefix, selection.after, count))
        return sorted(found)[:count]

    async def _labelled(self, prefix: str, labels: Sequence[str], after: str, count: int) -> list[str]:
        names = await catalogue.find(self._store, list(map(label_term, labels)), "", max(after, prefix), count)
        # That search began after the prefix, which may itself be a name.
        itself = (await self._reader.load_many([prefix], 0)).get(prefix) if prefix > after else None
        first = [prefix] if itself and _has_labels(itself, labels) else []
        return first + [name for name in names if name.startswith(prefix)]

    async def _bands(
        self, names: list[str], labels: Sequence[str], deadline: float
    ) -> AsyncIterator[tuple[str, Band | None]]:
        """None stands for a stream that was deleted, or lost a label, after it was listed."""
        for start in range(0, len(names), STREAMS_PER_PAGE):
            if start and time.monotonic() > deadline:
                return
            page, bands = names[start : start + STREAMS_PER_PAGE], {}
            # Shards that are read side by side would each take a turn before an observation gets one.
            async with self._turn:
                for _, share in groupby(sorted(page, key=shard_of), shard_of):
                    for name, loaded in (await self._reader.load_many(list(share), _ROWS)).items():
                        if _has_labels(loaded, labels):
                            bands[name] = _band(name, loaded)
            for name in page:
                yield name, bands.get(name)
