"""Commands that ask a running service: `streams`, `alarms` and `export`."""

import json
import sys
from typing import Annotated

import typer

from app.cli import terminal
from walkwatch import Alarm, Client, Refused, Stream
from walkwatch.client import DEFAULT_URL

_PATIENCE = 8
Url = Annotated[str | None, typer.Option(help="The service.", envvar="WALKWATCH_URL", show_default=DEFAULT_URL)]
Key = Annotated[str | None, typer.Option(help="Its key.", envvar="WALKWATCH_API_KEY", show_default=False)]


def connect(url: str | None, key: str | None) -> Client:
    """A client that gives up on an unreachable service soon, since someone is waiting."""
    return Client(url, key, patience=_PATIENCE)


def find_stream(client: Client, name: str) -> Stream | None:
    """The stream of this name, if the service has one."""
    try:
        return client.stream(name)
    except Refused as refusal:
        if refusal.status != 404:
            raise
        return None


def print_alarm_line(alarm: Alarm, as_json: bool) -> None:
    """Prints an alarm on one line, at once."""
    line = f"{terminal.short_time(alarm.json['time'], 0)}  {alarm.stream}  {alarm.message}"
    print(json.dumps(alarm.json) if as_json else terminal.plain(line), flush=True)


def _row(stream: Stream) -> tuple[object, ...]:
    # Imported late, since it brings Numba, which nothing else here needs.
    from monitors import format_number

    # With its time, since a message such as "in about 9 hours" counts from then.
    incidents = [f"{terminal.short_time(one['time'], 0)}: {one['message']}" for one in stream.json.get("incidents", ())]
    last = stream.json.get("last")
    return (
        stream.name,
        stream.json.get("condition", stream.status).replace("_", " "),
        f"{stream.count:,}",
        format_number(last["value"], 6) if last else "",
        terminal.short_time(last["time"], 0) if last else "",
        " ".join(incidents) or stream.json.get("error", ""),
    )


def streams(
    url: Url = None,
    key: Key = None,
    prefix: Annotated[str, typer.Option(help="Only names that start with this.")] = "",
    as_json: terminal.AsJson = False,
) -> None:
    """List a service's streams."""
    with connect(url, key) as client:
        found = list(client.streams(prefix))
    if as_json:
        print(json.dumps([stream.json for stream in found]))
    elif found:
        terminal.print_table(("Stream", "Status", "Count", "Last value", "At", "Open incident"), list(map(_row, found)))
    else:
        terminal.say("No streams.")


def alarms(
    url: Url = None,
    key: Key = None,
    stream: Annotated[str | None, typer.Option(help="Only this stream's.")] = None,
    last: Annotated[int, typer.Option(min=1, max=1_000, help="How many past alarms to show.")] = 50,
    follow: Annotated[bool, typer.Option("--follow", "-f", help="Go on printing alarms as they come.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON Lines.")] = False,
) -> None:
    """Show a service's latest alarms."""
    with connect(url, key) as client:
        latest = client.latest_alarms(last, stream)
        if not (as_json or follow):
            terminal.print_alarms([alarm.json for alarm in latest], "stream") if latest else terminal.say("No alarms.")
            return
        for source in (latest, client.alarms(stream, latest[-1].id if latest else None, follow) if follow else ()):
            for alarm in source:
                print_alarm_line(alarm, as_json)


def export(stream: Annotated[str, typer.Argument(help="The stream's name.")], url: Url = None, key: Key = None) -> None:
    """Print a stream's history as CSV."""
    with connect(url, key) as client:
        sys.stdout.write(client.export(stream))
