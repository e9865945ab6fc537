"""The production charts, tried on simulated streams."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitors.charts.base import Chart, ChartConfig, Limit
from monitors.charts.registry import build_chart
from monitors.design.changes import Change
from monitors.engine.records import Floats
from monitors.errors import ConfigError
from monitors.limits import paths
from monitors.limits.paths import Progress

# In nanoseconds of one core, by the charts' own estimates.
_COST_OF_A_TRIAL = 4e9
_GREATEST_COST = 60e9
_FEWEST_RUNS = 20
_CURVE_POINTS = 60


def first_alarms(chart: Chart[Any, Any], values: Floats) -> NDArray[np.int64]:
    """For each row, the index of its first alarm, or -1."""
    return np.array([chart.track(row)[1] for row in values])


def _chart(config: ChartConfig, limit: Limit, **changes: Any) -> Chart[Any, Any]:
    return build_chart(config.standardised().for_simulation(**changes), limit)


def _affordable_runs(config: ChartConfig, steps: int, wanted: int) -> int:
    cost = steps * config.for_simulation().nanoseconds_per_step()
    if cost * _FEWEST_RUNS > _GREATEST_COST:
        raise ConfigError("windows this wide take too long to try; use a narrower bandwidth or fewer steps")
    return min(wanted, max(_FEWEST_RUNS, int(_COST_OF_A_TRIAL * max(1, wanted / 4_000) / cost)))


def count_false_alarms(config: ChartConfig, limit: Limit, progress: Progress = None) -> tuple[int, int]:
    """Alarms and observations on long unchanged streams, with restarts."""
    chart = _chart(config, limit, restart=True)
    steps = max(50_000, 2 * (chart.lookback + chart.start))

    def piece(generator: np.random.Generator, runs: int) -> int:
        alarms = 0
        for values in chart.config.values_from(generator.standard_normal((runs, steps))):
            state, (grains, track), done = chart.fresh_state(), chart.blank_run(steps), 0
            while (position := chart.run(*state, values, grains[done:], track[done:])) >= 0:
                done, alarms = done + position + 1, alarms + 1
        return alarms

    cost = steps * chart.config.nanoseconds_per_step()
    runs = min(math.ceil(_COST_OF_A_TRIAL / 2 / cost), math.ceil(1_000 * config.mean_run_length / steps) + 20)
    return sum(paths.in_pieces(piece, runs, steps, progress, stream=3)), runs * steps


@dataclass(frozen=True)
class Detection:
    """How often, and how soon, a detector found a change that began `at` an index, over simulated `runs`."""

    at: int
    within: int
    runs: int
    probability: float | None
    """Of an alarm in time, among the runs that had no false alarm before the change."""
    standard_error: float | None
    any_alarm: float
    """The share of all runs with an alarm, early ones included: the papers' rejection rate."""
    mean_delay: float | None
    """Observations after the first changed one, among the runs that found it. Likewise the other two."""
    median_delay: float | None
    delay_90: float | None
    curve: list[tuple[int, float]]
    """Delays, each with the probability of an alarm by then."""

    @property
    def cost(self) -> float:
        """The mean delay, with a miss counted as the whole time allowed."""
        found = self.probability or 0.0
        return found * (self.mean_delay or 0.0) + (1 - found) * self.within


def try_change(config: ChartConfig, limit: Limit, change: Change, runs: int, progress: Progress = None) -> Detection:
    """Runs the chart on streams with this change. It takes fewer than `runs` if they would cost too much."""
    chart = _chart(config, limit)
    at, within = change.timed_for(config)
    runs = _affordable_runs(config, at + within, runs)

    def piece(generator: np.random.Generator, count: int) -> NDArray[np.int64]:
        return first_alarms(chart, change.values(chart.config, generator.standard_normal((count, at + within))))

    firsts = np.concatenate(paths.in_pieces(piece, runs, at + within, progress, stream=4))
    delays = np.sort(firsts[firsts >= at] - at)
    tried = len(delays) + int(np.sum(firsts < 0))
    probability = len(delays) / tried if tried else None
    found = len(delays) > 0
    marks = np.unique(np.linspace(0, delays[-1] if found else within - 1, _CURVE_POINTS).astype(int))
    return Detection(
        at,
        within,
        runs,
        probability,
        None if probability is None else math.sqrt(probability * (1 - probability) / tried),
        float(np.mean(firsts >= 0)),
        float(delays.mean()) if found else None,
        float(np.median(delays)) if found else None,
        float(np.quantile(delays, 0.9, method="higher")) if found else None,
        [(int(mark), int(np.searchsorted(delays, mark, "right")) / max(tried, 1)) for mark in marks],
    )
