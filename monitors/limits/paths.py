"""Run a chart's production step over simulated data, on all cores, with no limit to stop it."""

import contextlib
import math
import os
import sys
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np

from monitors.charts.base import ChartConfig, Limit
from monitors.charts.registry import build_chart
from monitors.charts.rounds import RoundChart, RoundConfig
from monitors.engine.records import Floats

SEED = 20040301
UNREACHABLE = 1e200
_STEPS_AT_ONCE = 200_000

Progress: TypeAlias = Callable[[float], None] | None
"""Is told what share of a simulation is done."""

Job = TypeVar("Job")
Outcome = TypeVar("Outcome")


def generator(*stream: int) -> np.random.Generator:
    """Random numbers that depend on `stream` alone, so that results do not depend on the number of cores."""
    return np.random.default_rng([SEED, *stream])


def cores() -> int:
    """How many processors this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _give_way() -> None:
    # Linux can lower one thread's priority, which keeps a service quick beside its simulations.
    if sys.platform == "linux":
        with contextlib.suppress(OSError):
            os.nice(5)


def on_all_cores(work: Callable[[Job], Outcome], jobs: Iterable[Job]) -> Generator[Outcome, None, None]:
    """Yields `work(job)` for each job in order, from threads of low priority. Closing it drops the rest."""
    pool = ThreadPoolExecutor(cores(), initializer=_give_way)
    try:
        yield from pool.map(work, jobs)
    finally:
        pool.shutdown(cancel_futures=True)


def in_pieces(
    work: Callable[[np.random.Generator, int], Outcome], runs: int, steps: int, progress: Progress, stream: int
) -> list[Outcome]:
    """Calls `work(generator, count)` on all cores, until the counts add up to `runs` of so many `steps`.

    `stream` picks the random numbers. `progress` is told the share that is done, and may raise to stop the work.
    """
    at_once = max(1, min(_STEPS_AT_ONCE // steps, math.ceil(runs / 8)))
    sizes = [min(at_once, runs - first) for first in range(0, runs, at_once)]
    outcomes = []
    with contextlib.closing(
        on_all_cores(lambda job: work(generator(stream, job[0]), job[1]), enumerate(sizes))
    ) as done:
        for outcome in done:
            outcomes.append(outcome)
            if progress:
                progress(len(outcomes) / len(sizes))
    return outcomes


def stages(progress: Progress, sizes: Sequence[int]) -> Iterator[Progress]:
    """Reporters for the parts of a job, which move `progress` from 0 to 1 between them."""

    def stage(before: int, size: int) -> Progress:
        return None if progress is None else lambda done: progress((before + done * size) / sum(sizes))

    return (stage(sum(sizes[:number]), size) for number, size in enumerate(sizes))


def walks_from(increments: Floats) -> Floats:
    """One walk from zero for each row."""
    walks = np.zeros((len(increments), increments.shape[1] + 1))
    np.cumsum(increments, axis=1, out=walks[:, 1:])
    return walks


def _round_chart(config: RoundConfig, limit: Limit) -> RoundChart[Any, Any]:
    return cast(RoundChart[Any, Any], build_chart(config.for_simulation(), limit))


def round_strengths(config: RoundConfig, walks: Floats, stride: int = 0) -> Iterator[Floats]:
    """For each decision rule of the chart, a row for each of `walks` and a column for each watched step."""
    chart = _round_chart(config, Limit(0.0))
    return chart.strengths(lambda: chart.rounds(walks, stride)[..., 0])


def round_shortfalls(config: RoundConfig, limit: Limit, walks: Floats, stride: int = 0) -> Floats:
    """How far the statistic lies below a limit that may move."""
    tracks = _round_chart(config, limit).rounds(walks, stride)
    return tracks[..., 1] - tracks[..., 0]


def unstopped_statistics(config: ChartConfig, paths: Floats) -> Floats:
    """For a chart without rounds: its statistic from `start` on, for each row, less any widening of the limit."""
    limit = -UNREACHABLE if config.alarms_when == "below" else UNREACHABLE
    chart = build_chart(config.for_simulation(), Limit(limit))
    tracks = np.stack([chart.track(path)[0] for path in paths])[:, config.start :]
    return tracks[..., 0] / (tracks[..., 1] / limit)
