"""What `scan` watches, whether it came from a file or from a query."""

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from app.formats.files import Contents, FileSeries
from app.formats.files.contents import listed
from app.streams import behaviour
from app.streams.config import StreamConfig

if TYPE_CHECKING:
    from app.cli.pairing import Pair


def _is_counter(series: FileSeries, metrics: Collection[str]) -> bool:
    """As the service would guess: by its name, unless its values show otherwise."""
    name = next((metric for metric in metrics if metric in series.labels.values()), series.name)
    guess, present = series.part(name, 0, 0).first_guess, ~np.isnan(series.values)
    if not (guess and guess.is_counter):
        return False
    moments = np.arange(len(present)) if series.times is None else series.times
    return behaviour.judged(guess, series.values[present], moments[present]).is_counter


class Scanned(NamedTuple):
    """The series, and what their source knows of them."""

    title: str
    contents: Contents
    counters: Collection[str] | None = None
    """The names of the series that are counters. None if the source cannot tell."""
    counter_keys: Mapping[str, Any] = {"transform": "counter"}
    """What a counter's config gains."""
    pairs: Mapping[str, "Pair"] = {}
    """What the series were derived from, if they were, by their names."""

    def with_counters_guessed(self, among: list[FileSeries], metrics: Collection[str] = ()) -> "Scanned":
        """Itself, with a guess of which of these series are counters if the source cannot tell.

        A series is judged by a label's value in place of its name, if that is known to be one of the `metrics`.
        """
        if self.counters is not None:
            return self
        return self._replace(counters={one.name for one in among if _is_counter(one, metrics)})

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
