"""Samples that wait for a stream's `reorder_window`, so that late ones fall into order.

The window runs on the service's clock, from a sample's arrival. Measured in the samples' own times, it would be
passed at once by a batch that spans more than the window, and the batch before that one would be lost.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from app import times
from app.store.keys import index_entry
from app.streams.options import Options

Held: TypeAlias = NDArray[np.void]
"""In the order of their times."""
SAMPLE = np.dtype([("time", "<i8"), ("value", "<f8"), ("arrived", "<i8"), ("notify", "?")])
NOTHING: Held = np.empty(0, SAMPLE)
# Every commit writes all that a stream holds, which this keeps to 125 kB.
MOST_HELD = 5_000
RELEASE_TERM = "release"


def merged(held: Held, values: list[float], moments: list[int], now: int, notify: bool) -> Held:
    """The held samples together with these, which have just arrived, in the order of their times."""
    new = np.empty(len(values), SAMPLE)
    new["time"], new["value"], new["arrived"], new["notify"] = moments, values, now, notify
    whole = np.concatenate([held, new])
    return whole[np.argsort(whole["time"], kind="stable")]


def _window(options: Options) -> int:
    return round((options.reorder_window or 0) * times.SECOND)


def count_due(held: Held, options: Options, now: int) -> int:
    """How many go on now: those that have waited long enough, all that precede them, and any past the bound."""
    if not options.reorder_window:
        return len(held)
    waited = np.flatnonzero(held["arrived"] <= now - _window(options))
    return max(int(waited[-1]) + 1 if len(waited) else 0, len(held) - MOST_HELD)


def next_release(held: Held, options: Options) -> int:
    """When the first of the held samples will have waited long enough."""
    return int(held["arrived"].min()) + _window(options)


def release_term(due: int) -> str:
    """The index term of a stream whose next release is then. Such terms sort in the order that they fall due."""
    return index_entry(RELEASE_TERM, f"{due:020d}")


def read_entry(entry: str) -> tuple[int, str]:
    """The time and the stream's name, from what the index has under `RELEASE_TERM`."""
    due, _, name = entry.partition("\0")
    return int(due), name
