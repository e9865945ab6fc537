"""`walkwatch demo`: the service, with something to look at."""

import csv
import math
import tempfile
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from app import times
from app.cli import live, terminal
from app.cli.serve import AllowNoKey, DataDir, Host, Port, read_settings, run_service
from walkwatch import Client

EUR_CHF = Path(__file__).parent / "data" / "eur_chf_2009_2016.csv"
_LENGTH, _CHANGE = 600, 400


def _streams() -> Iterator[tuple[str, str, dict[str, Any], list[dict[str, Any]]]]:
    """Each one's name, story, config and observations."""
    with EUR_CHF.open(newline="") as file:
        rates = [{"time": row["date"], "value": float(row["value"])} for row in csv.DictReader(file)]
    story = "Swiss francs per euro. A floor was set on 2011-09-06, and dropped on 2015-01-15"
    yield (
        "eur_chf",
        f"{story}. Source: European Central Bank",
        {"transform": "log"},
        rates,
    )

    noise = np.random.default_rng(7).standard_normal((3, _LENGTH))
    after = np.arange(_LENGTH) >= _CHANGE
    minutes = times.now() // (60 * times.SECOND) + np.arange(-_LENGTH, 0)
    changed_at = terminal.short_time(times.text(int(minutes[_CHANGE]) * 60 * times.SECOND), _CHANGE)
    for name, story, values in (
        (
            "queue_depth",
            f"starts to climb at {changed_at}",
            500 + np.cumsum(4 * noise[0] + 3 * after),
        ),
        ("latency_ms", f"jumps by 30 at {changed_at}", 120 + 6 * noise[1] + 30 * after),
        ("room_temperature", "never changes", 21 + 0.2 * noise[2]),
    ):
        rows = [
            {"time": 60 * int(minute), "value": round(value, 2)} for minute, value in zip(minutes, values, strict=True)
        ]
        yield name, f"Simulated; {story}", {}, rows


def _load(address: str, key: str | None) -> None:
    def announce() -> None:
        terminal.say(f"\nThree live streams get a value each second. One jumps in {live.FIRST_CHANGE} seconds.")
        terminal.say(f"walkwatch is serving at {address}  (Ctrl-C stops it)")

    # It waits for as long as the charts compile, and its thread ends with the service.
    with Client(address, key, patience=math.inf) as client:
        for name, story, config, observations in _streams():
            client.configure(name, config)
            values, moments = ([row[part] for row in observations] for part in ("value", "time"))
            client.extend(name, values, moments)
            alarms = list(client.alarms(name))
            terminal.say(f"\n{name}: {story}.")
            if alarms:
                terminal.print_alarms([alarm.json for alarm in alarms])
            else:
                terminal.say("No alarms.")
        live.feed(client, announce)


def demo(host: Host = None, port: Port = None, data_dir: DataDir = None, allow_no_key: AllowNoKey = False) -> None:
    """Serve real exchange rates and a few simulated streams, some of them live. Without --data-dir, nothing is kept."""
    with tempfile.TemporaryDirectory(prefix="walkwatch-demo-") as scratch:
        settings = read_settings(
            host=host, port=port, data_dir=data_dir or scratch, workers=1, allow_no_key=allow_no_key or None
        )
        run_service(
            # The demo never writes to a real Redis that the environment may name.
            settings.model_copy(update={"redis_url": None}),
            lambda address: threading.Thread(target=_load, args=[address, settings.api_key], daemon=True).start(),
        )
