"""A counter's increases, through its resets, its missing readings and its glitches.

>>> Counter().increases(np.array([500.0, 510, 0, 530, 540, 4, 14])).tolist()
[nan, 10.0, nan, 10.0, 10.0, nan, 10.0]

Their times show that two readings were missed here:

>>> Counter().increases(np.array([500.0, 510, 520, 553]), np.array([0.0, 15, 30, 75])).tolist()
[nan, 10.0, 10.0, 11.0]
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from monitors.engine.compiling import also_in_steps
from monitors.engine.records import Floats

# A reading has been missed if the next comes nearer to two paces than to one.
_LATE = 1.5
# Readings are on a schedule if they keep to it within this share of its pace.
_JITTER = 0.1
# In seconds. Quicker readings are often dated by their arrival, which varies by more than their pace.
_QUICKEST_PACE = 0.5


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
    time: float = math.nan
    """Of the latest reading, in seconds."""
    gap: float = math.nan
    earlier_gap: float = math.nan
    """The seconds between the latest two readings, and between the two before."""

    def increases(self, readings: Floats, times: Floats | None = None) -> Floats:
        """`take_reading` for each reading. All but those around a drop or a gap are plain differences."""
        times = np.full(len(readings), np.nan) if times is None else times
        increases, done = np.diff(readings, prepend=self.last), 0
        gaps = np.concatenate([[self.earlier_gap, self.gap], np.diff(times, prepend=self.time)])
        may_be_late = gaps[2:] >= _LATE * np.maximum(np.minimum(gaps[1:-1], gaps[:-2]), _QUICKEST_PACE)
        for start in [0, *np.flatnonzero(~(increases >= 0) | may_be_late).tolist(), len(readings)]:
            if start > done:
                self.last, self.increase, done = float(readings[start - 1]), float(increases[start - 1]), start
                self.time, (self.earlier_gap, self.gap) = float(times[start - 1]), gaps[start : start + 2].tolist()
            while done < len(readings) and (done == start or self.missed or self.steps_of_drop):
                increases[done] = take_reading(self, float(readings[done]), float(times[done]))
                done += 1
        return increases


@also_in_steps
def _paces_late(counter: Any, time: float) -> float:
    """Notes a reading's time. Gives how many readings a schedule would have had since the last one, or 0."""
    gap, last, earlier = time - counter.time, counter.gap, counter.earlier_gap
    counter.time, counter.gap, counter.earlier_gap = time, gap, last
    if not (last >= _QUICKEST_PACE and earlier >= _QUICKEST_PACE):
        return 0.0
    pace = min(last, earlier)
    # The longer of the two may have had missed readings too.
    is_scheduled = (max(last, earlier) / pace + _JITTER) % 1 <= 2 * _JITTER
    return gap / pace - 1 if is_scheduled and gap >= _LATE * pace else 0.0


@also_in_steps
def take_reading(counter: Any, reading: float, time: float) -> float:
    """The increase for each step since the last good reading. NaN stands for a missing reading, or time.

    `counter` is a `Counter`, or a record with its slots.
    """
    late = _paces_late(counter, time)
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
        # It went on counting through a gap, or stood still, as over a weekend. The likelier of the two is taken.
        spread = (reading - last) / (steps + late)
        if abs(spread - counter.increase) < abs(increase - counter.increase):
            increase = spread
        counter.increase = increase
        return increase
    if reading < last:
        counter.before_drop, counter.steps_of_drop = last, steps
    return math.nan
