"""All that the dashboard's first page shows, at a cost that does not grow with the number of streams."""

import asyncio
import heapq
from collections import OrderedDict
from typing import Any, NamedTuple

from app import times
from app.errors import Unreadable
from app.store import catalogue
from app.store.keys import label_term
from app.store.store import Store
from app.streams import threshold_views
from app.streams.conditions import CONDITIONS, Condition, condition_term
from app.streams.reader import Loaded, Reader

_INCIDENTS_SHOWN, _RECENT_VALUES, _SEARCHES_KEPT = 5, 120, 64
_FOLDED = ("flat", "ended")


class Filters(NamedTuple):
    """Which streams a page lists: by text in the name, `name=value` label and condition, `after` a name."""

    search: str
    label: str
    condition: Condition | None
    after: str
    limit: int
    fold: bool = False
    """Leaves out flat and ended streams, unless `condition` asks for them."""


def _row(name: str, loaded: Loaded | Unreadable) -> dict[str, Any]:
    if isinstance(loaded, Unreadable):
        blank: dict[str, Any] = {"labels": {}, "count": 0, "needed": None, "seen": None, "recent": []}
        return {"name": name, "condition": "unreadable", **blank}
    stream, rows = loaded
    waits = [reading.needed for reading in stream.monitor.detectors.values() if reading.needed]
    return {
        "name": name,
        "condition": stream.condition,
        "labels": stream.labels,
        "count": stream.monitor.count,
        "needed": min(waits, default=None),
        "seen": times.text(stream.arrived) if len(rows) or stream.bucket else None,
        "recent": rows["value"].tolist(),
        **threshold_views.standing(stream.monitor),
    }


class Overview:
    """Builds the dashboard's first page, and remembers what recent searches found."""

    def __init__(self, store: Store, reader: Reader) -> None:
        self._store, self._reader = store, reader
        self._found: OrderedDict[Filters, tuple[int, list[str]]] = OrderedDict()

    async def _find(self, filters: Filters, counts: dict[Condition, int]) -> list[str]:
        either: list[list[str]] = [[]]
        if filters.condition:
            either = [[condition_term(filters.condition)]]
        elif filters.fold and any(count for condition, count in counts.items() if condition in _FOLDED):
            # Sifting them out would cost more the more of them there are.
            either = [[condition_term(other)] for other, count in counts.items() if count and other not in _FOLDED]
        label, wanted = [label_term(filters.label)] if filters.label else [], filters.limit + 1
        found = await asyncio.gather(
            *(catalogue.find(self._store, label + terms, filters.search, filters.after, wanted) for terms in either)
        )
        return list(heapq.merge(*found))[:wanted]

    async def _names(self, filters: Filters, counts: dict[Condition, int], index_version: int) -> list[str]:
        """A search may have to read every name, so it is done again only once the index has changed."""
        known = self._found.pop(filters, None)
        if known is None or known[0] != index_version:
            known = index_version, await self._find(filters, counts)
        self._found[filters] = known
        if len(self._found) > _SEARCHES_KEPT:
            self._found.popitem(last=False)
        return known[1]

    async def page(self, filters: Filters) -> dict[str, Any]:
        """Counts of all streams, the newest active incidents, and a row for each stream that passes the filters."""
        census = await catalogue.take_census(self._store, list(map(condition_term, CONDITIONS)))
        counts = dict(zip(CONDITIONS, census.terms, strict=True))
        names = await self._names(filters, counts, census.index_version)
        loaded, incidents = await asyncio.gather(
            self._reader.load_many(names[: filters.limit], _RECENT_VALUES),
            self._reader.incidents(None, "active", None, None, _INCIDENTS_SHOWN, newest_first=True),
        )
        return {
            "streams": census.streams,
            "conditions": counts,
            "active_incidents": census.active_incidents,
            "incidents": incidents["items"],
            "items": [_row(*pair) for pair in loaded.items()],
            "next": names[filters.limit - 1] if len(names) > filters.limit else None,
        }
