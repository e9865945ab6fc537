"""Warnings on simulated disks, beside those of a straight line through a window, as Prometheus's `predict_linear`.

Each disk reports every 5 minutes for up to 10 days, or until it reaches 95. Both methods are asked for 12 hours'
warning. Those in the first two days, while the longest window fills, are not counted.

- A warning is false if the limit is not reached in the next 24 hours. At most one counts in any 12 hours, so that
  the line is not blamed for flapping.
- A disk that fills is warned of in time if a warning is on at some time from 24 to 3 hours before it is full.
"""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from benchmarks.threshold_runs import DAY, HOUR, Run, first_at
from monitors import Floats

LIMIT, WITHIN, LEAST_LEAD, UNCOUNTED, LENGTH = 95.0, 12 * HOUR, 3 * HOUR, 2 * DAY, 10 * DAY
PROBABILITIES = (0.9, 0.7, 0.5)
WINDOWS = (1, 2, 4, 6, 9, 12, 18, 24, 36, 48)
"""In hours, and likewise how far the line may be told to look ahead."""
HORIZONS = (4, 6, 8, 10, 12, 15, 18, 24)


class Fleet(NamedTuple):
    """Disks that begin between 60 and 85. Half only wander. The others also fill, in 1 to 5 days."""

    wander: float
    """The standard deviation of a day's move."""
    noise: float
    fills_late: bool
    """Whether filling begins at some time on days 3 to 5. If not, it takes 3 to 8 days from the start."""
    pattern: float = 0.0


class Tally(NamedTuple):
    """How one method with one setting did."""

    false: int
    timely: float


def _disks(fleet: Fleet, count: int, seed: int) -> Iterator[tuple[Floats, bool]]:
    generator, steps = np.random.default_rng(seed), np.arange(LENGTH + 2 * WITHIN)
    for disk in range(count):
        start, fills = generator.uniform(60, 85), disk % 2 == 1
        values = start + np.cumsum(generator.normal(0, fleet.wander / np.sqrt(DAY), len(steps)))
        values += generator.normal(0, fleet.noise, len(steps))
        values += fleet.pattern * np.sin(2 * np.pi * (steps / DAY + generator.random()))
        onset, days = (
            (generator.uniform(2, 5), generator.uniform(1, 5)) if fleet.fills_late else (0, generator.uniform(3, 8))
        )
        yield values + fills * (LIMIT - start) * np.maximum(steps / DAY - onset, 0) / days, fills


def _judged(is_on: NDArray[np.bool_], full: int) -> tuple[int, bool]:
    """How many warnings were false, and whether one was timely."""
    early, false = np.flatnonzero(is_on[UNCOUNTED : max(full - 2 * WITHIN, 0)]), 0
    while len(early):
        early, false = early[early >= early[0] + WITHIN], false + 1
    return false, bool(is_on[max(full - 2 * WITHIN, 0) : full - LEAST_LEAD + 1].any())


def straight_line(values: Floats, window: int) -> tuple[Floats, Floats]:
    """At each value, the level and slope of the least-squares line through the window that ends there."""
    offsets = (window - 1) / 2 - np.arange(window)
    mean, slope = (np.convolve(values, weights)[: len(values)] for weights in (np.ones(window) / window, offsets))
    slope /= offsets @ offsets
    return np.where(np.arange(len(values)) < window - 1, np.nan, mean + slope * offsets[0]), slope


def compare(fleet: Fleet, count: int, seed: int) -> tuple[dict[float, Tally], dict[tuple[int, int], Tally]]:
    """Our tallies by `probability`, and the line's by its window and horizon."""
    lines = list(product(WINDOWS, HORIZONS))
    false, timely, filled = np.zeros(len(PROBABILITIES) + len(lines)), np.zeros(len(PROBABILITIES) + len(lines)), 0
    for values, fills in _disks(fleet, count, seed):
        if (full := first_at(values, LIMIT)) < UNCOUNTED + WITHIN:
            continue
        seen = values[:full]
        warnings = [Run().take(np.arange(float(full)), seen, LIMIT, WITHIN, chance) > 0 for chance in PROBABILITIES]
        for window in WINDOWS:
            level, slope = straight_line(seen, window * HOUR)
            warnings += [level + slope * horizon * HOUR >= LIMIT for horizon in HORIZONS]
        judged, counts = np.array([_judged(is_on, full) for is_on in warnings]), fills and full < len(values)
        false, timely, filled = false + judged[:, 0], timely + counts * judged[:, 1], filled + counts
    tallies = [Tally(int(wrong), right / filled) for wrong, right in zip(false, timely, strict=True)]
    return dict(zip(PROBABILITIES, tallies, strict=False)), dict(zip(lines, tallies[len(PROBABILITIES) :], strict=True))


def best_line(
    lines: dict[tuple[int, int], Tally], timely: float, horizons: tuple[int, ...]
) -> tuple[tuple[int, int], Tally] | None:
    """Of the settings that are at least so timely, the one with the fewest false warnings, chosen in hindsight."""
    able = [(setting, tally) for setting, tally in lines.items() if tally.timely >= timely and setting[1] in horizons]
    return min(able, key=lambda pair: pair[1].false, default=None)
