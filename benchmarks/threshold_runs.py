"""Simulated streams for `benchmarks.threshold`, and running a threshold over one without any chart."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from monitors import Floats, Outlook, Threshold
from monitors.numerics.transforms import Units
from monitors.threshold.watcher import Watcher

SPACING = 300.0
HOUR, DAY = 12, 288
"""In values."""


@dataclass(frozen=True)
class Kind:
    """A walk whose steps have a standard deviation of 1, and how it is seen."""

    noise: float = 0.0
    heavy_tails: bool = False
    pattern: float = 0.0
    """The amplitude of a daily wave."""
    rounding: float = 0.0
    is_uneven: bool = False
    """Whether values come at random, as in a Poisson process."""

    def draw(self, generator: np.random.Generator, length: int, drift: float) -> tuple[Floats, Floats, Floats]:
        """Times in steps, the walk, and its values as they are seen."""
        gaps = generator.exponential(size=length) if self.is_uneven else np.ones(length)
        steps = generator.standard_t(4, length) / np.sqrt(2) if self.heavy_tails else generator.normal(size=length)
        times, level = np.cumsum(gaps) + generator.integers(DAY), np.cumsum(drift * gaps + np.sqrt(gaps) * steps)
        seen = level + self.noise * generator.normal(size=length)
        if self.pattern:
            seen += self.pattern * np.sin(2 * np.pi * times / DAY)
        return times, level, np.round(seen / self.rounding) * self.rounding if self.rounding else seen


def _rows(times: Floats, values: Floats) -> tuple[Floats, NDArray[np.int8]]:
    return np.column_stack([values, values, times * SPACING, times * SPACING]), np.empty(len(values), np.int8)


class Run:
    """One stream under a threshold. Times are in steps."""

    def __init__(self) -> None:
        self._stored, self._count = np.zeros(1, Watcher.layout), 0

    @staticmethod
    def _watcher(limit: float, within: float | None, probability: float = 0.9) -> Watcher:
        threshold = Threshold(above=float(limit), within=within and within * SPACING, probability=probability)
        return Watcher(threshold, Units("none"), 0)

    def take(
        self, times: Floats, values: Floats, limit: float = 1e99, within: float | None = None, probability: float = 0.9
    ) -> NDArray[np.int8]:
        """Gives the standing after each value."""
        rows, standings = _rows(times, values)
        watcher, done = self._watcher(limit, within, probability), 0
        while (position := watcher.run(self._stored, rows[done:], self._count + done, standings[done:])) >= 0:
            done += position + 1
        self._count += len(values)
        return standings

    def first_alarm(self, times: Floats, values: Floats, limit: float, within: float) -> int:
        """The position of the first alarm that these further values would raise, or -1. It takes none of them."""
        rows, standings = _rows(times, values)
        return self._watcher(limit, within).run(self._stored.copy(), rows, self._count, standings)

    def outlook(self, limit: float, within: float | None = None) -> Outlook:
        """For any limit that has not been reached."""
        return self._watcher(limit, within).outlook(self._stored)


def first_at(values: Floats, limit: float) -> int:
    """The position of the first value at or above the limit, or their number."""
    return int(np.argmax(np.append(values, np.inf) >= limit))
