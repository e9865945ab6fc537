"""What `scan` watches, whether it came from a file or from a query."""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from app.formats.files import Contents
from app.formats.files.contents import listed
from app.streams.config import StreamConfig


class Scanned(NamedTuple):
    """The series, and what their source knows of them."""

    title: str
    contents: Contents
    counters: Collection[str] | None = None
    """The names of the series that are counters. None if the source cannot tell."""
    counter_keys: Mapping[str, Any] = {"transform": "counter"}
    """What a counter's config gains."""

    def configs(self, stated: StreamConfig, names: list[str]) -> list[StreamConfig]:
        """A config for each of these series: the stated one, or for a counter one that watches its increases."""
        added = {key: value for key, value in self.counter_keys.items() if key not in stated.model_fields_set}
        for_a_counter = stated.model_copy(update=added)
        if stated.transform == "counter":
            return [for_a_counter] * len(names)
        counters = set(self.counters or ()) if stated.leaves_transform_open else set()
        if taken := [name for name in names if name in counters]:
            self.contents.report.note(f"Taken for counters, unless you give --transform: {listed(taken, 3)}.")
        return [for_a_counter if name in counters else stated for name in names]
