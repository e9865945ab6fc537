"""A counter's increases, through its resets, its missing readings and its glitches.

>>> Counter().increases(np.array([500.0, 510, 0, 530, 540, 4, 14])).tolist()
[nan, 10.0, nan, 10.0, 10.0, nan, 10.0]
"""

import math
from dataclasses import dataclass

import numpy as np

from monitors.engine.records import Floats


def came_back(before: float, low: float, after: float, usual: float = math.nan) -> bool:
    """Whether a counter that read `before`, `low` and `after` in turn was misread once, and not reset.

    It was if it is back where it had been. Only a young counter can get there from a reset within one step: `low`
    is then less than that step, and the step is nearer to the `usual` increase than a misreading would make it.
    """
    step = after - low
    was_reset = low <= step and abs(step - usual) < abs((after - before) / 2 - usual)
    return low < before <= after and not was_reset


@dataclass(slots=True)
class Counter:
    """What must be remembered of a counter's readings. An increase is NaN where it is unknown."""

    last: float = math.nan
    """The latest reading."""
    increase: float = math.nan
    """The latest increase that was known."""
    missed: int = 0
    """How many readings have been missing since `last`."""
    before_drop: float = math.nan
    """If `last` was a drop, the reading before it. Only the next reading can tell a reset from a glitch."""
    steps_of_drop: int = 0
    """From `before_drop` to `last`."""

    def take(self, reading: float) -> float:
        """The increase for each step since the last good reading. NaN stands for a missing one."""
        if reading != reading:
            self.missed += 1
            return math.nan
        last, steps = self.last, self.missed + 1
        self.last, self.missed = reading, 0
        if self.steps_of_drop:
            if came_back(self.before_drop, last, reading, self.increase):
                last, steps = self.before_drop, steps + self.steps_of_drop
            self.before_drop, self.steps_of_drop = math.nan, 0
        if reading >= last:
            self.increase = (reading - last) / steps
            return self.increase
        if reading < last:
            self.before_drop, self.steps_of_drop = last, steps
        return math.nan

    def increases(self, readings: Floats) -> Floats:
        """`take` for each reading. All but those around a drop or a gap are plain differences."""
        increases, done = np.diff(readings, prepend=self.last), 0
        for start in [0, *np.flatnonzero(~(increases >= 0)).tolist(), len(readings)]:
            if start > done:
                self.last, self.increase, done = float(readings[start - 1]), float(increases[start - 1]), start
            while done < len(readings) and (done == start or self.missed or self.steps_of_drop):
                increases[done] = self.take(float(readings[done]))
                done += 1
        return increases
