"""`walkwatch scan`: a file's alarms, with no server."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from app import times
from app.cli import terminal
from app.cli.config_file import read_config_fields
from app.formats.csv_file import read_column
from app.formats.series import Series
from app.streams import views
from app.streams.admission import NO_TIME_YET, admit
from app.streams.config import StreamConfig
from monitors import Monitor, Plan
from monitors.config import parse_model


def scan(
    file: Annotated[Path, typer.Argument(help="A CSV file.")],
    column: Annotated[str | None, typer.Option(help="The column of values, if there are several.")] = None,
    config: Annotated[str | None, typer.Option(help="A JSON file with a config, or the JSON itself.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Find the changes in a file. Needs no server."""
    stated = parse_model(StreamConfig, read_config_fields(config)).for_charts()
    read = read_column(file, column)
    with terminal.progress_bar("Simulating limits") as progress:
        monitor = Monitor(Plan.resolve(stated, progress))
    series = Series(read.name, read.values, read.times, read.lines)
    admitted = admit(series, monitor.config.transform, NO_TIME_YET, times.LATEST - times.HOUR)
    alarms = monitor.extend(admitted.values).alarms

    def time_at(index: int) -> int | None:
        return None if read.times[0] is None else admitted.times[index]

    def point(index: int) -> dict[str, Any] | None:
        if not admitted.values:
            return None
        time = time_at(index)
        return {"time": None if time is None else times.text(time), "value": admitted.values[index]}

    missing = {line for line, value in zip(read.lines, read.values, strict=True) if value is None}
    skipped = [{"line": line, "reason": reason} for line, reason in admitted.skipped if line not in missing]
    found = [views.alarm(alarm, time_at(alarm.index), time_at(alarm.change_index)) for alarm in alarms]
    if as_json:
        counts = {"observations": monitor.count, "missing": len(missing), "skipped": skipped}
        print(json.dumps(counts | {"first": point(0), "last": point(-1), "alarms": found}))
        return
    terminal.say(f"{read.name}: {monitor.count:,} observations, {len(missing):,} missing, {len(found):,} alarms")
    if skipped:
        terminal.say(f"{len(skipped):,} skipped; the first at line {skipped[0]['line']}: {skipped[0]['reason']}")
    if found:
        terminal.print_alarms(found)
