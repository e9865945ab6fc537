"""What a stream takes of Redis's memory."""

import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from statistics import fmean

import numpy as np

from benchmarks.measures.comparing import Figures, Run
from benchmarks.measures.posts import PAST_EVERY_WINDOW, walking
from benchmarks.scrapes import ACCEPTED, Sender, check_all_accepted, gauge_numbers, send
from benchmarks.servers import Service, service

_DAY = 1_440
# The last two days hold all the rows that are kept whole, so those are stored just as a live stream's are.
_MINUTES, _LIVE_MINUTES = 15 * _DAY, 2 * _DAY
# Journals and tails fill and empty, so the figure is the mean over the longest time between two snapshots.
_MINUTES_AVERAGED = 256
_KEYS_OF_HISTORY = ("chunks", "tail", "journal")


def _feed(fed: Service, sender: Sender, minutes: int, live: int, moves: bool) -> float:
    """Sends a daily cycle or a constant, the last minutes one by one. Gives Redis's bytes towards the end."""
    numbers, generator = sender.numbers, np.random.default_rng(3)
    seconds = int(time.time()) // 60 * 60 + 60 * np.arange(-minutes, 0)
    shape = 1 + 0.3 * np.sin(2 * np.pi * seconds / 86_400) + 0.02 * generator.standard_normal((len(numbers), minutes))
    values = generator.uniform(10, 1_000, (len(numbers), 1)) * (shape if moves else np.ones_like(shape))
    send(sender.requests(values[:, :-live], seconds[:-live]), lambda: fed, connections=1)
    sizes = []
    for minute in range(minutes - live, minutes):
        send(sender.requests(values[:, [minute]], seconds[[minute]]), lambda: fed, connections=1)
        if minute >= minutes - _MINUTES_AVERAGED:
            sizes.append(fed.redis_bytes())
    return fmean(sizes)


def _kilobytes_each(run: Run, moves: bool, has_labels: bool) -> float:
    streams, minutes, live = map(run.scaled, (320, _MINUTES, _LIVE_MINUTES))
    numbers, rehearsed = gauge_numbers(streams + 1), 2 * _MINUTES_AVERAGED
    with service(run.profile) as fed:
        # One stream first has Redis load the scripts and set up its statistics, which is no cost of a stream.
        _feed(fed, Sender(numbers[:1], has_labels), rehearsed, rehearsed, moves)
        before = fed.redis_bytes()
        after = _feed(fed, Sender(numbers[1:], has_labels), minutes, live, moves)
        check_all_accepted(fed.total(ACCEPTED), rehearsed + streams * minutes, "walkwatch")
    return (after - before) / streams / 1_000


def memory(run: Run) -> Figures:
    """All that Redis holds for a stream after 15 days by the minute: a noisy daily cycle, and a constant."""
    with ThreadPoolExecutor() as pool:
        moving, constant, bare = pool.map(partial(_kilobytes_each, run), (True, False, False), (True, True, False))
    return {"moving_kb": moving, "constant_kb": constant, "bare_constant_kb": bare}


def keys(run: Run) -> Figures:
    """How a walk's memory divides among its history, its logs and the rest."""
    streams, sizes = run.scaled(1_000), Counter[str]()
    with walking(run, streams, PAST_EVERY_WINDOW) as (fed, _):
        for key in fed.store.scan_iter(count=1_000):
            kind = key.decode().partition("}:")[2].partition(":")[0]
            sizes[kind] += fed.store.memory_usage(key, samples=0) or 0
    history = sum(sizes.pop(kind, 0) for kind in _KEYS_OF_HISTORY)
    logs = sum(size for kind, size in sizes.items() if kind.endswith(("alarms", "incidents")))
    per_stream = {"state_kb": sizes.total() / streams / 1_000, "logs_kb": logs / streams / 1_000}
    return per_stream | {"history_bytes_per_row": history / streams / PAST_EVERY_WINDOW}
