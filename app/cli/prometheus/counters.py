"""Which of Prometheus's metrics are counters, and how a counter that is read at even steps is watched."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from app import times
from app.formats.counters import Basis, Guess, declared_members, guess_by_name, may_be_a_counter
from app.formats.files.contents import Integers
from app.streams import behaviour
from monitors import Floats

# The metadata API's words, with the numbers that remote write has for them.
_TYPES = {"counter": 1, "gauge": 2, "histogram": 3, "gaugehistogram": 4, "summary": 5, "info": 6, "stateset": 7}
# A gauge falls about as often as it rises. A counter falls at restarts, and a little where replicas are merged.
_RISES_TO_A_FALL = 20


def counter_config(step: int) -> dict[str, Any]:
    """The config keys for a counter. Without the interval, all that it gained during a gap would look like a burst."""
    return {"transform": "counter", "interval": step / times.SECOND}


def _climbs(values: Floats) -> bool:
    changes = np.diff(values)
    return bool((changes > 0).sum() >= _RISES_TO_A_FALL * max((changes < 0).sum(), 1))


def _could_count(moments: Integers, values: Floats) -> bool:
    return _climbs(values) or behaviour.judged(Guess(True, Basis.FAMILY), values, moments).is_counter


class Counters:
    """Decides once for each metric: by the type that its targets declare, or else by its name and values."""

    def __init__(self, types_of: Callable[[str], set[str]]) -> None:
        self._types_of = types_of
        self._decided: dict[str, bool] = {}

    def includes(self, metric: str, labels: Mapping[str, str], series: Iterable[tuple[Integers, Floats]]) -> bool:
        """Whether the metric is a counter. `series` has the times and values of those that are at hand."""
        if metric not in self._decided:
            declared = self._declared(metric)
            self._decided[metric] = self._guessed(metric, labels, series) if declared is None else declared
        return self._decided[metric]

    def _declared(self, metric: str) -> bool | None:
        for family in (metric, metric.rpartition("_")[0]) if may_be_a_counter(metric) else (metric,):
            members = [declared_members(family, _TYPES.get(kind, 0)) for kind in self._types_of(family)]
            if len(verdicts := {one[metric] for one in members if metric in one}) == 1:
                return verdicts.pop()
        return None

    def _guessed(self, metric: str, labels: Mapping[str, str], series: Iterable[tuple[Integers, Floats]]) -> bool:
        is_so_named = guess_by_name(metric, labels).is_counter
        if not (is_so_named or may_be_a_counter(metric)):
            return False
        moving = [(moments, values) for moments, values in series if np.diff(values).any()]
        if 2 * sum(_could_count(*one) for one in moving) < len(moving):
            return False
        return is_so_named or any(_climbs(values) for _, values in moving)
