"""`walkwatch pull`: a Prometheus query's series, sent to a service."""

import json
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Annotated, Any

import typer

from app import times
from app.cli import config_file, terminal
from app.cli.prometheus.options import QueryOptions, with_query_options
from app.cli.prometheus.source import Source, shown_time
from app.cli.pulling.preparing import Preparer
from app.cli.pulling.puller import Puller
from app.cli.remote import Key, Url, connect, find_stream, print_alarm_line
from app.errors import Invalid, Unavailable
from app.streams.config import StreamConfig
from monitors import parse_model
from walkwatch import Client, Refused, Unreachable

# In seconds. Each try has already been patient, so the pause after it need not grow.
_PAUSE_IN_AN_OUTAGE = 2
# The longest lets it notice a clock that was set, or a machine that slept.
_SHORTEST_SLEEP, _LONGEST_SLEEP = 0.2, 30
_ALARMS_SHOWN = 20


def _may_pass(status: int, has_worked: bool) -> bool:
    """Whether a refusal could be the doing of a service that is restarting, or of the proxy in front of it."""
    return status >= 500 or (has_worked and status in (401, 403, 404, 408))


def _catch_up_through_outages(puller: Puller) -> None:
    cause = None
    while True:
        try:
            puller.catch_up()
            break
        except (Unavailable, Unreachable, Refused) as outage:
            if isinstance(outage, Refused) and not _may_pass(outage.status, puller.caught_up_to is not None):
                raise
            if cause != (cause := str(outage)):
                terminal.say(f"{shown_time(times.now())}  Waiting: {cause}", stderr=True)
            time.sleep(_PAUSE_IN_AN_OUTAGE)
    if cause:
        terminal.say(f"{shown_time(times.now())}  Caught up again.", stderr=True)


def _follow(puller: Puller, source: Source, as_json: bool) -> None:
    grid = source.grid
    while True:
        puller.tallies.clear()
        due = (puller.caught_up_to or 0) + grid.step + grid.delay
        while (wait := (due - source.now()) / times.SECOND) > 0:
            time.sleep(min(max(wait, _SHORTEST_SLEEP), _LONGEST_SLEEP))
        _catch_up_through_outages(puller)
        for tally in puller.tallies.values():
            for alarm in tally.alarms:
                print_alarm_line(alarm, as_json)


@contextmanager
def _stopping_on_sigterm() -> Iterator[None]:
    """As a container's first process, it would otherwise ignore the signal."""
    before = signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def _print_outcome(puller: Puller, client: Client, as_json: bool) -> None:
    tallies = sorted(puller.tallies.items())
    if as_json:
        streams = [
            {"stream": name} | vars(one) | {"alarms": [alarm.json for alarm in one.alarms]} for name, one in tallies
        ]
        print(json.dumps({"streams": streams, "until": times.text(puller.caught_up_to or 0)}), flush=True)
        return
    rows = [(name, f"{one.accepted:,}", f"{one.missing:,}", f"{len(one.alarms):,}") for name, one in tallies]
    terminal.print_table(("Stream", "Accepted", "Missing", "Alarms"), rows)
    if alarms := sorted((alarm for _, one in tallies for alarm in one.alarms), key=lambda alarm: alarm.time):
        print(f"\nThe last {_ALARMS_SHOWN} of {len(alarms):,} alarms:" if len(alarms) > _ALARMS_SHOWN else "")
        terminal.print_alarms([alarm.json for alarm in alarms[-_ALARMS_SHOWN:]], "stream")
    for stream in filter(None, (find_stream(client, name) for name, one in tallies if one.alarms)):
        for incident in stream.json["incidents"]:
            if not incident["notifies"]:
                terminal.say(f"Still open, and sent to no webhook: {stream.name}: {incident['message']}")


@with_query_options
@config_file.with_config_options
def pull(
    asked: QueryOptions,
    fields: dict[str, Any],
    url: Url = None,
    key: Key = None,
    follow: Annotated[bool, typer.Option("--follow", "-f", help="Go on sending each new step.")] = False,
    notify: Annotated[
        bool | None,
        typer.Option(
            help="Whether new samples' incidents reach webhooks. History's never do.", show_default="--follow"
        ),
    ] = None,
    reset: Annotated[bool, typer.Option("--reset", help="Delete the query's streams first.")] = False,
    timezone: Annotated[str | None, typer.Option(help="Whose clock the patterns follow, such as Asia/Tokyo.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON; with --follow, JSON Lines.")] = False,
) -> None:
    """Load a Prometheus query's history into a service, and with --follow keep up with it."""
    if follow and asked.until:
        raise Invalid("--follow has no end; give only one of them", "--until")
    if fields.get("derive"):
        cure = "write it in the query, such as 'a / b', or pull both and derive a stream from them in the service"
        raise Invalid(f"this config is for the query's own series, which are not derived; {cure}", "derive")
    parse_model(StreamConfig, fields | ({"timezone": timezone} if timezone else {}))
    with closing(Source(asked)) as source, connect(url, key) as client:
        preparer = Preparer(client, fields, timezone, source.grid.step)
        puller = Puller(source, client, preparer, follow if notify is None else notify, reset)
        if not follow:
            puller.catch_up()
            if not puller.tallies:
                raise Invalid(source.nothing_found())
            _print_outcome(puller, client, as_json)
            raise typer.Exit(1 if puller.has_refusals else 0)
        with _stopping_on_sigterm():
            _catch_up_through_outages(puller)
            if puller.tallies:
                _print_outcome(puller, client, as_json)
            else:
                source.warn(f"So far, {source.nothing_found()}.")
            terminal.say(f"Following, with a step every {asked.step}.", stderr=True)
            _follow(puller, source, as_json)
