"""`walkwatch scan` without `--all`: one series' alarms, as text, as JSON and as a picture."""

import json
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from app import times
from app.cli import forecasts, plots, terminal
from app.cli.file_options import print_report, report_as_json
from app.cli.head_start import HeadStart
from app.cli.pairing import Pair
from app.cli.scanned import Scanned
from app.cli.watching import ROWS_AT_ONCE, Watched, Watcher
from app.formats.files.contents import Report
from app.streams import plain_views, threshold_views
from app.streams.config import StreamConfig
from monitors import Monitor, Plan


def _print_json(fields: dict[str, Any], watched: Watched) -> None:
    """With a band, a column for each of its parts, and the times and values that they belong to."""

    def print_column(name: str, cells: Any, as_json: Callable[[Any], list[Any]]) -> None:
        # In pieces, since a long file's would not fit in memory as text.
        print(f', "{name}": [', end="")
        for start in range(0, len(cells), ROWS_AT_ONCE):
            print(", " * bool(start) + json.dumps(as_json(cells[start : start + ROWS_AT_ONCE]))[1:-1], end="")
        print("]", end="")

    print(json.dumps(fields).removesuffix("}"), end="")
    if watched.band:
        if watched.times is not None:
            print_column("times", watched.times, lambda moments: list(map(times.text, moments.tolist())))
        for name, numbers in ({"values": watched.values} | watched.band).items():
            print_column(name, numbers, plain_views.column)
    print("}")


def scan_one(scanned: Scanned, stated: StreamConfig, head_start: HeadStart, as_json: bool, plot: Path | None) -> bool:
    """Prints one series' alarms, and says whether there were any."""
    [series], report = scanned.contents.series, scanned.contents.report
    [stated] = scanned.configs(stated, [series.name])
    is_in_doubt = scanned.counters is None and "transform" not in stated.model_fields_set
    if is_in_doubt and series.part(series.name, 0, 0).is_counter:
        report.note("If this is a counter, as its name suggests, give --transform counter.")
    if not (watcher := head_start.watcher_of(series)):
        with terminal.progress_bar("Simulating limits") as progress:
            watcher = Watcher(Monitor(Plan.resolve(stated.for_charts(), progress)), head_start.keeps_band)
    pair, has_times = scanned.pairs.get(series.name), series.times is not None
    name, missing = series.name if series.column else scanned.title, (pair or series).missing
    watched, monitor = watcher.finish(series, stated.options(), report), watcher.monitor
    found = plain_views.dated(watched.alarms, watched.times)
    if as_json:
        counts = {"series": name, "observations": monitor.count, "missing": missing}
        ends = {"first": watched.point(0), "last": watched.point(-1)}
        further = threshold_views.standing(monitor, has_times) | ({"derived": pair.as_json()} if pair else {})
        _print_json(counts | ends | report_as_json(report) | further | {"alarms": found}, watched)
    else:
        _print(name, watched, missing, monitor, report, found, pair)
    if plot:
        band = watched.band
        if stated.transform == "counter":
            # Its band is of increases, so it is drawn from the reading before, unless that one may have failed.
            before = np.roll(np.where(watched.values > 0, watched.values, np.nan), 1)
            band = {part: before + increases for part, increases in band.items()}
        plots.plot_series(terminal.plain(name), replace(watched, band=band), monitor.outlook, pair, plot)
    return bool(found)


def _print(
    name: str,
    watched: Watched,
    missing: int,
    monitor: Monitor,
    report: Report,
    found: list[dict[str, Any]],
    pair: Pair | None,
) -> None:
    ends = [terminal.short_time(end["time"], 0) for end in (watched.point(0), watched.point(-1)) if end and end["time"]]
    span = f" from {' to '.join(ends)}" if ends else ""
    alarms = terminal.counted(len(found), "alarm")
    terminal.say(f"{name}: {terminal.counted(monitor.count, 'observation')}{span}, {missing:,} missing, {alarms}")
    print_report(report)
    needed = [reading.needed or 0 for reading in monitor.detectors.values()]
    if all(needed) and not found:
        lead = "Only the threshold was watched" if monitor.outlook else "Nothing was watched"
        terminal.say(f"{lead}: the charts need {min(needed)} more observations to warm up.")
    if pair and (relation := pair.relation()):
        terminal.say(" ".join([relation, *(one.summary for one in monitor.detectors.values() if one.summary)]))
    if forecast := forecasts.in_words(monitor, watched.times is not None):
        terminal.say(forecast)
    if found:
        terminal.print_alarms(found)
