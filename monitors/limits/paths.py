"""Run a chart's production step over simulated data, on all cores, with no limit to stop it."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar, cast

import numpy as np

from monitors.chart import Chart, Limit
from monitors.compiling import Floats
from monitors.registry import CHARTS
from monitors.rounds import RoundChart, RoundConfig
from monitors.sigma_filter import SigmaFilter, SigmaFilterConfig

SEED = 20040301
UNREACHABLE = 1e200

Job = TypeVar("Job")
Outcome = TypeVar("Outcome")


def generator(*stream: int) -> np.random.Generator:
    """Random numbers that depend on `stream` alone, so that results do not depend on the number of cores."""
    return np.random.default_rng([SEED, *stream])


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def on_all_cores(work: Callable[[Job], Outcome], jobs: Iterable[Job]) -> Iterator[Outcome]:
    pool = ThreadPoolExecutor(cores())
    try:
        yield from pool.map(work, jobs)
    finally:
        pool.shutdown(cancel_futures=True)


def walks_from(increments: Floats) -> Floats:
    """One walk from zero for each row."""
    walks = np.zeros((len(increments), increments.shape[1] + 1))
    np.cumsum(increments, axis=1, out=walks[:, 1:])
    return walks


def track_of(chart: Chart[Any, Any], values: Floats) -> Floats:
    track = np.empty((len(values), 2))
    chart.run(*chart.fresh_state(), values, np.zeros(len(values)), track)
    return track


def round_chart(config: RoundConfig) -> type[RoundChart[Any, Any]]:
    return cast(type[RoundChart[Any, Any]], CHARTS[config.kind])


def round_strengths(config: RoundConfig, walks: Floats, stride: int = 0) -> Iterator[Floats]:
    """For each reading of the chart, a row for each of `walks` and a column for each watched step."""
    kind = round_chart(config)
    chart = kind(
        config.for_simulation(restart=True), Limit(-UNREACHABLE if kind.signals_low else UNREACHABLE)
    )
    # With no overlap, rounds laid end to end are independent, and one call runs them all.
    chart.setup["handover"] = 0
    chart.setup["coarsest_stride"] = stride
    return chart.strengths(
        lambda: track_of(chart, walks.ravel())[:, 0].reshape(walks.shape)[:, config.start :]
    )


def filter_statistics(config: SigmaFilterConfig, paths: Floats) -> Floats:
    """The statistic from `start` on, for each row, less any widening of the limit."""
    chart = SigmaFilter(config.for_simulation(), Limit(UNREACHABLE))
    tracks = np.stack([track_of(chart, path) for path in paths])[:, config.start :]
    return tracks[..., 0] / (tracks[..., 1] / UNREACHABLE)


def standard_filter(config: SigmaFilterConfig) -> SigmaFilterConfig:
    """The config as it would be for standard normal noise, whose target and scale are known."""
    squared = config.input == "squared_increments"
    return config.model_copy(update={"target": float(squared), "scale": 2**0.5 if squared else 1.0})


def filter_paths(config: SigmaFilterConfig, noise: Floats) -> Floats:
    """Rows of values whose inputs are made of this noise."""
    return noise if config.input == "values" else np.cumsum(noise, axis=1)
