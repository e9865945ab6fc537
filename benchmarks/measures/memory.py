"""What a stream takes of Redis's memory."""

import time
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from statistics import fmean

import numpy as np

from benchmarks import report
from benchmarks.measures.comparing import Figures, Run
from benchmarks.measures.posts import PAST_EVERY_WINDOW, walking
from benchmarks.scrapes import ACCEPTED, Sender, check_all_accepted, gauge_numbers, send
from benchmarks.servers import Service, service

_DAY = 1_440
_MINUTES = 15 * _DAY
# The last two days hold all the rows that are kept whole. They come in steps that the service takes as it does single
# values, so that their chunks are a live stream's. Since any stream's last snapshot they come singly, for its tail.
_LIVE_MINUTES, _STEP, _SINGLE_MINUTES = 2 * _DAY, 16, 256
# Journals fill and empty, so the figure is a mean over several of their compactions.
_MINUTES_AVERAGED = 64
_SHARES = {
    "chunks": "Rows up to the snapshot",
    "tail": "Rows since, in its tail",
    "journal": "And in the journal",
    "state": "The snapshot",
    "archive": "Rollups, and a chunk that is still open",
    "logs": "Alarms and incidents",
    "index": "The index, which has its name for each label and for its condition",
    "lists": "Lists of names, deadlines and checks",
    "stream": "Its key, head, plan and metadata",
}
_KINDS = {"names": "lists", "deadlines": "lists", "arrivals": "lists"}
_KINDS |= dict.fromkeys(("alarms", "incidents", "active_incidents"), "logs")


def _bytes_by_share(fed: Service) -> Counter[str]:
    """`MEMORY USAGE` of all keys, by what they hold."""
    sizes = Counter[str]()
    for key in fed.store.scan_iter(count=1_000):
        kind = key.decode().partition("}:")[2].partition(":")[0]
        sizes[_KINDS.get(kind, kind)] += fed.store.memory_usage(key, samples=0) or 0
        for field in ("state", "archive") if kind == "stream" else ():
            sizes[field] += (size := fed.store.hstrlen(key, field))
            sizes[kind] -= size
    return sizes


def _feed(fed: Service, sender: Sender, moves: bool) -> float:
    """Sends a daily cycle or a constant. Gives Redis's bytes towards the end."""
    streams, generator = len(sender.numbers), np.random.default_rng(3)
    seconds = int(time.time()) // 60 * 60 + 60 * np.arange(-_MINUTES, 0)
    shape = 1 + 0.3 * np.sin(2 * np.pi * seconds / 86_400) + 0.02 * generator.standard_normal((streams, _MINUTES))
    values = generator.uniform(10, 1_000, (streams, 1)) * (shape if moves else np.ones_like(shape))
    ends = [*range(_MINUTES - _LIVE_MINUTES, _MINUTES - _SINGLE_MINUTES, _STEP)]
    ends += range(_MINUTES - _SINGLE_MINUTES, _MINUTES + 1)
    start, sizes = 0, []
    for end in ends:
        send(sender.requests(values[:, start:end], seconds[start:end]), lambda: fed, connections=1)
        if (start := end) > _MINUTES - _MINUTES_AVERAGED:
            sizes.append(fed.redis_bytes())
    return fmean(sizes)


def _kilobytes_each(run: Run, moves: bool, has_labels: bool) -> dict[str, float]:
    numbers = gauge_numbers((streams := run.scaled(320)) + 1)
    with service(run.profile) as fed:
        # One stream first has Redis load the scripts and set up its statistics, which is no cost of a stream.
        _feed(fed, Sender(numbers[:1], has_labels), moves)
        before, sizes_before = fed.redis_bytes(), _bytes_by_share(fed)
        after = _feed(fed, Sender(numbers[1:], has_labels), moves)
        check_all_accepted(fed.total(ACCEPTED), len(numbers) * _MINUTES, "walkwatch")
        sizes = _bytes_by_share(fed) - sizes_before
    return {share: sizes[share] / streams / 1_000 for share in _SHARES} | {"all": (after - before) / streams / 1_000}


def memory(run: Run) -> Figures:
    """All that Redis holds for a stream after 15 days by the minute: a noisy daily cycle, and a constant."""
    with ThreadPoolExecutor() as pool:
        shares = list(pool.map(partial(_kilobytes_each, run), (True, False, False), (True, True, False)))
    totals = zip(("moving_kb", "constant_kb", "bare_constant_kb"), (one["all"] for one in shares), strict=True)
    return {**dict(totals), "memory_shares": shares}


def table_of(shares: Sequence[dict[str, float]]) -> str:
    """The `memory_shares` of `memory`, for the docs."""
    rows = ([what, *(f"{one[share]:.2f}" for one in shares)] for share, what in _SHARES.items())
    return report.table(("KB for a stream", "daily cycle", "constant", "constant, short name"), rows)


def keys(run: Run) -> Figures:
    """How a walk's memory divides among its history, its logs and the rest."""
    with walking(run, streams := run.scaled(1_000), PAST_EVERY_WINDOW) as (fed, _):
        sizes = _bytes_by_share(fed)
    history = sum(sizes.pop(kind, 0) for kind in ("chunks", "tail", "journal", "history"))
    per_stream = {"state_kb": sizes.total() / streams / 1_000, "logs_kb": sizes["logs"] / streams / 1_000}
    return per_stream | {"history_bytes_per_row": history / streams / PAST_EVERY_WINDOW}
