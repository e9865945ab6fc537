"""`walkwatch scan`: the alarms in a file or a query, with no service."""

import json
import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from app import VARIABLE_PREFIX, times
from app.cli import config_file, plots, terminal
from app.cli.file_options import File, print_report, read_file, report_as_json, with_file_options
from app.cli.head_start import HeadStart
from app.cli.prometheus.options import QueryOptions, with_query_options
from app.cli.scanned import Scanned
from app.cli.watching import ROWS_AT_ONCE, Watched, Watcher
from app.errors import Invalid
from app.formats.files import Hints
from app.formats.files.contents import Preview, Report
from app.formats.files.reader import STANDARD_INPUT
from app.streams import plain_views
from app.streams.config import StreamConfig
from monitors import Monitor, Plan, parse_model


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


def _for_a_fleet(text: str, *names: str) -> Any:
    return typer.Option(*names, help=text, rich_help_panel="All the series as one fleet")


@with_file_options
@with_query_options
@config_file.with_config_options
def scan(
    hints: Hints,
    asked: QueryOptions,
    fields: dict[str, Any],
    file: File = STANDARD_INPUT,
    as_json: terminal.AsJson = False,
    plot: Annotated[
        Path | None, typer.Option(help="Draw the series, its band and its alarms to a PNG, SVG or PDF file.")
    ] = None,
    fail_on_alarm: Annotated[
        bool, typer.Option("--fail-on-alarm", help="Exit with 1 if there are alarms, or with --all groups.")
    ] = False,
    is_fleet: Annotated[
        bool, _for_a_fleet("Watch every series, and group their incidents. They share --false-alarm-every.", "--all")
    ] = False,
    exclude: Annotated[list[str] | None, _for_a_fleet("Leave out series whose names fit, such as 'label*'.")] = None,
    group_by: Annotated[list[str] | None, _for_a_fleet("Keep series apart that differ in this label.")] = None,
    group_wait: Annotated[str | None, _for_a_fleet("How long a group gathers incidents. Default 30s.")] = None,
) -> None:
    """Find the changes in a file or a Prometheus query. Needs no service."""
    grouping = {"exclude": exclude, "group_by": group_by, "group_wait": group_wait}
    grouping = {name: given for name, given in grouping.items() if given is not None}
    if is_fleet:
        # Imported late, since it brings all of the alerts, which one series does without.
        from app.cli import fleet

        if plot:
            raise Invalid("it draws one series; choose that with --column or --series, in place of --all", "--plot")
        grouping["false_alarm_every"] = fields.pop("false_alarm_every", None)
        options, stated = parse_model(fleet.FleetOptions, grouping), _stream_config(fields, hints)
        has_found = fleet.scan_fleet(_read(file, asked, hints), stated, options, as_json)
    elif grouping:
        raise Invalid("it is for a fleet; give --all too", hints.flag(next(iter(grouping))))
    else:
        stated = _stream_config(fields, hints)
        plots.check_path(plot)
        with HeadStart(stated, keeps_band=as_json or plot is not None) as head_start:
            scanned = _read(file, asked, replace(hints, only_one=True), head_start.preview)
            has_found = _scan_one(scanned, stated, head_start, as_json, plot)
    if fail_on_alarm and has_found:
        raise typer.Exit(1)


def _stream_config(fields: dict[str, Any], hints: Hints) -> StreamConfig:
    return parse_model(StreamConfig, fields).with_default_zone(config_file.clock_of(hints) or _default_zone())


def _default_zone() -> str | None:
    if not any(name.upper().startswith(VARIABLE_PREFIX) for name in os.environ):
        return None
    # Imported late, since the settings' library takes as long as watching 30,000 rows.
    from app.cli.service_options import read_settings

    return read_settings().timezone


def _read(file: Path, asked: QueryOptions, hints: Hints, preview: Preview | None = None) -> Scanned:
    if not (flags := asked.given_flags()):
        return Scanned(file.name, read_file(file, hints, preview))
    if not asked.prometheus:
        raise Invalid("it is for a query; give --prometheus too", flags[0])
    if file != STANDARD_INPUT:
        raise Invalid("give either a file or a query", "--prometheus")
    # Imported late, since it brings httpx, which a file does without.
    from app.cli.prometheus.scanning import read_query

    return read_query(asked, hints)


def _scan_one(scanned: Scanned, stated: StreamConfig, head_start: HeadStart, as_json: bool, plot: Path | None) -> bool:
    """Prints one series' alarms, and says whether there were any."""
    [series], report = scanned.contents.series, scanned.contents.report
    [stated] = scanned.configs(stated, [series.name])
    is_in_doubt = scanned.counters is None and "transform" not in stated.model_fields_set
    if is_in_doubt and series.part(series.name, 0, 0).is_counter:
        report.note("If this is a counter, as its name suggests, give --transform counter.")
    if not (watcher := head_start.watcher_of(series)):
        with terminal.progress_bar("Simulating limits") as progress:
            watcher = Watcher(Monitor(Plan.resolve(stated.for_charts(), progress)), head_start.keeps_band)
    name, missing = series.name if series.column else scanned.title, series.missing
    watched, monitor = watcher.finish(series, stated.options(), report), watcher.monitor
    found = plain_views.dated(watched.alarms, watched.times)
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
    return bool(found)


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
