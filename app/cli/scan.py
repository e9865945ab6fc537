"""`walkwatch scan`: the alarms in a file or a query, with no service."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from app import VARIABLE_PREFIX
from app.cli import config_file, plots, terminal
from app.cli.couples import couples_among, read_couples
from app.cli.file_options import File, read_file, with_file_options
from app.cli.head_start import HeadStart
from app.cli.pairing import derive_all
from app.cli.prometheus.options import QueryOptions, with_query_options
from app.cli.scanned import Scanned
from app.cli.single import scan_one
from app.errors import Invalid
from app.formats.files import Contents, Hints
from app.formats.files.contents import Preview, listed
from app.formats.files.reader import STANDARD_INPUT
from app.streams.config import StreamConfig
from monitors import Derive, parse_model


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
        Path | None, typer.Option(help="Draw the series, its band, alarms and forecast to a PNG, SVG or PDF file.")
    ] = None,
    fail_on_alarm: Annotated[
        bool, typer.Option("--fail-on-alarm", help="Exit with 1 if there are alarms, or with --all groups.")
    ] = False,
    derive: config_file.DeriveKind = None,
    of: config_file.DeriveOf = None,
    is_fleet: Annotated[
        bool, _for_a_fleet("Watch every series, and group their incidents. They share --false-alarm-every.", "--all")
    ] = False,
    exclude: Annotated[list[str] | None, _for_a_fleet("Leave out series whose names fit, such as 'label*'.")] = None,
    group_by: Annotated[list[str] | None, _for_a_fleet("Keep series apart that differ in this label.")] = None,
    group_wait: Annotated[str | None, _for_a_fleet("How long a group gathers incidents. Default 30s.")] = None,
) -> None:
    """Find the changes in a file or a Prometheus query. Needs no service."""
    fields = config_file.with_derive(fields, derive, of)
    grouping = {"exclude": exclude, "group_by": group_by, "group_wait": group_wait}
    grouping = {name: given for name, given in grouping.items() if given is not None}
    if is_fleet:
        # Imported late, since it brings all of the alerts, which one series does without.
        from app.cli import fleet

        if plot:
            raise Invalid("it draws one series; choose that with --column or --series, in place of --all", "--plot")
        grouping["false_alarm_every"] = fields.pop("false_alarm_every", None)
        options, stated = parse_model(fleet.FleetOptions, grouping), _stream_config(fields, hints)
        scanned, stated = _series(file, asked, replace(hints, labels=options.group_by), stated, fields)
        has_found = fleet.scan_fleet(scanned, stated, options, as_json)
    elif grouping:
        raise Invalid("it is for a fleet; give --all too", hints.flag(next(iter(grouping))))
    else:
        stated = _stream_config(fields, hints)
        plots.check_path(plot)
        with HeadStart(stated, keeps_band=as_json or plot is not None) as head_start:
            scanned, stated = _series(file, asked, replace(hints, only_one=True), stated, fields, head_start.preview)
            has_found = scan_one(scanned, stated, head_start, as_json, plot)
    if fail_on_alarm and has_found:
        raise typer.Exit(1)


def _stream_config(fields: dict[str, Any], hints: Hints) -> StreamConfig:
    if fields.get("derive") and fields.get("transform") == "counter":
        # It says what the two sources are, which `_derived` heeds. What is made of them is no counter.
        fields = fields | {"transform": "none"}
    return parse_model(StreamConfig, fields).with_default_zone(config_file.clock_of(hints) or _default_zone())


def _default_zone() -> str | None:
    if not any(name.upper().startswith(VARIABLE_PREFIX) for name in os.environ):
        return None
    # Imported late, since the settings' library takes as long as watching 30,000 rows.
    from app.cli.service_options import read_settings

    return read_settings().timezone


def _series(
    file: Path, asked: QueryOptions, hints: Hints, stated: StreamConfig, fields: dict[str, Any],
    preview: Preview | None = None,
) -> tuple[Scanned, StreamConfig]:  # fmt: skip
    """What is to be watched, and with which config. `fields` are `stated` as the user wrote it."""
    if stated.derive:
        scanned, stated = _derived(file, asked, hints, stated, stated.derive, fields.get("transform"))
    else:
        scanned = _read(file, asked, hints, preview)
    within = stated.threshold and dict(fields["threshold"]).get("within")
    if scanned.contents.series[0].times is None and isinstance(within, str) and within.strip()[-1].isalpha():
        raise Invalid("the file has no times; give a number of observations, such as --within 100", "--within")
    return scanned, stated


def _derived(
    file: Path, asked: QueryOptions, hints: Hints, stated: StreamConfig, derive: Derive, transform: str | None
) -> tuple[Scanned, StreamConfig]:
    if asked.given_flags():
        scanned = _read(file, asked, replace(hints, only_one=False))
        couples = couples_among(scanned.contents, derive.of)
    else:
        couples, report = read_couples(file, derive.of, hints)
        scanned = Scanned(file.name, Contents([], report))
    if hints.only_one and len(couples) > 1:
        firsts = listed([first.name for first, _ in couples], 10)
        raise Invalid(
            f"it fits {len(couples):,} pairs; give --all, or choose one with --series, from: {firsts}", "--of"
        )
    sources = [one for couple in couples for one in couple]
    if transform in ("counter", "none"):
        scanned = scanned._replace(counters={one.name for one in sources if transform == "counter"})
    return derive_all(couples, scanned.with_counters_guessed(sources, derive.of), stated, derive)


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
