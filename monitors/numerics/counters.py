"""A counter's increases, through its resets, its missing readings and its glitches.

>>> Counter().increases(np.array([500.0, 510, 0, 530, 540, 4, 14])).tolist()
[nan, 10.0, nan, 10.0, 10.0, nan, 10.0]
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from monitors.engine.compiling import also_in_steps
from monitors.engine.records import Floats


@also_in_steps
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

    def increases(self, readings: Floats) -> Floats:
        """`take_reading` for each reading. All but those around a drop or a gap are plain differences."""
        increases, done = np.diff(readings, prepend=self.last), 0
        for start in [0, *np.flatnonzero(~(increases >= 0)).tolist(), len(readings)]:
            if start > done:
                self.last, self.increase, done = float(readings[start - 1]), float(increases[start - 1]), start
            while done < len(readings) and (done == start or self.missed or self.steps_of_drop):
                increases[done] = take_reading(self, float(readings[done]))
                done += 1
        return increases


@also_in_steps
def take_reading(counter: Any, reading: float) -> float:
    """The increase for each step since the last good reading. NaN stands for a missing one.

    `counter` is a `Counter`, or a record with its slots.
    """
    if reading != reading:
        counter.missed += 1
        return math.nan
    last, steps = counter.last, counter.missed + 1
    counter.last, counter.missed = reading, 0
    if counter.steps_of_drop:
        if came_back(counter.before_drop, last, reading, counter.increase):
            last, steps = counter.before_drop, steps + counter.steps_of_drop
        counter.before_drop, counter.steps_of_drop = math.nan, 0
    if reading >= last:
        increase: float = (reading - last) / steps
        counter.increase = increase
        return increase
    if reading < last:
        counter.before_drop, counter.steps_of_drop = last, steps
    return math.nan
