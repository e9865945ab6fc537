"""Taking one value quickly: the same compiled steps as for a batch, with nothing looked up or allocated."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from monitors.charts.base import BAND_AT, CHARTS_AT, FORECAST_WIDTH, STATUSES, Chart, Status
from monitors.engine.compiling import for_these_types
from monitors.engine.records import Floats
from monitors.numerics.transforms import Units

PRECEDENCE: tuple[Status, ...] = ("alarm", "watching", "flat", "warming_up", "finished")
"""Of its charts' statuses, a monitor has the one that comes first here."""
STATUS_RANKS = [PRECEDENCE.index(status) for status in STATUSES]


class Call(NamedTuple):
    """A chart's compiled entry, with those of its arguments that are the same for every stream."""

    function: Callable[..., int]
    setup: Any
    weights: Floats
    own: Floats
    inputs: Floats
    track: Floats


class Stepper:
    """It holds scratch space, so each thread needs its own."""

    def __init__(self, charts: list[Chart[Any, Any]], units: Units) -> None:
        self._inputs, self._units = np.zeros((1, 4)), units
        self.inputs: Any = self._inputs[0].data
        """Where to put the next value's grain and, for a chart that forecasts, its Unix and local seconds."""
        forecasters = [at for at, chart in enumerate(charts) if chart.forecasts]
        self._packed = np.zeros(2 * len(charts) + (FORECAST_WIDTH - BAND_AT) * bool(forecasters))
        self._forecast = self._packed[2 * len(charts) :]
        self._band, self._normal = self._forecast[: CHARTS_AT - BAND_AT], self._forecast[-1:]
        self._is_converted = bool(forecasters) and units.logarithmic
        self.unwatched = np.full_like(self._packed, np.nan).tobytes()
        """What `packed` would give for a value that no chart sees."""
        # Charts write straight into the packed row, but for one whose forecast would overwrite the next chart's place.
        tracks = [
            self._packed[2 * at : 2 * at + (FORECAST_WIDTH if chart.forecasts else 2)]
            for at, chart in enumerate(charts)
        ]
        self._copies: list[tuple[Floats, Floats]] = []
        if forecasters and forecasters != [len(charts) - 1]:
            for at in forecasters:
                tracks[at] = np.zeros(FORECAST_WIDTH)
                self._copies.append((self._packed[2 * at : 2 * at + 2], tracks[at][:2]))
            self._copies.append((self._forecast, tracks[forecasters[0]][2:]))
        self.calls = [self._call(chart, track[None]) for chart, track in zip(charts, tracks, strict=True)]
        self.program: tuple[int, object] | None = None
        """For `programs.program_of`: an address, and what lies there."""

    def _call(self, chart: Chart[Any, Any], track: Floats) -> Call:
        own, inputs = chart.own_array(), self._inputs if chart.forecasts else self._inputs[0, :1]
        example = (chart.setup, *chart.fresh_state(), chart.weights, own, np.zeros(1), inputs, track)
        return Call(for_these_types(type(chart).loop, *example), chart.setup, chart.weights, own, inputs, track)

    def packed(self) -> bytes:
        """Once after a step: each chart's statistic and limit, and then any forecast in the data's units."""
        for target, source in self._copies:
            target[:] = source
        if self._is_converted:
            self._units.convert(self._band)
            self._units.convert(self._normal)
        return self._packed.tobytes()
