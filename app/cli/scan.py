"""`walkwatch scan`: a file's alarms, with no server."""

import json
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from app import times
from app.cli import config_file, plots, terminal
from app.cli.file_options import File, print_report, read_file, report_as_json, with_file_options
from app.cli.serve import read_settings
from app.errors import Invalid
from app.formats.files import FileSeries, Hints
from app.formats.files.contents import Integers, Report
from app.formats.files.reader import STANDARD_INPUT
from app.formats.skips import OUT_OF_ORDER
from app.streams import views
from app.streams.admission import NO_TIME_YET, admit
from app.streams.config import StreamConfig
from app.streams.history import BAND
from app.streams.intervals import even_steps
from app.streams.options import Options
from monitors import Alarm, Floats, Monitor, Plan, parse_model

_ROWS_AT_ONCE = 100_000
_MOST_STEPS_AT_ONCE = 10_000_000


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


def _watch(series: FileSeries, monitor: Monitor, options: Options, report: Report, keeps_band: bool) -> Watched:
    """As the service would, had it been sent the file."""
    values, moments, alarms = [], [], []
    has_times = series.times is not None
    band: dict[str, list[Floats]] = {name: [] for name in BAND if keeps_band and monitor.plan.forecasts}
    watermark, bucket, transform = NO_TIME_YET, None, monitor.config.transform
    with terminal.progress_bar("Watching") as progress:
        for start in range(0, len(series.values), _ROWS_AT_ONCE):
            if start:
                progress(start / len(series.values))
            steps = admit(series.part("", start, _ROWS_AT_ONCE), transform, watermark, times.LATEST - times.HOUR)
            watermark = steps.watermark
            for line, reason, code in steps.skips:
                report.skip(line, "it repeats an earlier row's time" if code in OUT_OF_ORDER else reason)
            if options.interval:
                steps, bucket = even_steps(steps, bucket, options, transform, _MOST_STEPS_AT_ONCE)
            values.append(np.array(steps.values))
            moments.append(np.array(steps.times, np.int64))
            result = monitor.extend(values[-1], times=times.seconds(moments[-1]) if has_times else None)
            alarms += result.alarms
            for name, parts in band.items():
                parts.append(getattr(result, name))
    # The rows as read are no longer needed, and on a long file they are most of the memory.
    series.values, series.lines, series.times = np.empty(0), np.empty(0, np.int64), None
    whole = {name: np.concatenate(band.pop(name)) for name in list(band)}
    return Watched(np.concatenate(values), np.concatenate(moments) if has_times else None, alarms, whole)


def _print_json(fields: dict[str, Any], watched: Watched) -> None:
    """With a band, a column for each of its parts, and the times and values that they belong to."""

    def print_column(name: str, cells: Any, as_json: Callable[[Any], list[Any]]) -> None:
        # In pieces, since a long file's would not fit in memory as text.
        print(f', "{name}": [', end="")
        for start in range(0, len(cells), _ROWS_AT_ONCE):
            print(", " * bool(start) + json.dumps(as_json(cells[start : start + _ROWS_AT_ONCE]))[1:-1], end="")
        print("]", end="")

    print(json.dumps(fields).removesuffix("}"), end="")
    if watched.band:
        if watched.times is not None:
            print_column("times", watched.times, lambda moments: list(map(times.text, moments.tolist())))
        for name, numbers in ({"values": watched.values} | watched.band).items():
            print_column(name, numbers, views.column)
    print("}")


@with_file_options
@config_file.with_config_options
def scan(
    hints: Hints,
    fields: dict[str, Any],
    file: File = STANDARD_INPUT,
    as_json: terminal.AsJson = False,
    plot: Annotated[
        Path | None, typer.Option(help="Draw the series, its band and its alarms to a PNG, SVG or PDF file.")
    ] = None,
    fail_on_alarm: Annotated[bool, typer.Option("--fail-on-alarm", help="Exit with 1 if there are alarms.")] = False,
) -> None:
    """Find the changes in a file. Needs no server."""
    plots.check_path(plot)
    stated = parse_model(StreamConfig, fields)
    contents = read_file(file, replace(hints, only_one=True))
    [series], report = contents.series, contents.report
    stated = stated.with_default_zone(config_file.clock_of(hints) or read_settings().timezone)
    if stated.interval and series.times is None:
        raise Invalid("the file has no times to make intervals of", "interval")
    if series.part(series.name, 0, 0).is_counter and "transform" not in stated.model_fields_set:
        report.note("If this is a counter, as its name suggests, give --transform counter.")
    with terminal.progress_bar("Simulating limits") as progress:
        monitor = Monitor(Plan.resolve(stated.for_charts(), progress))
    name, missing = series.name if series.column else file.name, series.missing
    watched = _watch(series, monitor, stated.options(), report, keeps_band=as_json or plot is not None)
    found = views.dated(watched.alarms, watched.times)
    if as_json:
        counts = {"series": name, "observations": monitor.count, "missing": missing}
        ends = {"first": watched.point(0), "last": watched.point(-1)}
        _print_json(counts | ends | report_as_json(report) | {"alarms": found}, watched)
    else:
        _print(name, watched, missing, monitor, report, found)
    if plot:
        band = watched.band
        if stated.transform == "counter":
            # Its band is of increases, so it is drawn from the reading before, unless that one may have failed.
            before = np.roll(np.where(watched.values > 0, watched.values, np.nan), 1)
            band = {part: before + increases for part, increases in band.items()}
        plots.plot_series(terminal.plain(name), watched.values, watched.times, watched.alarms, band, plot)
    if fail_on_alarm and found:
        raise typer.Exit(1)


def _print(
    name: str, watched: Watched, missing: int, monitor: Monitor, report: Report, found: list[dict[str, Any]]
) -> None:
    ends = [terminal.short_time(end["time"], 0) for end in (watched.point(0), watched.point(-1)) if end and end["time"]]
    span = f" from {' to '.join(ends)}" if ends else ""
    alarms = terminal.counted(len(found), "alarm")
    terminal.say(f"{name}: {terminal.counted(monitor.count, 'observation')}{span}, {missing:,} missing, {alarms}")
    print_report(report)
    needed = [reading.needed or 0 for reading in monitor.detectors.values()]
    if all(needed) and not found:
        terminal.say(f"Nothing was watched: the charts need {min(needed)} more observations to warm up.")
    if found:
        terminal.print_alarms(found)
