"""Taking one value quickly: the same compiled steps as for a batch, with nothing looked up or allocated."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba import typeof

from monitors.charts.base import Chart
from monitors.engine.records import Floats


class Call(NamedTuple):
    """A chart's compiled entry, with those of its arguments that are the same for every stream."""

    function: Callable[..., int]
    setup: Any
    weights: Floats
    own: Floats
    track: Floats


class Stepper:
    """It holds scratch space, so each thread needs its own."""

    def __init__(self, charts: list[Chart[Any, Any]]) -> None:
        self.grain = np.zeros(1)
        self.tracks = np.zeros((len(charts), 1, 2))
        """Of the latest step."""
        self.calls = [self._call(chart, track) for chart, track in zip(charts, self.tracks, strict=True)]

    def _call(self, chart: Chart[Any, Any], track: Floats) -> Call:
        dispatcher: Any = type(chart).loop
        own = chart.own_array()
        example = (chart.setup, *chart.fresh_state(), chart.weights, own, self.grain, self.grain, track)
        # Numba's choice among signatures costs more than the step does. These types never vary, so it is made once.
        function = dispatcher.compile(tuple(map(typeof, example))) if hasattr(dispatcher, "compile") else dispatcher
        return Call(function, chart.setup, chart.weights, own, track)
