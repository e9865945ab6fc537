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
    series: FileSeries, start: int, transform: Transform, watermark: int
) -> tuple[Floats, Integers, int] | None:
    """A piece's values and times and the next watermark, if `admit` would skip none of it. It spares making lists."""
    rows = slice(start, start + ROWS_AT_ONCE)
    present = ~np.isnan(series.values[rows])
    if not len(values := series.values[rows][present]):
        return None
    lowest = float(values.min())
    if series.times is None:
        is_whole = not why_skipped(lowest, None, transform, watermark, _NOW)
        return (values, np.full(len(values), _NOW), watermark) if is_whole else None
    moments = series.times[rows][present]
    ends = moments[[0, -1]].tolist()
    if (moments[1:] <= moments[:-1]).any() or any(why_skipped(lowest, end, transform, watermark, _NOW) for end in ends):
        return None
    return values, moments, ends[-1]


def results(
    series: FileSeries, monitor: Monitor, options: Options, report: Report, progress: Callable[[float], None]
) -> Iterator[tuple[Floats, Integers, Result]]:
    """Feeds the series to the monitor in pieces, and gives each one's values, times and result.

    Rows that cannot be used go into the report.
    """
    if options.interval and series.times is None:
        raise Invalid("the file has no times to make intervals of", "interval")
    watermark, bucket, transform = NO_TIME_YET, None, monitor.config.transform
    for start in range(0, len(series.values), ROWS_AT_ONCE):
        if start:
            progress(start / len(series.values))
        if not options.interval and (whole := _taken_whole(series, start, transform, watermark)):
            values, moments, watermark = whole
        else:
            steps = admit(series.part("", start, ROWS_AT_ONCE), transform, watermark, _NOW)
            watermark = steps.watermark
            for line, reason, code in steps.skips:
                report.skip(line, "it repeats an earlier row's time" if code in OUT_OF_ORDER else reason)
            if options.interval:
                steps, bucket = even_steps(steps, bucket, options, transform, _MOST_STEPS_AT_ONCE)
            values, moments = np.array(steps.values), np.array(steps.times, np.int64)
        yield values, moments, monitor.extend(values, times=None if series.times is None else times.seconds(moments))


def watch(series: FileSeries, monitor: Monitor, options: Options, report: Report, keeps_band: bool) -> Watched:
    """All the `results` as one. It empties the series."""
    values, moments, alarms = [], [], []
    has_times = series.times is not None
    band: dict[str, list[Floats]] = {name: [] for name in BAND if keeps_band and monitor.plan.forecasts}
    with terminal.progress_bar("Watching") as progress:
        for some_values, some_moments, result in results(series, monitor, options, report, progress):
            values.append(some_values)
            moments.append(some_moments)
            alarms += result.alarms
            for name, parts in band.items():
                parts.append(getattr(result, name))
    # The rows as read are no longer needed, and on a long file they are most of the memory.
    series.values, series.lines, series.times = np.empty(0), np.empty(0, np.int64), None
    whole = {name: np.concatenate(band.pop(name)) for name in list(band)}
    return Watched(np.concatenate(values), np.concatenate(moments) if has_times else None, alarms, whole)
