"""`walkwatch demo`: the service, with something to look at."""

import csv
import math
import tempfile
import threading
import time
from pathlib import Path

from app.cli import live, terminal
from app.cli.examples import Example, simulated_examples
from app.cli.serve import run_service
from app.cli.service_options import AllowNoKey, DataDir, Host, Port, read_settings
from walkwatch import Client

EUR_CHF = Path(__file__).parent / "data" / "eur_chf_2009_2016.csv"


def _franc() -> Example:
    with EUR_CHF.open(newline="") as file:
        rates = {row["date"]: float(row["value"]) for row in csv.DictReader(file)}
    story = "Swiss francs per euro. A floor was set on 2011-09-06, and dropped on 2015-01-15"
    values = {"eur_chf": list(rates.values())}
    return Example("eur_chf", f"{story}. Source: European Central Bank", list(rates), values, {}, {"transform": "log"})


def _send(client: Client, example: Example) -> None:
    for name, config in example.derived.items():
        client.configure(name, config)
    with client.batch(seconds=math.inf) as batch:
        for name, values in example.values.items():
            client.configure(name, example.config)
            for value, moment in zip(values, example.moments, strict=True):
                batch.add(name, value, moment, example.labels.get(name))


def _show(client: Client, example: Example, kept: set[str]) -> None:
    # A stream from an earlier run is left as it is. More of the same story would not fit its past.
    if is_new := not kept.issuperset(example.values):
        _send(client, example)
    terminal.say(f"\n{example.title}: {example.story if is_new else 'Kept from an earlier run'}.")
    names = [*example.values, *example.derived]
    if alarms := [alarm.json for name in names for alarm in client.alarms(name)]:
        terminal.print_alarms(alarms, "stream" if len(names) > 1 else "detector")
    else:
        terminal.say("No alarms.")


def _load(address: str, key: str | None) -> None:
    def announce() -> None:
        terminal.say(f"\nThree live streams get a value each second. One jumps in {live.FIRST_CHANGE} seconds.")
        terminal.say(f"walkwatch is serving at {address}  (Ctrl-C stops it)")

    # It waits for as long as the charts compile, and its thread ends with the service.
    with Client(address, key, patience=math.inf) as client:
        kept = {stream.name for stream in client.streams() if stream.count}
        for example in (_franc(), *simulated_examples(int(time.time()))):
            _show(client, example, kept)
        live.feed(client, announce)


def demo(host: Host = None, port: Port = None, data_dir: DataDir = None, allow_no_key: AllowNoKey = False) -> None:
    """Serve real exchange rates and a few simulated streams, some of them live. Without --data-dir, nothing is kept."""
    with tempfile.TemporaryDirectory(prefix="walkwatch-demo-") as scratch:
        settings = read_settings(
            host=host, port=port, data_dir=data_dir or scratch, workers=1, allow_no_key=allow_no_key or None
        )
        run_service(
            # The demo never writes to a real Redis, or to the webhooks of a config file, that the environment may name.
            # Its histories are not fed, and would soon be taken to have ended.
            settings.model_copy(update={"redis_url": None, "config": None, "end_after_seconds": 86_400}),
            lambda address: threading.Thread(target=_load, args=[address, settings.api_key], daemon=True).start(),
        )
