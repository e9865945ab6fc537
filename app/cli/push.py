"""`walkwatch push`: a file, sent to a service."""

import json
import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise, zip_longest
from pathlib import Path
from typing import Annotated, Any

import typer

from app import times
from app.cli import config_file, terminal
from app.cli.file_options import File, print_report, read_file, report_as_json, with_file_options
from app.cli.remote import Key, Url, connect, find_stream
from app.errors import Invalid
from app.formats.files import FileSeries, Hints
from app.formats.files.contents import Report
from app.formats.files.reader import STANDARD_INPUT
from app.formats.files.roles import VALUE_NAMES
from app.formats.series import check_name
from app.formats.skips import OUT_OF_ORDER
from walkwatch import Client

_ROWS_AT_ONCE = 5_000


def _stream_name(series: FileSeries, file: Path, is_alone: bool) -> str:
    """The file's name says more than a heading such as `value`."""
    if series.labels or (series.column and series.column.lower() not in VALUE_NAMES):
        return series.name
    if file == STANDARD_INPUT:
        raise Invalid("standard input has no name to give the stream; give one", "--stream")
    stem = file.name.removesuffix(".gz").rpartition(".")[0] or file.name
    return stem if is_alone else f"{stem}_{series.name}"


def _detail(client: Client, name: str) -> dict[str, Any]:
    """Empty if there is no such stream."""
    return stream.json if (stream := find_stream(client, name)) else {}


def _set_clock(client: Client, name: str, clock: str) -> None:
    """Leaves all else as the service's rules made it, and a guess of counter or gauge open to correction."""
    if detail := _detail(client, name):
        config = detail["config"] | {"timezone": clock}
        if detail["transform_guessed_by"]:
            del config["transform"]
        client.configure(name, config)


def _outcome(name: str, missing: int) -> dict[str, Any]:
    return {"stream": name, "accepted": 0, "already_there": 0, "missing": missing, "alarms": []}


def _sending(
    client: Client, series: FileSeries, outcome: dict[str, Any], notify: bool, report: Report, clock: str | None
) -> Iterator[int]:
    """Sends a part at each step, counts it in `outcome` and gives its length. `clock` is for a stream that is new."""
    name = outcome["stream"]
    # The first row goes by itself, so that the rules make the stream before its clock is set.
    alone = int(bool(clock) and not _detail(client, name))
    starts = [0] * alone + list(range(alone, len(series.values), _ROWS_AT_ONCE))
    for start, end in pairwise([*starts, len(series.values)]):
        if clock and alone and start == 1:
            _set_clock(client, name, clock)
        part = series.part(name, start, end - start)
        with client.batch(_ROWS_AT_ONCE, math.inf, notify) as batch:
            for at, (value, time) in enumerate(zip(part.values, part.times, strict=True)):
                batch.add(name, value, None if time is None else times.text(time), None if at else part.labels)
        outcome["accepted"] += batch.reply.accepted
        outcome["alarms"] += (alarm.json for alarm in batch.reply.alarms)
        for skipped in batch.reply.skipped:
            if skipped.code in OUT_OF_ORDER:
                outcome["already_there"] += 1
            else:
                report.skip(part.positions[skipped.position], skipped.reason)
        yield end - start


def _send(
    client: Client, every: list[tuple[str, FileSeries]], notify: bool, report: Report, clock: str | None
) -> list[dict[str, Any]]:
    """The series take turns, since only so many values of a derived stream's source can wait for the other's."""
    outcomes = [_outcome(name, series.missing) for name, series in every]
    senders = [
        _sending(client, series, outcome, notify, report, clock)
        for (_, series), outcome in zip(every, outcomes, strict=True)
    ]
    sent, rows = 0, sum(len(series.values) for _, series in every)
    with terminal.progress_bar("Sending") as progress:
        for lengths in zip_longest(*senders, fillvalue=0):
            progress((sent := sent + sum(lengths)) / rows)
    return outcomes


@with_file_options
@config_file.with_config_options
def push(
    hints: Hints,
    fields: dict[str, Any],
    file: File = STANDARD_INPUT,
    url: Url = None,
    key: Key = None,
    stream: Annotated[str | None, typer.Option(help="The stream's name.", show_default="its column's")] = None,
    prefix: Annotated[str, typer.Option(help="Put before each stream's name.")] = "",
    reset: Annotated[bool, typer.Option("--reset", help="Discard the streams' state and history first.")] = False,
    notify: Annotated[bool, typer.Option(help="Whether new incidents reach webhooks.")] = True,
    as_json: terminal.AsJson = False,
) -> None:
    """Send a file to a service: each column of numbers, or each series, as a stream."""
    if fields.get("derive"):
        cure = "create the derived stream on the dashboard or with a PUT, and push its sources without this key"
        raise Invalid(f"this config is for the file's own series, which are not derived; {cure}", "derive")
    contents = read_file(file, replace(hints, only_one=stream is not None))
    every, report = contents.series, contents.report
    names = [check_name(prefix + (stream or _stream_name(one, file, len(every) == 1)), "--stream") for one in every]
    if every[0].times is None:
        report.note("It has no times, so pushing it again would add its values again.")
    clock = config_file.clock_of(hints)
    with connect(url, key) as client:
        for name in names if fields or reset else ():
            stated = fields or _detail(client, name).get("config", {})
            client.configure(
                name, stated | {"timezone": clock} if clock and not stated.get("timezone") else stated, reset
            )
        outcomes = _send(client, list(zip(names, every, strict=True)), notify, report, clock)
    if as_json:
        print(json.dumps({"streams": outcomes} | report_as_json(report)))
        return
    print_report(report)
    rows = [
        (one["stream"], one["accepted"], one["already_there"], one["missing"], len(one["alarms"])) for one in outcomes
    ]
    terminal.print_table(("Stream", "Accepted", "Already there", "Missing", "Alarms"), rows)
    if len(outcomes) == 1 and outcomes[0]["alarms"]:
        print()
        terminal.print_alarms(outcomes[0]["alarms"])
