"""What the default costs: time for an observation, and the size of its state."""

import time
from collections.abc import Callable
from functools import partial
from statistics import median

import numpy as np

from benchmarks import report
from benchmarks.auto import streams
from monitors import Monitor, replay

_LENGTH = 200_000


def _seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def table(rounds: int = 7) -> str:
    """`replay` takes turns with PageHinkley, so that a slow spell of the machine falls on both."""
    from river.drift import PageHinkley

    noise, times = np.random.default_rng(1).standard_normal(_LENGTH), streams.MONDAY + 300.0 * np.arange(_LENGTH)
    floats, traffic, rows = noise.tolist(), streams.traffic(times, weekly=True) + 20 * noise, []

    def page_hinkley() -> None:
        update = PageHinkley().update
        for value in floats:
            update(value)

    for name, values, given_times, config in [
        ("A walk", noise.cumsum(), None, None),
        ("Weekly traffic, with times", traffic, times, None),
        ("The same, with a `timezone`", traffic, times, {"timezone": "Europe/London"}),
    ]:
        (monitor := Monitor(config)).extend(values, times=given_times)
        ours = partial(replay, values, config, times=given_times)
        pairs = [(_seconds(ours), _seconds(page_hinkley)) for _ in range(rounds)]
        microseconds, ratio = median(one for one, _ in pairs) / _LENGTH * 1e6, median(a / b for a, b in pairs)
        rows.append([name, f"{microseconds:.2f} µs", f"{ratio:.2f}×", f"{len(monitor.to_bytes()):,} bytes"])
    return report.table(["series", "`replay`, an observation", "over one `PageHinkley.update`", "`to_bytes()`"], rows)
