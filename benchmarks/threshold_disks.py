"""Warnings on simulated disks, beside those of a straight line through a window, as Prometheus's `predict_linear`.

Each disk reports every 5 minutes for up to 10 days, or until it reaches 95. Both methods are asked for 12 hours'
warning. Those in the first two days, while the longest window fills, are not counted.

- A warning is false if the limit is not reached in the next 24 hours. At most one counts in any 12 hours, so that
  the line is not blamed for flapping.
- A disk that fills is warned of in time if a warning is on at some time from 24 to 3 hours before it is full.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from benchmarks import threshold_informed
from benchmarks.threshold_runs import DAY, HOUR, Run, first_at
from monitors import Floats

LIMIT, WITHIN, LEAST_LEAD, UNCOUNTED, LENGTH = 95.0, 12 * HOUR, 3 * HOUR, 2 * DAY, 10 * DAY
PROBABILITIES = (0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3)
WINDOWS = (1, 2, 4, 6, 9, 12, 18, 24, 36, 48)
"""In hours, and likewise how far the line may be told to look ahead."""
HORIZONS = (4, 6, 8, 10, 12, 15, 18, 24)
Setting = float | tuple[int, int]


class Fleet(NamedTuple):
    """Disks that begin between 60 and 85. Half only wander. The others also fill."""

    wander: float
    """The standard deviation of a day's move."""
    noise: float
    fills_late: bool
    pattern: float = 0.0

    @property
    def onset_days(self) -> tuple[float, float]:
        """Filling begins at some time in this range."""
        return (2, 5) if self.fills_late else (0, 0)

    @property
    def filling_days(self) -> tuple[float, float]:
        """And takes so long, but for the wander."""
        return (1, 5) if self.fills_late else (3, 8)


class Tally(NamedTuple):
    """How one method with one setting did."""

    false: int
    timely: float


class Comparison(NamedTuple):
    """Tallies by probability, or for the line by its window and horizon."""

    ours: dict[float, Tally]
    lines: dict[tuple[int, int], Tally]
    informed: dict[float, Tally]
    """Empty for a fleet with a pattern."""


def _disks(fleet: Fleet, count: int, seed: int) -> Iterator[tuple[Floats, bool]]:
    generator, steps = np.random.default_rng(seed), np.arange(LENGTH + 2 * WITHIN)
    for disk in range(count):
        start, fills = generator.uniform(60, 85), disk % 2 == 1
        values = start + np.cumsum(generator.normal(0, fleet.wander / np.sqrt(DAY), len(steps)))
        values += generator.normal(0, fleet.noise, len(steps))
        values += fleet.pattern * np.sin(2 * np.pi * (steps / DAY + generator.random()))
        onset, days = generator.uniform(*fleet.onset_days), generator.uniform(*fleet.filling_days)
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


def _informed(fleet: Fleet, values: Floats) -> Floats:
    def across(low: float, high: float, count: int) -> Floats:
        return DAY * (low + (high - low) * (np.arange(count) + 0.5) / count)

    onsets = np.unique(across(*fleet.onset_days, 24).astype(int))
    slopes = (LIMIT - values[0]) / across(*fleet.filling_days, 8)
    return threshold_informed.chances(LIMIT - values, fleet.wander / np.sqrt(DAY), fleet.noise, onsets, slopes, WITHIN)


def _warnings(fleet: Fleet, values: Floats) -> Iterator[tuple[str, Setting, NDArray[np.bool_]]]:
    """For each method and setting, whether its warning is on at each value."""
    for probability in PROBABILITIES:
        yield "ours", probability, Run().take(np.arange(float(len(values))), values, LIMIT, WITHIN, probability) > 0
    for window in WINDOWS:
        level, slope = straight_line(values, window * HOUR)
        yield from (("lines", (window, horizon), level + slope * horizon * HOUR >= LIMIT) for horizon in HORIZONS)
    if not fleet.pattern:
        chances = _informed(fleet, values)
        yield from (("informed", least, chances >= least) for least in np.linspace(0.05, 0.95, 19))


def compare(fleet: Fleet, count: int, seed: int) -> Comparison:
    """On so many disks."""
    sums: dict[tuple[str, Setting], NDArray[np.int_]] = defaultdict(lambda: np.zeros(2, int))
    filled, found = 0, Comparison({}, {}, {})
    for values, fills in _disks(fleet, count, seed):
        if (full := first_at(values, LIMIT)) < UNCOUNTED + WITHIN:
            continue
        filled += (counts := fills and full < len(values))
        for method, setting, is_on in _warnings(fleet, values[:full]):
            false, is_timely = _judged(is_on, full)
            sums[method, setting] += false, counts and is_timely
    for (method, setting), (wrong, right) in sums.items():
        getattr(found, method)[setting] = Tally(int(wrong), right / filled)
    return found


def false_at(tallies: dict[float, Tally], timely: float) -> float:
    """The false warnings at this timely share, between the two settings nearest to it. NaN outside their range."""
    false, shares = np.array(sorted(tallies.values(), key=lambda tally: (tally.timely, tally.false))).reshape(-1, 2).T
    return float(np.interp(timely, shares, false, left=np.nan, right=np.nan)) if tallies else np.nan


def best_line(
    lines: dict[tuple[int, int], Tally], timely: float, horizons: tuple[int, ...]
) -> tuple[tuple[int, int], Tally] | None:
    """Of the settings that are at least so timely, the one with the fewest false warnings, chosen in hindsight."""
    able = [(setting, tally) for setting, tally in lines.items() if tally.timely >= timely and setting[1] in horizons]
    return min(able, key=lambda pair: pair[1].false, default=None)
