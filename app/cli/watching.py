"""Running a file's series through the charts, as the service would had it been sent the file."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from app import times
from app.cli import terminal
from app.errors import Invalid
from app.formats.files import FileSeries
from app.formats.files.contents import Integers, Report
from app.formats.skips import OUT_OF_ORDER
from app.streams.admission import NO_TIME_YET, admit, why_skipped
from app.streams.history import BAND
from app.streams.intervals import even_steps
from app.streams.options import Options
from monitors import Alarm, Floats, Monitor, Result, Transform

ROWS_AT_ONCE = 100_000
_MOST_STEPS_AT_ONCE = 10_000_000
# No time of a file lies too far ahead.
_NOW = times.LATEST - times.HOUR


@dataclass
class Watched:
    """The observations that the charts were given, after skips and intervals, and the alarms that they raised."""

    values: Floats
    times: Integers | None
    alarms: list[Alarm]
    band: dict[str, Floats]
    """`expected`, `lower` and `upper`. Empty if the charts give none, or nothing is to show them."""

    def point(self, index: int) -> dict[str, Any] | None:
        """An observation as JSON, or None if there are none."""
        if not len(self.values):
            return None
        time = None if self.times is None else times.text(int(self.times[index]))
        return {"time": time, "value": float(self.values[index])}


def _taken_whole(
    values: Floats, moments: Integers | None, transform: Transform, watermark: int
) -> tuple[Floats, Integers, int] | None:
    """A piece's values and times and the next watermark, if `admit` would skip none of it. It spares making lists."""
    present = ~missing if (missing := np.isnan(values)).any() else slice(None)
    if not len(values := values[present]):
        return None
    lowest = float(values.min())
    if moments is None:
        is_whole = not why_skipped(lowest, None, transform, watermark, _NOW)
        return (values, np.full(len(values), _NOW), watermark) if is_whole else None
    moments = moments[present]
    ends = moments[[0, -1]].tolist()
    if (moments[1:] <= moments[:-1]).any() or any(why_skipped(lowest, end, transform, watermark, _NOW) for end in ends):
        return None
    return values, moments, ends[-1]


def steps(
    series: FileSeries,
    transform: Transform,
    options: Options,
    report: Report,
    progress: Callable[[float], None] = lambda _: None,
    first_row: int = 0,
    watermark: int = NO_TIME_YET,
) -> Iterator[tuple[Floats, Integers]]:
    """The values and times that a stream would take of the series, in pieces. Other rows go into the report."""
    if options.interval and series.times is None:
        raise Invalid("the file has no times to make intervals of", "interval")
    bucket = None
    for start in range(first_row, len(series.values), ROWS_AT_ONCE):
        if start:
            progress(start / len(series.values))
        rows = slice(start, start + ROWS_AT_ONCE)
        piece = series.values[rows], None if series.times is None else series.times[rows]
        if not options.interval and (whole := _taken_whole(*piece, transform, watermark)):
            values, moments, watermark = whole
        else:
            taken = admit(series.part("", start, ROWS_AT_ONCE), transform, watermark, _NOW)
            watermark = taken.watermark
            for line, reason, code in taken.skips:
                report.skip(line, "it repeats an earlier row's time" if code in OUT_OF_ORDER else reason)
            if options.interval:
                taken, bucket = even_steps(taken, bucket, options, transform, _MOST_STEPS_AT_ONCE)
            values, moments = np.array(taken.values), np.array(taken.times, np.int64)
        yield values, moments


def extend(monitor: Monitor, values: Floats, moments: Integers, has_times: bool) -> Result:
    """Gives the monitor a piece of `steps`."""
    return monitor.extend(values, times=times.seconds(moments) if has_times else None)


class Watcher:
    """Feeds one series to a monitor, and gathers what comes of it."""

    def __init__(self, monitor: Monitor, keeps_band: bool) -> None:
        self.monitor = monitor
        self._rows, self._watermark = 0, NO_TIME_YET
        self._values: list[Floats] = []
        self._moments: list[Integers] = []
        self._alarms: list[Alarm] = []
        self._band: dict[str, list[Floats]] = {name: [] for name in BAND if keeps_band and monitor.plan.forecasts}

    def _take(self, values: Floats, moments: Integers, has_times: bool) -> None:
        result = extend(self.monitor, values, moments, has_times)
        self._values.append(values)
        self._moments.append(moments)
        self._alarms += result.alarms
        for name, parts in self._band.items():
            parts.append(getattr(result, name))

    def take_whole(self, values: Floats, moments: Integers | None) -> bool:
        """Takes the series' next rows, unless any would be skipped. Says whether it did."""
        if whole := _taken_whole(values, moments, self.monitor.config.transform, self._watermark):
            self._rows += len(values)
            present, dated, self._watermark = whole
            self._take(present, dated, moments is not None)
        return bool(whole)

    def finish(self, series: FileSeries, options: Options, report: Report) -> Watched:
        """Takes the rest of the series, and empties it."""
        has_times, transform = series.times is not None, self.monitor.config.transform
        with terminal.progress_bar("Watching") as progress:
            for values, moments in steps(series, transform, options, report, progress, self._rows, self._watermark):
                self._take(values, moments, has_times)
        # The rows as read are no longer needed, and on a long file they are most of the memory.
        series.values, series.lines, series.times = np.empty(0), np.empty(0, np.int64), None
        band = {name: _joined(parts) for name, parts in self._band.items()}
        return Watched(_joined(self._values), _joined(self._moments) if has_times else None, self._alarms, band)


def _joined(parts: list[Any]) -> Any:
    """The parts as one array. Their memory is let go."""
    whole = np.concatenate(parts)
    parts.clear()
    return whole
