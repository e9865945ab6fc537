"""The demo's live streams, which get a value every second."""

import itertools
import math
import time
from collections.abc import Callable, Iterator

import numpy as np

from walkwatch import Client

PAST = 600
FIRST_CHANGE = 15
# Far enough apart that a change is not taken for the stream's usual way.
_SECONDS_BETWEEN_CHANGES = 600


def values_by_second() -> Iterator[dict[str, float]]:
    """Each live stream's value for every second, without end, from `PAST` seconds ago."""
    generator, queue = np.random.default_rng(11), 500.0
    for second in itertools.count(-PAST):
        noise = generator.standard_normal(3)
        is_changed = second >= FIRST_CHANGE and (second - FIRST_CHANGE) // _SECONDS_BETWEEN_CHANGES % 2 == 0
        queue += 4 * noise[1] + 4 * (90 <= second % 1_200 < 210 and second > 0)
        yield {
            "live_latency_ms": round(120 + 5 * noise[0] + 50 * is_changed, 1),
            "live_queue_depth": round(queue),
            "live_temperature": round(21 + 0.2 * noise[2], 2),
        }


def feed(client: Client, when_loaded: Callable[[], None]) -> None:
    """Sends the streams' past, calls `when_loaded`, and then sends each second's values for ever."""
    start, batch = int(time.time()), client.batch(seconds=math.inf)
    for second, values in enumerate(values_by_second(), start - PAST):
        time.sleep(max(second - time.time(), 0))
        for name, value in values.items():
            batch.add(name, value, second, {"source": "live"})
        if second >= start:
            batch.flush()
        if second == start:
            when_loaded()
